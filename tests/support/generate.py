"""The files that are written from the declarations: typed keywords, and the API reference.

``make generate`` rewrites them, and ``test_generated.py`` fails if one is out of date.
"""

from pathlib import Path

from proxvision._crf.parameters import DenseCRFParameters
from proxvision._deblur.parameters import DeblurParameters
from proxvision._denoise.parameters import DenoiseParameters
from proxvision._segment.parameters import SegmentParameters
from proxvision._stereo.parameters import StereoParameters
from proxvision._tv.parameters import SignalParameters

from .reference import reference

ROOT = Path(__file__).parent.parent.parent
_DECLARATIONS = [
    SegmentParameters,
    DenseCRFParameters,
    DenoiseParameters,
    DeblurParameters,
    StereoParameters,
    SignalParameters,
]
_HEADING = '''\
"""The calls' keywords, for editors and type checkers.

`make generate` writes this file from each subject's ``parameters.py``. Do not edit it.
"""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike
'''


def keywords():
    lines = [_HEADING]
    for declared in _DECLARATIONS:
        name = declared.__name__.replace("Parameters", "Keywords")
        lines.append(f"\n\nclass {name}(TypedDict, total=False):\n")
        for keyword, spec in declared.specs().items():
            lines.append(_field(keyword, spec.annotation()))
    return "".join(lines)


def _field(keyword, annotation):
    """Wrapped as ruff would."""
    if len(line := f"    {keyword}: {annotation}\n") <= 101:
        return line
    if len(annotation) > 92:
        words = annotation.removeprefix("Literal[").removesuffix("] | None")
        annotation = f"Literal[\n            {words}\n        ]\n        | None"
    return f"    {keyword}: (\n        {annotation}\n    )\n"


GENERATED = {"core/_common/keywords.py": keywords, "docs/api.md": reference}

if __name__ == "__main__":
    for name, text in GENERATED.items():
        (ROOT / name).write_text(text(), "utf-8")

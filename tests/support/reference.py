"""The API reference: the public names' docstrings, from NumPy's style to Markdown."""

import inspect
import re
import textwrap

import proxvision

from .torch_outline import outline

_INTRODUCTION = """\
# API reference

`make generate` writes this page from the docstrings. [The Python API](python.md) explains what the
calls share, and [coming from pydensecrf](from-pydensecrf.md) covers `proxvision.compat`.
"""
_SUBJECTS = {
    "_segment": "Segmenting",
    "_crf": "Dense CRFs",
    "_lattice": "Kernels and the lattice",
    "_denoise": "Denoising",
    "_deblur": "Deblurring",
    "_stereo": "Stereo",
    "_files": "Calibration files",
    "_image": "Cameras",
    "_tv": "Signals, chains and trees",
    "_tiles": "Images larger than memory",
    "_common": "Progress, errors and warnings",
}
_SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
_RETURNED = ("Calibration", "Iteration", "Progress")
_LISTS = ("Parameters", "Other Parameters", "Attributes")


def reference():
    subjects = {subject: [] for subject in _SUBJECTS}
    for name in sorted(proxvision.__all__, key=lambda name: (name[0].isupper(), name)):
        subjects[getattr(proxvision, name).__module__.split(".")[1]].append(name)
    index = ["| Subject | Names |", "|---|---|"]
    entries, keyword_homes = [], {}
    for subject, names in subjects.items():
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in names)
        index.append(f"| {_SUBJECTS[subject]} | {links} |")
        for name in names:
            entries += _entry(name, getattr(proxvision, name), keyword_homes)
    layers = {f"torch.{name}": value for name, value in outline().items()}
    links = ", ".join(f"[`{name}`](#{name.lower().replace('.', '')})" for name in layers)
    index.append(f"| [PyTorch layers](torch.md) | {links} |")
    for name, value in layers.items():
        entries += _entry(name, value, keyword_homes)
    return "\n\n".join([_INTRODUCTION.strip(), "\n".join(index), *entries]) + "\n"


def _entry(name, value, keyword_homes, heading="##"):
    yield f"{heading} {name}"
    if inspect.isroutine(value) or _is_made_by_users(value):
        yield f"```text\n{_signature(name, value)}\n```"
    assert value.__doc__ and not value.__doc__.startswith(f"{name}("), f"{name} has no docstring"
    summary, *parts = _SECTION.split(inspect.cleandoc(value.__doc__))
    yield _prose(summary)
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        if title == "Other Parameters" and keyword_homes.setdefault(text, name) != name:
            home = keyword_homes[text]
            yield f"The `options` are those of [`{home}`](#{home})."
            continue
        yield "**Options**" if title == "Other Parameters" else f"**{title}**"
        yield _items(text) if title in _LISTS else _prose(text)
    if inspect.isclass(value):
        for member in vars(value):
            method = None if member.startswith("_") else getattr(value, member, None)
            if inspect.isroutine(method) and method.__doc__:
                yield from _entry(f"{name}.{member}", method, keyword_homes, "###")


def _is_made_by_users(value):
    returned = value.__name__.endswith("Result") or value.__name__ in _RETURNED
    return not (returned or issubclass(value, Exception))


def _signature(name, value):
    """Without annotations, and with the declared keywords folded into ``**options``."""
    shown = [
        each.replace(annotation=each.empty)
        for key, each in inspect.signature(value).parameters.items()
        if key != "self"
    ]
    if "options" in (own := inspect.get_annotations(value)):
        shown = [each for each in shown if each.name in own]
        shown.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    return textwrap.fill(f"{name}{inspect.Signature(shown)}", 100, subsequent_indent="    ")


def _items(text):
    """Each ``name : type`` line with its indented description."""
    items = []
    for head, body in re.findall(r"^(\S.*)((?:\n +.*)*)", text, re.MULTILINE):
        names, _, kind = head.partition(" : ")
        line = f"- `{names}`" + f" ({kind})" * bool(kind) + f": {body}" * bool(body)
        words = _inline(" ".join(line.split()))
        items.append(textwrap.fill(words, 100, subsequent_indent="  ", break_on_hyphens=False))
    return "\n".join(items)


def _prose(text):
    paragraphs = []
    for each in text.strip().split("\n\n"):
        if each.startswith(">>>"):
            paragraphs.append(f"```pycon\n{each}\n```")
        elif each.startswith("    "):
            paragraphs.append(f"```text\n{textwrap.dedent(each)}\n```")
        else:
            paragraphs.append(_inline(each))
    return "\n\n".join(paragraphs)


def _inline(text):
    """Code spans get one backtick, and asterisks outside them stay asterisks."""
    parts = text.replace("``", "`").split("`")
    parts[::2] = [each.replace("*", r"\*") for each in parts[::2]]
    return "`".join(parts)

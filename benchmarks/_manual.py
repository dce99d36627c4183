"""A subject's page of the manual: a section for each of its benchmarks."""

import re
from pathlib import Path
from types import ModuleType

_MARK = re.compile(r"^<!-- (\w+) -->\n", re.MULTILINE)


def write_section(path: Path, subject: ModuleType, name: str, markdown: str) -> None:
    """Replace one section, and keep the others. `markdown` starts with a top-level title."""
    _, *parts = _MARK.split(path.read_text("utf-8") if path.exists() else "")
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    sections[name] = re.sub(r"^#", "##", markdown, flags=re.MULTILINE)
    kept = {each: sections[each].strip() for each in subject.SECTIONS if each in sections}
    titles = [text.partition("\n")[0].removeprefix("## ") for text in kept.values()]
    blocks = [
        f"# {(subject.__doc__ or '').rstrip('.')}",
        "\n".join(f"- [{title}](#{_anchor(title)})" for title in titles),
        *(f"<!-- {each} -->\n{text}" for each, text in kept.items()),
    ]
    path.write_text("\n\n".join(blocks) + "\n", "utf-8")


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")

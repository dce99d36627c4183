"""Help whose options stand under headings."""

from collections.abc import Mapping, Sequence
from typing import Any

import click


class SectionedCommand(click.Command):
    """`sections` maps headings to options. Those that are added later come last."""

    def __init__(
        self, name: str, sections: Mapping[str, Sequence[click.Parameter]], **settings: Any
    ) -> None:
        params = [each for section in sections.values() for each in section]
        super().__init__(name, params=params, **settings)
        self._headings = {each: heading for heading in sections for each in sections[heading]}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if row := each.get_help_record(ctx):
                # Click's own note on a count's range reads like a formula.
                row = row[0], row[1].removesuffix("  [x>=1]")
                sections.setdefault(self._headings.get(each, "General"), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

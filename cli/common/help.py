"""A short help for ``-h``, and for ``--help`` every option under its heading."""

import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

import click

Sections = Mapping[str, Sequence[click.Parameter]]


class SectionedCommand(click.Command):
    """`sections` maps headings to options. Those that are added later go under "General".

    ``-h`` shows the first two paragraphs of `help`, the first sentence on each of the `common`
    options, and the last paragraph, which holds the examples.
    """

    def __init__(
        self, name: str, sections: Sections, *, help: str, common: Sequence[str], **settings: Any
    ) -> None:
        params = [each for section in sections.values() for each in section]
        super().__init__(name, params=params, help=help, **settings)
        self._headings = {each: heading for heading in sections for each in sections[heading]}
        by_name = {each.name: each for each in params}
        self._common = [by_name[each] for each in common]
        self._short_help_option = click.Option(
            ["-h"],
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=self._show_short_help,
            help="Show the common options.",
        )

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), self._short_help_option]

    def get_help_option_names(self, ctx: click.Context) -> list[str]:
        return ["--help"]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx)):
                # Click's own note on a number's range reads like a formula.
                row = row[0], re.sub(r"  \[x>=1]|; [\d<=]+x[\d<=]+(?=])", "", row[1])
                sections.setdefault(self._headings.get(each, "General"), []).append(row)
        for heading in sorted(sections, key=lambda heading: heading == "General"):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])

    def _show_short_help(self, ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
        if not wanted or ctx.resilient_parsing:
            return
        *description, examples = inspect.cleandoc(self.help or "").split("\n\n")
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text("\n\n".join(description[:2]))
        rows = filter(None, (each.get_help_record(ctx) for each in self._common))
        with formatter.section("Common options"):
            briefs = [(flags, re.split(r"(?<=\.)\s", text)[0]) for flags, text in rows]
            formatter.write_dl([*briefs, ("--help", "Show every option, in full.")], col_max=24)
        formatter.write_paragraph()
        formatter.write_text(examples)
        click.echo(formatter.getvalue().rstrip("\n"))
        ctx.exit()

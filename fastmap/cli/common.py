"""What several commands share: options, and help that is set out in sections."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]
ARGUMENTS = "fastmap.arguments"
"""The key in Click's `meta` of the words that followed the command's name."""


class _Option(click.Option):
    def __init__(self, *arguments: Any, section: str, **details: Any) -> None:
        super().__init__(*arguments, **details)
        self.section = section


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def command(function: Callable[..., None]) -> click.Command:
    return click.command(cls=_Command)(function)


def option(name: str, text: str, *, section: str = "Options", **details: Any) -> Decorator:
    details.setdefault("show_default", True)
    return click.option(*name.split(), help=text, cls=_Option, section=section, **details)


def flag(name: str, text: str) -> Decorator:
    return option(name, text, is_flag=True)


def together(*decorators: Decorator) -> Decorator:
    """As if they stood above a command in this order."""
    return lambda function: reduce(
        lambda decorated, each: each(decorated), reversed(decorators), function
    )


input_files = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
result_folder = click.argument("folder", metavar="DIR", type=Path)
out_folder = option("--out", "The folder to write.", metavar="DIR", type=Path, required=True)
seed = option("--seed", "Seed of all random draws.", metavar="N", type=click.IntRange(0), default=0)
threads = option(
    "--threads", "Threads to use.", metavar="N", type=click.IntRange(1), show_default="every core"
)
as_json = flag("--json as_json", "Print the summary as JSON instead.")

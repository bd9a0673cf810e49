"""The commands."""

from __future__ import annotations

from typing import Any

import click

from fastmap._version import __version__
from fastmap.cli.bootstrap import bootstrap
from fastmap.cli.build import build
from fastmap.cli.compare import compare
from fastmap.cli.compile import compile
from fastmap.cli.convert import convert
from fastmap.cli.demo import demo
from fastmap.cli.edit import edit
from fastmap.cli.endings import INTERRUPTED
from fastmap.cli.export import export
from fastmap.cli.extend import extend
from fastmap.cli.inspect import inspect
from fastmap.cli.plot import plot
from fastmap.cli.score import benchmark, score
from fastmap.cli.simulate import simulate
from fastmap.cli.startup import check_memory_limits


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Click would add a message and an exit code of its own
            ctx.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        build,
        inspect,
        edit,
        extend,
        export,
        plot,
        bootstrap,
        compare,
        score,
        benchmark,
        convert,
        simulate,
        demo,
        compile,
    ],
    context_settings={"max_content_width": 100},
)
@click.version_option(__version__, message="fastmap %(version)s", help="Show the version.")
def app() -> None:
    """Genetic linkage maps from one cross or several, at any ploidy."""
    check_memory_limits()

"""`fastmap demo`."""

from __future__ import annotations

from pathlib import Path

import click

from fastmap.cli import common
from fastmap.cli.build import build


@common.command
@common.option("--out", "The folder to write.", metavar="DIR", type=Path, default="fastmap-demo")
def demo(out: Path) -> None:
    """Simulate a tetraploid cross, map it, and score the map."""
    from fastmap.comparison import compare
    from fastmap.simulation import simulate

    cross = simulate(ploidy=4, chromosomes=6, markers=900, error_rate=0.01, missing_rate=0.03)
    words = ["--out", str(out / "map"), "--", str(cross.save(out / "cross"))]
    with build.make_context("build", words) as context:
        build.invoke(context)
    score = compare(out / "map", cross).summary
    click.echo(
        f"\nThe true map has {score['chromosomes']} chromosomes and {cross.length_cm:.0f} cM. "
        f"The order agrees with it at Kendall's tau {score['tau']:.3f}."
    )
    click.echo(f"\nOpen {out / 'map' / 'report.html'} in a browser.")

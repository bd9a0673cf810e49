"""`fastmap demo`."""

from __future__ import annotations

from pathlib import Path

import typer

from fastmap.cli import mapping
from fastmap.cli.build import build


def demo(out: mapping.Out = Path("fastmap-demo")) -> None:
    """Simulate a tetraploid cross, map it, and compare the map with the truth."""
    from fastmap.comparison import compare
    from fastmap.simulation import simulate

    cross = simulate(ploidy=4, chromosomes=6, markers=900, error_rate=0.01, missing_rate=0.03)
    build(cross.save(out / "cross"), out / "map")
    score = compare(out / "map", cross).summary
    typer.echo(
        f"\nThe true map has {score['chromosomes']} chromosomes and {cross.length_cm:.0f} cM. "
        f"The order agrees with it at Kendall's tau {score['tau']:.3f}."
    )
    typer.echo(f"\nOpen {out / 'map' / 'report.html'} in a browser.")

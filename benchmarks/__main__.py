"""Measure fastmap and other mappers. Each command adds to OUT/runs.jsonl and redraws OUT."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import click

from benchmarks import paper, plots, scaling, tables
from benchmarks.crosses import SIMULATED, Cross, crosses_in
from benchmarks.mappers import MAIN, MAPPERS
from benchmarks.runs import Journal, run
from fastmap.errors import FastmapError, SettingsError

app = click.Group(help=__doc__, context_settings={"show_default": True})

_out = click.option(
    "--out", type=Path, default="build/benchmarks", help="Folder of the journal, tables and plots."
)
_threads = click.option(
    "--threads", type=click.IntRange(1), default=os.cpu_count() or 1, help="Threads or workers."
)
_mappers = click.option(
    "--mapper", "-m", "mappers", multiple=True, help=f"Repeatable: {', '.join(MAPPERS)}."
)
_limit = partial(
    click.option, "--limit", type=click.FloatRange(0.001), help="Seconds that one run may take."
)


def _chosen(names: Sequence[str], known: Collection[str]) -> list[str]:
    if unknown := [name for name in names if name not in known]:
        raise SettingsError(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return list(names or known)


@app.command("peers", epilog=f"Simulated crosses: {', '.join(SIMULATED)}.")
@click.argument("crosses", nargs=-1)
@_mappers
@_limit(default=300)
@_threads
@_out
def peers_command(
    crosses: Sequence[str], mappers: Sequence[str], limit: float, threads: int, out: Path
) -> None:
    """Run fastmap and each installed peer on simulated and real crosses.

    CROSSES are folders of one or more, and names of simulated ones. The default is all of those.
    """
    names = _chosen(mappers or list(MAIN), MAPPERS)
    with tempfile.TemporaryDirectory(prefix="fastmap-cross-") as scratch:
        found: list[Cross] = []
        for source in crosses or SIMULATED:
            if source in SIMULATED:
                found.append(Cross.simulated(Path(scratch, source), SIMULATED[source]))
            else:
                found += crosses_in(Path(source))
        for cross in found:
            for name in names:
                record = run(MAPPERS[name], cross, threads=threads, limit_s=limit)
                Journal(out).add("peers", cross.folder.name, name, record)
    render(out)


@app.command("scaling", epilog=f"The default ROWS are all of {', '.join(scaling.ROWS)}.")
@click.argument("rows", nargs=-1)
@_limit(default=900)
@_threads
@_out
def scaling_command(rows: Sequence[str], limit: float, threads: int, out: Path) -> None:
    """Time fastmap on dense panels, on one thread, from a cold start and with its report."""
    scaling.measure_rows(_chosen(rows, scaling.ROWS), Journal(out), threads=threads, limit_s=limit)
    render(out)


@app.command("paper", epilog=f"The default EXPERIMENTS are all of {', '.join(paper.EXPERIMENTS)}.")
@click.argument("experiments", nargs=-1)
@click.option("--replicates", type=click.IntRange(1), default=50, help="The last replicate to run.")
@click.option(
    "--first", type=click.IntRange(1), default=1, help="The first, to extend an earlier study."
)
@click.option(
    "--error-rate",
    "-e",
    "error_rates",
    type=click.FloatRange(0, 1),
    multiple=True,
    help="Repeatable. Default: 0 to 0.45.",
)
@_mappers
@_limit(default=300)
@_threads
@_out
def paper_command(
    experiments: Sequence[str],
    replicates: int,
    first: int,
    error_rates: Sequence[float],
    mappers: Sequence[str],
    limit: float,
    threads: int,
    out: Path,
) -> None:
    """Repeat the paper's simulation study, with fastmap unless mappers are named."""
    study = paper.trials(
        _chosen(experiments, paper.EXPERIMENTS),
        error_rates or paper.ERROR_RATES,
        range(first, replicates + 1),
        _chosen(mappers or ["fastmap"], MAPPERS),
        limit,
    )
    paper.run_trials(list(study), Journal(out), workers=threads)
    render(out)


@app.command("render")
@_out
def render_command(out: Path) -> None:
    """Write OUT/results.md and its plots from the runs so far."""
    render(out)


def render(out: Path) -> None:
    suites = {
        "peers": ("Beside other mappers", tables.peers_table, plots.peers_plot),
        "scaling": ("Scaling", tables.scaling_table, plots.scaling_plot),
        "paper": ("The paper's simulation study", tables.paper_table, plots.paper_plot),
    }
    parts = ["# Benchmark results"]
    for suite, (title, table, plot) in suites.items():
        if runs := Journal(out).latest(suite):
            plot(runs).savefig(out / f"{suite}.png", dpi=120)
            machines = "; ".join(sorted({run["machine"] for run in runs}))
            parts += [f"## {title}", f"On {machines}.", table(runs), f"![{title}]({suite}.png)"]
    (out / "results.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"Tables and plots: {out / 'results.md'}")


if __name__ == "__main__":
    try:
        app()
    except FastmapError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)

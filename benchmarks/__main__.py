"""Measure fastmap and other mappers. Each command adds to OUT/runs.jsonl and redraws OUT."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import paper, plots, scaling, tables
from benchmarks.crosses import SIMULATED, Cross, crosses_in
from benchmarks.mappers import MAIN, MAPPERS
from benchmarks.runs import Journal, run
from fastmap.errors import FastmapError, SettingsError

app = typer.Typer(help=__doc__, add_completion=False, pretty_exceptions_enable=False)

OUT = Path("build/benchmarks")
CORES = os.cpu_count() or 1
Out = Annotated[Path, typer.Option(help="Folder of the journal, tables and plots.")]
Limit = Annotated[float, typer.Option(min=0.001, help="Seconds that one run may take.")]
Threads = Annotated[int, typer.Option(min=1, help="Threads or workers.")]
Mappers = Annotated[
    list[str] | None, typer.Option("--mapper", "-m", help=f"Repeatable: {', '.join(MAPPERS)}.")
]


def _chosen(names: list[str] | None, known: Collection[str]) -> list[str]:
    if unknown := [name for name in names or () if name not in known]:
        raise SettingsError(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return names or list(known)


@app.command("peers")
def peers_command(
    crosses: Annotated[
        list[str] | None,
        typer.Argument(
            help="Folders of one or more crosses, and names of simulated ones "
            f"({', '.join(SIMULATED)}). The default is all the simulated ones."
        ),
    ] = None,
    mappers: Mappers = None,
    limit: Limit = 300,
    threads: Threads = CORES,
    out: Out = OUT,
) -> None:
    """Run fastmap and each installed peer on simulated and real crosses."""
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


@app.command("scaling")
def scaling_command(
    rows: Annotated[
        list[str] | None, typer.Argument(help=f"Default: all of {', '.join(scaling.ROWS)}.")
    ] = None,
    limit: Limit = 900,
    threads: Threads = CORES,
    out: Out = OUT,
) -> None:
    """Time fastmap on dense panels, on one thread, from a cold start and with its report."""
    scaling.measure_rows(_chosen(rows, scaling.ROWS), Journal(out), threads=threads, limit_s=limit)
    render(out)


@app.command("paper")
def paper_command(
    experiments: Annotated[
        list[str] | None, typer.Argument(help=f"Default: all of {', '.join(paper.EXPERIMENTS)}.")
    ] = None,
    replicates: Annotated[int, typer.Option(min=1, help="The last replicate to run.")] = 50,
    first: Annotated[int, typer.Option(min=1, help="The first, to extend an earlier study.")] = 1,
    error_rates: Annotated[
        list[float] | None,
        typer.Option("--error-rate", "-e", min=0, max=1, help="Repeatable. Default: 0 to 0.45."),
    ] = None,
    mappers: Mappers = None,
    limit: Limit = 300,
    threads: Threads = CORES,
    out: Out = OUT,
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


@app.command()
def render(out: Out = OUT) -> None:
    """Write OUT/results.md and its plots from the runs so far."""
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

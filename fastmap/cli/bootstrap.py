"""`fastmap bootstrap`."""

from __future__ import annotations

import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fastmap.cli import mapping, reading
from fastmap.cli.build import save_with_report
from fastmap.cli.cluster import cluster_at
from fastmap.cli.common import InputFile, Json, Seed, Threads
from fastmap.cli.terminal import end_with_findings, progress_bar, show_notes
from fastmap.errors import InputError
from fastmap.settings import Settings

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap

_LEAST_OVERLAP = 0.95


def bootstrap(
    file: InputFile,
    out: mapping.Out,
    replicates: Annotated[
        int, typer.Option(min=1, metavar="B", help="How many times to resample.")
    ] = 100,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run the replicates on this Dask cluster.",
            show_default="local cores",
        ),
    ] = None,
    groups: mapping.Groups = None,
    reference: mapping.Reference = None,
    no_refine: mapping.NoRefine = False,
    keep_all: mapping.KeepAll = False,
    no_report: mapping.NoReport = False,
    strict: mapping.Strict = False,
    ploidy: reading.Ploidy = None,
    population: reading.Population = None,
    parents: reading.Parents = None,
    pedigree: reading.Pedigree = None,
    format: reading.Format = None,
    markers_in: reading.MarkersIn = None,
    missing: reading.Missing = None,
    encoding: reading.Encoding = None,
    unmask: reading.Unmask = False,
    method: mapping.Method = Settings.method,
    solver: mapping.Solver = Settings.solver,
    penalties: mapping.Penalties = None,
    pick: mapping.Pick = None,
    gamma: mapping.Gamma = Settings.gamma,
    ordering: mapping.Ordering = Settings.ordering,
    multiallelic: mapping.Multiallelic = Settings.multiallelic,
    seed: Seed = 0,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Build a map, and measure its certainty by resampling. An interrupted run resumes."""
    settings = Settings(
        groups=groups,
        method=method,
        solver=solver,
        penalties=mapping.parse_penalties(penalties),
        pick=pick,
        gamma=gamma,
        ordering=ordering,
        multiallelic=multiallelic,
        refine=not no_refine,
        keep_all=keep_all,
        seed=seed,
    )
    with progress_bar() as progress, ExitStack() as stack:
        from fastmap.formats import read
        from fastmap.pipeline import run_stages
        from fastmap.resampling import run
        from fastmap.resampling.saved import FOLDER
        from fastmap.results.folder import SUMMARY
        from fastmap.results.store import check_destination
        from fastmap.runtime import Runtime

        check_destination(out, file, pedigree, Path(reference) if reference else None)
        executor = stack.enter_context(cluster_at(scheduler))
        runtime = Runtime(threads, progress)
        with runtime.stage("read"):
            genotypes = read(
                file,
                format=format,
                ploidy=ploidy,
                population=population,
                parents=parents,
                pedigree=pedigree,
                markers_in=markers_in,
                missing=missing,
                encoding=encoding,
                unmask=unmask,
            )
        result = _or_stored(run_stages(genotypes, settings, runtime, reference=reference), out)
        run.bootstrap(
            result,
            replicates=replicates,
            out=out,
            threads=threads,
            executor=executor,
            progress=progress,
        )
        with runtime.stage("write"):
            save_with_report(result, out, report=not no_report)
    text = (out / FOLDER / SUMMARY).read_text(encoding="utf-8")
    summary = json.loads(text)
    if as_json:
        typer.echo(text, nl=False)
    else:
        _show(summary, out / FOLDER)
    show_notes(result.summary["notes"])
    end_with_findings(result.summary["findings"] + summary["findings"], strict=strict)


def _or_stored(result: LinkageMap, out: Path) -> LinkageMap:
    """The same map in `out`, if it is there: it may have more, such as imputed genotypes."""
    from fastmap.findings.collect import with_findings
    from fastmap.resampling.origin import origin_of
    from fastmap.results.store import load

    with suppress(InputError):
        stored = load(out)
        if stored.network is not None and origin_of(stored) == origin_of(result):
            return with_findings(stored)
    return result


def _show(summary: dict[str, Any], folder: Path) -> None:
    from fastmap.results.linkage_map import counted

    resumed = f", {summary['resumed']:,} of them saved earlier" if summary["resumed"] else ""
    typer.echo(
        f"{counted(summary['replicates'], 'replicate')}{resumed}. "
        f"The map has {counted(summary['groups'], 'group')}.\n\ngroups  replicates"
    )
    for groups, times in summary["group_counts"].items():
        typer.echo(f"{groups:>6}  {times:>10,}")
    typer.echo()
    for name, key in (("links", "link_certainty"), ("non-links", "non_link_certainty")):
        if summary[key] is not None:
            typer.echo(f"Mean certainty of the network's {name}: {summary[key]:.1%}")
    typer.echo(
        f"{summary['stable_markers']:,} of {summary['markers']:,} markers stayed with their group "
        f"in at least 95% of the replicates.\nWritten to {folder}"
    )
    if summary["network_overlap"] < _LEAST_OVERLAP:
        typer.echo(
            f"note: a replicate's network had on average {summary['network_overlap']:.0%} of the "
            "original's markers. Read each edge's certainty beside `possible` in edges.csv.",
            err=True,
        )

"""`fastmap build`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fastmap.cli import mapping, reading
from fastmap.cli.cluster import cluster_at
from fastmap.cli.common import InputFile, Json, Seed, Threads
from fastmap.cli.head_start import head_start
from fastmap.cli.startup import spare_unused_imports
from fastmap.cli.terminal import end_with_findings, progress_bar, show_map, show_notes
from fastmap.settings import CHOICES, Settings

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap


def build(
    file: InputFile,
    out: mapping.Out,
    groups: mapping.Groups = None,
    order: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep the grouping and order of this table of marker, group and position.",
        ),
    ] = None,
    reference: mapping.Reference = None,
    no_refine: mapping.NoRefine = False,
    map_function: Annotated[
        str,
        typer.Option(
            metavar="|".join(CHOICES["map_function"]), help="gamma estimates interference."
        ),
    ] = Settings.map_function,
    keep_all: mapping.KeepAll = False,
    homolog_probabilities: Annotated[
        bool, typer.Option("--homolog-probabilities", help="Write each offspring's homologs.")
    ] = False,
    impute: Annotated[
        bool, typer.Option("--impute", help="Write corrected, imputed genotypes.")
    ] = False,
    crossovers: Annotated[
        bool, typer.Option("--crossovers", help="Write each offspring's crossovers.")
    ] = False,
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
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Fit the linkage groups on this Dask cluster.",
            show_default="local cores",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Build a linkage map: groups, order, centimorgans and phase."""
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
        map_function=map_function,
        keep_all=keep_all,
        homolog_probabilities=homolog_probabilities,
        impute=impute,
        crossovers=crossovers,
        seed=seed,
    )
    with progress_bar() as progress, ExitStack() as stack:
        spare_unused_imports()
        from fastmap.formats import read
        from fastmap.pipeline import run_stages
        from fastmap.results.folder import SUMMARY
        from fastmap.results.store import check_destination
        from fastmap.runtime import Runtime, available_cores

        check_destination(out, file, order, pedigree, Path(reference) if reference else None)
        runtime = Runtime(threads, progress, stack.enter_context(cluster_at(scheduler)))
        spare_core = (threads or available_cores()) > 1 and scheduler is None
        screened = stack.enter_context(head_start(wanted=spare_core and not no_refine))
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
        result = run_stages(
            genotypes, settings, runtime, order=order, reference=reference, screened=screened
        )
        with runtime.stage("write"):
            save_with_report(result, out, report=not no_report)
    if as_json:
        typer.echo((out / SUMMARY).read_text(encoding="utf-8"), nl=False)
    else:
        families = len(result.families["family"]) if result.families else 0
        show_map(result.summary, int((~result.individuals["used"]).sum()), out, families)
    show_notes(result.summary["notes"])
    end_with_findings(result.summary["findings"], strict=strict)


def save_with_report(result: LinkageMap, out: Path, *, report: bool) -> None:
    """The report shows the bootstrap in `out`, if that is one of this map."""
    from fastmap.results.store import REPORT, save

    if not report:
        save(result, out)
        return
    from fastmap.report import write_report
    from fastmap.resampling.saved import stored_certainty

    certainty, notes = stored_certainty(out, result)
    files = {REPORT: lambda path: write_report(result, path, certainty=certainty)}
    save(result, out, extra_files=files)
    show_notes(notes)

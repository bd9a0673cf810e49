"""`fastmap build`."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmap.cli import common, mapping
from fastmap.cli.cluster import cluster_at, scheduler_option
from fastmap.cli.common import option
from fastmap.cli.head_start import head_start
from fastmap.cli.reading import read_input, reading_options
from fastmap.cli.startup import load_igraph_without_plotting
from fastmap.cli.terminal import end_with_findings, progress_bar, show_notes, show_result

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap


@common.command
@common.input_files
@common.out_folder
@mapping.map_options
@option(
    "--order",
    "Keep the grouping and order of this result, or table of marker, group and position.",
    metavar="FILE",
    type=Path,
)
@mapping.choice("map_function", "gamma estimates interference.", section="Options")
@mapping.further_tables
@common.seed
@common.threads
@scheduler_option("Read and pool a skim, and fit the linkage groups, on this Dask cluster.")
@common.as_json
@reading_options
@mapping.network_options
def build(
    *,
    files: tuple[Path, ...],
    out: Path,
    order: Path | None,
    reference: str | None,
    no_report: bool,
    strict: bool,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    reading: dict[str, Any],
    **choices: Any,
) -> None:
    """Build a linkage map: groups, order, centimorgans and phase.

    FILE has the genotypes, in any format that fastmap reads. Several VCF or BCF files, or a
    folder of them, make one input.
    """
    settings = mapping.settings_of(**choices)
    with progress_bar() as progress, ExitStack() as stack:
        load_igraph_without_plotting()
        from fastmap.pipeline import run_stages
        from fastmap.reference.positions import file_of
        from fastmap.results.saving import check_destination
        from fastmap.runtime import Runtime, available_cores

        check_destination(out, files, order, file_of(reference), *reading.values())
        runtime = Runtime(threads, progress, stack.enter_context(cluster_at(scheduler)))
        spare_core = (threads or available_cores()) > 1 and scheduler is None
        screened = stack.enter_context(head_start(wanted=spare_core and settings.refine))
        with runtime.stage("read"):
            genotypes = read_input(files, reading, threads, runtime.executor)
        result = run_stages(
            genotypes, settings, runtime, order=order, reference=reference, screened=screened
        )
        with runtime.stage("write"):
            save_with_report(result, out, report=not no_report, threads=threads)
    show_result(result, out, as_json=as_json)
    show_notes(result.summary["notes"])
    end_with_findings(
        result.summary["findings"], out, refined=result.phase is not None, strict=strict
    )


def save_with_report(result: LinkageMap, out: Path, *, report: bool, threads: int | None) -> None:
    """The report shows the bootstrap in `out`, if that is one of this map."""
    from fastmap.results.saving import REPORT, save

    if not report:
        save(result, out, threads=threads)
        return
    from fastmap.report import write_report
    from fastmap.resampling.saved import stored_certainty

    certainty, notes = stored_certainty(out, result)
    files = {REPORT: lambda path: write_report(result, path, certainty=certainty)}
    save(result, out, extra_files=files, threads=threads)
    show_notes(notes)

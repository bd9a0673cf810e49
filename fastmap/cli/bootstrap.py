"""`fastmap bootstrap`."""

from __future__ import annotations

import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastmap.cli import common, mapping
from fastmap.cli.build import save_with_report
from fastmap.cli.cluster import cluster_at, scheduler_option
from fastmap.cli.reading import read_input, reading_options
from fastmap.cli.terminal import end_with_findings, progress_bar, show_notes
from fastmap.errors import InputError

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap

_LEAST_OVERLAP = 0.95


@common.command
@common.input_files
@common.out_folder
@common.option(
    "--replicates", "How many times to resample.", metavar="B", type=click.IntRange(1), default=100
)
@scheduler_option("Run the replicates on this Dask cluster.")
@mapping.map_options
@common.seed
@common.threads
@common.as_json
@reading_options
@mapping.network_options
def bootstrap(
    *,
    files: tuple[Path, ...],
    out: Path,
    replicates: int,
    scheduler: str | None,
    reference: str | None,
    no_report: bool,
    strict: bool,
    threads: int | None,
    as_json: bool,
    reading: dict[str, Any],
    **choices: Any,
) -> None:
    """Build a map, and measure its certainty by resampling.

    FILE has the genotypes, in any format that fastmap reads. Several VCF or BCF files, or a
    folder of them, make one input. An interrupted run resumes.
    """
    settings = mapping.settings_of(**choices)
    with progress_bar() as progress, ExitStack() as stack:
        from fastmap.pipeline import run_stages
        from fastmap.reference.positions import file_of
        from fastmap.resampling import run
        from fastmap.resampling.saved import FOLDER
        from fastmap.results.folder import SUMMARY, check_folder
        from fastmap.results.saving import check_destination, files_among
        from fastmap.runtime import Runtime

        inputs = files_among([files, file_of(reference), *reading.values()])
        check_destination(out, *inputs)
        check_folder(out / FOLDER, [], inputs=inputs)
        executor = stack.enter_context(cluster_at(scheduler))
        runtime = Runtime(threads, progress)
        with runtime.stage("read"):
            genotypes = read_input(files, reading, threads)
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
            save_with_report(result, out, report=not no_report, threads=threads)
    text = (out / FOLDER / SUMMARY).read_text(encoding="utf-8")
    summary = json.loads(text)
    if as_json:
        click.echo(text, nl=False)
    else:
        _show(summary, out / FOLDER)
    show_notes(result.summary["notes"])
    findings = result.summary["findings"] + summary["findings"]
    end_with_findings(findings, out, refined=result.phase is not None, strict=strict)


def _or_stored(result: LinkageMap, out: Path) -> LinkageMap:
    """The same map in `out`, if it is there: it may have more, such as imputed genotypes."""
    from fastmap.resampling.origin import origin_of
    from fastmap.stored.loading import load

    with suppress(InputError):
        stored = load(out)
        if stored.network is not None and origin_of(stored) == origin_of(result):
            return stored
    return result


def _show(summary: dict[str, Any], folder: Path) -> None:
    from fastmap.results.linkage_map import counted

    resumed = f", {summary['resumed']:,} of them saved earlier" if summary["resumed"] else ""
    click.echo(
        f"{counted(summary['replicates'], 'replicate')}{resumed}. "
        f"The map has {counted(summary['groups'], 'group')}.\n\ngroups  replicates"
    )
    for groups, times in summary["group_counts"].items():
        click.echo(f"{groups:>6}  {times:>10,}")
    click.echo()
    for name, key in (("links", "link_certainty"), ("non-links", "non_link_certainty")):
        if summary[key] is not None:
            click.echo(f"Mean certainty of the network's {name}: {summary[key]:.1%}")
    click.echo(
        f"{summary['stable_markers']:,} of {summary['markers']:,} markers stayed with their group "
        f"in at least 95% of the replicates.\nWritten to {folder}"
    )
    if summary["network_overlap"] < _LEAST_OVERLAP:
        click.echo(
            f"note: a replicate's network had on average {summary['network_overlap']:.0%} of the "
            "original's markers. Read each edge's certainty beside `possible` in edges.csv.",
            err=True,
        )

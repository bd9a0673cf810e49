"""`fastmap extend`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fastmap.cli import common
from fastmap.cli.changing import changing_options, finish
from fastmap.cli.reading import read_input, reading_options
from fastmap.cli.terminal import progress_bar


@common.command
@click.argument("result", type=Path)
@click.argument("file", metavar="GENOTYPES", type=Path)
@common.flag("--refit", "Then estimate all distances again. The old markers keep their order.")
@common.option(
    "--reference",
    "The places of the new markers, if the map follows a reference from a file.",
    metavar="FILE|input",
)
@changing_options
@reading_options
def extend(
    *,
    result: Path,
    file: Path,
    out: Path,
    no_report: bool,
    strict: bool,
    as_json: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Place new markers and score new offspring on a map, which stays as it is.

    RESULT is a folder that fastmap wrote. GENOTYPES is in any format that fastmap reads, and is
    matched to it by the names of markers and samples.
    """
    threads = options["threads"]
    with progress_bar() as progress:
        from fastmap.editing.extension import design_for_reading, extend
        from fastmap.editing.reopened import stored_result
        from fastmap.reference.positions import file_of
        from fastmap.results.saving import check_destination

        check_destination(out, result, file, file_of(options["reference"]), *reading.values())
        stored = stored_result(result)
        stated = {
            name: reading[name] or value for name, value in design_for_reading(stored).items()
        }
        genotypes = read_input(file, reading | stated, threads)
        extended = extend(stored, genotypes, progress=progress, **options)
    finish(extended, result, out, threads, report=not no_report, strict=strict, as_json=as_json)

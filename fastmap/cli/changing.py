"""What `edit` and `extend` share: their options, and how they end."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastmap.cli import common, mapping
from fastmap.cli.build import save_with_report
from fastmap.cli.terminal import end_with_findings, show_notes, show_result

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap

changing_options = common.together(
    common.out_folder, mapping.further_tables, mapping.ending, common.threads, common.as_json
)


def finish(
    result: LinkageMap,
    source: Path,
    out: Path,
    threads: int | None,
    *,
    report: bool,
    strict: bool,
    as_json: bool,
) -> None:
    """Write the `result`, and show the edits and the notes that its `source` did not have."""
    from fastmap.results.folder import read_summary
    from fastmap.results.saving import FORMAT_VERSION

    before, summary = read_summary(source, FORMAT_VERSION), result.summary
    save_with_report(result, out, report=report, threads=threads)
    show_result(result, out, as_json=as_json)
    if not as_json:
        for done in summary["edits"][len(before.get("edits", ())) :]:
            click.echo(done["sentence"])
    show_notes(note for note in summary["notes"] if note not in before["notes"])
    end_with_findings(summary["findings"], out, refined=True, strict=strict)

"""What a long command shows while it runs, and when it is done."""

from __future__ import annotations

import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastmap.results.summary import FindingFacts, Summary

if TYPE_CHECKING:
    from fastmap.results.linkage_map import LinkageMap

_MOST_GROUPS_SHOWN = 50
_MOST_FINDINGS_SHOWN = 5
_EXIT_CODE_FOR_FINDINGS = 6


class _CompileNotice(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self._said:
            self._said = True
            print("Compiling kernels for first use; later runs start at once.", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """A progress callback if standard error is a terminal. Says so when kernels compile."""
    log, notice = logging.getLogger("fastmap.compile"), _CompileNotice()
    log.setLevel(logging.INFO)
    log.addHandler(notice)
    try:
        if not sys.stderr.isatty():
            yield None
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

        columns = (SpinnerColumn(), "{task.description:<10}", BarColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("read", total=None)
            # The spare part keeps the bar from counting as finished, which would stop its clock.
            yield lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total * 1.005
            )
    finally:
        log.removeHandler(notice)


def show_result(result: LinkageMap, folder: Path, *, as_json: bool) -> None:
    """Call it only once the result is in its `folder`."""
    from fastmap.results.folder import SUMMARY

    if as_json:
        click.echo((folder / SUMMARY).read_text(encoding="utf-8"), nl=False)
    else:
        families = len(result.families["family"]) if result.families else 0
        show_map(result.summary, int((~result.individuals["used"]).sum()), folder, families)


def show_map(summary: Summary, set_aside: int, folder: object, families: int = 0) -> None:
    design, read, groups = summary["design"], summary["input"], summary["groups"]
    facts = [
        f"{name} {design[name]}" + " (inferred)" * (name in design["inferred"])
        for name in ("ploidy", "population")
        if name == "ploidy" or not families  # each family has a population of its own
    ]
    parents = f"parents {' and '.join(read['parents'])}" if read["parents"] else "no parents"
    if design.get("founders"):
        parents = f"{design['founders']} founders, {design.get('generations')} generations"
    if families:
        parents = f"{families:,} families"
    click.echo(
        f"{read['markers']:,} markers, {read['individuals']:,} individuals, {parents}; "
        f"{', '.join(facts)}\n"
    )
    unit = "cM" if summary["refined"] else "rough cM"
    width = max(5, *(len(group["group"]) for group in groups))
    heading = "  only parent" * any(group.get("parent") for group in groups)
    click.echo(f"{'group':<{width}}  {'markers':>9}  {unit:>8}{heading}")
    for group in groups[:_MOST_GROUPS_SHOWN]:
        row = f"{group['group']:<{width}}  {group['markers']:>9,}  {group['length_cm']:>8.1f}"
        click.echo(f"{row}  {group.get('parent', '')}".rstrip())
    click.echo(
        f"\n{len(groups)} group{'s' * (len(groups) != 1)}, {summary['placed']:,} markers, "
        f"{summary['length_cm']:,.0f} {unit}. Unplaced markers: {summary['unplaced']:,}. "
        f"Individuals set aside: {set_aside}.\nWritten to {folder}"
    )


def show_notes(notes: Iterable[str]) -> None:
    for sentence in notes:
        click.echo(f"note: {sentence}", err=True)


def end_with_findings(
    entries: list[FindingFacts], folder: Path, *, refined: bool, strict: bool
) -> None:
    """Show the verdict and the first findings. Call it only once the result is in its `folder`."""
    from fastmap.findings.finding import EDIT, Finding
    from fastmap.findings.ranking import verdict_line

    findings = [Finding(**entry) for entry in entries]
    click.echo(verdict_line(findings, refined=refined), err=True)
    edit = shlex.join(["fastmap", "edit", str(folder), "--out", str(_free_beside(folder))])
    for found in findings[:_MOST_FINDINGS_SHOWN]:
        advice = found.advice.replace(EDIT, edit)
        click.echo(f"warning: {found.sentence} [{found.code}]\n  {advice}", err=True)
    if rest := findings[_MOST_FINDINGS_SHOWN:]:
        codes = ", ".join(found.code for found in rest)
        click.echo(f"The report and summary.json have {len(rest)} more: {codes}.", err=True)
    if strict and findings:
        click.echo("error: --strict allows no finding. The result was written.", err=True)
        raise click.exceptions.Exit(_EXIT_CODE_FOR_FINDINGS)


def _free_beside(folder: Path) -> Path:
    """For an advised edit, which must not replace an earlier one."""
    named = folder if folder.name not in ("", "..") else folder.resolve()
    others = (Path(f"{named}_{number}") for number in count(2))
    return next(other for other in others if not os.path.lexists(other))

"""`Reopened`: a result as a model and its evidence again, and the way back to a result."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmap._version import __version__
from fastmap.arrays import positions_in
from fastmap.editing.old_results import model_from_tables
from fastmap.editing.on_reference import OnReference
from fastmap.errors import InputError
from fastmap.evidence.panel import build_panel
from fastmap.evidence.swaps import turned_round
from fastmap.findings.collect import with_findings
from fastmap.genotypes import Genotypes
from fastmap.lazy import cached_property
from fastmap.meiosis.design import Design
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import Coding, LinkageGroup, Model
from fastmap.results.linkage_map import LinkageMap, design_of, group_bounds, settings_of
from fastmap.results.saving import files_among
from fastmap.results.tables import Table, text_column
from fastmap.route.building import Built, Cross
from fastmap.runtime import Runtime
from fastmap.screen.sex.chromosome import find_sex_chromosome, with_calls_of
from fastmap.settings import FURTHER_TABLES, Settings
from fastmap.stored.loading import load
from fastmap.views.result import Background, tabulated
from fastmap.views.sexes import without_sexes
from fastmap.views.sites import with_sites
from fastmap.views.summary import with_totals

ResultLike = LinkageMap | str | os.PathLike[str]

_log = logging.getLogger("fastmap")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reopened:
    """The `stored` result, and what it has become since.

    Attributes
    ----------
    genotypes : Genotypes
        As they were called. The `cross` has them as the model reads them.
    individuals : Table
        For the columns that do not follow from the model.
    reasons : dict
        Why a marker is unplaced, by name, where that is not to be worked out again.
    """

    stored: LinkageMap
    genotypes: Genotypes
    cross: Cross
    model: Model
    individuals: Table
    reasons: dict[str, str]
    on_reference: OnReference | None
    settings: Settings
    runtime: Runtime
    edits: tuple[dict[str, Any], ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of_panel(self.model, self.cross.genotypes, self.cross.panel)

    def with_groups(self, groups: Iterable[LinkageGroup]) -> Reopened:
        changed = replace(self, model=replace(self.model, groups=tuple(groups)))
        if "evidence" in vars(self):  # it does not depend on the groups
            vars(changed)["evidence"] = self.evidence
        return changed

    def recorded(self, edit: str, sentence: str, **facts: Any) -> Reopened:
        """With a further entry of the summary's `edits`."""
        return replace(self, edits=(*self.edits, {"edit": edit, "sentence": sentence, **facts}))


def stored_result(source: ResultLike, *inputs: object) -> LinkageMap:
    """It must have a multipoint fit. Saving it will not replace its folder, nor the `inputs`."""
    if not isinstance(source, LinkageMap | str | os.PathLike):
        raise InputError(f"expected a LinkageMap or its folder, not a {type(source).__name__}")
    result = source if isinstance(source, LinkageMap) else load(source)
    if result.phase is None:
        raise InputError(
            "this is a rough map, without the multipoint fit that edits and extensions rest on; "
            + (
                f"ploidy {design_of(result).ploidy} has no such fit"
                if result.summary["settings"].get("refine")
                else "build it again without --no-refine"
            )
        )
    files = files_among([*result.genotypes.files, source, *inputs])
    return replace(result, genotypes=replace(result.genotypes, files=files))


def reopen(result: LinkageMap, outputs: Mapping[str, bool], runtime: Runtime) -> Reopened:
    """`outputs` are the `Settings` that ask for further tables. Those that it has, it keeps."""
    wanted: dict[str, Any] = {name: True for name, asked in outputs.items() if asked}
    settings = replace(settings_of(result), **wanted)
    genotypes, coding = result.genotypes, result.coding
    if coding.sex is None and "hemizygous" in result.markers:
        coding = replace(coding, sex=find_sex_chromosome(genotypes))
    cross = cross_as_coded(genotypes, coding, design_of(result), result, runtime)
    if (model := result.model) is None:
        model = model_from_tables(result, cross, settings, runtime)
    return Reopened(
        stored=result,
        genotypes=genotypes,
        cross=cross,
        model=replace(model, coding=coding),
        individuals=without_sexes(result).individuals,
        reasons=dict(zip(result.unplaced["marker"], result.unplaced["reason"], strict=True)),
        on_reference=OnReference.stored_in(result),
        settings=settings,
        runtime=runtime,
    )


def cross_as_coded(
    genotypes: Genotypes, coding: Coding, design: Design, result: LinkageMap, runtime: Runtime
) -> Cross:
    """As a build reads the calls. Every marker that the `result` has placed gets a locus."""
    diploid = mended = coding.sex.as_diploid(genotypes) if coding.sex else genotypes
    if len(rows := coding.swapped_markers):
        mended = turned_round(diploid, rows, coding.swapped_samples, design.ploidy)
    placed = positions_in(result.markers["marker"], genotypes.markers) >= 0
    panel = build_panel(mended, design, runtime, placed=placed)
    return Cross(genotypes=diploid, panel=panel, coding=coding)


def closed(opened: Reopened, untouched: Sequence[tuple[int, int]] = ()) -> LinkageMap:
    """`untouched` has the index, now and in the stored result, of groups that keep their rows."""
    model, runtime, stored = opened.model, opened.runtime, opened.stored
    summary = without_sexes(stored).summary
    for key in ("format_version", "written", "files"):
        summary.pop(key, None)  # type: ignore[misc]
    summary = summary | {
        "fastmap_version": __version__,
        "input": summary["input"]
        | {
            "markers": len(opened.genotypes.markers),
            "individuals": len(opened.genotypes.individuals),
            "missing_rate": float(opened.individuals["missing_rate"].mean()),
        },
        "settings": summary["settings"]
        | {name: getattr(opened.settings, name) for name in FURTHER_TABLES},
        "edits": [*summary.get("edits", ()), *opened.edits],
        "notes": list(dict.fromkeys([*summary["notes"], *opened.notes])),
    }
    background = Background(
        individuals=opened.individuals,
        summary=summary,
        network=stored.network,
        reason="fits no position",
    )
    with runtime.stage("tables"):
        built = Built(groups=model.groups, model=model)
        result = tabulated(opened.cross, built, background, opened.settings, runtime)
        unplaced = zip(result.unplaced["marker"], result.unplaced["reason"], strict=True)
        reasons = text_column(opened.reasons.get(name, reason) for name, reason in unplaced)
        result = replace(result, unplaced=result.unplaced | {"reason": reasons})
        if opened.on_reference is not None:
            result = opened.on_reference.added_to(result)
        result = with_totals(_with_stored_rows(result, stored, untouched))
        result = with_sites(result, opened.settings, runtime)
    result = with_findings(
        replace(result, summary=result.summary | {"seconds": dict(runtime.seconds)})
    )
    for warning in result.summary["warnings"]:
        _log.warning(warning)
    return replace(result, genotypes=with_calls_of(result.genotypes, opened.genotypes))


def _with_stored_rows(
    result: LinkageMap, stored: LinkageMap, untouched: Sequence[tuple[int, int]]
) -> LinkageMap:
    """A few columns, such as `distorted`, are judged against the whole map, and would change."""
    markers, groups = (
        {name: column.copy() for name, column in table.items()}
        for table in (result.markers, result.groups)
    )
    bounds, before = group_bounds(result), group_bounds(stored)
    for now, then in untouched:
        rows, old_rows = slice(*bounds[now : now + 2]), slice(*before[then : then + 2])
        for name in (markers.keys() & stored.markers.keys()) - {"group", "reference"}:
            markers[name][rows] = stored.markers[name][old_rows]
        for name in (groups.keys() & stored.groups.keys()) - {"group"}:
            groups[name][now] = stored.groups[name][then]
    return replace(result, markers=markers, groups=groups)


def same_markers(first: LinkageGroup, second: LinkageGroup) -> bool:
    """Whether two groups have the same markers at the same positions."""
    return np.array_equal(first.marker, second.marker) and np.array_equal(first.cm, second.cm)

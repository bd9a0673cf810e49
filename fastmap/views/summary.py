"""`summary.json`: what was done, with what, and what was assumed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from statistics import fmean

import numpy as np

from fastmap._version import __version__
from fastmap.evidence.kinds import DOMINANT, KIND_NAMES, NULL_ALLELE, PLAIN
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.model.fitted import Model, Unseen
from fastmap.network.model import Network
from fastmap.populations import funnel_generations
from fastmap.results.folder import plain
from fastmap.results.linkage_map import LinkageMap, group_bounds
from fastmap.results.summary import Summary
from fastmap.results.tables import Table, row_count
from fastmap.route.building import Built
from fastmap.screen.screening import Screening
from fastmap.settings import FURTHER_TABLES, Settings

_NETWORK_OPTIONS = ("method", "solver", "penalties", "pick", "gamma", "multiallelic")
_DECIMALS = 4
_FIT_OPTIONS = ("map_function", *FURTHER_TABLES)


def summarise(
    genotypes: Genotypes,
    screening: Screening,
    built: Built,
    network: Network | None,
    settings: Settings,
) -> Summary:
    """Without the rows of `groups`, the totals, the checks, the times and the findings."""
    refined, panel = built.model is not None, screening.panel
    not_run = built.model.not_run if built.model else {"multipoint": "the map is not refined"}
    return {
        "fastmap_version": __version__,
        "input": {
            "files": [path.name for path in dict.fromkeys(genotypes.files)],
            "format": genotypes.format,
            "markers": len(genotypes.markers),
            "individuals": len(genotypes.individuals),
            "parents": list(genotypes.parents),
            "missing_rate": float(screening.missing_rate.mean()),
        },
        "design": plain(asdict(panel.design)),
        "survey": screening.survey.facts(genotypes),
        "settings": plain(asdict(settings)) | {"order_given": network is None},
        "seed": settings.seed,
        "refined": refined,
        "positions": "multipoint" if refined else "rough",
        "network": None
        if network is None
        else {
            "method": network.method,
            "solver": network.solver,
            "penalty": network.penalty,
            "markers": len(network.markers),
            "edges": len(network.edges()[0]),
            "path_end": network.path_end,
            "path": [plain(asdict(point)) for point in network.path],
        },
        "groups": [],
        "placed": 0,
        "unplaced": 0,
        "length_cm": 0.0,
        "not_run": screening.not_run | not_run,
        "notes": [
            *genotypes.notes,
            *_funnel_notes(panel.design),
            *_notes(panel, refined),
            *_kind_notes(built.model),
            *_unseen_notes(built.model.unseen if built.model else None),
            *_unused_options(settings, refined, network is None),
        ],
        "seconds": {},
        "findings": [],
        "warnings": [],
    }


def with_totals(result: LinkageMap) -> LinkageMap:
    """With all that the summary and the table of groups sum up from the markers."""
    groups = result.groups | _spacing_columns(result)
    rows = zip(*(values.tolist() for values in groups.values()), strict=True)
    summary = result.summary | {
        "groups": [plain(dict(zip(groups, row, strict=True))) for row in rows],
        "placed": row_count(result.markers),
        "unplaced": row_count(result.unplaced),
        "length_cm": float(sum(groups["length_cm"])),
    }
    return replace(result, groups=groups, summary=summary)


def _spacing_columns(result: LinkageMap) -> Table:
    """Positions are distinct as `map.csv` writes them, so that a reader can count them again."""
    markers, bounds = result.markers, group_bounds(result)
    by_group = np.split(markers["position_cm"], bounds[1:-1])
    distinct = np.array([len(np.unique(cm.round(_DECIMALS))) for cm in by_group])
    gaps = np.where(distinct > 1, distinct - 1, np.nan)
    columns: Table = {
        "distinct_positions": distinct,
        "mean_spacing_cm": result.groups["length_cm"] / gaps,
        "largest_gap_cm": np.array([np.diff(cm).max(initial=0) for cm in by_group]),
    }
    if "distorted" in markers:
        flagged = markers["distorted"]
        columns["distorted_markers"] = np.add.reduceat(flagged, bounds[:-1], dtype=np.int64)
    return columns


def _unused_options(settings: Settings, refined: bool, order_given: bool) -> Iterator[str]:
    reasons = dict.fromkeys(_FIT_OPTIONS, "the map is not refined")
    if refined:
        reasons = {"ordering": "it orders only a map that is not refined"}
    if order_given:
        reasons |= dict.fromkeys(("groups", *_NETWORK_OPTIONS), "the order was given")
    for name, reason in reasons.items():
        if getattr(settings, name) != getattr(Settings, name):
            yield f"`--{name.replace('_', '-')}` had no effect, since {reason}."


def _funnel_notes(design: Design) -> Iterator[str]:
    if "generations" in design.inferred:
        funnel = funnel_generations(design.founders)
        yield (
            f"The {design.founders} founders were taken to be crossed for {design.generations} "
            + (
                "generations, as in a plain funnel. If there were more, give --generations: the "
                "map is then shorter."
                if design.generations == funnel
                else f"generations, since a plain funnel's {funnel} would make the groups too long."
            )
        )


def _kind_notes(model: Model | None) -> Iterator[str]:
    counts = np.bincount(np.abs(model.kinds) if model else [PLAIN], minlength=len(KIND_NAMES))
    named = {"with a null allele": counts[NULL_ALLELE], "dominant": counts[DOMINANT]}
    if found := [f"{count:,} {kind}" for kind, count in named.items() if count]:
        yield (
            f"Markers that were mapped by the presence of an allele: {' and '.join(found)}. "
            "The column kind of map.csv names them."
        )


def _unseen_notes(unseen: Unseen | None) -> Iterator[str]:
    if unseen is not None:
        sign = {
            "quadrivalents": "Double reduction shows quadrivalents",
            "half-tetrads": "Heterozygotes vanish at one place of each group, as in half-tetrads",
        }
        yield (
            f"{sign[unseen.cause]}, in which some crossovers leave no trace. For those, distances "
            f"were made {fmean(unseen.factors) - 1:.0%} longer."
        )


def _notes(panel: Panel, refined: bool) -> list[str]:
    notes = []
    if not refined:
        notes.append("Positions are rough: without the multipoint fit they only show the order.")
    if (stray := panel.source.stray_calls) and not panel.design.two_class:
        notes.append(
            f"{stray:,} heterozygous calls were taken as missing: linked markers share few of them."
        )
    elif stray:
        notes.append(
            f"{stray:,} calls are of a third class, which a {panel.design.population} population "
            "cannot have; they were taken as missing."
        )
    if generation := panel.design.selected_until:
        notes.append(
            f"The lines are {panel.design.heterozygosity:.0%} heterozygous, and were mapped as an "
            f"F{generation} whose heterozygotes were favoured. For another generation, give it as "
            f"in `--population f{generation + 1}`."
        )
    if panel.design.parent_ploidy[1] == 0:
        notes.append("The samples were mapped as dihaploids: the gametes of one tetraploid, P1.")
    unnamed = panel.cross.two_parents and not panel.families.several
    unnamed = unnamed and bool((panel.parent_dosages < 0).all())
    if unnamed and refined:
        notes.append(
            "The parents' dosages were inferred from the offspring, so which is P1 and which P2 "
            "can differ between groups."
        )
    return notes

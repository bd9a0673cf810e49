"""What the evidence leaves in doubt about a model, for the summary and the table of groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmap.checks.open_joins import join_probability, open_joins
from fastmap.fit.genome.gaps import weakest_gap
from fastmap.fit.genome.linkages import Linkages
from fastmap.fit.genome.pieces import Outline
from fastmap.linkage import SETTLED, WORTH_JOINING, LinkageTest, lod
from fastmap.model.fitted import LinkageGroup, Model
from fastmap.results.summary import Checks, JoinMade, Joins
from fastmap.results.tables import text_column
from fastmap.views.description import Description

_SURE = 0.9  # a join that is less likely is a finding


@dataclass(frozen=True)
class WeakestLink:
    """The gap between two reported positions that is likeliest to part two chromosomes."""

    start_cm: float = math.nan
    gap_cm: float = math.nan
    lod: float = math.nan
    probability: float = math.nan
    doubtful: bool = False


def weakest_link(group: LinkageGroup, outline: Outline, test: LinkageTest) -> WeakestLink:
    if (weakest := weakest_gap(outline.group, outline.gaps, test, test.groups)) is None:
        return WeakestLink()
    (log_odds, gap), cm = weakest, group.cm[group.in_fit]
    if log_odds > SETTLED:
        gap = min((g for g in outline.gaps if g.start == g.stop), key=lambda g: g.link.log_ratio)
    start, stop = cm[[gap.start - 1, gap.stop]].tolist()
    sides_cm = (start - cm[0], cm[-1] - stop)
    probability = join_probability(weakest[1].link, log_odds, sides_cm, test.groups + 1)
    # A join that the calls alone would not make rests on an edit, an order or a reference.
    doubtful = probability < _SURE or log_odds < WORTH_JOINING
    return WeakestLink(start, stop - start, lod(gap.link.log_ratio), probability, doubtful)


def joins_in_doubt(model: Model, linkages: Linkages, links: Sequence[WeakestLink]) -> Joins:
    groups = model.groups
    lengths = [float(np.ptp(group.scale.cm)) for group in groups]
    doubtful, settled = list[JoinMade](), list[JoinMade]()
    for group, link in zip(groups, links, strict=True):
        if math.isfinite(link.probability):
            (doubtful if link.doubtful else settled).append(
                {
                    "group": group.name,
                    "position_cm": link.start_cm,
                    "gap_cm": link.gap_cm,
                    "lod": link.lod,
                    "probability": link.probability,
                }
            )
    return {
        "doubtful": doubtful,
        "settled": settled,
        "not_made": [
            {
                "groups": [groups[index].name for index in join.groups],
                "positions_cm": [
                    groups[k].scale.cm[0] + lengths[k] * x
                    for k, x in zip(join.groups, join.along, strict=True)
                ],
                "end_to_end": join.probability is not None,
                "lod": join.lod,
                "probability": join.probability,
                "doubtful": bool(join.doubtful),
            }
            for join in open_joins(linkages.joins, linkages.association, lengths)
        ],
        "chance_lod": linkages.association.chance_lod,
    }


def checks_of(model: Model, described: Sequence[Description]) -> Checks:
    pairs, markers = list(zip(model.groups, described, strict=True)), text_column(model.markers)
    clusters = [markers[model.artefact == number] for number in np.unique(model.artefact) if number]
    interference = model.interference
    checks: Checks = {
        "interference": {"shape": interference.shape, "scale": interference.scale}
        if interference and interference.estimated
        else None,
        "foreign_calls": _foreign_calls(model),
        "two_locus_markers": sorted(markers[model.two_locus]),
        "shared_errors": _shared_errors(model),
        "dominant_repulsion": [group.name for group, found in pairs if found.loose_repulsion],
        "parents_loosely_tied": [group.name for group, found in pairs if found.loose_parents],
        "artefacts": [{"markers": len(names), "example": min(names)} for names in clusters],
    }
    if len(model.families) > 1:
        checks["inversions"] = [
            {
                "family": int(model.families[family]),
                "group": group.name,
                "positions_cm": [group.cm[found.markers_at(entry)[0]] for entry in sorted(ends)],
                "crossovers_spared": spared,
            }
            for group, found in pairs
            for family, *ends, spared in found.inversions
        ]
    return checks


def _foreign_calls(model: Model) -> dict[str, Any] | None:
    """Who is on the map without some of their calls, and at how many markers."""
    samples = model.samples
    markers, columns = samples.masked_calls[samples.used[samples.masked_calls[:, 1]]].T
    if len(markers) == 0:
        return None
    return {
        "individuals": [samples.names[k] for k in np.unique(columns)],
        "markers": len(np.unique(markers)),
    }


def _shared_errors(model: Model) -> dict[str, float | None] | None:
    inflations = np.array([group.runs.inflation if group.runs else 1 for group in model.groups])
    if (thinning := model.thinning) is None and (inflations == 1).all():
        return None
    inflation = float(
        np.average(inflations, weights=[np.ptp(g.scale.cm) + 1e-9 for g in model.groups])
    )
    if thinning is None or thinning.runs:
        return {"spacing_cm": None, "inflation": inflation}
    return {"spacing_cm": thinning.spacing_cm, "inflation": thinning.inflation * inflation}

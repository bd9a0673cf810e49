"""From the map of a skim's pools to its sites, crossovers and bins."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, positions_in, run_middles, run_starts
from fastmap.held import Step, fetched
from fastmap.meiosis.design import Design
from fastmap.meiosis.types import cross_type
from fastmap.pooling.along_map import Placed, along_group, along_group_of_founders
from fastmap.pooling.elsewhere import Moved, search_map, search_map_of_founders
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.phasing import APART
from fastmap.results.anchors import follows_the_input
from fastmap.results.linkage_map import DROPPED, LinkageMap, design_of, group_bounds, with_notes
from fastmap.results.sites import SiteMap
from fastmap.results.tables import Table, text_column
from fastmap.runtime import Runtime
from fastmap.settings import Settings
from fastmap.site_reads import Kinship, Pooled, SiteReads, Sites, batches, with_founders
from fastmap.views.site_order import SiteOrder, site_orders

_EVEN_SHARE = 0.1  # of the crossovers, for stretches in which the windows show none
_COPIES_VARIANCE = 0.15
_LEAST_PRIOR = 1e-6
_FIXED = "does not segregate"

_Group = tuple[SiteOrder, Placed]


def with_sites(result: LinkageMap, settings: Settings, runtime: Runtime) -> LinkageMap:
    """A skim's refined map must come with its homolog probabilities. Others stay as they are."""
    if (pooled := result.genotypes.pooled) is None or result.homolog_probabilities is None:
        return result
    design, names = design_of(result), result.individuals["individual"]
    column = positions_in(pooled.reads.samples, names)
    used = np.isin(pooled.reads.samples, names[result.individuals["used"]])
    kinship = replace(pooled.kinship, family=np.where(used, pooled.kinship.family, -1))
    kinship = with_founders(kinship) if design.inbred else kinship
    homologs = design.classes - 1 if design.founders else kinship.homologs
    orders = {at: order for at, order in enumerate(site_orders(result, pooled)) if len(order.site)}
    steps = (
        Step(_phaser(result, pooled, kinship, design, *item), pooled.reads.at(item[1].site))
        for item in orders.items()
    )
    groups = list(zip(orders.values(), fetched(steps, runtime), strict=True))
    markers, bins, states = _markers_and_bins(result, pooled, groups)
    markers["pattern"] = np.concatenate([group.pattern for _, group in groups])
    reasons = _reasons(result, pooled, groups)
    lost = np.flatnonzero((reasons != "") & (reasons != _FIXED) & (reasons != DROPPED))
    search = partial(search_map, kinship)
    if design.founders:
        search = partial(search_map_of_founders, kinship, homologs)
    markers = _with_moved(markers, states, pooled, lost, search, runtime)
    site, pattern, alleles = markers.pop("site"), markers.pop("pattern"), None
    if design.founders:
        phase = dict(zip(kinship.parents, pattern.T.copy(), strict=True))
        alleles, pattern = np.unique(pattern, axis=0, return_inverse=True)
        pattern = pattern.reshape(-1, 1)
    else:
        phase = _phase(result, kinship, pattern)
    unplaced = np.flatnonzero(np.bincount(site, minlength=len(reasons)) == 0)
    sites = SiteMap(
        markers=markers,
        phase={"marker": markers["marker"]} | phase,
        unplaced={"marker": pooled.sites.names[unplaced], "reason": reasons[unplaced]},
        bins=bins | {"sites": np.bincount(markers["bin"])[1:]},
        site=site,
        pattern=pattern,
        states=np.where(column >= 0, states[:, column], np.int8(-1)),
        family=kinship.family[column].clip(0),
        homologs=homologs,
        ploidy=design.ploidy,
        founder_alleles=alleles,
    )
    facts = {
        "depth": round(pooled.depth, 4),
        "sites": len(pooled.sites),
        "placed_sites": len(sites.site),
        "moved_sites": int(markers["moved"].sum()),
        "windows": len(pooled.joined),
        "bins": len(states),
    }
    result = replace(
        result,
        sites=sites,
        crossovers=_crossovers(result, pooled, kinship, groups) if settings.crossovers else None,
        homolog_probabilities=result.homolog_probabilities
        if settings.homolog_probabilities
        else None,
        anchors=_widened(result, result.anchors, pooled),
        conflicts=_widened(result, result.conflicts, pooled),
        summary=result.summary | {"skim": facts},
    )
    notes = [note for note in result.summary["notes"] if not note.startswith("Of the sites, ")]
    return with_notes(
        replace(result, summary=result.summary | {"notes": notes}),
        f"Of the sites, {len(sites.site):,} are placed, in {len(states):,} bins; see map.csv and "
        "bins.csv. Other counts of markers are of the pools, which pools.csv lists.",
    )


def _phaser(
    result: LinkageMap,
    pooled: Pooled,
    kinship: Kinship,
    design: Design,
    number: int,
    order: SiteOrder,
) -> Callable[[SiteReads], Placed]:
    """It phases the group's sites again, from the distances and the homologs of the model."""
    cm = np.diff(order.cm, prepend=order.cm[0])
    cm += _EVEN_SHARE * max(np.ptp(order.cm), 1) / len(cm)
    if design.founders:
        gaps = np.append(APART, cross_type(design).decay_per_cm * cm[1:])
        return partial(along_group_of_founders, kinship, design.classes - 1, gaps)
    grid, states = _model_states(result, number, pooled.reads.samples, kinship.homologs)
    prior = np.full(states.shape[1:], 1 / states.shape[2])
    for family in np.unique(kinship.family[kinship.family >= 0]).tolist() if design.inbred else ():
        shares = states[:, kinship.family == family].mean(axis=(0, 1), dtype=np.float64)
        shares[shares.argmin()] *= not design.two_class
        prior[kinship.family == family] = (shares + _LEAST_PRIOR) / (shares + _LEAST_PRIOR).sum()
    node = np.rint(np.interp(order.cm, grid, np.arange(len(grid)))).astype(np.int32)
    # A new state is often the old one again.
    crossovers = result.individuals["crossovers"][result.individuals["used"]].mean()
    unlike = 1 - (prior[kinship.family >= 0] ** 2).sum(axis=1).mean()
    rate = max(crossovers, 1) / max(result.groups["length_cm"].sum(), 1) / max(unlike, 0.1)
    return partial(along_group, kinship, prior, np.append(APART, rate * cm[1:]), states, node)


def _with_moved(
    markers: Table,
    states: NDArray[np.int8],
    pooled: Pooled,
    lost: Indices,
    search: Callable[..., Moved],
    runtime: Runtime,
) -> Table:
    """The `lost` sites that are linked somewhere go beside the site that fits them best."""
    markers = markers | {"moved": np.zeros(len(markers["site"]), bool)}
    if not len(lost):
        return markers
    hosts = run_middles(run_starts(markers["group"], np.floor(markers["position_cm"])))
    group = np.unique(markers["group"][hosts], return_inverse=True)[1]
    search = partial(search, states[markers["bin"][hosts] - 1], group)
    cuts = batches(np.append(0, np.diff(pooled.reads.first)[lost].cumsum()))[1:-1]
    found = fetched((Step(search, pooled.reads.at(own)) for own in np.split(lost, cuts)), runtime)
    linked, place, pattern, certainty = map(np.concatenate, zip(*found, strict=True))
    host = hosts[place]
    own: dict[str, Any] = _described(pooled.sites, lost[linked]) | {
        "pattern": pattern,
        "phase_probability": certainty,
        "moved": True,
    }
    return {
        name: np.insert(column, host + 1, own.get(name, column[host]), axis=0)
        for name, column in markers.items()
    }


def _described(sites: Sites, site: Indices) -> dict[str, Any]:
    return {
        "marker": sites.names[site],
        "chromosome": text_column(sites.sequences)[sites.sequence[site]],
        "position_bp": sites.position[site],
        "site": site,
    }


def _model_states(
    result: LinkageMap, number: int, samples: tuple[str, ...], homologs: int
) -> tuple[Doubles, Floats]:
    """A grid of cM, and (grid, samples, states): how near each state is to the expected copies."""
    found, rules = result.homolog_probabilities, inheritance(homologs)
    assert found is not None
    rows = found.group == result.groups["group"][number]
    copies = found.copies[rows]
    if homologs == 1:
        copies = np.add.reduceat(copies, [0, 1], axis=2)
        copies = 2 * copies / np.maximum(copies.sum(axis=2, keepdims=True), 1e-6)
    else:  # a self has both gametes from its mother
        mother, father = copies[:, :, :homologs], copies[:, :, -homologs:]
        selfed = (father.sum(axis=2, keepdims=True) == 0) | (copies.shape[2] == homologs)
        copies = np.concatenate([np.where(selfed, mother / 2, own) for own in (mother, father)], 2)
    closeness = (2 * copies @ rules.copies.T - (rules.copies**2).sum(axis=1)) / 2 / _COPIES_VARIANCE
    states = np.exp(closeness - closeness.max(axis=2, keepdims=True)).astype(np.float32)
    states /= states.sum(axis=2, keepdims=True)
    return found.position_cm[rows], states[:, positions_in(found.individuals, samples)]


def _markers_and_bins(
    result: LinkageMap, pooled: Pooled, groups: list[_Group]
) -> tuple[Table, Table, NDArray[np.int8]]:
    """A bin ends at a crossover, and where the next site is not its neighbour on a sequence."""
    pools, sites, bounds = result.markers, pooled.sites, group_bounds(result)
    parts: list[Table] = []
    opens, states = [], []
    for order, group in groups:
        kept = np.flatnonzero(group.placed)
        cuts = ~order.continues
        cuts[[change.site for change in group.paths.changes]] = True
        starts = run_starts(cuts.cumsum()[kept])[:-1]
        opens.append(np.isin(np.arange(len(kept)), starts))
        states.append(group.paths.states(kept[starts]))
        number = bounds.searchsorted(order.row[0], side="right") - 1
        rows, cm = slice(bounds[number], bounds[number + 1]), order.cm[kept]
        part = {
            name: np.interp(cm, pools["position_cm"][rows], pools[name][rows])
            for name in pools
            if name.startswith("position_") and name.endswith("_cm")
        }
        parts.append(
            part | {"site": order.site[kept], "row": order.row[kept], "sure": group.certainty}
        )
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    site, row, certainty = (whole.pop(name) for name in ("site", "row", "sure"))
    described = _described(sites, site)
    markers: Table = {
        "marker": described.pop("marker"),
        "group": pools["group"][row],
        **whole,
        **described,
        "bin": np.concatenate(opens).cumsum(),
        "pool": pools["marker"][row],
        "phase_probability": certainty.astype(np.float64),
        **{name: pools[name][row] for name in ("reference", "place_known") if name in pools},
    }
    starts = run_starts(markers["bin"])
    first, last = starts[:-1], starts[1:] - 1
    bins: Table = {
        "bin": markers["bin"][first],
        "group": markers["group"][first],
        "position_cm": (whole["position_cm"][first] + whole["position_cm"][last]) / 2,
        "chromosome": markers["chromosome"][first],
        "start_bp": np.minimum(markers["position_bp"][first], markers["position_bp"][last]),
        "end_bp": np.maximum(markers["position_bp"][first], markers["position_bp"][last]),
    }
    return markers, bins, np.concatenate(states)


def _phase(result: LinkageMap, kinship: Kinship, pattern: NDArray[np.int16]) -> Table:
    """With the columns of the pools' table. A parent's alleles come from its largest family."""
    assert result.phase is not None
    padded = np.pad(inheritance(kinship.homologs).alleles, ((0, 1), (0, 0)), constant_values=-1)
    alleles = padded.astype(np.int8).reshape(len(padded), 2, -1)
    sizes = np.bincount(kinship.family + 1, minlength=len(kinship.couples) + 1)[1:]
    table = {}
    for column in list(result.phase)[1:]:
        parent, _, homolog = column.rpartition("_")
        found = np.full(len(pattern), -1, np.int8)
        for family in np.argsort(-sizes, kind="stable").tolist():
            couple = [kinship.parents[k] for k in kinship.couples[family]]
            # The homologs of an F1 are its two founders.
            names = [f"{couple[0]}x{couple[1]}_{k}" for k in (1, 2)]
            couple = couple if len(sizes) > 1 else ["P1", "P2"]
            if couple == [parent, ""]:  # a selfed plant
                side, k = int(homolog) - 1, 0
            elif parent in couple:
                side, k = couple.index(parent), (int(homolog) - 1) % kinship.homologs
            elif column in names:
                side, k = names.index(column), 0
            else:
                continue
            found = np.where(found < 0, alleles[pattern[:, family], side, k], found)
        table[column] = found
    return table


def _reasons(result: LinkageMap, pooled: Pooled, groups: list[_Group]) -> NDArray[np.object_]:
    """By site, with "" for the placed. In a window off the map, it is that of the leading pool."""
    by_window = text_column([_FIXED] * len(pooled.joined) + ["no position"])
    pool = positions_in(pooled.markers, result.unplaced["marker"])
    rows = np.argsort(-pool)[: np.count_nonzero(pool >= 0)]
    by_window[pooled.window[pool[rows]]] = result.unplaced["reason"][rows]
    reasons = by_window.repeat(np.diff(pooled.first_site, append=len(pooled.sites)))
    words = text_column([_FIXED, "does not follow its neighbours", ""])
    for order, group in groups:
        reasons[order.site] = words[np.where(group.placed, 2, group.stray)]
    return reasons


def _crossovers(
    result: LinkageMap, pooled: Pooled, kinship: Kinship, groups: list[_Group]
) -> Table:
    sites, rows = pooled.sites, list[tuple[Any, ...]]()
    for order, group in groups:
        for sample, parent, left, _, right, probability, _ in group.paths.changes:
            ends = [left, right]
            rows.append(
                (sample, order.row[left], parent, *order.site[ends], *order.cm[ends], probability)
            )
    columns = np.array(sorted(rows), np.float64).reshape(-1, 8).T
    sample, row, side, left, right = columns[:5].astype(np.int64)
    if kinship.homologs == 1:
        parents = text_column([""])[side]
    elif len(kinship.couples) == 1:
        parents = text_column(["P1", "P2"])[side]
    else:
        parents = text_column(kinship.parents)[kinship.couples[kinship.family[sample], side]]
    sequences = text_column(sites.sequences)
    return {
        "individual": text_column(pooled.reads.samples)[sample],
        "group": result.markers["group"][row],
        "parent": parents,
        "left_marker": sites.names[left],
        "right_marker": sites.names[right],
        "left_cm": columns[5],
        "right_cm": columns[6],
        "probability": columns[7],
        "left_chromosome": sequences[sites.sequence[left]],
        "left_bp": sites.position[left],
        "right_chromosome": sequences[sites.sequence[right]],
        "right_bp": sites.position[right],
    }


def _widened(result: LinkageMap, stretches: Table | None, pooled: Pooled) -> Table | None:
    """Stretches of the input's own sequences reach to the ends of their outermost windows."""
    if stretches is None or not follows_the_input(result):
        return stretches
    sites, located = pooled.sites, pooled.first_site[-1]
    stride = int(sites.position.max()) + 1
    keys = sites.sequence[:located] * stride + sites.position[:located]
    offset = positions_in(sites.sequences, stretches["chromosome"]) * stride

    def window_of(column: str) -> Indices:
        return keys[pooled.first_site[:-1]].searchsorted(offset + stretches[column], "right") - 1

    return stretches | {
        "reference_start": sites.position[pooled.first_site[window_of("reference_start")]],
        "reference_end": sites.position[pooled.first_site[window_of("reference_end") + 1] - 1],
    }

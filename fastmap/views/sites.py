"""From the map of a skim's pools to its sites, crossovers and bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, positions_in, run_middles, run_starts
from fastmap.meiosis.design import Design
from fastmap.meiosis.types import cross_type
from fastmap.pooling.crossovers import Paths, find_paths
from fastmap.pooling.elsewhere import search_map
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.many_founders import FounderPhasing
from fastmap.pooling.phasing import APART, Phasing
from fastmap.results.anchors import follows_the_input
from fastmap.results.linkage_map import DROPPED, LinkageMap, design_of, group_bounds, with_notes
from fastmap.results.sites import SiteMap
from fastmap.results.tables import Table, text_column
from fastmap.runtime import Runtime
from fastmap.settings import Settings
from fastmap.site_reads import Kinship, Pooled, SiteReads, with_founders
from fastmap.views.site_order import SiteOrder, site_orders

_EVEN_SHARE = 0.1  # of the crossovers, for stretches in which the windows show none
_COPIES_VARIANCE = 0.15
_LEAST_GUESS, _LEAST_PRIOR = 0.02, 1e-6
_FIXED = "does not segregate"
_KNOWN_PHASE = 0.55  # above the half that a site without reads has


@dataclass(frozen=True, eq=False, kw_only=True)
class _Group:
    """`placed` and `stray` are by site of the `order`; `pattern` and `certainty` by placed site."""

    order: SiteOrder
    placed: Mask
    stray: Mask
    pattern: NDArray[np.int16]
    certainty: Floats
    paths: Paths


def with_sites(result: LinkageMap, settings: Settings, runtime: Runtime) -> LinkageMap:
    """A skim's refined map must come with its homolog probabilities. Others stay as they are."""
    if (pooled := result.genotypes.pooled) is None or result.homolog_probabilities is None:
        return result
    design, names = design_of(result), result.individuals["individual"]
    column = positions_in(pooled.reads.samples, names)
    used = np.isin(pooled.reads.samples, names[result.individuals["used"]])
    kinship = replace(pooled.kinship, family=np.where(used, pooled.kinship.family, -1))
    kinship = with_founders(kinship) if design.inbred else kinship
    fitted, homologs = _fitted, kinship.homologs
    if design.founders:
        fitted, homologs = _of_founders, design.classes - 1
    groups = runtime.map(
        lambda item: fitted(result, pooled, kinship, design, *item),
        [item for item in enumerate(site_orders(result, pooled)) if len(item[1].site)],
    )
    markers, bins, states = _markers_and_bins(result, pooled, groups)
    markers["pattern"] = np.concatenate([group.pattern for group in groups])
    reasons = _reasons(result, pooled, groups)
    lost = np.flatnonzero((reasons != "") & (reasons != _FIXED) & (reasons != DROPPED))
    if design.founders:  # a few reads fit some alleles of many founders anywhere
        lost = lost[:0]
    markers = _with_moved(markers, states, pooled.reads, lost, kinship)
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
        unplaced={"marker": pooled.reads.names[unplaced], "reason": reasons[unplaced]},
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
        "sites": len(pooled.reads),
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


def _fitted(
    result: LinkageMap,
    pooled: Pooled,
    kinship: Kinship,
    design: Design,
    number: int,
    order: SiteOrder,
) -> _Group:
    """The sites are phased again along the whole group, from the homologs that the model gives."""
    reads = pooled.reads.take(order.site)
    grid, states = _model_states(result, number, reads.samples, kinship.homologs)
    prior = np.full(states.shape[1:], 1 / states.shape[2])
    for family in np.unique(kinship.family[kinship.family >= 0]).tolist() if design.inbred else ():
        shares = states[:, kinship.family == family].mean(axis=(0, 1), dtype=np.float64)
        shares[shares.argmin()] *= not design.two_class
        prior[kinship.family == family] = (shares + _LEAST_PRIOR) / (shares + _LEAST_PRIOR).sum()
    node = np.rint(np.interp(order.cm, grid, np.arange(len(grid)))).astype(np.int32)
    cell = (node * len(reads.samples)).repeat(np.diff(reads.first)) + reads.sample
    guess = (states + np.float32(_LEAST_GUESS)).reshape(-1, states.shape[2]).take(cell, axis=0)
    even = _EVEN_SHARE * max(np.ptp(order.cm), 1) / len(reads)
    # A new state is often the old one again.
    crossovers = result.individuals["crossovers"][result.individuals["used"]].mean()
    unlike = 1 - (prior[kinship.family >= 0] ** 2).sum(axis=1).mean()
    rate = max(crossovers, 1) / max(result.groups["length_cm"].sum(), 1) / max(unlike, 0.1)
    gaps = rate * (np.diff(order.cm, prepend=order.cm[0]) + even)
    gaps[0] = APART
    phasing = Phasing(reads, kinship, prior, gaps, guess)
    del cell, guess
    phasing.sweep()
    paths = find_paths(phasing)
    # A site from elsewhere can seem to follow in a family with few reads, but not in most.
    placed = (phasing.pooled_patterns() >= 0).sum(axis=1) > (phasing.pattern < 0).sum(axis=1)
    pattern, certainty = _phases(phasing, placed)
    return _Group(
        order=order,
        placed=placed,
        stray=np.asarray((phasing.pattern < 0).any(axis=1)),
        pattern=pattern,
        certainty=certainty,
        paths=paths,
    )


def _of_founders(
    result: LinkageMap,
    pooled: Pooled,
    kinship: Kinship,
    design: Design,
    number: int,
    order: SiteOrder,
) -> _Group:
    """The same with many founders. A site's pattern is their alleles, with -1 for unknown."""
    even = _EVEN_SHARE * max(np.ptp(order.cm), 1) / len(order.site)
    gaps = cross_type(design).decay_per_cm * (np.diff(order.cm, prepend=order.cm[0]) + even)
    gaps[0] = APART
    phasing = FounderPhasing(pooled.reads.take(order.site), kinship, design.classes - 1, gaps)
    phasing.settle()
    paths, placed = find_paths(phasing), phasing.segregates
    alt = phasing.allele[placed]
    return _Group(
        order=order,
        placed=placed,
        stray=phasing.stray > 0.5,
        pattern=np.where(np.maximum(alt, 1 - alt) > _KNOWN_PHASE, alt > 0.5, np.int8(-1)),
        certainty=phasing.certainty[placed],
        paths=paths,
    )


def _phases(phasing: Phasing, sites: Mask) -> tuple[NDArray[np.int16], Floats]:
    """Each family's pattern if known, and the least probability of those that segregate."""
    pattern = np.where(phasing.certainty > _KNOWN_PHASE, phasing.pattern, np.int16(-1))
    certainty = np.where(phasing.pooled_patterns() >= 0, phasing.certainty, 1).min(axis=1)
    return pattern[sites], certainty[sites]


def _with_moved(
    markers: Table, states: NDArray[np.int8], reads: SiteReads, lost: Indices, kinship: Kinship
) -> Table:
    """The `lost` sites that are linked somewhere go beside the site that fits them best."""
    markers = markers | {"moved": np.zeros(len(markers["site"]), bool)}
    if not len(lost):
        return markers
    hosts = run_middles(run_starts(markers["group"], np.floor(markers["position_cm"])))
    group = np.unique(markers["group"][hosts], return_inverse=True)[1]
    place, linked, phasing = search_map(
        reads.take(lost), kinship, states[markers["bin"][hosts] - 1], group
    )
    host, site, (pattern, certainty) = hosts[place[linked]], lost[linked], _phases(phasing, linked)
    own: dict[str, Any] = _described(reads, site) | {
        "pattern": pattern,
        "phase_probability": certainty,
        "moved": True,
    }
    return {
        name: np.insert(column, host + 1, own.get(name, column[host]), axis=0)
        for name, column in markers.items()
    }


def _described(reads: SiteReads, site: Indices) -> dict[str, Any]:
    return {
        "marker": reads.names[site],
        "chromosome": text_column(reads.sequences)[reads.sequence[site]],
        "position_bp": reads.position[site],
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
    pools, reads, bounds = result.markers, pooled.reads, group_bounds(result)
    parts: list[Table] = []
    opens, states = [], []
    for group in groups:
        order, kept = group.order, np.flatnonzero(group.placed)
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
    described = _described(reads, site)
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
    by_window = np.full(len(pooled.joined), _FIXED, object)
    pool = positions_in(pooled.markers, result.unplaced["marker"])
    rows = np.argsort(-pool)[: np.count_nonzero(pool >= 0)]
    by_window[pooled.window[pool[rows]]] = result.unplaced["reason"][rows]
    reasons = np.full(len(pooled.reads), "no position", object)
    reasons[: pooled.first_site[-1]] = by_window.repeat(np.diff(pooled.first_site))
    words = text_column([_FIXED, "does not follow its neighbours", ""])
    for group in groups:
        reasons[group.order.site] = words[np.where(group.placed, 2, group.stray)]
    return reasons


def _crossovers(
    result: LinkageMap, pooled: Pooled, kinship: Kinship, groups: list[_Group]
) -> Table:
    reads, rows = pooled.reads, list[tuple[Any, ...]]()
    for group in groups:
        order = group.order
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
    sequences = text_column(reads.sequences)
    return {
        "individual": text_column(reads.samples)[sample],
        "group": result.markers["group"][row],
        "parent": parents,
        "left_marker": reads.names[left],
        "right_marker": reads.names[right],
        "left_cm": columns[5],
        "right_cm": columns[6],
        "probability": columns[7],
        "left_chromosome": sequences[reads.sequence[left]],
        "left_bp": reads.position[left],
        "right_chromosome": sequences[reads.sequence[right]],
        "right_bp": reads.position[right],
    }


def _widened(result: LinkageMap, stretches: Table | None, pooled: Pooled) -> Table | None:
    """Stretches of the input's own sequences reach to the ends of their outermost windows."""
    if stretches is None or not follows_the_input(result):
        return stretches
    reads, located = pooled.reads, pooled.first_site[-1]
    stride = int(reads.position.max()) + 1
    keys = reads.sequence[:located] * stride + reads.position[:located]
    offset = positions_in(reads.sequences, stretches["chromosome"]) * stride

    def window_of(column: str) -> Indices:
        return keys[pooled.first_site[:-1]].searchsorted(offset + stretches[column], "right") - 1

    return stretches | {
        "reference_start": reads.position[pooled.first_site[window_of("reference_start")]],
        "reference_end": reads.position[pooled.first_site[window_of("reference_end") + 1] - 1],
    }

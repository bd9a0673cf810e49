"""Place further markers on a map that stays as it is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.checks.marker_kinds import judge_kinds
from fastmap.editing.on_reference import OnReference
from fastmap.editing.refitting import settled_again
from fastmap.editing.reopened import Reopened
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.association import Association
from fastmap.fit.genome.pieces import Outline
from fastmap.fit.read_refit import refit_reads
from fastmap.linkage import LinkageTest, lod
from fastmap.model.fitted import LinkageGroup, Scale
from fastmap.model.group_map import GroupMap
from fastmap.model.inference import fitted_part
from fastmap.model.lattice import carried_over, finest_step, nearest
from fastmap.model.likelihood import FittedMap
from fastmap.model.placing import Placed, chunks, likeliest_groups, open_posterior, place
from fastmap.model.stratum import Strata
from fastmap.reference.anchor_markers import AnchorMarkers, largest_of, mean_rate
from fastmap.reference.anchors import Anchors
from fastmap.reference.conflicts import FOLLOWED, STRAY
from fastmap.reference.strays import reference_places, weigh_places
from fastmap.route.assembly import linkage_group, marker_kinds, read_parameters
from fastmap.route.estimate import Estimate, half_widths, phase_alleles
from fastmap.route.finishing import Finished
from fastmap.route.parts import with_fit_of
from fastmap.route.regrouping import SCAFFOLD_LOCI
from fastmap.route.scale import Recombination, Scaled

_REACH_CM = 5.0  # within this of a fitted marker, a new one adds little to the haplotypes
_MOST_ROUNDS = 6  # each reaches some 40 cM further


@dataclass(frozen=True, eq=False)
class _Places:
    """By new marker. Its `group` is -1 if it is linked to none.

    Among markers at one `position`, the map's rows have their numbers for a rank, and the new ones
    go by `rank` and then by `tie`. `miscalls` is NaN unless a fit has given the share of them.
    """

    marker: Indices
    group: Indices
    position: Doubles
    variance: Doubles
    support: Doubles
    miscalls: Doubles
    rank: Doubles
    tie: Doubles


def with_markers(opened: Reopened, markers: Indices) -> Reopened:
    """With those of the unplaced `markers` that a group holds, or that a reference places."""
    markers = markers[opened.evidence.loci_of(markers) >= 0]
    if len(markers) == 0:
        return opened
    opened, fits, places = _linked(opened, markers)
    loci = opened.evidence.loci_of(markers)
    # A marker with the same calls as a placed one lies with it, as in a build.
    for index, placed in enumerate(opened.model.groups):
        twins = np.isin(loci, own := opened.evidence.loci_of(placed.marker))
        rows = _first_of(own, loci[twins])
        places.group[twins], places.position[twins] = index, placed.position[rows]
        places.miscalls[twins] = placed.miscall_share[rows]
    if (on_reference := opened.on_reference) is not None and on_reference.facts["fits"]:
        places, on_reference = _following(opened, on_reference, fits, places)
    groups = opened.runtime.map(lambda k: _grown(opened, k, fits[k], places), range(len(fits)))
    return replace(opened, on_reference=on_reference).with_groups(groups)


def _first_of(loci: Indices, wanted: Indices) -> Indices:
    """Where each of the `wanted` first stands among the `loci`."""
    distinct, first = np.unique(loci, return_index=True)
    return first[distinct.searchsorted(wanted)]


def _linked(opened: Reopened, markers: Indices) -> tuple[Reopened, list[FittedMap], _Places]:
    """By linkage alone. Where new markers reach beyond the old ones, others can follow them."""
    model, runtime, loci = opened.model, opened.runtime, opened.evidence.loci_of(markers)
    group, rank = np.full(len(loci), -1), np.full(len(loci), np.inf)
    position, variance, support = np.zeros((3, len(loci)))
    miscalls, tie = np.full(len(loci), np.nan), loci.astype(np.float64)
    places = _Places(markers, group, position, variance, support, miscalls, rank, tie)
    hosts = [fitted_part(model, opened.evidence, each) for each in model.groups]
    fits = runtime.map(partial(_open_fit, opened.evidence.panel), hosts)
    opened = _with_kinds(opened, fits, markers)
    for _ in range(_MOST_ROUNDS):
        panel, loose, outlines = opened.evidence.panel, np.flatnonzero(group < 0), _outlines(fits)
        best, _ = likeliest_groups(panel, loci[loose], [o.haplotypes for o in outlines], runtime)
        opened = _with_read_parameters(opened, fits, loci[loose], best)
        position[loose], variance[loose], support[loose] = _tried(
            opened, fits, markers[loose], best
        )
        null = Association.of(outlines, panel.effective_size, panel.families).null
        held = LinkageTest.of(null, [fit.group.position for fit in fits]).holds(support[loose])
        group[loose[held]] = best[held]
        added = [position[loose[held & (best == k)]] for k in range(len(fits))]
        sparse = [k for k, fit in enumerate(fits) if _too_sparse(fit.group, added[k])]
        grow = partial(_with_new_in_fit, opened, hosts, fits, places)
        for index, fit in zip(sparse, runtime.map(grow, sparse), strict=True):
            fits[index] = fit
        if not sparse or group.min() >= 0:
            break
    return opened, fits, places


def _outlines(fits: list[FittedMap]) -> list[Outline]:
    return [
        Outline(group=fit.group, haplotypes=fit.posterior.haplotypes(), tips=([], []), gaps=[])
        for fit in fits
    ]


def _with_kinds(opened: Reopened, fits: list[FittedMap], markers: Indices) -> Reopened:
    panel, loci = opened.evidence.panel, opened.evidence.loci_of(markers)
    found = judge_kinds(panel, _outlines(fits), fits[0].group.quality, opened.runtime, loci)
    if not found.any():
        return opened
    kinds = opened.model.kinds.copy()
    kinds[markers] = marker_kinds(panel.with_kinds(found))[markers]
    return replace(opened, model=replace(opened.model, kinds=kinds))


def _open_fit(panel: Panel, host: GroupMap) -> FittedMap:
    strata = Strata.of(panel, host.loci)
    return FittedMap(host, open_posterior(host, strata, finest_step(host, strata)))


def _too_sparse(host: GroupMap, position: Doubles) -> bool:
    """Whether markers at these positions would show crossovers that the host's do not."""
    span = np.sort(host.position)
    far = np.abs(position - span[nearest(span, position)]) > _REACH_CM
    return bool(far.any() or len(host) < min(len(position), SCAFFOLD_LOCI))


def _with_new_in_fit(
    opened: Reopened, hosts: list[GroupMap], fits: list[FittedMap], places: _Places, index: int
) -> FittedMap:
    """The new markers of one group order each other, and get new `places` on the frozen scale."""
    panel, old, rows = opened.evidence.panel, hosts[index], np.flatnonzero(places.group == index)
    loci = opened.evidence.loci_of(places.marker[rows])
    unlike = ~np.isin(loci, opened.evidence.loci_of(opened.model.groups[index].marker))
    rows, loci = rows[unlike], loci[unlike]
    if len(rows) == 0:
        return fits[index]
    distinct, first = (values[:SCAFFOLD_LOCI] for values in np.unique(loci, return_index=True))
    both = old.plus(_placed(panel, fits[index], distinct, places.position[rows[first]]).group)
    kept = np.arange(len(both)) < len(old)
    settled = settled_again(panel, both, kept, opened.settings.seed)
    position = carried_over(settled.averaged[~kept], np.sort(settled.averaged[kept]), old.position)
    new = settled.fit.group.take(np.flatnonzero(~kept)).but(position=position)
    fit, swept = _open_fit(panel, old.plus(new)), np.isin(loci, distinct)
    entry = distinct.searchsorted(loci[swept])
    places.position[rows[swept]] = position[entry]
    places.variance[rows[swept]] = settled.parts[0].variance[~kept][entry]
    places.miscalls[rows[swept]] = settled.parts[0].miscalls[~kept][entry]
    if not swept.all():
        rest = _placed(panel, fit, loci[~swept], None)
        places.position[rows[~swept]], places.variance[rows[~swept]] = (
            rest.group.position,
            rest.variance,
        )
    return fit


def _with_read_parameters(
    opened: Reopened, fits: list[FittedMap], loci: Indices, group: Indices
) -> Reopened:
    """The new markers' read models, fitted against the haplotypes of their likeliest groups."""
    if (panel := opened.evidence.panel).reads is None:
        return opened
    placed = opened.evidence.loci_of(np.concatenate([g.marker for g in opened.model.groups]))
    loose = [np.setdiff1d(loci[group == k], placed) for k in range(len(fits))]
    hosts = [fit.group for fit in fits]
    panel, _ = refit_reads(panel, hosts, opened.runtime, loose=loose, only_loose=True)
    return replace(opened, model=replace(opened.model, read_parameters=read_parameters(panel)))


def _placed(panel: Panel, fit: FittedMap, loci: Indices, at: Doubles | None) -> Placed:
    parts = [
        place(
            Strata.of(panel, loci[part]),
            fit.group,
            fit.posterior,
            markers=len(fit.group) + len(loci),
            at=None if at is None else at[part],
        )
        for part in chunks(np.arange(len(loci)), len(panel.individuals))
    ]
    columns = zip(*((p.variance, p.support, p.miscalls) for p in parts), strict=True)
    return Placed(reduce(GroupMap.plus, (p.group for p in parts)), *map(np.concatenate, columns))


def _tried(
    opened: Reopened,
    fits: list[FittedMap],
    markers: Indices,
    group: Indices,
    at: Doubles | None = None,
) -> Doubles:
    """Each marker's position, variance and support on its `group`; with `at`, for that place."""
    found, evidence = np.tile([[0], [0], [-np.inf]], len(markers)), opened.evidence

    def run(index: int) -> None:
        if len(rows := np.flatnonzero(group == index)):
            loci, held = evidence.loci_of(markers[rows]), None if at is None else at[rows]
            placed = _placed(evidence.panel, fits[index], loci, held)
            found[:, rows] = placed.group.position, placed.variance, placed.support

    opened.runtime.map(run, range(len(fits)))
    return found


def _following(
    opened: Reopened, on_reference: OnReference, fits: list[FittedMap], places: _Places
) -> tuple[_Places, OnReference]:
    """As in a build, the reference places a marker unless the cross is clearly against that."""
    reference, anchors = on_reference.usable(), on_reference.anchors(opened.model.groups)
    rows = np.arange(len(places.marker))
    tried = AnchorMarkers(
        marker=places.marker,
        locus=rows,
        group=places.group,
        entry=rows,
        cm=places.position,
        variance=places.variance,
        sequence=reference.sequence[places.marker],
        position=reference.position[places.marker],
    )
    if len(tried.along) == 0 or len(anchors) == 0:
        return places, on_reference
    beside, at = reference_places(anchors, tried, mean_rate(anchors.seen, reference))
    beside[tried.sequence < 0] = -1
    neighbour = anchors.seen.marker[beside]
    group = np.where(beside < 0, -1, anchors.seen.group[beside])
    label = np.where(beside < 0, -1, on_reference.label[neighbour])
    # A sequence that is new to the map is an anchor on the group that has most of its markers.
    if len(fresh := np.flatnonzero((beside < 0) & (tried.sequence >= 0) & (tried.group >= 0))):
        pairs, pair, sizes = np.unique(
            tried.sequence[fresh] * len(fits) + tried.group[fresh],
            return_inverse=True,
            return_counts=True,
        )
        fresh = fresh[largest_of(pairs // len(fits), sizes)[pair]]
        group[fresh], at[fresh] = tried.group[fresh], tried.cm[fresh]
        label[fresh] = on_reference.label.max() + 1 + tried.sequence[fresh]
    new = Anchors.of(replace(tried, group=group, cm=at), label)
    held = beside[new.first]
    new = replace(new, way=np.where(held < 0, new.way, anchors.way[anchors.label[held]]))
    at, way = new.cm, np.append(new.way, 0)[new.label]
    there = _tried(opened, fits, places.marker, group, at)[2]
    linked = places.group >= 0
    support = np.where(linked, places.support, 0)
    follows, faulty = weigh_places(there, support, linked, len(fits))
    strays = ~follows & ~faulty & linked & (tried.sequence >= 0)

    labels, kind = on_reference.label.copy(), on_reference.kind.copy()
    oriented, lods = on_reference.oriented.copy(), on_reference.lod.copy()
    old, chosen = beside[follows] >= 0, places.marker[follows]
    labels[chosen] = label[follows]
    kind[chosen] = np.where(old, kind[neighbour[follows]], FOLLOWED)
    oriented[chosen] = np.where(old, oriented[neighbour[follows]], new.oriented[new.label[follows]])
    lods[chosen] = np.where(old, lods[neighbour[follows]], np.nan)
    kind[places.marker[strays]] = STRAY
    lods[places.marker[strays]] = (
        lod(1) * np.where(there > -np.inf, support - there, support)[strays]
    )
    side = np.where(way * (tried.position - anchors.seen.position[beside]) < 0, -0.5, 0.5)
    places = replace(
        places,
        group=np.select([follows, faulty], [group, -1], places.group),
        position=np.where(follows, at, places.position),
        rank=np.where(follows & (beside >= 0), beside + side, places.rank),
        tie=np.where(follows, way * tried.position, places.tie),
    )
    return places, replace(on_reference, label=labels, kind=kind, oriented=oriented, lod=lods)


def _grown(opened: Reopened, index: int, fit: FittedMap, places: _Places) -> LinkageGroup:
    group, panel = opened.model.groups[index], opened.evidence.panel
    if len(rows := np.flatnonzero(places.group == index)) == 0:
        return group
    markers, position = places.marker[rows], places.position[rows]
    loci = opened.evidence.loci_of(markers)
    placed = _placed(panel, fit, loci, position)
    # A locus of the fit would confirm its own wrong calls here, so it keeps what the fit found.
    entry = _first_of(np.append(fit.group.loci, loci), loci)
    found = fit.group.plus(placed.group).take(entry).but(position=position)
    miscalls = np.where(np.isnan(places.miscalls[rows]), placed.miscalls, places.miscalls[rows])
    placed = replace(placed, group=found, miscalls=miscalls)
    informs = Strata.of(panel, loci, calls_only=True).marker_sets(placed.group.phase)
    known, zone = _place_known(opened, group, markers, position, informs)
    position = np.where(known | np.isfinite(places.rank[rows]), position, zone[1])
    scale = _reaching(group.scale, position)
    cm, meioses = scale(position), panel.effective_size * panel.cross.crossover_rate.sum()
    variance = np.pad(places.variance[rows], (0, 2))
    half_width = half_widths(np.append(cm, scale.cm[[0, -1]]), variance, meioses)[:-2]
    interval = np.where(
        known[:, None], cm[:, None] + np.outer(half_width, [-1, 1]), scale(zone[::2])
    )
    estimate = Estimate(
        group=placed.group,
        fitted=0,
        variance=places.variance[rows],
        miscalls=placed.miscalls,
        informs=informs,
        nodes=group.position,
        p1_nodes=group.p1_position,
        runs=None,
        by_allele=phase_alleles(panel, fit, placed.group),
        decays=[],
    )
    added = linkage_group(
        opened.evidence.genotypes,
        panel,
        Finished(estimate, markers, np.arange(len(rows)), position, True),
        Scaled(scale, position, interval, known),
        Recombination(unpaired=np.zeros(len(rows), bool)),
        renumber=False,
    )
    added = replace(added, p1_position=carried_over(position, group.position, group.p1_position))
    whole, size = replace(group.plus(added), scale=scale), len(group.marker)
    loci = opened.evidence.loci_of(whole.marker)
    whole = with_fit_of(whole, loci, np.isin(loci, fit.group.loci))
    first_row = sum(len(other.marker) for other in opened.model.groups[:index])
    rank = np.append(first_row + np.arange(size), places.rank[rows])
    return whole.take(
        np.lexsort((np.append(np.zeros(size), places.tie[rows]), rank, whole.position))
    )


def _place_known(
    opened: Reopened, group: LinkageGroup, markers: Indices, position: Doubles, informs: Mask
) -> tuple[Mask, Doubles]:
    """Also the start, median and end of the stretch on which one parent has no crossovers."""
    unpaired, new = np.ones(len(group.marker), bool), np.ones(len(markers), bool)
    if group.sex_chromosome and (sex := opened.cross.sex) is not None:
        unpaired, new = sex.hemizygous[group.marker], sex.hemizygous[markers]
    within = group.position[unpaired] if unpaired.any() else group.position
    zone = within[[0, len(within) // 2, -1]]
    if group.silent_parent is None:
        return np.ones(len(markers), bool), zone
    inside = new | (position >= zone[0]) & (position <= zone[2])
    return informs[:, 1 - group.silent_parent] | ~inside, zone


def _reaching(scale: Scale, position: Doubles) -> Scale:
    """Continued beyond its ends at its mean slope. It can then start below 0."""
    knots, table = scale.knots, np.vstack([scale.cm, scale.parent_cm])
    slope = np.ptp(table, axis=1, keepdims=True) / np.ptp(knots) if len(knots) > 1 else 1.0
    before, after = (
        np.unique(position[beyond]) for beyond in (position < knots[0], position > knots[-1])
    )
    table = np.hstack(
        [
            table[:, :1] + slope * (before - knots[0]),
            table,
            table[:, -1:] + slope * (after - knots[-1]),
        ]
    )
    return Scale(knots=np.r_[before, knots, after], cm=table[0], parent_cm=table[1:])

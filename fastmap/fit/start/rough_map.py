"""The paper's map: network, linkage groups and a first order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.errors import NoLinkageError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.fit.start import ordering
from fastmap.fit.start.communities import JOIN_RISK, SelectionRisk, find_groups
from fastmap.fit.start.pooled_order import pooled_coordinates
from fastmap.fit.start.representatives import (
    choose_representatives,
    independent_tests,
    locus_correlation,
    nearest_loci,
)
from fastmap.linkage import Null
from fastmap.network.fit import fit_network
from fastmap.network.model import Network
from fastmap.runtime import Runtime
from fastmap.settings import Settings

_LEAST_LINKED_SHARE = 0.05  # of the markers; chance alone pairs a few in any large table
_MINOR_SHARE = 0.05  # of a typical group's loci
_MOST_DATA_SETS = 6  # of the fused route, whose work grows with their square
_NEAREST = 3  # loci of the network between which any other is put
_NEAREST_POWER = 8  # of their correlations, as weights: 10 cM further counts a fifth


@dataclass(frozen=True, eq=False)
class Grouping:
    """The network over the representative `loci`, and its groups as indices into them."""

    loci: Indices
    network: Network
    groups: list[Indices]

    def by_size(self) -> tuple[list[Indices], list[Indices]]:
        """The groups from the largest down; and apart, tiny ones, which may belong to those."""
        groups = sorted(self.groups, key=len, reverse=True)
        sizes = np.array([len(members) for members in groups])
        major = np.count_nonzero(sizes >= _MINOR_SHARE * np.median(np.repeat(sizes, sizes)))
        return groups[:major], groups[major:]

    def major_loci(self) -> list[Indices]:
        """The first of the two, as loci of the panel."""
        return [self.loci[group] for group in self.by_size()[0]]


def group_loci(
    panel: Panel, settings: Settings, runtime: Runtime, *, required: bool = True
) -> Grouping:
    """Unless linkage is `required`, there may be no groups."""
    with runtime.stage("network"):
        loci = choose_representatives(panel, runtime)
        network = _fit(panel, loci, settings, runtime)
    with runtime.stage("groups"):
        if settings.refine and panel.cross.has_multipoint_model:
            # With two founders, the pieces of a chromosome lie end to end. With more they overlap.
            risk = SelectionRisk.ENDS if panel.families.contrasts == 1 else SelectionRisk.OVERLAPS
            label = find_groups(panel, loci, network, None, risk)
        else:
            label = find_groups(panel, loci, network, settings.groups, SelectionRisk.NOTHING)
        markers = panel.markers_per_locus()[loci]
        sizes = np.bincount(label, markers)
        groups = [np.flatnonzero(label == group) for group in np.flatnonzero(sizes > 1)]
        linked = sizes[sizes > 1].sum()
        if required and linked < max(_LEAST_LINKED_SHARE * markers.sum(), 2):
            kind = "one biparental family"
            if panel.families.several:
                kind = "of the stated parents, in families large enough to be phased"
            raise NoLinkageError(
                f"no linkage found: {linked:.0f} of {markers.sum():,} segregating markers go with "
                f"another in these {panel.calls.shape[1]} individuals. Check that they are "
                f"{kind}, and that markers and individuals are not swapped"
            )
    return Grouping(loci, network, groups)


def _fit(panel: Panel, loci: Indices, settings: Settings, runtime: Runtime) -> Network:
    """A network whose nodes are the loci, named for now by their numbers."""
    rows, starts = panel.rows_of(loci)
    names, sizes = tuple(map(str, loci)), np.diff(starts)
    fused, several = (
        len(rows) > len(loci) and settings.multiallelic == "fused",
        panel.families.several,
    )
    if several and (fused or settings.method != "npn"):
        asked = "the fused route" if fused else f"the method {settings.method}"
        raise SettingsError(f"{asked} takes a single family; for a pedigree, leave it out")
    if fused:
        from fastmap.network.fused import fit_fused_network

        if (settings.method, settings.solver) != ("npn", "glasso"):
            raise SettingsError("the fused route has only the method npn and the solver glasso")
        turns = np.arange(min(sizes.max(), _MOST_DATA_SETS))[:, None]
        return fit_fused_network(
            panel.calls[rows[starts[:-1] + turns % sizes]],
            markers=names,
            penalties=settings.penalties,
            pick=settings.pick,
            gamma=settings.gamma,
            effective_size=panel.effective_size,
            runtime=runtime,
        )
    owner = np.repeat(np.arange(len(loci)), sizes)
    # Edges below the noise level, where eBIC can lead, would scramble the bandwidth order.
    plain_rcm = not settings.refine and settings.ordering == "rcm" and settings.penalties is None
    network = fit_network(
        panel.calls[rows],
        markers=[str(row) for row in rows],
        method=settings.method,
        solver=settings.solver,
        penalties=settings.penalties,
        pick=-1 if plain_rcm and settings.pick is None else settings.pick,
        gamma=settings.gamma,
        seed=settings.seed,
        effective_size=panel.effective_size,
        runtime=runtime,
        correlation=panel.strength(rows, rows) if several else None,
    )
    precision = network.precision if len(rows) == len(loci) else _merge_alleles(network, owner)
    return replace(network, markers=names, precision=precision)


def _merge_alleles(network: Network, owner: Indices) -> csr_array:
    """Between two loci, keep the strongest partial correlation of their alleles."""
    first, second, partial = network.edges()
    size = int(owner[-1]) + 1
    order = np.argsort(-np.abs(partial), kind="stable")
    order = order[owner[first[order]] != owner[second[order]]]
    pairs, strongest = np.unique(
        owner[first[order]] * size + owner[second[order]], return_index=True
    )
    upper = coo_array((-partial[order[strongest]], np.divmod(pairs, size)), shape=(size, size))
    unit = coo_array((np.ones(size), (np.arange(size), np.arange(size))))
    return csr_array(upper + upper.T + unit)


def rough_map(
    panel: Panel, grouping: Grouping, method: str, runtime: Runtime
) -> list[tuple[Indices, Doubles]]:
    """Each group's loci and rough cM. Loci outside the network go beside their nearest in it."""

    def order(members: Indices) -> Doubles:
        loci = grouping.loci[members]
        if method == "spectral":
            rows, starts = panel.rows_of(loci)
            if panel.families.several:
                scores = panel.sibship_scores(rows)
                by_row = pooled_coordinates(scores, scores.closeness(), panel.families)[-1]
            else:
                by_row = ordering.spectral_coordinate(panel.scores(rows), panel.cross)
            coordinate = np.add.reduceat(by_row, starts[:-1]) / np.diff(starts)
        else:
            precision = grouping.network.precision[members][:, members]
            coordinate = (
                ordering.rcm_coordinate(precision)
                if method == "rcm"
                else ordering.mds_coordinate(ordering.implied_correlation(precision))
            )
        strength = locus_correlation(panel, loci, loci)
        return ordering.rough_positions(coordinate, strength, panel.cross)

    def nearest(others: Indices, among: Indices) -> tuple[Mask, Indices, Floats]:
        near, strength = nearest_loci(panel, others, among, _NEAREST, runtime)
        least = Null(panel.effective_size).by_chance(independent_tests(len(among)), JOIN_RISK)
        linked = strength[:, 0] > least
        return linked, near[linked], strength[linked]

    groups, minor_groups = grouping.by_size()
    loci = grouping.loci[np.concatenate(groups)]
    groups += [minor for minor in minor_groups if not nearest(grouping.loci[minor], loci)[0].any()]
    position = np.concatenate(runtime.map(order, groups, report=True))
    loci = grouping.loci[np.concatenate(groups)]
    label = np.repeat(np.arange(len(groups)), list(map(len, groups)))

    others = np.setdiff1d(np.arange(panel.n_loci), loci)
    linked, near, strength = nearest(others, loci)
    weight = (label[near] == label[near[:, :1]]) * strength.astype(np.float64) ** _NEAREST_POWER
    beside = (weight * position[near]).sum(axis=1) / weight.sum(axis=1)
    loci, position = np.concatenate([loci, others[linked]]), np.concatenate([position, beside])
    label = np.concatenate([label, label[near[:, 0]]])
    return [(loci[label == k], position[label == k]) for k in range(len(groups))]

"""How the correlation of markers falls off along a group, against what each shape predicts.

The model. With z the standardised dosages of an individual, markers a and b correlate by

    R[a, b] = reliability[a] x reliability[b] x sum over parents of sharing[a, b] x curve(distance)

where `sharing` is the correlation that their phases would give at distance 0, and `curve` is the
cross's correlation of homologs under the gamma model. The calls are used as they are, since the
hidden chain's posterior would be smoothed by the very assumption that is in question.

The estimator. For a change dR of the matrix, the score of the Gaussian quasi-likelihood is

    U = sum over individuals of z' W z - trace(W R),    W = inverse(R) dR inverse(R)

Two changes are scored: that of the scale of all distances, and the bend from no interference to
some. Each is first made orthogonal to the changes in each marker's reliability and position, which
gives the efficient scores. Their variance is taken over the individuals (a sandwich estimate), so
it assumes no normality. `interference` turns the scores into a likelihood for each shape.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import sgesv

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.meiosis.gamma import TRUE_CM, converted_by, haldane_cm
from fastmap.meiosis.types import CrossType
from fastmap.model.fitted import ErrorRuns
from fastmap.model.lattice import nearest, spaced
from fastmap.model.likelihood import FittedMap
from fastmap.model.stratum import Stratum

SHAPES = (1.0, 1.5, 2.5, 5.0, 12.0)
_WORKING, _BENT = 1, 2  # the shapes that weigh the pairs, and that give the direction of the bend
_PLACES, _MOST_PER_PLACE = 40, 3  # along a group; more markers would repeat each other
_FEWEST_MARKERS = 3
_FEWEST_SIBS = 10  # in a smaller family, the phases were chosen to agree with chance
_RIDGE = 0.03  # added noise, so that the closest pairs of clean markers do not decide all
_RELIABILITY_SPREAD = 0.2  # of its logarithm, about what the chain's error rate implies
_TABLE_STEP_CM = 0.1
_RARE_CLASS = 0.01  # prior share of a dosage that Mendel does not allow
_BLUR_PER_UNKNOWN = 10.0  # errors hide double crossovers well before they hide much of a homolog
_LEAST_BLUR_CM = 1.0  # markers are a little out of place, and a line's shortest segments go unseen
_RUNS_LEFT = 0.2  # doubt of the log length, times the share of the apparent map that runs made


@dataclass(frozen=True, eq=False)
class Decay:
    """The two scores of one stratum on one group. They add over strata and groups.

    Attributes
    ----------
    residual, slope : (designs, shapes, 2)
        The scores less their expectation under each of `SHAPES`, and its change with the log scale.
        The first design is the stratum's own, and the others are its look-alikes.
    covariance : (2, 2)
    hidden : float
        A gamete's crossovers across the distance within which the chain cannot count them.
    """

    residual: Doubles
    slope: Doubles
    covariance: Doubles
    hidden: float


@dataclass(frozen=True, eq=False)
class _Markers:
    """`scores` (markers, individuals) are standardised dosages. `sharing` is by parent."""

    scores: Doubles
    reliability: Doubles
    dominance: Doubles
    sharing: Doubles

    def correlation(self, curve: Floats, apart: Floats) -> tuple[Floats, Floats]:
        """Off the diagonal, at each parent's distances; and its slope in each of those."""
        steps = np.minimum(apart * (1 / _TABLE_STEP_CM), curve.shape[1] - 1)
        below = np.floor(steps)
        by_parent, slopes = curve.take(below.astype(np.intp), axis=1, mode="clip") * self._weight
        by_parent += slopes * (steps - below)
        total = by_parent.sum(axis=0)
        if self.dominance.any():  # heterozygosity persists only if both gametes do
            both = np.outer(*[self.dominance / self.reliability] * 2) * len(by_parent) ** 2 / 2
            total += both * by_parent[0] * by_parent[-1]
            slopes *= 1 + both * by_parent[::-1] * (2 / len(by_parent))
        return total, slopes * (1 / _TABLE_STEP_CM)

    @functools.cached_property
    def _weight(self) -> Floats:
        apart = 1 - np.eye(len(self.reliability))
        weight = self.sharing * (apart * np.outer(self.reliability, self.reliability))
        return weight.astype(np.float32)


def decays(
    fit: FittedMap,
    by_design: Sequence[tuple[CrossType, Doubles]],
    half_width: Doubles,
    runs: ErrorRuns | None,
) -> list[Decay]:
    """Haldane's cM (parents, entries) go with each design. Entries begin with the fit's loci."""
    by_parent = by_design[0][1]
    locus, families, found = fit.strata.locus_of_row, fit.strata.families, []
    segregates = families.segregates(fit.group.phase).any(axis=2)
    segregates &= np.diff(families.starts) >= _FEWEST_SIBS * families.several
    for index, part in enumerate(fit.strata):
        telling = segregates[:, families.family[part.layout.columns]]
        merit = fit.group.trust[locus] * (telling & (part.calls >= 0)).mean(axis=1)
        if not part.cross.design.inbred:  # the formula for dominant markers is that of an F2
            merit *= part.dominance == 0
        if runs is not None:
            merit *= np.isin(locus, spaced(fit.group.position, runs.run_cm))
        most = _PLACES * min(families.contrasts, _MOST_PER_PLACE)
        rows = _best_along(by_parent.mean(axis=0)[locus], merit, most)
        if len(rows) < _FEWEST_MARKERS:
            continue
        loci, states = locus[rows], fit.posterior.states[index]
        maps = by_parent if part.cross.two_parents else by_parent.mean(axis=0, keepdims=True)
        curves = [
            (curve, positions)
            for cross, maps in [(part.cross, maps), *by_design[1:]]
            for curve, positions in zip(
                _curves(cross),
                np.stack([converted_by(cm, SHAPES)[:, loci] for cm in maps], axis=1),
                strict=True,
            )
        ]
        markers = _markers(fit, index, rows, segregates[rows])
        if runs is not None:
            markers = replace(markers, reliability=markers.reliability * (1 - runs.share))
        residual, slope, covariance = _scores(markers, curves, half_width[loci])
        hidden = _hidden(fit, part, states, loci)
        if runs is not None:
            hidden += _RUNS_LEFT * max(1 - 1 / runs.inflation, 0)
        found.append(Decay(residual, slope, covariance / part.weight, hidden))
    return found


def _best_along(position: Doubles, merit: Doubles, most: int) -> Indices:
    """The best of each place, then the second best, and so on."""
    place = (position * _PLACES / (position.max() + 1e-9)).astype(np.int64)
    order = np.lexsort((-merit, place))
    rank = np.arange(len(order)) - np.searchsorted(place[order], place[order])
    chosen = order[np.lexsort((-merit[order], rank))[:most]]
    return chosen[merit[chosen] > 0]


def _markers(fit: FittedMap, index: int, rows: Indices, segregates: Mask) -> _Markers:
    """A stratum's families are pooled, each about its own means."""
    part, families, phase = fit.strata.parts[index], fit.strata.families, fit.group.phase[rows]
    family, dosage = families.family[part.layout.columns], np.arange(part.counts.shape[1])
    prior = families.mendelian_ratios(phase, len(dosage)).swapaxes(1, 2) + _RARE_CLASS
    posterior = fit.group.confusion(index)[rows] @ part.from_lanes(part.evidence[rows])
    posterior *= prior.astype(np.float32).take(family, axis=2)
    moments = (dosage ** np.arange(3)[:, None]).astype(np.float32) @ (posterior + 1e-30)
    expected, squared = (moments[:, power] / moments[:, 0].astype(np.float64) for power in (1, 2))
    unseen = np.vecdot(squared - expected**2, segregates[:, family])

    of_homologs = _homolog_covariance(fit, index)
    sharing = np.zeros((len(part.cross.parents), len(rows), len(rows)))
    for number, start, size in zip(
        *np.unique(family, return_index=True, return_counts=True), strict=True
    ):
        sibs, alleles = expected[:, start : start + size], part.cross.alleles(phase[:, number])
        sibs[:] = (sibs - sibs.mean(axis=1, keepdims=True)) * segregates[:, number, None]
        for parent, homologs in enumerate(part.cross.parents):
            carried = alleles[:, homologs] * segregates[:, number, None]
            sharing[parent] += (size - 1) * carried @ of_homologs[homologs, homologs] @ carried.T
    seen = np.square(expected).sum(axis=1) + 1e-9
    deviation = np.sqrt(np.einsum("paa->a", sharing).clip(1e-9))
    return _Markers(
        scores=expected * np.sqrt(len(family) / seen)[:, None],
        reliability=np.sqrt(seen / (seen + unseen.clip(0))),
        dominance=part.dominance[rows].astype(np.float64),
        sharing=sharing / np.outer(deviation, deviation),
    )


def _homolog_covariance(fit: FittedMap, index: int) -> Doubles:
    """As found, so that preferential pairing and double reduction are allowed for."""
    part, anchors = fit.strata.parts[index], fit.posterior.lattice.anchors
    total = np.zeros((sum(part.cross.homologs),) * 2)
    for copies, states in zip(part.cross.chains.copies, fit.posterior.states[index], strict=True):
        law = part.from_lanes(states[anchors]).mean(axis=(0, 2), dtype=np.float64)
        centred = copies - law @ copies
        total += centred.T * law @ centred
    return total


@functools.lru_cache(maxsize=16)
def _curves(cross: CrossType) -> list[Floats]:
    """For each shape, the correlation at even steps and its change over the next."""
    even = np.arange(0, TRUE_CM[-1], _TABLE_STEP_CM)
    exact = cross.correlation(TRUE_CM)  # slow for some crosses, so it is done only once
    curves = [np.interp(np.interp(even, TRUE_CM, haldane_cm(k)), TRUE_CM, exact) for k in SHAPES]
    return [np.array([curve, np.diff(curve, append=curve[-1])], np.float32) for curve in curves]


def _scores(
    markers: _Markers, curves: Sequence[tuple[Floats, Doubles]], half_width: Doubles
) -> tuple[Doubles, Doubles, Doubles]:
    """The fields of `Decay`, from each design's and shape's curve and cM (parents, markers)."""
    model, by_scale = np.empty((2, len(curves), *markers.sharing.shape[1:]), np.float32)
    for shape, (curve, positions) in enumerate(curves):
        by_parent = positions.astype(np.float32)
        offset = by_parent[:, :, None] - by_parent[:, None]
        apart = np.abs(offset)
        model[shape], slopes = markers.correlation(curve, apart)
        by_scale[shape] = (slopes * apart).sum(axis=0)
        if shape == _WORKING:  # over a centimorgan, since the curve has a cusp at 0
            by_place = (slopes * (2 * offset).clip(-1, 1)).sum(axis=0)
    size, individuals = markers.scores.shape
    weights = _weights(
        precision=np.linalg.inv(model[_WORKING] + (1 + _RIDGE) * np.eye(size)),
        wanted=np.array([by_scale[_WORKING], model[_BENT] - model[0]]),
        nuisance=np.vstack([model[_WORKING], by_place]),
        spread=np.append(np.full(size, _RELIABILITY_SPREAD), half_width + 1e-3),
        individuals=individuals,
    )
    scores, weights = markers.scores.astype(np.float32), weights.astype(np.float32)
    seen = scores @ scores.T / individuals
    # Each individual's influence, also on the variances by which the scores were standardised.
    influence = (weights @ scores * scores).sum(axis=1) - (weights * seen).sum(axis=2) @ scores**2
    np.fill_diagonal(seen, 0)
    by_pair = weights.reshape(2, -1).T
    residual, slope = (
        (x.reshape(len(curves), -1) @ by_pair).astype(np.float64).reshape(-1, len(SHAPES), 2)
        for x in (seen - model, by_scale)
    )
    return residual * individuals, slope * individuals, np.cov(influence, ddof=0) * individuals


def _weights(
    *, precision: Doubles, wanted: Doubles, nuisance: Doubles, spread: Doubles, individuals: int
) -> Doubles:
    """Of each pair in the scores for the `wanted` changes of the matrix: (2, markers, markers).

    A row of `nuisance` changes one marker's row and column, by an amount with this prior `spread`.
    """
    size, precision = len(precision), precision.astype(np.float32)
    marker, weighed = np.arange(len(nuisance)) % size, nuisance @ precision
    kinds = len(nuisance) // size
    crossed = np.tile(weighed, kinds)
    information = np.tile(precision, (kinds, kinds)) * (weighed @ nuisance.T) + crossed * crossed.T
    information.flat[:: len(marker) + 1] += spread**-2 / individuals
    overlap = np.vecdot((precision @ wanted)[:, marker], weighed)
    amounts = sgesv(information, overlap.T)[2].T
    explained = (amounts[:, :, None] * nuisance).reshape(len(wanted), -1, size, size).sum(axis=1)
    return np.asarray(precision @ (wanted - explained - explained.swapaxes(1, 2)) @ precision)


def _hidden(fit: FittedMap, part: Stratum, states: Floats, loci: Indices) -> float:
    lattice = fit.posterior.lattice
    wanted = np.append(nearest(lattice.position, fit.group.position[loci]), lattice.anchors)
    nodes, which = np.unique(wanted, return_inverse=True)
    unknown = _unknown(part, states[:, nodes])[which]
    at_markers, between = unknown[: len(loci)], np.median(unknown[len(loci) :])
    # In a gap between faultless markers, a third of its decay is unknown. But there the
    # recombination fraction is known, however far apart they are.
    blurred = max(min(3 * between, _BLUR_PER_UNKNOWN * at_markers.mean()), 0)
    return float(blurred + _LEAST_BLUR_CM * part.cross.decay_per_cm) / 2


def _unknown(part: Stratum, states: Floats) -> Doubles:
    """At each node, the share of the homologs' variance that the posterior leaves."""
    known = whole = np.full(states.shape[1], 1e-12)
    chains = part.cross.chains
    for copies, law, chain_states in zip(chains.copies, chains.stationary, states, strict=True):
        centred, shares = (copies - law @ copies).astype(np.float32), part.from_lanes(chain_states)
        expected = (centred.T @ shares).reshape(len(chain_states), -1)
        known = known + np.vecdot(expected, expected)
        whole = whole + (np.square(centred).sum(axis=1) @ shares).sum(axis=1)
    return 1 - known / whole

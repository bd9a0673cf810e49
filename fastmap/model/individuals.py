"""What a group's fit says of each individual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import FittedMap, Posterior
from fastmap.model.stratum import Strata

_OVERRULING_GAP = 0.9  # in dosage: short of this, a certain call stands
_CALL_ERROR = 0.01  # no likelihood is believed beyond this


@dataclass(frozen=True, eq=False)
class IndividualCounts:
    """They add up across groups."""

    crossovers: Doubles
    miscalls: Doubles
    calls: Doubles

    @classmethod
    def of(cls, fit: FittedMap) -> IndividualCounts:
        corrected, wrong = corrected_calls(fit.strata, fit.group, fit.posterior), []
        for part in fit.strata:
            of_stratum, corrected = np.hsplit(corrected, [part.individuals])
            if part.soft is None:
                wrong.append((of_stratum != part.calls) & (part.calls >= 0))
            else:
                wrong.append(
                    np.take_along_axis(part.soft, of_stratum[:, :, None], 2)[..., 0]
                    < 10 * _CALL_ERROR
                )
        called = (fit.strata.calls >= 0).sum(axis=0)
        return cls(fit.posterior.crossovers, np.hstack(wrong).sum(axis=0) * 1.0, called * 1.0)

    def __add__(self, other: IndividualCounts) -> IndividualCounts:
        return IndividualCounts(
            self.crossovers + other.crossovers,
            self.miscalls + other.miscalls,
            self.calls + other.calls,
        )


def corrected_calls(strata: Strata, group: GroupMap, posterior: Posterior) -> NDArray[np.int8]:
    """The dosages that the haplotypes imply, where the data are silent or clearly against them."""
    node = nearest(posterior.lattice.position, group.position)[strata.locus_of_row]
    nodes, which = np.unique(node, return_inverse=True)
    copies = posterior.copies(nodes)
    expected = np.zeros((len(node), copies.shape[2]), np.float32)
    for homolog in range(copies.shape[1]):
        carried = (group.phase >> homolog & 1).astype(bool)
        rows = np.flatnonzero(carried.any(axis=1))
        share = carried[rows][:, strata.families.family] if strata.families.several else True
        expected[rows] += copies[which[rows], homolog] * share
    corrected = []
    for part in strata:
        of_stratum, expected = np.hsplit(expected, [part.individuals])
        if part.single_x is not None:
            of_stratum = np.where(part.single_x, 2 * np.rint(of_stratum / 2), of_stratum)
        if part.soft is None:
            stands = (part.calls >= 0) & (np.abs(of_stratum - part.calls) < _OVERRULING_GAP)
            corrected.append(np.where(stands, part.calls, np.rint(of_stratum).astype(np.int8)))
        else:
            corrected.append(_best_classes(part.soft, of_stratum))
    return np.hstack(corrected)


def _best_classes(soft: Floats, expected: Floats) -> NDArray[np.int8]:
    """By their likelihood, and their distance from the `expected` dosage."""
    # The weight at which a certain call is overruled just as a hard one is.
    weight = -float(np.log(_CALL_ERROR)) / (2 * _OVERRULING_GAP - 1)
    best, most = np.zeros(expected.shape, np.int8), np.full_like(expected, -np.inf)
    for dosage in range(soft.shape[2]):  # much quicker than `argmax` along a short axis
        score = np.log(soft[:, :, dosage] + _CALL_ERROR) - weight * (expected - dosage) ** 2
        np.maximum(best, (score > most) * np.int8(dosage), out=best)
        np.maximum(most, score, out=most)
    return best


def predicted_dosages(strata: Strata, group: GroupMap, posterior: Posterior) -> Floats:
    """P(class) at each row's place, as (rows, classes, individuals)."""
    node = nearest(posterior.lattice.position, group.position)[strata.locus_of_row]
    families, classes = strata.families, strata.counts.shape[1]
    total = np.zeros((len(node), classes, len(families.family)), np.float32)
    total[:, 0] = 1
    for part, states in zip(strata, posterior.states, strict=True):
        first = part.layout.columns.start
        for copies, of_chain in zip(part.cross.chains.copies, states, strict=True):
            shares = part.from_lanes(of_chain)
            for family in np.unique(families.family[part.layout.columns]).tolist():
                start, stop = families.starts[family : family + 2]
                doses = part.cross.alleles(group.phase[:, family]).astype(np.int64) @ copies.T
                gives = doses[:, None] == np.arange(doses.max(initial=0) + 1)[:, None]
                by_dose = gives.astype(np.float32) @ shares[node, :, start - first : stop - first]
                before, total[:, :, start:stop] = total[:, :, start:stop].copy(), 0
                for dose in range(by_dose.shape[1]):
                    total[:, dose:, start:stop] += (
                        before[:, : classes - dose] * by_dose[:, dose, None]
                    )
    return total

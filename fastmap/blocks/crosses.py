"""What the blocks share: the input as a build reads it, and the exact genetics of two loci."""

from __future__ import annotations

import functools
from dataclasses import replace
from math import comb
from numbers import Real

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import SettingsError
from fastmap.formats import as_genotypes
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.two_locus import joint_dosages
from fastmap.pipeline import screened_cross
from fastmap.route.building import Cross
from fastmap.runtime import Runtime
from fastmap.screen.stated_parents import without_false_parents
from fastmap.settings import Settings
from fastmap.sources import GenotypesLike

ABSENT = 1e-6
"""A genotype that is rarer than this is not among a design's."""

_NO_HETEROZYGOTES = 0.001  # the least share that a design is given


def cross_of(data: GenotypesLike, runtime: Runtime, *, multipoint: bool = True) -> Cross:
    """With every sample that has a call: to leave one out is the caller's choice."""
    genotypes = without_false_parents(as_genotypes(data, threads=runtime.threads))
    cross, _ = screened_cross(genotypes, Settings(keep_all=True), runtime)
    if multipoint and not cross.panel.cross.has_multipoint_model:
        raise SettingsError(
            f"this needs the multipoint model, and ploidy {cross.panel.design.ploidy} has none"
        )
    return cross


def founder_pairs(cross: CrossType, gaps_cm: Doubles) -> Doubles:
    """P(state at one locus, state at the other) for the chain of two inbred founders.

    It is exact, where the chain itself is Markov: (gaps, states, states).
    """
    breeding, states = cross.design.breeding, cross.design.classes
    if cross.design.two_class:  # one gamete is one backcross
        breeding = replace(breeding, backcrosses=breeding.backcrosses or 1)
    left = getattr(cross, "heterozygosity", 0.0)
    left = left if left > _NO_HETEROZYGOTES else ABSENT / 10
    return joint_dosages(breeding, gaps_cm, left)[:, :states, :states]


@functools.lru_cache(maxsize=64)
def founder_classes(cross: CrossType, classes: int) -> Doubles:
    """For each pattern of the two founders' alleles, the class of each state, as 0s and 1s."""
    doses = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) @ cross.hidden_chains()[0].copies.T
    return np.eye(classes)[doses]


def even_errors(cross: CrossType, classes: int, error_rate: float) -> Doubles:
    """P(called class | true class), if a wrong call is any other of the design's, as in R/qtl."""
    shown = np.ones(classes, bool)
    if cross.design.inbred:
        shares = founder_pairs(cross, np.zeros(1))[0].diagonal() @ founder_classes(cross, classes)
        shown = shares[1:3].sum(axis=0) > ABSENT
    wrong = shown * (1 - np.eye(classes))
    return (1 - error_rate) * np.eye(classes) + error_rate * wrong / wrong.sum(axis=1)[:, None]


def check_error_rate(error_rate: object, least: float) -> None:
    if not isinstance(error_rate, Real) or not least <= float(error_rate) < 0.5:
        raise SettingsError(
            f"error_rate must be at least {least:g} and below 0.5, not {error_rate!r}"
        )


def shared_prior(ploidy: int, first: int, second: int) -> dict[int, float]:
    """The chance of each number of homologs with both alleles, given the two dosages."""
    return {
        shared: comb(first, shared) * comb(ploidy - first, second - shared) / comb(ploidy, second)
        for shared in range(max(first + second - ploidy, 0), min(first, second) + 1)
    }

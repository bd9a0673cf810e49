"""`SexChromosome`: who has one copy of which markers, and the calls as if they had two.

The Y (or W) is given an allele at each hemizygous marker. The chromosome is then an autosome on
which one parent has no crossovers, and a pseudoautosomal end is simply where that parent has some.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.genotypes import MISSING, Genotypes
from fastmap.linkage import SETTLED
from fastmap.screen.sex.calls import SexCalls
from fastmap.screen.sex.direction import with_the_other_y
from fastmap.screen.sex.mixture import (
    DOUBLE,
    MOTHER,
    PROOF_NATS,
    RECIPROCAL,
    SINGLE,
    SURE_NATS,
    WRONG_SEX,
    X_ALLELE,
    Hemizygosity,
)
from fastmap.screen.sex.search import among_daughters, find_hemizygosity, in_whole_genome

Dosages = NDArray[np.int8]

_BOTH_HOMOZYGOTES = (0.1, 0.8)  # a backcross has fewer markers that show both, and an F2 more
_STRAY_SHARE = 0.1  # of the hemizygous markers; a few can be out of place on an autosome
_RARE_DIRECTION = 0.02  # of an F2; fewer are daughters with wrong calls
_RARE_CLASS = 0.1  # of a marker's calls; fewer can be errors


@dataclass(frozen=True, eq=False, kw_only=True)
class SexChromosome:
    """Rows are those of `SexCalls`.

    Attributes
    ----------
    system : str
        "XY", "ZW", or "" if nothing says which sex is which.
    parent : int or None
        The heterogametic one of each couple, if the parents' calls show it.
    hemizygous : bool (markers,)
    rows : int64 (rows,)
    x_allele, y_allele : int8 (rows, individuals)
        Copies of the counted allele on that parent's X, and those given to its Y.
    single : bool (individuals,)
        Who is taken to have one copy.
    log_odds : float64 (individuals,)
        Of one copy against two, by the calls alone.
    haploid : bool
        Whether one sex has one copy of the whole genome, as in bees and wasps.
    """

    system: str
    parent: int | None
    hemizygous: Mask
    rows: Indices
    x_allele: Dosages
    y_allele: Dosages
    single: Mask
    log_odds: Doubles
    haploid: bool = False

    def diploid_rows(self, calls: SexCalls) -> Dosages:
        given = calls.dosages[self.rows]
        whole = np.where((given == 0) | (given == 2), given // 2 + self.y_allele, MISSING)
        return np.where(self.single, whole, given)

    def as_diploid(self, genotypes: Genotypes) -> Genotypes:
        """With the Y's allele in place of a single X's second copy."""
        calls, size = SexCalls.of(genotypes), len(genotypes.markers)
        dosages = calls.dosages.copy()
        dosages[self.rows] = self.diploid_rows(calls)
        parents = self._parents(calls)
        markers, alleles, pedigree = (
            self.rows[self.rows < size],
            genotypes.alleles,
            genotypes.pedigree,
        )
        changed = replace(genotypes, dosages=dosages[:size])
        if alleles is not None:
            of_two = alleles.parent_dosages if genotypes.several_families else parents[size:]
            alleles = replace(alleles, dosages=dosages[size:], parent_dosages=of_two)
        if genotypes.parent_dosages is not None:
            changed = replace(changed, parent_dosages=parents[:size])
        if pedigree is not None and parents.shape[1] == len(pedigree.parents):
            of_alleles = None if alleles is None else parents[size:]
            counts = _without(pedigree.read_counts, markers)
            pedigree = replace(
                pedigree, dosages=parents[:size], allele_dosages=of_alleles, read_counts=counts
            )
        if (reads := genotypes.reads) is not None:
            # The model of reads knows two copies only, so these markers rest on their likelihoods.
            counts, parent_counts = (
                _without(table, markers) for table in (reads.counts, reads.parent_counts)
            )
            assert counts is not None
            reads = replace(reads, counts=counts, parent_counts=parent_counts, checksum=None)
        likelihoods = self._likelihoods(genotypes, markers)
        return replace(
            changed, alleles=alleles, pedigree=pedigree, reads=reads, likelihoods=likelihoods
        )

    def as_called(self, dosages: Dosages, markers: Indices) -> Dosages:
        """The dosages (markers, individuals) of `as_diploid`, back in the input's coding."""
        dosages, changed = dosages.copy(), self.hemizygous[markers]
        on_x, y_allele = (
            dosages[changed],
            self.y_allele[np.searchsorted(self.rows, markers[changed])],
        )
        dosages[changed] = np.where(
            self.single & (on_x >= 0), 2 * (on_x - y_allele).clip(0, 1), on_x
        )
        return dosages

    def _parents(self, calls: SexCalls) -> Dosages:
        parents = calls.parents.copy()
        if self.parent is not None:
            first = np.unique(calls.family, return_index=True)[1][~calls.of_founders]
            cells = np.ix_(self.rows, calls.couples[~calls.of_founders, self.parent])
            given = calls.parents[cells]
            whole = given // 2 + self.y_allele[:, first]
            parents[cells] = np.where((given == 0) | (given == 2), whole, MISSING)
        return parents

    def _likelihoods(self, genotypes: Genotypes, markers: Indices) -> Floats | None:
        if genotypes.likelihoods is None:
            return None
        likelihoods = genotypes.likelihoods.copy()
        cells = markers[:, None], np.flatnonzero(self.single)
        ends = likelihoods[cells][..., ::2] + np.float32(1e-6)
        ends /= ends.max(axis=2, keepdims=True)
        # The dosage that a single copy cannot give is as likely as the less likely of the others.
        least, y_allele = (
            ends.min(axis=2, keepdims=True),
            self.y_allele[: len(markers), self.single],
        )
        with_y = np.concatenate([least, ends], axis=2), np.concatenate([ends, least], axis=2)
        likelihoods[cells] = np.where(y_allele[..., None] == 1, *with_y)
        return likelihoods


def holds_the_hemizygous(counts: Indices) -> Mask:
    """Which groups are sex chromosomes, by their `counts` of such markers."""
    return np.asarray(counts > _STRAY_SHARE * counts.sum())


def with_calls_of(genotypes: Genotypes, given: Genotypes) -> Genotypes:
    """Undo `as_diploid`, but keep what a build has settled since: the design and the families."""
    pedigree = genotypes.pedigree
    if pedigree is not None and given.pedigree is not None:
        pedigree = replace(
            given.pedigree,
            mother=pedigree.mother,
            father=pedigree.father,
            populations=pedigree.populations,
        )
    return replace(
        given,
        ploidy=genotypes.ploidy,
        parent_ploidy=genotypes.parent_ploidy,
        population=genotypes.population,
        pedigree=pedigree,
    )


def _without(counts: NDArray[np.uint16] | None, markers: Indices) -> NDArray[np.uint16] | None:
    if counts is not None:
        counts = counts.copy()
        counts[markers] = 0
    return counts


def stated_males(genotypes: Genotypes) -> Doubles:
    """1 for a male, 0 for a female and NaN where the input does not say."""
    sexes, codes = genotypes.sexes or {}, {"M": 1.0, "F": 0.0}
    return np.array([codes.get(sexes.get(name, ""), np.nan) for name in genotypes.individuals])


def can_have_sexes(genotypes: Genotypes) -> bool:
    pedigree, soft = genotypes.pedigree, genotypes.likelihoods
    parents = None if pedigree is None else pedigree.dosages
    populations = {genotypes.population or "", *(pedigree.populations if pedigree else ())}
    return (
        populations <= {"", "f1", "f2", "bc"}
        and genotypes.ploidy in (None, 2)
        and (soft is None or soft.shape[2] == 3)
        and all(
            table is None or table.max(initial=0) <= 2
            for table in (genotypes.dosages, genotypes.parent_dosages, parents)
        )
    )


def find_sex_chromosome(genotypes: Genotypes) -> SexChromosome | None:
    """One with hemizygous markers, if there is one."""
    if not can_have_sexes(genotypes):
        return None
    calls, male = SexCalls.of(genotypes), stated_males(genotypes)
    if (found := find_hemizygosity(calls, male)) is None:
        found = among_daughters(calls, male)
        if found is None or (_populations(calls, found.rows[:0]) != "f2").any():
            return None
    if everywhere := in_whole_genome(calls, found):
        found = everywhere
    weights = found.likelihood * found.shares + 1e-30
    log_odds = np.log(weights[:, SINGLE] / weights[:, SINGLE + 1 :].sum(axis=1), dtype=np.float64)
    # The direction that most of a family's offspring have is the family's.
    by_family = calls.by_family(found.posterior.T).T
    turned = (by_family[:, RECIPROCAL] > by_family[:, DOUBLE]).astype(np.int64)
    x_allele = X_ALLELE[found.kind] ^ turned
    populations, parent = _populations(calls, found.rows), _heterogametic(calls, found)
    system = _system(genotypes, calls, found, x_allele, populations, parent)
    if parent is None and system and genotypes.several_families:
        parent = int(system == "XY")
    single = _single(log_odds, {"XY": male, "ZW": 1 - male}.get(system, male * np.nan))
    y_allele = _y_alleles(calls, found, x_allele, populations, single)
    if everywhere:
        y_allele = x_allele  # or the markers that only follow sex would tie all chromosomes
    sex = SexChromosome(
        system=system,
        parent=parent,
        hemizygous=np.isin(np.arange(len(genotypes.markers)), found.rows),
        rows=found.rows,
        x_allele=x_allele.astype(np.int8)[:, calls.family],
        y_allele=y_allele.astype(np.int8)[:, calls.family],
        single=single,
        log_odds=log_odds,
        haploid=everywhere is not None,
    )
    if populations.tolist() != ["f2"]:
        return sex
    both_ways = found.shares[[DOUBLE, RECIPROCAL]].min() > _RARE_DIRECTION
    unsure = (np.abs(log_odds) < SURE_NATS) & (np.isnan(male) | (not system))
    free = unsure & (calls.dosages[found.rows] != 1).all(axis=0) | single & both_ways
    sex = replace(sex, single=single | free)
    other = with_the_other_y(calls, sex.rows, sex.diploid_rows(calls), sex.y_allele, free)
    return replace(sex, y_allele=sex.y_allele ^ other.astype(np.int8))


def _single(log_odds: Doubles, stated: Doubles) -> Mask:
    """An F2 offspring with one founder's whole X can be either sex, and maps the same as either.

    Such offspring are shared out as the odds have it, so that no ratio looks distorted.
    """
    chance = 1 / (1 + np.exp(-(log_odds + np.nan_to_num(2 * stated - 1) * SURE_NATS).clip(-50, 50)))
    return np.argsort(np.argsort(-chance, kind="stable")) < round(chance.sum())


def _populations(calls: SexCalls, ignored: Indices) -> NDArray[np.str_]:
    """Each family's. A full-sib family that is taken for `bc` or `f2` still gets a valid Y."""
    stated = calls.populations
    if (stated != "").all():
        return stated
    others = np.setdiff1d(np.arange(len(calls.dosages)), ignored)
    counts = np.concatenate([calls.counts(rows) for rows in calls.chunks(others)])
    common = counts > _RARE_CLASS * counts.sum(axis=2, keepdims=True)
    both = (common[..., 0] & common[..., 2]).sum(axis=0) / (
        (common.sum(axis=2) > 1).sum(axis=0) + 1
    )
    founders = calls.of_founders & (calls.parents.max(axis=0)[calls.couples] >= 0).all(axis=1)
    fewest, most = _BOTH_HOMOZYGOTES
    guess = np.where(both < fewest, "bc", np.where((both > most) | founders, "f2", "f1"))
    if len(stated) > 1:  # a parent of several families needs one Y for all
        guess[~founders] = "f1"
    return np.where(stated == "", guess, stated)


def _heterogametic(calls: SexCalls, found: Hemizygosity) -> int | None:
    """The parent that is homozygous where the other's gametes vary."""
    stated = calls.gamete_parents(found.rows)[MOTHER[found.kind] == 1]
    votes = (stated == 1).sum(axis=0) - ((stated == 0) | (stated == 2)).sum(axis=0)
    return None if votes[0] == votes[1] else int(votes.argmin())


def _system(
    genotypes: Genotypes,
    calls: SexCalls,
    found: Hemizygosity,
    x_allele: Indices,
    populations: NDArray[np.str_],
    parent: int | None,
) -> str:
    """By the offspring's stated sexes, or else by the parents'."""
    male = stated_males(genotypes)
    single, known = found.posterior[:, SINGLE], ~np.isnan(male)
    as_xy = np.where(male == 1, single, 1 - single)[known].clip(WRONG_SEX, 1 - WRONG_SEX)
    if abs(log_odds := np.log(as_xy / (1 - as_xy)).sum()) > SETTLED and (
        abs(log_odds) > PROOF_NATS or genotypes.pedigree is None
    ):
        return "XY" if log_odds > 0 else "ZW"
    if genotypes.pedigree is None or parent is not None:
        return system_of(genotypes, parent)
    # A male F1 has his X from his mother, and a female her Z from her father.
    crossed = (populations == "f2") & calls.of_founders & (MOTHER[found.kind] == 1)
    founders = calls.parents[found.rows][:, calls.couples][crossed]
    as_x = (founders == 2 * x_allele[crossed, None]).sum(axis=0)
    unlike = (founders == 2 - 2 * x_allele[crossed, None]).sum(axis=0)
    return ("ZW", "", "XY")[1 + np.sign((as_x - unlike) @ [1, -1])]


def system_of(genotypes: Genotypes, parent: int | None) -> str:
    """From the sex of the heterogametic `parent`, if the input gives it."""
    if parent is None:
        return ""
    if genotypes.pedigree is not None:
        return ("ZW", "XY")[parent]
    sex = (genotypes.sexes or {}).get(genotypes.parents[parent], "") if genotypes.parents else ""
    return {"M": "XY", "F": "ZW", "": ""}[sex]


def _y_alleles(
    calls: SexCalls,
    found: Hemizygosity,
    x_allele: Indices,
    populations: NDArray[np.str_],
    single: Mask,
) -> Indices:
    """An F1 father's Y is the other founder's, and a recurrent father's is his own.

    In outbred families any allele will do. The commoner one among the sons makes the father
    heterozygous at some markers, which tie a pseudoautosomal end to the rest, and not at others,
    which tell him from the mother.
    """
    mother = MOTHER[found.kind]
    of_founder = np.where(mother == 1, x_allele ^ (populations == "f2"), mother // 2)
    sons = calls.dosages[found.rows][:, single & (populations == "f1")[calls.family]]
    excess = (sons == 2).sum(axis=1) - (sons == 0).sum(axis=1)
    commoner = np.where(excess == 0, x_allele[:, 0], excess > 0)
    return np.where(populations == "f1", commoner[:, None], of_founder)

"""Sets the founders of a multi-parent population apart from its lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.parents import sure_dosage
from fastmap.formats.options import Options
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import MISSING, Founders, Genotypes
from fastmap.populations import FOUNDER_POPULATIONS, FOUNDER_RANGE

INBRED = 0.35
"""Of random mating's heterozygotes: three selfings leave an eighth, and one a half."""
_NUMBERED = re.compile(r"(?:p|parent|founder)[._ -]?0?([1-9]\d?)", re.IGNORECASE)
_COMPARED_MARKERS, _FEWEST_MARKERS = 2000, 100
_TWO_FOUNDERS = 0.85  # of a sample's genome; in a family of a pedigree, its two parents give all
_FOLLOW = 0.8  # the correlation of the founders' allele frequencies with those of the samples


def with_founders(genotypes: Genotypes, options: Options, source: str) -> Genotypes:
    """What the user states wins over what the source has. The population is already settled."""
    stated, founders, notes = options.founders, genotypes.founders, list(genotypes.notes)
    if genotypes.population not in FOUNDER_POPULATIONS:
        if stated or options.generations:
            raise InputError(
                f"{source}: --founders and --generations need --population to be one of "
                f"{', '.join(FOUNDER_POPULATIONS)}"
            )
        return replace(genotypes, founders=None)
    if genotypes.pedigree or genotypes.parents or options.pedigree or options.parents:
        raise InputError(
            f"{source}: population {genotypes.population} has --founders, and no parents or "
            "pedigree"
        )
    generations = options.generations or (founders.generations if founders else None)
    if isinstance(stated, int):
        unseen = unseen_founders(stated, len(genotypes.markers))
        founders = replace(unseen, on_x=founders.on_x if founders else None)
    elif stated and not (founders and founders.called):
        columns = sorted(stated.among(genotypes.individuals, source, notes))
        genotypes, founders = set_founders_apart(genotypes, columns)
    elif founders is None:
        raise InputError(
            f"{source}: population {genotypes.population} needs --founders: their sample names or "
            "a pattern, or their number if they were not genotyped"
        )
    elif stated and len(stated.among(founders.names, source, notes)) < len(founders.names):
        raise InputError(f"{source}: the founders are already {listed(founders.names)}")
    check_founders(founders.names, len(genotypes.individuals), source)
    return replace(
        genotypes,
        founders=replace(founders, generations=generations),
        alleles=None,  # each marker counts one allele against the others
        notes=tuple(notes),
    )


def check_founders(names: Sequence[str], others: int, source: str) -> None:
    if len(names) not in FOUNDER_RANGE:
        raise InputError(
            f"{source}: there must be {FOUNDER_RANGE[0]} to {FOUNDER_RANGE[-1]} founders, not "
            f"{len(names):,} ({listed(names)})"
        )
    if not others:
        raise InputError(f"{source} has no samples but the founders")


def heterozygosity_left(dosages: NDArray[np.int8]) -> float:
    """The heterozygous calls, as a share of those that random mating would give."""
    calls = dosages[:: -(-len(dosages) // _COMPARED_MARKERS)]
    low, middle, high = (np.count_nonzero(calls == dosage, axis=1) for dosage in range(3))
    at_random = (2 * low + middle) * (2 * high + middle) / np.maximum(2 * (low + middle + high), 1)
    return float(middle.sum() / max(at_random.sum(), 1)) * bool(high.any())  # or written 0 and 1


def numbered_founders(names: Sequence[str]) -> list[int]:
    """The columns of a few samples that are named P1, P2, P3 and so on."""
    numbers = {
        k: int(found[1]) for k, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))
    }
    few = len(numbers) in FOUNDER_RANGE and 2 * len(numbers) <= len(names)
    in_a_row = sorted(numbers.values()) == list(range(1, len(numbers) + 1))
    return list(numbers) if few and in_a_row else []


def with_plain_founders(genotypes: Genotypes) -> Genotypes:
    """With numbered, inbred samples as founders, if the rest are mosaics of them."""
    columns = numbered_founders(genotypes.individuals)
    if not columns or genotypes.dosages.max(initial=0) > 2:
        return genotypes
    lines, founders = set_founders_apart(genotypes, columns)
    if heterozygosity_left(founders.dosages) > INBRED or not _are_mosaics(lines, founders):
        return genotypes
    population = "magic" if heterozygosity_left(lines.dosages) < INBRED else "hs"
    note = (
        f"{listed(founders.names)} were taken as the founders of a population {population}, since "
        "the other samples are mosaics of them. If not, state the --population."
    )
    return replace(lines, founders=founders, population=population, notes=(*lines.notes, note))


def _are_mosaics(lines: Genotypes, founders: Founders) -> bool:
    """By each sample's shares of the founders, from the least squares of its calls on theirs."""
    rows = slice(None, None, -(-len(lines.markers) // _COMPARED_MARKERS))
    calls, alleles = lines.dosages[rows], founders.dosages[rows]
    means = [
        (own * (own >= 0)).sum(axis=1) / (own >= 0).sum(axis=1).clip(1) for own in (calls, alleles)
    ]
    calls, alleles = (
        np.where(own >= 0, own, mean[:, None])
        for own, mean in zip((calls, alleles), means, strict=True)
    )
    varied = (calls.std(axis=1) > 0.2) & (alleles.std(axis=1) > 0)
    in_lines, in_founders = (mean[varied] for mean in means)
    if varied.sum() < _FEWEST_MARKERS:
        return False
    in_lines, in_founders = in_lines - in_lines.mean(), in_founders - in_founders.mean()
    if in_lines @ in_founders <= _FOLLOW * np.linalg.norm(in_lines) * np.linalg.norm(in_founders):
        return False
    # About the founders' mean, the shares add up to 1 whichever allele is counted.
    calls, alleles = ((own - means[1][:, None])[varied] for own in (calls, alleles))
    shares = np.sort(np.linalg.lstsq(alleles, calls, rcond=1e-6)[0], axis=0) + 1 / alleles.shape[1]
    return bool(np.median(shares[-2:].sum(axis=0)) < _TWO_FOUNDERS)


def unseen_founders(count: int, markers: int) -> Founders:
    names = tuple(f"F{number + 1}" for number in range(count))
    return Founders(names=names, dosages=np.full((markers, count), MISSING, np.int8))


def set_founders_apart(genotypes: Genotypes, columns: list[int]) -> tuple[Genotypes, Founders]:
    """The other samples, and the founders in these `columns`."""
    dosages = genotypes.dosages[:, columns]
    if (soft := genotypes.likelihoods) is not None:
        dosages = np.stack([sure_dosage(soft[:, [column]]) for column in columns], axis=1)
    founders = Founders(names=tuple(genotypes.individuals[k] for k in columns), dosages=dosages)
    lines = np.delete(np.arange(len(genotypes.individuals)), columns)
    return genotypes.select(individuals=lines), founders

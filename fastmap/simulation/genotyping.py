"""What genotyping does to true genotypes: wrong calls, missing calls and shallow reads."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats
from fastmap.genotypes import MISSING, certain_likelihoods
from fastmap.simulation.recipe import Recipe

READ_ERROR = 0.005
"""The chance that a read shows the other allele."""

FAILING_SAMPLES = 0.2
"""The share of samples in which a cluster of artefacts fails."""
ARTEFACT_CALLS = {"sound": (0.98, 0.01, 0.01), "failing": (0.15, 0.6, 0.25)}
"""An artefact's chances of its usual class, the other class and no call, by kind of sample."""


def pick(shape: tuple[int, ...], rate: float, rng: np.random.Generator) -> tuple[NDArray, ...]:
    """Indices of the cells that an event of the given rate hits."""
    size = int(np.prod(shape))
    cells = rng.choice(size, rng.binomial(size, rate), replace=False, shuffle=False)
    return np.unravel_index(cells, shape)


def miscall(
    copies: NDArray[np.int8], phase: NDArray[np.int8], recipe: Recipe, rng: np.random.Generator
) -> None:
    """Put wrong calls into the tracked alleles' copies (markers, samples, alleles), in place."""
    if recipe.alleles > 2:
        miscall_alleles(copies, phase, recipe, rng)
    else:
        miscall_dosages(copies[:, :, 0], phase, recipe, rng)


def miscall_dosages(
    dosages: NDArray[np.int8], phase: NDArray[np.int8], recipe: Recipe, rng: np.random.Generator
) -> None:
    """Put wrong calls into biallelic dosages (markers, samples), in place."""
    cells = pick(dosages.shape, recipe.heterozygote_error, rng)
    true = dosages[cells]
    side = phase[cells[0], 0] if recipe.backcrossed_last else rng.integers(2, size=len(true))
    dosages[cells] = np.where(true % recipe.ploidy > 0, side * recipe.ploidy, true)

    cells = pick(dosages.shape, recipe.error_rate, rng)
    true = dosages[cells]
    wrong = off_by_one(true, recipe.ploidy, rng)
    if recipe.homozygous:
        wrong = np.where(true == 1, wrong, 2 - true)
    elif recipe.backcrossed_last:
        wrong = np.where(true == 1, 2 * phase[cells[0], 0], 1)
    dosages[cells] = wrong


def off_by_one(
    dosages: NDArray[np.int8], ploidy: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """A neighbouring dosage for each one given."""
    up = (dosages == 0) | ((dosages < ploidy) & (rng.random(dosages.shape) < 0.5))
    return np.where(up, dosages + 1, dosages - 1).astype(np.int8)


def miscall_alleles(
    copies: NDArray[np.int8], phase: NDArray[np.int8], recipe: Recipe, rng: np.random.Generator
) -> None:
    """Put wrong calls into allele counts (markers, samples, alleles), in place."""
    marker, sample = pick(copies.shape[:2], recipe.heterozygote_error, rng)
    kept = _one_copy(copies[marker, sample], rng)
    copies[marker, sample] = 0
    copies[marker, sample, kept] = recipe.ploidy
    swap_one_copy(copies, phase, recipe.error_rate, rng)


def swap_one_copy(
    copies: NDArray[np.int8], phase: NDArray[np.int8], rate: float, rng: np.random.Generator
) -> None:
    """In a share of the calls, read one copy as another of the marker's alleles, in place."""
    marker, sample = pick(copies.shape[:2], rate, rng)
    n_alleles = phase.max(axis=1)[marker] + 1
    lost = _one_copy(copies[marker, sample], rng)
    copies[marker, sample, lost] -= 1
    copies[marker, sample, (lost + rng.integers(1, n_alleles)) % n_alleles] += 1


def _one_copy(calls: NDArray[np.int8], rng: np.random.Generator) -> NDArray[np.intp]:
    """The allele of one random copy in each call (calls, alleles)."""
    running = calls.cumsum(axis=1)
    return np.asarray((running <= rng.integers(running[:, -1:])).sum(axis=1))


def pooled(
    first: NDArray[np.int8], second: NDArray[np.int8], recipe: Recipe, rng: np.random.Generator
) -> NDArray[np.int8]:
    """The mean of two loci's dosages, rounded up or down at random to a class of the cross."""
    coin = rng.integers(2, size=first.shape, dtype=np.int8)
    if recipe.homozygous:
        return np.where(coin, first, second)
    return ((first + second + coin) // 2).astype(np.int8)


def with_null(
    dosages: NDArray[np.int8], nulls: NDArray[np.int8], allele: NDArray[np.integer]
) -> NDArray[np.int8]:
    """Diploid calls (markers, samples), where so many copies of each one's `allele` are unseen."""
    counted = dosages - nulls * allele[:, None] > 0
    other = 2 - dosages - nulls * (1 - allele[:, None]) > 0
    return np.array([MISSING, 0, 2, 1], np.int8)[2 * counted + other]


def draw_artefacts(recipe: Recipe, rng: np.random.Generator, *, plate: bool) -> NDArray[np.int8]:
    """Dosages (markers, samples) of one cluster of monomorphic markers that fail together.

    On a `plate` they have the other class in place of no call.
    """
    calls = np.array([0, 2 if recipe.homozygous else 1, MISSING], np.int8)
    calls[2] = calls[1] if plate else MISSING
    size = recipe.artefact_size
    dosages = rng.choice(calls, (size, recipe.samples), p=ARTEFACT_CALLS["sound"])
    failing = rng.choice(recipe.samples, round(FAILING_SAMPLES * recipe.samples), replace=False)
    dosages[:, failing] = rng.choice(calls, (size, len(failing)), p=ARTEFACT_CALLS["failing"])
    return dosages


def score_dominant(
    dosages: NDArray[np.int8], rows: NDArray[np.intp], allele: NDArray[np.intp]
) -> Floats:
    """Mask the diploid calls of `rows` that show the dominant `allele`; return all likelihoods.

    As in a file's codes C and D, such a call has no dosage, and allows two.
    """
    likelihoods = certain_likelihoods(dosages, 3)
    for row, recessive in zip(rows, 2 - 2 * allele, strict=True):
        shows = (dosages[row] != recessive) & (dosages[row] != MISSING)
        likelihoods[row, shows] = np.arange(3) != recessive
        dosages[row, shows] = MISSING
    return likelihoods


def read_share(dosages: NDArray[np.integer], ploidy: int) -> Doubles:
    """The chance that a read shows the counted allele."""
    return np.asarray(READ_ERROR + (1 - 2 * READ_ERROR) * dosages / ploidy)


def draw_reads(
    dosages: NDArray[np.int8], ploidy: int, depth: float, rng: np.random.Generator
) -> NDArray[np.uint16]:
    """Reads of the other and of the counted allele, in a last axis; none for a missing call."""
    total = rng.poisson(depth, dosages.shape) * (dosages != MISSING)
    counted = rng.binomial(total, read_share(dosages.clip(0), ploidy))
    return np.stack([total - counted, counted], axis=-1).astype(np.uint16)


def log_likelihoods(reads: NDArray[np.integer], ploidy: int) -> Doubles:
    """Log P(reads | dosage) less its largest value, with the dosages in the last axis."""
    share = read_share(np.arange(ploidy + 1), ploidy)
    logs = reads[..., :1] * np.log1p(-share) + reads[..., 1:] * np.log(share)
    return np.asarray(logs - logs.max(axis=-1, keepdims=True))


def call_reads(reads: NDArray[np.integer], ploidy: int) -> NDArray[np.int8]:
    """The likeliest dosage, as a variant caller that knows nothing of the family gives it."""
    likeliest = log_likelihoods(reads, ploidy).argmax(axis=-1)
    return np.where(reads.any(axis=-1), likeliest, MISSING).astype(np.int8)

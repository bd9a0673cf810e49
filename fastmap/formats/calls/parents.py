"""Finds the parents among the samples, merges their replicates and sets them apart."""

from __future__ import annotations

import dataclasses
import fnmatch
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.errors import InputError
from fastmap.formats.calls.codes import row_blocks
from fastmap.formats.calls.parent_checks import checked_replicates, was_selfed
from fastmap.formats.options import Options
from fastmap.formats.remedies import passable
from fastmap.formats.text.choices import nearest
from fastmap.formats.text.spelling import listed, shown
from fastmap.genotypes import MISSING, Genotypes, packed_reads

_USUAL_NAMES = (("P1", "P2"), ("Parent1", "Parent2"), ("Parent_1", "Parent_2"))
_REPLICATE = r"(?:[._ -]?rep(?:licate)?[._ -]?\w?\d?|[._ -]r?\d\d?|[._ -][a-f])"
_MOST_REPLICATES = 12
_SURE = 0.95
_COMPARED_MARKERS, _FEWEST_TO_COMPARE = 1000, 30
_MOST_COMPARISONS = 500_000_000  # of calls; it bounds the work, and the samples to 4,000
# Of the correlation. Wrong calls weaken it, and whole chromosomes without a crossover cancel too,
# though seldom with the same letter on all.
_LEAST_OPPOSED, _MOST_OPPOSED, _OPPOSED_IN_LETTERS, _RISK = 0.8, 0.88, 0.96, 0.01
_ABSENT = "unknown"


@dataclass(frozen=True)
class ParentSamples:
    """The names, and the samples of each: the same ones for a selfed parent.

    A cross has two, and all other samples are its offspring. A pedigree says which are `kept`.
    """

    names: tuple[str, ...]
    samples: tuple[list[int], ...]
    kept: list[int] | None = None

    def offspring(self, n_samples: int) -> NDArray[np.intp]:
        if self.kept is not None:
            return np.array(self.kept, np.intp)
        return np.delete(np.arange(n_samples), [*self.samples[0], *self.samples[1]])

    def note(self) -> str:
        """For those that the user has not named."""
        if self.samples[0] and self.samples[1] and self.samples[0] != self.samples[1]:
            return (
                f"{' and '.join(map(shown, self.names))} were taken as the parents, since the "
                "other samples average to them. If not, name the parents with --parents."
            )
        name = self.names[0] if self.samples[0] else self.names[1]
        if self.samples[0] == self.samples[1]:
            return f"{name} was taken as the selfed parent, since the offspring average to it."
        return f"{name} was taken as one parent. If it was selfed, pass --parents {name} {name}."


def find_parents(
    samples: Sequence[str], stated: tuple[str, str] | None, source: str
) -> ParentSamples | None:
    if stated is not None:
        first, second = (_stated_samples(samples, name) for name in stated)
        if not first or not second:
            raise _absent_parent(samples, stated, source)
        if first != second and (both := set(first) & set(second)):
            raise InputError(f"{source}: {shown(samples[min(both)])} matches both parents")
        return ParentSamples(stated, (first, second))
    candidates = [(at, name) for at, name in enumerate(samples) if name[:1] in "Pp"]
    if _numbered_plants([name for _, name in candidates], len(samples)):
        return None
    for names in _USUAL_NAMES:
        first, second = (_replicates(candidates, name) for name in names)
        if first and second:
            spelt = [
                samples[columns[0]] if len(columns) == 1 else name
                for name, columns in zip(names, (first, second), strict=True)
            ]
            return ParentSamples((spelt[0], spelt[1]), (first, second))
    return None


def likely_parents(samples: Sequence[str], options: Options) -> set[int]:
    """The samples that may turn out to be parents, by their names alone."""
    if options.founders and not isinstance(options.founders, int):
        return options.founders.among(samples, "the input", [])
    if options.pedigree is None and options.parents:
        return {at for name in options.parents for at in _stated_samples(samples, name)}
    indexed = list(enumerate(samples))
    if options.pedigree is not None:
        unnamed = [(at, name) for at, name in indexed if name not in options.pedigree.names]
        stated = {at for at, name in indexed if name in options.pedigree.parents}
        return stated.union(*(parent_samples(unnamed, name) for name in options.pedigree.parents))
    indexed = [(at, name) for at, name in indexed if name[:1] in "Pp"]
    if _numbered_plants([name for _, name in indexed], len(samples)):
        return set()
    return {at for names in _USUAL_NAMES for name in names for at in _replicates(indexed, name)}


def find_lone_parent(genotypes: Genotypes) -> ParentSamples | None:
    """P1 without a P2, or the reverse. It was selfed if the offspring average to its dosages."""
    samples = genotypes.individuals
    candidates = [(at, name) for at, name in enumerate(samples) if name[:1] in "Pp"]
    for names in _USUAL_NAMES:
        for side, name in enumerate(names):
            replicates = _replicates(candidates, name)
            numbered = sum(bool(re.match(r"P\d", other, re.IGNORECASE)) for _, other in candidates)
            if not replicates or numbered > len(replicates) or 2 * len(replicates) >= len(samples):
                continue
            name = samples[replicates[0]] if len(replicates) == 1 else name
            if was_selfed(genotypes.dosages, replicates):
                return ParentSamples((name, name), (replicates, replicates))
            if side == 0:
                return ParentSamples((name, _ABSENT), (replicates, []))
            return ParentSamples((_ABSENT, name), ([], replicates))
    return None


def _numbered_plants(names: Sequence[str], n_samples: int) -> bool:
    """Whether P1 and P2 are just the first of P1, P2, P3 and so on."""
    numbered = {name.upper() for name in names if name[1:].isdigit()}
    return {"P3", "P4"} <= numbered and len(numbered) > n_samples / 2


def _replicates(samples: Sequence[tuple[int, str]], name: str) -> list[int]:
    """The samples of that name, and those that add a suffix such as `_rep2` or `.1`."""
    pattern = re.compile(re.escape(name) + _REPLICATE + "?", re.IGNORECASE)
    alike = [(at, sample) for at, sample in samples if pattern.fullmatch(sample)]
    if len(alike) <= _MOST_REPLICATES:
        return [at for at, _ in alike]
    return [at for at, sample in alike if sample.lower() == name.lower()]


def parent_samples(samples: Sequence[tuple[int, str]], name: str) -> list[int]:
    """A name that is there means just that sample, unless others say that they are replicates."""
    exact, alike = [at for at, sample in samples if sample == name], _replicates(samples, name)
    if not exact:
        return alike
    marked = {at for at, sample in samples if "rep" in sample.lower()}
    return [at for at in alike if at in exact or at in marked] or exact


def _stated_samples(samples: Sequence[str], name: str) -> list[int]:
    """None if any name of a list is absent."""
    if name not in samples and "," in name:
        parts = [_stated_samples(samples, part.strip()) for part in name.split(",")]
        return sorted(set().union(*parts)) if all(parts) else []
    alike = parent_samples(list(enumerate(samples)), name)
    return alike or [at for at, sample in enumerate(samples) if fnmatch.fnmatchcase(sample, name)]


def _absent_parent(samples: Sequence[str], stated: tuple[str, str], source: str) -> InputError:
    parts = [[part.strip() for part in name.split(",")] for name in stated]
    absent = [part for own in parts for part in own if not _stated_samples(samples, part)]
    near = {part: other for part in absent if (other := nearest(part, samples))}
    name = absent[0]
    hint = f"did you mean {shown(near[name])}?" if name in near else f"it has {listed(samples)}"
    error = InputError(f"{source}: the parent {shown(name)} is not among the samples; {hint}")
    meant = tuple(",".join(near.get(part, part) for part in own) for own in parts)
    return passable(error, None, parents=meant) if name in near else error


def set_apart(genotypes: Genotypes, parents: ParentSamples, *, overwrite: bool) -> Genotypes:
    """With `overwrite`, the offspring's calls are packed into the argument's own arrays."""
    offspring = parents.offspring(len(genotypes.individuals))
    likelihoods, alleles, notes = genotypes.likelihoods, genotypes.alleles, genotypes.notes
    parents, said = _checked(genotypes, parents, offspring)
    notes += said
    if likelihoods is None:
        merged = _consensus(genotypes.dosages, parents)
    else:
        merged = np.stack(
            [sure_dosage(likelihoods[:, columns]) for columns in parents.samples], axis=1
        )
        classes = (genotypes.ploidy or likelihoods.shape[2] - 1) + 1
        likelihoods = _columns(likelihoods[:, :, :classes], offspring, overwrite)
    if (reads := genotypes.reads) is not None:
        summed = np.stack(
            [reads.counts[:, columns].sum(axis=1) for columns in parents.samples], axis=1
        )
        counts = _columns(reads.counts, offspring, overwrite)
        reads = dataclasses.replace(reads, counts=counts, parent_counts=packed_reads(summed))
    if alleles is not None:
        alleles = dataclasses.replace(
            alleles,
            dosages=_columns(alleles.dosages, offspring, False),
            parent_dosages=_or_known(_consensus(alleles.dosages, parents), alleles.parent_dosages),
        )
    return dataclasses.replace(
        genotypes,
        individuals=tuple(genotypes.individuals[at] for at in offspring),
        dosages=_columns(genotypes.dosages, offspring, overwrite),
        parents=parents.names,
        parent_dosages=_or_known(merged, genotypes.parent_dosages),
        likelihoods=likelihoods,
        reads=reads,
        alleles=alleles,
        notes=notes,
    )


def _checked(
    genotypes: Genotypes, parents: ParentSamples, offspring: NDArray[np.intp]
) -> tuple[ParentSamples, tuple[str, ...]]:
    """The parents without the replicates that others outvote, and notes on them."""
    kept, notes = [], []
    for name, columns in zip(parents.names, parents.samples, strict=True):
        sound, doubts = checked_replicates(genotypes, name, columns, offspring)
        kept.append(sound)
        notes += doubts
        if len(sound) > 1:
            replicates = listed(genotypes.individuals[at] for at in sound)
            notes.append(f"Parent {name} was merged from the replicates {replicates}.")
    return dataclasses.replace(parents, samples=tuple(kept)), tuple(dict.fromkeys(notes))


def _columns(array: NDArray[Any], kept: NDArray[np.intp], overwrite: bool) -> NDArray[Any]:
    """`array[:, kept]`, copied in runs, which is several times quicker."""
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    shape = (len(array), len(kept), *array.shape[2:])
    result = (
        array.ravel()[: math.prod(shape)].reshape(shape)
        if overwrite
        else np.empty(shape, array.dtype)
    )
    for rows in row_blocks(shape):
        result[rows] = np.concatenate([array[rows, run[0] : run[-1] + 1] for run in runs], axis=1)
    return result


def _or_known(called: NDArray[np.int8], known: NDArray[np.int8] | None) -> NDArray[np.int8]:
    """What the segregation types say outranks the parents' own calls."""
    return called if known is None else np.where(known >= 0, known, called)


def _consensus(dosages: NDArray[np.int8], parents: ParentSamples) -> NDArray[np.int8]:
    """Each parent's dosage where more than half of its called replicates agree."""
    merged = np.full((len(dosages), len(parents.names)), MISSING, np.int8)
    for parent, columns in enumerate(parents.samples):
        calls = dosages[:, columns]
        called = np.count_nonzero(calls >= 0, axis=1)
        for dosage in range(int(calls.max(initial=0)) + 1):
            merged[2 * np.count_nonzero(calls == dosage, axis=1) > called, parent] = dosage
    return merged


def sure_dosage(replicates: Floats) -> NDArray[np.int8]:
    # The floor lets two replicates outvote a third that rules their dosage out.
    support = np.log(replicates + np.float32(1e-6)).sum(axis=1)
    odds = np.exp(support - support.max(axis=1, keepdims=True))
    return np.where(odds.sum(axis=1) < 1 / _SURE, support.argmax(axis=1), MISSING).astype(np.int8)


def find_unnamed_parents(genotypes: Genotypes) -> ParentSamples | None:
    """Two samples, or their replicates, that the others average to at every marker.

    Their deviations from the markers' means then cancel. Those of two offspring correlate by r
    with a chance of about (1 - r^2)^(m / 2), in a genome that is worth m independent loci.
    """
    size = len(genotypes.individuals)
    rows = min(_COMPARED_MARKERS, _MOST_COMPARISONS // size**2, len(genotypes.markers))
    if min(size, rows) < _FEWEST_TO_COMPARE:
        return None
    dosages = genotypes.dosages[:: len(genotypes.markers) // rows].T
    called = (dosages >= 0).astype(np.float32)
    deviation = (dosages - (dosages * called).sum(axis=0) / called.sum(axis=0).clip(1)) * called
    spread = np.square(deviation) @ called.T
    spread += spread.T
    # A few markers in common prove nothing.
    alike = 2 * (deviation @ deviation.T) / (spread + _FEWEST_TO_COMPARE / 10)
    loci = 1 / (np.square(alike[np.triu_indices(size, 1)]).mean() + 1e-9)
    one_letter = np.max(
        [(dosages == call).sum(axis=1) for call in (0, 2)], axis=0
    ) > _OPPOSED_IN_LETTERS * called.sum(axis=1)
    most = np.where(np.outer(one_letter, one_letter), _OPPOSED_IN_LETTERS, _MOST_OPPOSED)
    chance = (1 - np.square(alike.clip(-most, 0))) ** (loci / 2)
    cancel = (alike < -_LEAST_OPPOSED) & (chance * size**2 / 2 < _RISK)
    if not len(members := np.flatnonzero(cancel.any(axis=1))):
        return None
    second = np.flatnonzero(cancel[members[0]])
    first = np.setdiff1d(members, second)
    if len(members) > min(_MOST_REPLICATES, size / 10) or not cancel[np.ix_(first, second)].all():
        return None
    names = (genotypes.individuals[first[0]], genotypes.individuals[second[0]])
    return ParentSamples(names, (first.tolist(), second.tolist()))

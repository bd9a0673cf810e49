"""The last step of every reader: apply what the user stated, and check the result."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.advice import as_missing
from fastmap.formats.calls.codes import Locate, among, first_where
from fastmap.formats.calls.many_founders import with_founders, with_plain_founders
from fastmap.formats.calls.parents import (
    ParentSamples,
    find_lone_parent,
    find_parents,
    find_unnamed_parents,
    set_apart,
)
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.pedigree.families import in_families, table_of, with_parents_as_samples
from fastmap.formats.pedigree.roles import assign_roles
from fastmap.formats.pedigree.table import PedigreeTable
from fastmap.formats.remedies import passable
from fastmap.formats.selection import with_choices
from fastmap.formats.text.spelling import shown
from fastmap.genotypes import MISSING, Genotypes, certain_likelihoods, grandparents_of
from fastmap.populations import FOUNDER_POPULATIONS, breeding_of

_MOST_STRAY_HETEROZYGOTES = 0.1


def chosen(genotypes: Genotypes, options: Options, locate: Locate) -> tuple[Genotypes, Locate]:
    """A reader's result without what the user left out, and with unique names of markers."""
    genotypes, rows, columns = with_choices(genotypes, options, locate(None, None))
    notes = tuple(dict.fromkeys((*genotypes.notes, *options.notes)))
    return dataclasses.replace(genotypes, notes=notes), among(locate, rows, columns)


def finish(
    genotypes: Genotypes,
    options: Options,
    locate: Locate,
    *,
    in_memory: bool,
    read_before: bool = False,
) -> Genotypes:
    """Validate, and set the parents apart. Arrays that the user passed in are not changed."""
    said = (options.founders, options.population, options.parents, options.pedigree)
    known = (genotypes.population, genotypes.parents, genotypes.pedigree)
    if not any((*said, *known)) and options.ploidy in (None, 2) and genotypes.markers:
        genotypes = with_plain_founders(genotypes)
    stated = options.founders or options.generations or genotypes.founders
    if stated or (options.population or genotypes.population) in FOUNDER_POPULATIONS:
        return _of_many_founders(genotypes, options, locate, in_memory)
    table, grandparents = _pedigree_to_apply(genotypes, options), grandparents_of(genotypes)
    if table is not None:
        genotypes = with_parents_as_samples(_without_stale_reads(genotypes))
    source, samples = locate(None, None), genotypes.individuals
    check_size(source, len(genotypes.markers), len(samples))
    roles = table and assign_roles(
        samples, table, options.parents, source, one_gamete=_one_gamete(genotypes, options)
    )
    parents = roles.parents if roles else _parents(genotypes, options, source)
    settled = parents or genotypes.parents or genotypes.pedigree
    if not settled:
        parents = find_lone_parent(genotypes)
        parents = parents or (None if read_before else find_unnamed_parents(genotypes))
    if not settled and parents:
        genotypes = dataclasses.replace(genotypes, notes=(*genotypes.notes, parents.note()))
    offspring = range(len(samples)) if parents is None else parents.offspring(len(samples))
    if not len(offspring) or not genotypes.markers:
        raise InputError(f"{source} has no {'offspring' if genotypes.markers else 'markers'}")
    _check_names("marker", genotypes.markers, lambda at: locate(at, None), in_memory)
    names = [samples[at] for at in offspring]
    _check_names("individual", names, lambda at: locate(None, int(offspring[at])), in_memory)
    genotypes = _restated(_without_stale_reads(genotypes), options, source)
    _check_dosages(genotypes, parents, locate, in_memory)
    if table and roles:
        genotypes = in_families(genotypes, table, roles, grandparents, overwrite=not in_memory)
    elif parents is not None:
        genotypes = set_apart(genotypes, parents, overwrite=not in_memory)
    if genotypes.reads is None:
        return with_lines_doubled(genotypes, genotypes.population)
    reads = dataclasses.replace(genotypes.reads, checksum=genotypes.checksum)
    return dataclasses.replace(genotypes, reads=reads)


def _of_many_founders(
    genotypes: Genotypes, options: Options, locate: Locate, in_memory: bool
) -> Genotypes:
    source = locate(None, None)
    check_size(source, len(genotypes.markers), len(genotypes.individuals))
    if not genotypes.markers:
        raise InputError(f"{source} has no markers")
    _check_names("marker", genotypes.markers, lambda at: locate(at, None), in_memory)
    _check_names("individual", genotypes.individuals, lambda at: locate(None, at), in_memory)
    genotypes = _restated(_without_stale_reads(genotypes), options, source)
    if genotypes.ploidy not in (None, 2):
        raise InputError(f"{source}: a population of many founders has ploidy 2")
    genotypes = dataclasses.replace(genotypes, ploidy=2)
    _check_dosages(genotypes, None, locate, in_memory)
    return with_founders(genotypes, options, source)


def _one_gamete(genotypes: Genotypes, options: Options) -> bool:
    """Whether the typical sample is haploid or doubled, as a queen's drones are."""
    if (population := options.population or genotypes.population) or options.ploidy == 1:
        return population in ("haploid", "dh", None)
    dosages = genotypes.dosages[:: -(-len(genotypes.markers) // 1000)]
    shares = (dosages == 1).sum(axis=0) / np.maximum((dosages >= 0).sum(axis=0), 1)
    return bool(np.median(shares) < _MOST_STRAY_HETEROZYGOTES / 2)


def _pedigree_to_apply(genotypes: Genotypes, options: Options) -> PedigreeTable | None:
    """The user's, or else the genotypes' own if what the user states changes their families."""
    if options.pedigree is not None or genotypes.pedigree is None:
        return options.pedigree
    if (
        options.parents in (None, genotypes.parents)
        and options.population in (None, genotypes.population)
        and options.ploidy in (None, genotypes.ploidy)
    ):
        return None
    table = table_of(genotypes, genotypes.pedigree)
    return table if options.population is None else table.restated(options.population)


def _without_stale_reads(genotypes: Genotypes) -> Genotypes:
    """Code that filters or sorts the calls need not know that there are reads behind them."""
    if (reads := genotypes.reads) is None or (
        genotypes.likelihoods is not None
        and reads.counts.shape == (*genotypes.dosages.shape, 2)
        and reads.checksum in (None, genotypes.checksum)
    ):
        return genotypes
    note = "The calls were changed after they were read, so their counts of reads were not used."
    return dataclasses.replace(genotypes, reads=None, notes=(*genotypes.notes, note))


def _parents(genotypes: Genotypes, options: Options, source: str) -> ParentSamples | None:
    if genotypes.pedigree is not None:
        return None
    if not genotypes.parents:
        return find_parents(genotypes.individuals, options.parents, source)
    if options.parents not in (None, genotypes.parents):
        raise InputError(
            f"{source}: the parents are {' and '.join(map(shown, genotypes.parents))}, "
            f"not {' and '.join(map(shown, options.parents or ()))}"
        )
    return None


def _check_names(
    kind: str, names: Sequence[str], place: Callable[[int], str], in_memory: bool
) -> None:
    if "" in (counts := Counter(names)):
        wrong, error = [""], InputError(f"{place(names.index(''))}: the {kind} has no name")
    elif wrong := [name for name, count in counts.items() if count > 1]:
        first = names.index(wrong[0])
        earlier = place(first).rpartition(", line ")
        error = InputError(
            f"{place(names.index(wrong[0], first + 1))}: the {kind} name {shown(wrong[0])} is "
            "repeated" + (f" (first at line {earlier[2]})" if earlier[1] else "")
        )
    else:
        return
    if in_memory or 2 * len(wrong) >= len(names):
        raise error
    flag = "exclude_markers" if kind == "marker" else "exclude_samples"
    raise passable(error, "all of that name can be left out", **{flag: wrong})


def _restated(genotypes: Genotypes, options: Options, source: str) -> Genotypes:
    """The user's word wins, unless the calls themselves spell out another ploidy."""
    stated_ploidy = genotypes.ploidy
    ploidy, population = options.ploidy or stated_ploidy, options.population or genotypes.population
    if options.ploidy is None and population is not None:
        ploidy = 1 if population == "haploid" else 2 if stated_ploidy == 1 else stated_ploidy
    elif options.population is None and (ploidy == 1) != (population == "haploid"):
        population = None
    spelt_out = genotypes.parent_ploidy or genotypes.alleles or genotypes.likelihoods is not None
    if ploidy == 1 and stated_ploidy in (None, 2):
        genotypes = _halved(genotypes)
    elif (stated_ploidy, ploidy) == (1, 2):
        genotypes = _recoded(genotypes, np.array([0, 2, MISSING], np.int8), 2)
    elif stated_ploidy not in (None, ploidy) and spelt_out:
        error = InputError(f"{source}: the calls are of ploidy {stated_ploidy}, not {ploidy}")
        raise passable(error, None, ploidy=stated_ploidy)
    return dataclasses.replace(genotypes, ploidy=ploidy, population=population)


def with_lines_doubled(genotypes: Genotypes, population: str | None) -> Genotypes:
    """Inbred lines whose two homozygotes are written 0 and 1 get the dosages 0 and 2."""
    lines = population is not None and breeding_of(population).generations is None
    if not lines or genotypes.likelihoods is not None or genotypes.dosages.max(initial=0) != 1:
        return genotypes
    table, pedigree = np.array([0, 2, 2, MISSING], np.int8), genotypes.pedigree
    if pedigree is not None:
        pedigree = dataclasses.replace(pedigree, dosages=table[pedigree.dosages])
    note = "The calls 0 and 1 were read as the two homozygotes of inbred lines."
    return dataclasses.replace(
        _recoded(genotypes, table, 2), pedigree=pedigree, notes=(*genotypes.notes, note)
    )


def _halved(genotypes: Genotypes) -> Genotypes:
    """Haploids written as two of the three diploid classes become 0 and 1."""
    dosages = genotypes.dosages
    counts = np.array([np.count_nonzero(dosages == dosage) for dosage in range(3)])
    rarest = 2 if counts[2] == 0 else int(counts.argmin())
    stray = counts[rarest]
    plain = rarest == 2 and (genotypes.ploidy is None or stray > 0)
    if plain or dosages.max() > 2 or stray > _MOST_STRAY_HETEROZYGOTES * counts.sum():
        return genotypes  # any dosage above 1 is then reported with its place
    table = np.append(np.insert(np.array([0, 1], np.int8), rarest, MISSING), np.int8(MISSING))
    if stray:
        note = f"{stray:,} calls of a third class, which haploids cannot have, are missing."
        genotypes = dataclasses.replace(genotypes, notes=(*genotypes.notes, note))
    return _recoded(genotypes, table, 1)


def _recoded(genotypes: Genotypes, table: NDArray[np.int8], ploidy: int) -> Genotypes:
    """Between haploid and diploid: `table` gives each old dosage's new one, and -1's last."""
    likelihoods, parents = genotypes.likelihoods, genotypes.parent_dosages
    if likelihoods is not None:
        kept = np.flatnonzero(table >= 0)
        likelihoods = likelihoods[:, :, kept] @ certain_likelihoods(table[kept], ploidy + 1)
        likelihoods[(likelihoods[:, :, 0] == likelihoods[:, :, -1])] = 1
        likelihoods /= likelihoods.max(axis=2, keepdims=True)
    return dataclasses.replace(
        genotypes,
        dosages=table[genotypes.dosages],
        parent_dosages=None if parents is None else table.take(parents, mode="wrap"),
        parent_ploidy=None,
        likelihoods=likelihoods,
        alleles=None,
    )


def _check_dosages(
    genotypes: Genotypes, parents: ParentSamples | None, locate: Locate, in_memory: bool
) -> None:
    dosages, ploidy = genotypes.dosages, genotypes.ploidy or MAX_PLOIDY
    limits = np.full(len(genotypes.individuals), ploidy, np.int8)
    for parent, columns in enumerate(parents.samples if parents else ()):
        # An odd ploidy comes from parents one above and one below it.
        limits[columns] = (genotypes.parent_ploidy or [ploidy + ploidy % 2] * 2)[parent % 2]
    if (dosages.max(axis=0) > limits).any() or dosages.min() < MISSING:
        marker, sample = first_where((dosages > limits) | (dosages < MISSING))
        dosage = dosages[marker, sample]
        error = InputError(
            f"{locate(marker, sample)}: the dosage {dosage} (marker "
            f"{shown(genotypes.markers[marker])}, sample {shown(genotypes.individuals[sample])}) "
            f"is out of the range 0 to {limits[sample]}"
            + (f" of ploidy {ploidy}" if genotypes.ploidy else "")
        )
        beyond = np.unique(dosages[dosages > limits]).tolist() or [dosage]
        if not in_memory and (len(beyond) > 1 or ploidy == 1):
            raise passable(error, "the ploidy is higher", ploidy=max(beyond) + max(beyond) % 2)
        raise as_missing(error, [str(dosage)], in_memory)

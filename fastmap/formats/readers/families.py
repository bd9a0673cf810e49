"""Reads the pedigree that the files of PLINK, Lep-MAP3 and CRI-MAP carry."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.options import Options
from fastmap.formats.pedigree.layouts import Record, linkage_names, linkage_pedigree
from fastmap.formats.pedigree.table import Entry, PedigreeTable
from fastmap.formats.readers.allele_columns import read_allele_pairs
from fastmap.formats.readers.body import read_codes, select_samples
from fastmap.formats.readers.samples import sexes_of
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import listed

_NOBODY = "0"
_SEXES = {"1": "M", "2": "F", "0": "", "-9": ""}


@dataclass(frozen=True)
class StatedFamily:
    """The samples to read, by their place in the file, and the mother and father among them."""

    kept: list[int]
    names: list[str]
    parents: tuple[str, str] | None
    sexes: dict[str, str] | None
    litters: dict[tuple[int, int], list[int]]
    """The places of the offspring, by those of their mother and father if both are there."""
    pedigree: PedigreeTable | None = None


def pick_family(
    source: Source, pedigree: Sequence[Sequence[str]], options: Options, *, by_family: bool
) -> StatedFamily:
    """`pedigree` holds five columns: family, individual, father, mother and sex."""
    names, fathers, mothers = linkage_names(pedigree, by_family=True)
    couples, sexes = list(zip(mothers, fathers, strict=True)), pedigree[4]
    ancestors = {name for couple in couples for name in couple} - {_NOBODY}
    youngest = [at for at, name in enumerate(names) if name not in ancestors]
    offspring = [at for at in youngest if couples[at] != (_NOBODY, _NOBODY)]
    index, litters = {name: at for at, name in enumerate(names)}, defaultdict(list)
    for at in offspring:
        if set(couples[at]) <= index.keys():
            litters[index[couples[at][0]], index[couples[at][1]]].append(at)
    sizes = Counter(couples[at] for at in offspring)
    stated = [couple for couple in sizes if set(couple) == set(options.parents or ())]
    usable, outbred = len(offspring) > len(youngest) / 2, options.population in (None, "f1")
    kept, parents, table = list(range(len(names))), None, None
    if options.pedigree or (usable and outbred and len(sizes) > 1 and not stated):
        names = linkage_names(pedigree, by_family=by_family)[0]
        if not by_family:  # a parent's column is repeated in each of its families
            kept = sorted({name: at for at, name in reversed(list(enumerate(names)))}.values())
        if options.pedigree is None:
            table = _table(source, pedigree, by_family)
    elif usable:
        if stated:
            offspring = [at for at in offspring if couples[at] in stated]
        elif len(sizes) > 1:
            source.note(
                f"The pedigree's {len(sizes):,} families were pooled as one {options.population}. "
                "If their founder lines differ, name these with --pedigree."
            )
        if len(sizes) == 1 and set(couples[offspring[0]]) <= set(names):
            parents = couples[offspring[0]]
        found = find_parents(names, options.parents or parents, source.name)
        kept = sorted({*offspring, *(found.samples[0] + found.samples[1] if found else ())})
        if others := sorted(set(range(len(names))) - set(kept)):
            left_out = listed(names[at] for at in others)
            source.note(f"Left out, as neither offspring nor parents of the cross: {left_out}.")
        if found and outbred and {couples[at] for at in offspring} == {found.names}:
            entries = [Entry(names[at], *couples[at], place=source.name) for at in offspring]
            table = PedigreeTable.of(source.name, entries)
    elif offspring:
        source.note("The pedigree was not used, as it names no parents for most samples.")
    own_sexes = sexes_of(source, [names[at] for at in kept], [sexes[at] for at in kept], _SEXES)
    return StatedFamily(kept, [names[at] for at in kept], parents, own_sexes, litters, table)


def read_with_pedigree(
    source: Source, codes: Codes, pedigree: Sequence[Sequence[str]], name: str
) -> Reading:
    """Pairs of alleles in the format `name`, with the columns that `pick_family` takes."""
    options = codes.options
    family = pick_family(source, pedigree, options, by_family=True)
    if options.pedigree is None:  # so that the parents outlast --samples
        parents = options.parents or family.parents
        options = dataclasses.replace(options, parents=parents, pedigree=family.pedigree)
    codes = select_samples(codes, family.kept)
    codes = dataclasses.replace(codes, samples=family.names, options=options)
    reading = read_codes(source, codes, name, read_allele_pairs, sexes=family.sexes)
    if reading.genotypes.dosages.max() < 0:
        raise source.error("every call is missing")
    return reading._replace(parents=family.parents, pedigree=family.pedigree)


def _table(source: Source, pedigree: Sequence[Sequence[str]], by_family: bool) -> PedigreeTable:
    """Without the sexes, which go with the genotypes."""
    records = [Record(source.name, [*row, ""]) for row in zip(*pedigree[:4], strict=True)]
    return linkage_pedigree(source.name, records, by_family=by_family)

"""The names and sexes of a file's samples."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from fastmap.formats.calls.parents import find_lone_parent, find_parents, find_unnamed_parents
from fastmap.formats.options import Options
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import BLANKS, canonical, listed
from fastmap.genotypes import Genotypes

_FEWEST_ALIKE = 10
_MOST_UNLIKE = 4
_SEXES = {"F": "F", "FEMALE": "F", "M": "M", "MALE": "M"}


def numbered(count: int) -> list[str]:
    """For individuals without names."""
    return [str(at + 1) for at in range(count)]


def sexes_of(
    source: Source, names: Sequence[str], cells: Sequence[str] | None, sex_codes: Mapping[str, str]
) -> dict[str, str] | None:
    """The field of `Genotypes`. `sex_codes` has the format's codes as F, M or "" (unknown)."""
    if cells is None:
        return None
    known = (
        _SEXES
        | dict.fromkeys(BLANKS, "")
        | {canonical(code): sex_codes[code] for code in sex_codes}
    )
    sexes = [known.get(canonical(cell)) for cell in cells]
    if strange := {cell for cell, sex in zip(cells, sexes, strict=True) if sex is None}:
        # With 1 and 2 in place of 0 and 1, the code that is known would be misread.
        source.note(f"The sexes were not read, as their codes include {listed(sorted(strange))}.")
        return None
    return {name: sex for name, sex in zip(names, sexes, strict=True) if sex} or None


def doubtful_samples(genotypes: Genotypes, options: Options, source: str) -> list[str]:
    """Notes on samples that were read as offspring, but could be parents or sums of the rows."""
    if options.pedigree is not None:
        return []
    names = genotypes.individuals
    parents = find_parents(names, options.parents, source) or find_lone_parent(genotypes)
    parents, notes = parents or find_unnamed_parents(genotypes), []
    offspring = names if parents is None else [names[at] for at in parents.offspring(len(names))]
    stems = [re.split(r"\d", name, maxsplit=1)[0] for name in map(str.lower, offspring)]
    has_digits = [len(stem) < len(name) for stem, name in zip(stems, offspring, strict=True)]
    unlike = _exceptions(offspring, stems) or _exceptions(offspring, has_digits)
    if unlike:
        notes.append(
            f"Read as offspring, though named unlike all the others: {listed(unlike)}. "
            "Name parents with --parents, and what is no sample with --exclude-samples."
        )
    return notes


def _exceptions(names: Sequence[str], kinds: Sequence[object]) -> list[str]:
    """The few names that are not of the kind of all the others."""
    for usual, count in Counter(kinds).most_common(1):
        if count >= _FEWEST_ALIKE and len(names) - count <= _MOST_UNLIKE:
            return [name for name, kind in zip(names, kinds, strict=True) if kind != usual]
    return []

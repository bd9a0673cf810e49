"""Picks one cross from the pedigree that PLINK's and Lep-MAP3's files carry."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fastmap.formats.calls.parents import find_parents
from fastmap.formats.options import Options
from fastmap.formats.readers.samples import sexes_of
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import listed

_NOBODY = "0"
_SEXES = {"1": "M", "2": "F", "0": "", "-9": ""}
_FAMILIES_SHOWN = 4


@dataclass(frozen=True)
class Family:
    """The samples to read, by their place in the file, and the mother and father among them."""

    kept: list[int]
    names: list[str]
    parents: tuple[str, str] | None
    sexes: dict[str, str] | None
    litters: dict[tuple[int, int], list[int]]
    """The places of the kept offspring, by those of their mother and father if both are there."""


def pick_family(source: Source, pedigree: Sequence[Sequence[str]], options: Options) -> Family:
    """`pedigree` holds five columns: family, individual, father, mother and sex."""
    families, ids, fathers, mothers, sexes = pedigree
    repeated = {name for name, count in Counter(ids).items() if count > 1}

    def named(column: Sequence[str]) -> list[str]:
        pairs = zip(families, column, strict=True)
        return [f"{family}_{name}" if name in repeated else name for family, name in pairs]

    names, couples = named(ids), list(zip(named(mothers), named(fathers), strict=True))
    ancestors = {name for couple in couples for name in couple} - {_NOBODY}
    youngest = [at for at, name in enumerate(names) if name not in ancestors]
    offspring = [at for at in youngest if couples[at] != (_NOBODY, _NOBODY)]
    kept, parents = list(range(len(names))), None
    if len(offspring) > len(youngest) / 2:
        sizes = Counter(couples[at] for at in offspring)
        stated = [own for own in sizes if set(own) == set(options.parents or ())]
        if stated:
            offspring = [at for at in offspring if couples[at] in stated]
        elif len(sizes) > 1:
            _check_pooling(source, sizes, options)
        if len(sizes) == 1 and set(couples[offspring[0]]) <= set(names):
            parents = couples[offspring[0]]
        found = find_parents(names, options.parents or parents, source.name)
        kept = sorted({*offspring, *(found.samples[0] + found.samples[1] if found else ())})
        if others := sorted(set(range(len(names))) - set(kept)):
            left_out = listed(names[at] for at in others)
            source.note(f"Left out, as neither offspring nor parents of the cross: {left_out}.")
    elif offspring:
        source.note("The pedigree was not used, as it names no parents for most samples.")
    index, litters = {name: at for at, name in enumerate(names)}, defaultdict(list)
    for at in offspring:
        mother, father = couples[at]
        if mother in index and father in index:
            litters[index[mother], index[father]].append(at)
    names = [names[at] for at in kept]
    own_sexes = sexes_of(source, names, [sexes[at] for at in kept], _SEXES)
    return Family(kept, names, parents, own_sexes, litters)


def _check_pooling(source: Source, sizes: Counter[tuple[str, str]], options: Options) -> None:
    """The litters of an F2 or a backcross of inbred lines are one cross; outbred ones are not."""
    if options.population in (None, "f1"):
        largest = ", ".join(
            f"{mother} x {father} ({size:,})"
            for (mother, father), size in sizes.most_common(_FAMILIES_SHOWN)
        )
        raise source.error(
            f"the pedigree has {len(sizes):,} families, such as {largest}; name one with "
            "--parents MOTHER FATHER or, if all come from the same two inbred lines, "
            "pool them with --population"
        )
    source.note(f"The pedigree's {len(sizes):,} families were pooled as one {options.population}.")

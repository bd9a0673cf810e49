"""Keeps the samples and markers that the user chose, and one of each repeated marker."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

from fastmap.errors import InputError
from fastmap.formats.calls.parents import likely_parents
from fastmap.formats.options import Options
from fastmap.formats.text.choices import Choice
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import Genotypes

Chosen = tuple[list[int], tuple[str, ...]]
"""The indices that are kept, and the names that are not."""


def chosen_markers(names: Sequence[str], options: Options, source: str) -> Chosen:
    return _chosen(names, options.markers, options.exclude_markers, set(), source, options.notes)


def chosen_samples(names: Sequence[str], options: Options, source: str) -> Chosen:
    """The parents stay unless they are excluded by name."""
    parents = likely_parents(names, options) if options.samples else set()
    return _chosen(names, options.samples, options.exclude_samples, parents, source, options.notes)


def _chosen(
    names: Sequence[str],
    only: Choice,
    without: Choice,
    always: set[int],
    source: str,
    notes: list[str],
) -> Chosen:
    if not only and not without:
        return list(range(len(names))), ()
    kept = only.among(names, source, notes) | always if only else set(range(len(names)))
    if not (kept := kept - without.among(names, source, notes)):
        raise InputError(f"{source}: {without.flag} leaves nothing to read")
    excluded = tuple(dict.fromkeys(name for at, name in enumerate(names) if at not in kept))
    if excluded:
        asked = " and ".join(choice.flag for choice in (only, without) if choice)
        notes.append(f"Left out by {asked}: {listed(excluded)}.")
    return sorted(kept), excluded


def with_choices(
    genotypes: Genotypes, options: Options, source: str
) -> tuple[Genotypes, Sequence[int], Sequence[int]]:
    """Also gives the rows and columns kept. Most readers have chosen before they read a call."""
    rows: Sequence[int] = range(len(genotypes.markers))
    columns: Sequence[int] = range(len(genotypes.individuals))
    markers, samples = genotypes.excluded_markers, genotypes.excluded_samples
    if not markers and (options.markers or options.exclude_markers):
        rows, markers = chosen_markers(genotypes.markers, options, source)
    if not samples:
        columns, samples = chosen_samples(genotypes.individuals, options, source)
    rows = _without_copies(genotypes, rows, options.notes)
    part = genotypes.select(rows, columns)
    names = made_unique(part.markers, options.notes)
    part = dataclasses.replace(
        part, markers=names, excluded_markers=markers, excluded_samples=samples
    )
    return part, rows, columns


def made_unique(names: Sequence[str], notes: list[str]) -> tuple[str, ...]:
    if len(taken := set(names)) == len(names):
        return tuple(names)
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}_rep{seen[name]}" in taken:
            seen[name] += 1
        unique.append(f"{name}_rep{seen[name]}" if name and seen[name] > 1 else name)
    if repeated := [name for name, count in seen.items() if name and count > 1]:
        notes.append(f"Repeats of {listed(repeated)} were given the endings _rep2 and so on.")
    return tuple(unique)


def _without_copies(genotypes: Genotypes, rows: Sequence[int], notes: list[str]) -> Sequence[int]:
    """A copy has an earlier marker's name, calls and place."""
    names, alleles = genotypes.markers, genotypes.alleles
    if len(set(names)) == len(names):
        return rows
    counts, first = Counter(names), dict[tuple[Any, ...], int]()
    arrays = genotypes.dosages, genotypes.likelihoods, genotypes.parent_dosages
    places = genotypes.chromosomes, genotypes.positions_bp
    copies = set()
    for at in (at for at in rows if counts[names[at]] > 1 and names[at]):
        content = [array[at].tobytes() for array in arrays if array is not None]
        if alleles is not None:
            content.append(alleles.dosages[alleles.marker == at].tobytes())
        key = names[at], *content, *(place[at] for place in places if place is not None)
        if first.setdefault(key, at) != at:
            copies.add(at)
    if copies:
        repeated = listed(dict.fromkeys(names[at] for at in sorted(copies)))
        notes.append(f"Identical repeats of {repeated} were read once.")
    return [at for at in rows if at not in copies]

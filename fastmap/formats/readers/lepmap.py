"""Lep-MAP3's posterior files: ten genotype likelihoods for each site and sample."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.formats.calls.allele_calls import UNCALLED, AlleleCounter
from fastmap.formats.calls.codes import Reading, first_where
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.body import CellPlaces
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.families import StatedFamily, pick_family
from fastmap.formats.selection import made_unique
from fastmap.formats.text.grid import CellBlock, Grid
from fastmap.formats.text.source import Source
from fastmap.genotypes import MISSING, Genotypes

_HEADER = re.compile(r"\s*CHR\s+POS\s", re.IGNORECASE)
_PEDIGREE_ROWS = 6
_BASES = "ACGT"
_PAIRS = np.array(list(itertools.combinations_with_replacement(range(4), 2)))
"""The ten genotypes in the file's order: AA, AC, AG, AT, CC and so on."""
_COPIES = (_PAIRS[:, :, None] == np.arange(4)).sum(axis=1)
_GENOTYPE = (np.sort(np.indices((4, 4)).T)[:, :, None] == _PAIRS).all(axis=3).argmax(axis=2)
"""The index in `_PAIRS` of any two alleles."""
_SURE = 0.95
_LEAST_CARRIERS = 0.1
"""Of the samples with a clear call. A parent's third allele reaches half, and errors far fewer."""


def _top(source: Source) -> tuple[list[tuple[int, list[str]]], list[str]]:
    """The header's rows without their first two words, and the words of the next row."""
    lines = [(at, line) for at, line in source.head if not line.startswith("#")]
    header = list(itertools.takewhile(lambda line: _HEADER.match(line[1]), lines))
    below = lines[len(header)][1].split() if header and len(lines) > len(header) else []
    return [(at, line.split()[2:]) for at, line in header], below


def is_lepmap(source: Source) -> bool:
    header, below = _top(source)
    return len(header) > 1 or (len(header) == 1 and len(below) == 2 + 10 * len(header[0][1]) > 2)


def read_lepmap(source: Source, options: Options) -> Reading:
    header, below = _top(source)
    if len(header) == _PEDIGREE_ROWS and not below:
        fault = "this is a pedigree without genotypes; give it to --pedigree, beside a VCF"
        raise source.error(fault, header[-1][0])
    family = _family(source, header, options)
    width = 2 + len(_PAIRS) * len(header[0][1])
    # The first line is the command that made the file. Without it, only parents that were
    # called outright show that ParentCall2 has been at work.
    command = source.head[0][1]
    litters = {} if "outputRaw=1" in command else family.litters
    certainty = _SURE if command.startswith("#java") else 1
    counter = AlleleCounter(np.full(len(family.kept), 2))
    chromosomes: list[str] = []
    positions: list[str] = []
    parts = []
    for block in Grid(source, delimiter=" ").blocks(header[-1][0], width):
        if len(block.rows) == 0:
            continue
        chromosomes += block.strings(block.rows)
        positions += block.strings(block.rows + 1)
        check_size(source.name, len(positions), len(family.kept), 13)
        values = _posteriors(block, width)
        marks = [cell.lstrip("0123456789") for cell in positions[-len(values) :]]
        sex_linked = np.array(["*" in mark for mark in marks])
        for at, (couple, offspring) in enumerate(litters.items()):
            if _remove_prior(values, list(couple), offspring, certainty, ~sex_linked):
                source.note("Mendel's ratios, which ParentCall2 multiplies in, were divided out.")
            if sex_linked.any():
                sexes = [header[4][1][sample] for sample in offspring]
                _undo_recoding(source, values, np.flatnonzero(sex_linked), couple, offspring, sexes)
            # A + for this family says that its two parents' genotypes may be the other way round.
            flags = (mark.lstrip("*") for mark in marks)
            unsure = [
                row
                for row, own in enumerate(flags)
                if "+" in (own[at] if len(own) == len(litters) else own)
            ]
            cells = np.array(unsure, np.intp)[:, None], np.array(couple)
            values[cells] = values[cells].max(axis=1, keepdims=True)
        parts.append((block.lines, *_calls(values[:, family.kept], counter)))
    if not parts:
        raise source.error("there are no rows below the header", header[-1][0])
    lines, dosages, likelihoods = map(np.concatenate, zip(*parts, strict=True))
    positions = [position.rstrip("*+_") for position in positions]
    genotypes = Genotypes(
        markers=made_unique(list(map("{}_{}".format, chromosomes, positions)), source.notes),
        individuals=tuple(family.names),
        dosages=dosages,
        likelihoods=likelihoods,
        alleles=counter.alleles(),
        ploidy=2,
        parent_ploidy=(2, 2),
        sexes=family.sexes,
        format="lepmap",
        **physical_map(source.notes, chromosomes, positions),
    )
    names_line = header[len(header) > 1][0]
    places = CellPlaces(source, names_line, lines, 0, [2 + at for at in family.kept])
    return Reading(genotypes, places, family.parents, family.pedigree)


def _family(
    source: Source, header: Sequence[tuple[int, list[str]]], options: Options
) -> StatedFamily:
    """Before ParentCall2 the header only names the samples, and after it is their pedigree."""
    if len(header) not in (1, _PEDIGREE_ROWS):
        fault = f"expected one or {_PEDIGREE_ROWS} rows that start with CHR and POS"
        raise source.error(f"{fault}, not {len(header)}", header[-1][0] if header else 1)
    names = header[0][1]
    for line, cells in header:
        if len(cells) != len(names) or not cells:
            raise source.error(
                f"the row has {len(cells)} samples, but the first {len(names)}", line
            )
    if len(header) == 1:
        return StatedFamily(list(range(len(names))), names, None, None, {})
    return pick_family(source, [cells for _, cells in header[:5]], options, by_family=False)


def _posteriors(block: CellBlock, width: int) -> Doubles:
    """(markers, samples, 10), each call scaled to a largest value of 1."""
    values = block.numbers(range(2, width))
    if (wrong := ~((values >= 0) & (values < np.inf))).any():
        row, column = first_where(wrong)
        fault = f"{values[row, column]:g} is not a likelihood"
        raise block.source.error(fault, block.lines[row], column + 3)
    return _scaled(values.reshape(len(values), -1, len(_PAIRS)))


def _scaled(values: Doubles) -> Doubles:
    best = values.max(axis=2, keepdims=True)
    return np.divide(values, best, out=np.ones_like(values), where=best > 0)


def _remove_prior(
    values: Doubles, couple: list[int], offspring: list[int], certainty: float, autosomal: Mask
) -> bool:
    """ParentCall2 multiplies the offspring's likelihoods by Mendel's ratios.

    The map applies those itself, and a missing call would pass for a heterozygote.
    Returns whether any marker had them.
    """
    removed = False
    called = (values[:, couple].sum(axis=2) <= 1 / certainty).all(axis=1)
    for marker in np.flatnonzero(called & autosomal):
        mother, father = _PAIRS[values[marker, couple].argmax(axis=1)]
        children = np.sort(list(itertools.product(mother, father)))
        ratios = (children[:, None] == _PAIRS).all(axis=2).sum(axis=0)
        posteriors = values[marker, offspring]
        possible = posteriors[:, ratios > 0]
        flat = (possible == 1).all(axis=1).any() and np.ptp(ratios[ratios > 0]) > 0
        if posteriors[:, ratios == 0].any() or flat:
            continue  # these are likelihoods as they were measured
        posteriors = _scaled((posteriors / np.maximum(ratios, 1))[None])[0]
        if np.count_nonzero(ratios) > 1:
            posteriors[np.isclose(posteriors[:, ratios > 0], 1).all(axis=1)] = 1
        removed |= bool((values[marker, offspring] != posteriors).any())
        values[marker, offspring] = posteriors
    return removed


def _undo_recoding(
    source: Source,
    values: Doubles,
    markers: Indices,
    couple: tuple[int, int],
    offspring: list[int],
    sexes: Sequence[str],
) -> None:
    """Give those with one X or Z their single allele back, as a homozygote, in place.

    At the sites that it stars, ParentCall2 makes the chromosome look like an autosome. If the
    parent with two copies is heterozygous, offspring with one get the other parent's allele too.
    If not, the parent with one copy gets that parent's allele too.
    """
    limits = re.findall(
        r"([XZ])Limit=", " ".join(line for _, line in source.head if line[0] == "#")
    )
    if not limits:
        source.note("Sites with a * are as written, since no comment gives XLimit or ZLimit.")
        return
    source.note("At the sites with a *, those with one X or Z were given their single allele back.")
    double, single, sex = (*couple[::-1], "2") if "Z" in limits else (*couple, "1")
    known, unknown = (np.array(offspring)[np.array(sexes) == code] for code in (sex, "0"))
    for site in (values[marker] for marker in markers):
        if site[[double, single]].sum(axis=1).max() > 1 / _SURE:
            continue  # the parents were not called
        (first, second), lone = (_PAIRS[site[parent].argmax()] for parent in (double, single))
        allele = lone[0] if lone[0] != first else lone[1]
        site[single] = np.eye(len(_PAIRS))[_GENOTYPE[allele, allele]]
        if first != second:
            written, real = (
                _GENOTYPE[[first, second], allele],
                _GENOTYPE.diagonal()[[first, second]],
            )
            for samples, kept in ((known, 0), (unknown, 1)):
                calls = site[np.ix_(samples, written)]
                site[samples] *= kept
                site[np.ix_(samples, real)] = np.maximum(calls, site[np.ix_(samples, real)])
                site[samples[np.isclose(calls, 1).all(axis=1)]] = 1


def _calls(values: Doubles, counter: AlleleCounter) -> tuple[NDArray[np.int8], Floats]:
    """Dosages and their likelihoods, for the later in the alphabet of the two commonest alleles."""
    need = np.stack([1 - values[:, :, lacks == 0].max(axis=2) for lacks in _COPIES.T], axis=2)
    rank = np.argsort(-need.sum(axis=1), axis=1, kind="stable")
    carriers = np.count_nonzero(need > _SURE, axis=1)
    clear = np.count_nonzero(need.max(axis=2) > _SURE, axis=1)
    real: NDArray[Any] = carriers >= np.maximum(_LEAST_CARRIERS * clear, 2)[:, None]
    np.put_along_axis(real, rank[:, :2], True, axis=1)
    counted = rank[:, :2].max(axis=1)
    values = _scaled(values * (real[:, _PAIRS[:, 0]] & real[:, _PAIRS[:, 1]])[:, None])

    copies = _COPIES.T[counted][:, None]
    likelihoods = np.stack([(values * (copies == k)).max(axis=2) for k in range(3)], axis=2)
    single = np.isclose(likelihoods, 1).sum(axis=2) == 1
    dosages = np.where(single, likelihoods.argmax(axis=2), MISSING).astype(np.int8)
    sure = values.sum(axis=2, keepdims=True) < 1 / _SURE
    pairs = np.where(sure, _PAIRS[values.argmax(axis=2)], UNCALLED)
    counter.add(pairs, counted, lambda _, allele: _BASES[allele])
    return dosages, likelihoods.astype(np.float32)

"""fitPoly's and updog's tables: one row for each marker and sample, with its probabilities."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.formats.calls.codes import Reading, first_where
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.formats.readers.long_form import LongForm
from fastmap.formats.text.grid import CellBlock, Grid
from fastmap.formats.text.spelling import heading
from fastmap.genotypes import MISSING, Genotypes

_KEYS = {"fitpoly": ("markername", "samplename"), "updog": ("snp", "ind")}


def _series(words: Sequence[str], stem: str) -> list[int]:
    """The columns stem0, stem1 and so on."""
    names = (f"{stem}{dosage}" for dosage in itertools.count())
    return [words.index(name) for name in itertools.takewhile(words.__contains__, names)]


def probability_format(grid: Grid) -> str | None:
    words = [heading(cell) for cell in grid.head[0].cells[:100]]
    if not any(_series(words, stem) for stem in ("p", "pr", "logl")):
        return None
    return next((name for name, keys in _KEYS.items() if set(keys) <= set(words)), None)


def read_probabilities(grid: Grid, options: Options) -> Reading:
    source, line = grid.source, grid.head[0].line
    name = options.format or probability_format(grid) or "fitpoly"
    words = [heading(cell) for cell in grid.names_of_columns()]
    # updog's posteriors already hold a segregation prior, so its likelihoods are better.
    logarithms = _series(words, "logl")
    columns = logarithms or _series(words, "pr") or _series(words, "p")
    if not set(_KEYS[name]) <= set(words) or not 2 <= len(columns) <= MAX_PLOIDY + 1:
        needed = " and ".join(_KEYS[name])
        fault = f"a {name} table needs the columns {needed}, and one for each dosage's probability"
        raise source.error(f"{fault} (ploidy 1 to {MAX_PLOIDY})", line)
    table = LongForm(source, [words.index(key) for key in _KEYS[name]], 4 * len(columns) + 8)
    blocks = grid.blocks(line, len(words))
    genotypes = spread_probabilities(table, blocks, words, columns, logarithms=bool(logarithms))
    return Reading(dataclasses.replace(genotypes, format=name), table.locate)


def spread_probabilities(
    table: LongForm,
    blocks: Iterable[CellBlock],
    words: Sequence[str],
    columns: Sequence[int],
    *,
    logarithms: bool,
) -> Genotypes:
    """`words` are the headings, and `columns` those of the dosages' probabilities."""
    for block in blocks:
        table.add(block, *_calls(block, words, columns, logarithms))
    dosages = np.full(table.shape, MISSING, np.int8)
    likelihoods = np.ones((*table.shape, len(columns)), np.float32)
    table.spread(dosages, likelihoods)
    return Genotypes(
        markers=tuple(table.markers),
        individuals=tuple(table.samples),
        dosages=dosages,
        likelihoods=likelihoods,
        ploidy=len(columns) - 1,
    )


def _calls(
    block: CellBlock, words: Sequence[str], columns: Sequence[int], logarithms: bool
) -> tuple[NDArray[np.int8], Floats]:
    values = block.numbers(columns)
    wrong = values == np.inf if logarithms else (values < 0) | (values > 1.001)
    if wrong.any():
        row, column = first_where(wrong)
        fault = f"{values[row, column]:g} is not a probability"
        raise block.source.bad_row(fault, block.lines[row], columns[column] + 1)
    with np.errstate(all="ignore"):
        values = values if logarithms else np.log(values)
        evidence = np.exp(values - values.max(axis=1, keepdims=True)).astype(np.float32)
    calls = evidence.argmax(axis=1).astype(float)
    unknown = np.isnan(evidence).any(axis=1)
    if "size" in words:  # without reads, updog's call is its prior's
        unknown |= ~(block.numbers([words.index("size")])[:, 0] > 0)
    if "geno" in words:
        calls = block.numbers([words.index("geno")])[:, 0]
        for row in np.flatnonzero(~np.isnan(calls) & ~np.isin(calls, range(len(columns))))[:1]:
            fault = f"{calls[row]:g} is not a dosage from 0 to {len(columns) - 1}"
            raise block.source.error(fault, block.lines[row], words.index("geno") + 1)
    evidence[unknown] = 1
    return np.where(unknown | np.isnan(calls), MISSING, calls).astype(np.int8), evidence

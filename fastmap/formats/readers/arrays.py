"""Genotypes that are already in memory, as arrays or data frames."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, Locate, Reading, row_blocks
from fastmap.formats.calls.dosage_codes import is_centred
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.readers.handmade import checked
from fastmap.formats.readers.labelled import R_MISSING_INTEGER, from_sgkit, names_for
from fastmap.formats.readers.layout import find_layout, is_label, summary_rows, useful_columns
from fastmap.formats.readers.orientation import label_vote, linkage_vote, names_vote, parents_vote
from fastmap.formats.readers.samples import doubtful_samples
from fastmap.formats.text.grid import Vocabulary
from fastmap.formats.text.spelling import clean, listed
from fastmap.genotypes import Genotypes
from fastmap.sources import frame_columns

_TURN = "markers belong in rows and individuals in columns"
_FRAME = "the data frame"
_ROWS_JUDGED = 30
_MOST_MISSING_UNSAID = 0.15


def _locator(name: str) -> Locate:
    def locate(marker: int | None, sample: int | None) -> str:
        indices = (("row", marker), ("column", sample))
        return ", ".join([name, *(f"{axis} {at}" for axis, at in indices if at is not None)])

    return locate


def from_memory(data: Any, options: Options) -> Reading:
    if isinstance(data, Genotypes):
        return Reading(checked(data), _locator("the genotypes"))
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return _from_frame(_of_pandas(data), options)
    if (columns := frame_columns(data)) is not None:
        return _from_frame(_of_columns(columns), options)
    if hasattr(data, "data_vars"):
        return Reading(from_sgkit(data), _locator("the dataset"))
    if hasattr(data, "dims") and len(data.dims) == 2:
        if label_vote(str(data.dims[0])) < label_vote(str(data.dims[1])):
            data = data.T
        markers, samples = (_labels(data, dimension) for dimension in data.dims)
        return from_array(data.values, options, markers, samples)
    return from_array(data, options, None, None)


def _labels(array: Any, dimension: str) -> Any:
    """Those of one dimension of an xarray: its index, or else its coordinate of ids."""
    along = [name for name, own in array.coords.items() if own.dims == (dimension,)]
    named = [name for name in along if name == dimension or is_label(str(name))]
    return array.coords[min(named, key=lambda name: name != dimension)].values if named else None


def from_array(data: Any, options: Options, markers: Any, samples: Any) -> Reading:
    """Its rows and columns are numbered, unless they are named."""
    try:
        values = np.asanyarray(data)
    except (TypeError, ValueError):
        raise InputError("the rows of the array differ in length") from None
    if values.ndim != 2:
        found = f"{values.ndim} dimensions" if values.ndim else f"a {type(data).__name__}"
        raise InputError(f"expected Genotypes, a data frame or a 2-D array, not {found}")
    check_size("the array", *values.shape)
    codes = _codes(values, *names_for(values.shape, markers, samples), options, "the array")
    # Any array may be passed for a network, so only frames and files are tested for DArT's codes.
    genotypes = _decoded(
        dataclasses.replace(codes, options=dataclasses.replace(options, format="table"))
    )
    if _calls_vote(genotypes) < 0:
        note = f"The rows behave like individuals: {_TURN}."
        warnings.warn(note, stacklevel=5)
        genotypes = dataclasses.replace(genotypes, notes=(*genotypes.notes, note))
    return Reading(genotypes, codes.locate)


@dataclasses.dataclass(frozen=True)
class _Frame:
    """A data frame laid out as its CSV would be, with the index as the first column."""

    names: list[str]
    size: int
    head: list[list[str]]
    column: Callable[[int], Iterable[Any]]
    calls: Callable[[list[int]], NDArray[Any]]


def _of_pandas(frame: Any) -> _Frame:
    index, head = str(frame.index.name), frame.iloc[:_ROWS_JUDGED]
    rows = zip(head.index, head.to_numpy(object), strict=True)
    return _Frame(
        names=[index if is_label(index) else "", *map(str, frame.columns)],
        size=len(frame),
        head=[list(map(str, [name, *row])) for name, row in rows],
        column=lambda at: frame.iloc[:, at - 1] if at else frame.index,
        calls=lambda kept: _values(
            frame if len(kept) == frame.shape[1] else frame.iloc[:, [at - 1 for at in kept]]
        ),
    )


def _of_columns(by_name: dict[str, NDArray[Any]]) -> _Frame:
    size = len(next(iter(by_name.values()), ()))
    columns = [np.arange(size), *by_name.values()]
    rows = zip(*(column[:_ROWS_JUDGED].tolist() for column in columns), strict=True)
    return _Frame(
        names=["", *by_name],
        size=size,
        head=[["" if cell is None else str(cell) for cell in row] for row in rows],
        column=lambda at: ["" if cell is None else cell for cell in columns[at].tolist()],
        calls=lambda kept: np.array([columns[at] for at in kept]).T.reshape(size, len(kept)),
    )


def _from_frame(frame: _Frame, options: Options) -> Reading:
    names, rows = frame.names, frame.head
    if frame.size == 0 or len(names) == 1:
        raise InputError(f"{_FRAME} is empty")
    layout = find_layout(names, rows, options)

    labels = list(map(str, frame.column(layout.name_column or 0)))
    sums = summary_rows(labels)

    def column(at: int) -> list[str]:
        return [str(cell) for row, cell in enumerate(frame.column(at)) if row not in sums]

    kept, used = [at for at in layout.calls if at], useful_columns(layout.extras)
    markers, samples = column(layout.name_column or 0), [names[at] for at in kept]
    check_size(_FRAME, len(markers), len(samples))
    calls = np.delete(frame.calls(kept), sums, axis=0) if sums else frame.calls(kept)
    codes = _codes(calls, markers, samples, options, _FRAME)
    cells = {kind: column(at) for kind, at in used.items()}
    named = options.is_sample_axis(samples, markers)
    settled = "chromosome" in used or "position" in used or named
    parents = 1 if settled else -1 if named is False else parents_vote(markers, samples)
    votes = names_vote(markers, samples) + label_vote(names[layout.name_column or 0])
    if parents < 0:
        kind = "samples" if options.pedigree else "parents"
        raise InputError(f"{_FRAME} has the {kind} in its rows; {_TURN}")
    genotypes = _decoded(dataclasses.replace(codes, of_markers=cells))
    notes = list(genotypes.notes)
    if not parents and votes + (behaviour := _calls_vote(genotypes)) < 0:
        raise InputError(
            f"the rows of {_FRAME} look like individuals; {_TURN}, so pass its transpose. "
            "If they are markers, name the index 'marker'"
        )
    if not parents and min(votes, behaviour) < 0:
        notes.append(f"The rows were taken to be the markers, with some doubt: {_TURN}.")
    ignored = [names[at] for at in layout.extras if at and at not in used.values()]
    if ignored := [*ignored, *(labels[at] for at in sums)]:
        notes.append(f"Not read as calls: {listed(ignored)}.")
    notes += doubtful_samples(genotypes, options, _FRAME)
    fields = physical_map(notes, cells.get("chromosome"), cells.get("position"))
    return Reading(dataclasses.replace(genotypes, notes=tuple(notes), **fields), codes.locate)


def _values(calls: Any) -> NDArray[Any]:
    if all(isinstance(kind, np.dtype) for kind in calls.dtypes):
        return calls.to_numpy()
    if all(kind.kind in "iufb" for kind in calls.dtypes):
        return calls.to_numpy(np.float32, na_value=np.nan)
    return calls.to_numpy(object)


def _codes(
    values: NDArray[Any],
    markers: Sequence[str],
    samples: Sequence[str],
    options: Options,
    name: str,
) -> Codes:
    if values.size == 0:
        raise InputError(f"{name} is empty")
    vocabulary = Vocabulary({str(dosage): dosage for dosage in range(MAX_PLOIDY + 1)})
    absent, minus_one = vocabulary[""], vocabulary["-1"]
    blocks = []
    for rows in row_blocks(values.shape):
        block = np.asarray(np.ma.getdata(values[rows]))
        ids = np.zeros(block.shape, np.uint32)
        rest = ~np.ma.getmaskarray(values[rows])
        if block.dtype.kind in "if" and block.itemsize >= 4:
            rest &= block != R_MISSING_INTEGER
        ids[~rest] = absent
        if block.dtype.kind in "iufb":
            with np.errstate(invalid="ignore"):
                whole = block.astype(np.int8)
            dosage = rest & (whole == block) & (whole >= 0) & (whole <= MAX_PLOIDY)
            ids = np.where(dosage, whole.view(np.uint8), np.uint32(absent))
            ids[rest & (block == -1)] = minus_one
            rest &= ~dosage & (block == block) & (block != -1)
        cells = (
            cell.decode("latin-1") if isinstance(cell, bytes) else cell for cell in block[rest]
        )
        ids[rest] = vocabulary.numbers([clean(str(cell)) for cell in cells])
        blocks.append(ids.astype(np.min_scalar_type(len(vocabulary))))
    tokens, locate = list(vocabulary), _locator(name)
    return Codes(markers, samples, np.concatenate(blocks), tokens, options, locate, True)


def _decoded(codes: Codes) -> Genotypes:
    """In memory -1 is the usual mark of a missing call, unless it is plainly a homozygote."""
    counts = codes.call_counts
    totals = {value: counts[str(value)] for value in range(-1, 3) if str(value) in counts}
    if -1 not in totals or (len(totals) == len(counts) and is_centred(totals, codes.options)):
        return read_calls(codes)
    genotypes = read_calls(codes.with_missing(["-1"]))
    if (
        len(totals) < len(counts)
        or 2 in totals
        or totals[-1] < _MOST_MISSING_UNSAID * codes.ids.size
    ):
        return genotypes
    note = (
        f"{totals[-1]:,} calls of -1 were read as missing; "
        "if the scale is -1, 0, 1, add 1 to every call."
    )
    return dataclasses.replace(genotypes, notes=(*genotypes.notes, note))


def _calls_vote(genotypes: Genotypes) -> int:
    numbers = np.append(np.arange(MAX_PLOIDY + 1, dtype=np.float32), np.float32(np.nan))
    return linkage_vote(numbers, genotypes.dosages)

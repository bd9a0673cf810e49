"""What the public functions take as genotypes, as a map and as a pedigree."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from fastmap.genotypes import Genotypes


class Frame(Protocol):
    """A data frame of pandas or Polars, or an Arrow table."""

    @property
    def columns(self) -> Iterable[object]: ...


class Labelled(Protocol):
    """An xarray `DataArray`, or a `Dataset` as sgkit makes it."""

    @property
    def dims(self) -> Iterable[object]: ...


class _Result(Protocol):
    @property
    def markers(self) -> Mapping[str, ArrayLike]: ...


class _Simulation(Protocol):
    @property
    def truth(self) -> Mapping[str, ArrayLike]: ...


PathLike: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = Frame | Mapping[str, ArrayLike]
GenotypesLike: TypeAlias = Genotypes | PathLike | Sequence[PathLike] | ArrayLike | Frame | Labelled
MapLike: TypeAlias = PathLike | TableLike | _Result | _Simulation
PedigreeLike: TypeAlias = PathLike | TableLike | Iterable[Sequence[object] | Mapping[str, object]]


def frame_columns(data: object) -> dict[str, Any] | None:
    """The columns of a Polars frame or an Arrow table as arrays; None for anything else."""
    if hasattr(data, "iloc") or not hasattr(type(data), "schema"):
        return None
    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return {name: frame.get_column(name).to_numpy() for name in frame.columns}

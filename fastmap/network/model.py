"""`Network`: the selected precision matrix and the penalty path that led to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fastmap.arrays import Doubles, Indices

if TYPE_CHECKING:
    import igraph
    import pandas as pd
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class PathPoint:
    """The fit at one penalty. `residual` is the solver's worst violation of optimality.

    With an EM method, `iterations` counts its rounds and `residual` is the last one's drift.
    """

    penalty: float
    ebic: float
    edges: int
    iterations: int
    residual: float
    converged: bool


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Network:
    """Conditional dependence between `markers`, which name the rows of `precision`.

    `path` runs from the highest penalty down. `path_end` says why it goes no further: eBIC's
    minimum was bracketed, a limit was met, or the penalties or the pick were given.
    """

    markers: tuple[str, ...]
    precision: csr_array
    penalty: float
    path: tuple[PathPoint, ...]
    method: str
    solver: str
    path_end: str = ""

    def edges(self) -> tuple[Indices, Indices, Doubles]:
        """Each edge once: the lower index, the higher index and the partial correlation."""
        entries = self.precision.tocoo()
        upper = (entries.row < entries.col) & (entries.data != 0)
        first, second = entries.row[upper].astype(np.int64), entries.col[upper].astype(np.int64)
        scale = np.sqrt(self.precision.diagonal())
        return first, second, -entries.data[upper] / (scale[first] * scale[second])

    def to_dataframe(self) -> pd.DataFrame:
        """One row an edge: `marker_a`, `marker_b` and `partial_correlation`. Needs pandas."""
        import pandas as pd

        first, second, partial = self.edges()
        names = np.array(self.markers, object)
        return pd.DataFrame(
            {"marker_a": names[first], "marker_b": names[second], "partial_correlation": partial}
        )

    def to_igraph(self) -> igraph.Graph:
        """Vertices have a `name`; edges a `partial_correlation`, and its size as `weight`."""
        import igraph

        first, second, partial = self.edges()
        return igraph.Graph(
            len(self.markers),
            list(zip(first.tolist(), second.tolist(), strict=True)),
            vertex_attrs={"name": list(self.markers)},
            edge_attrs={"partial_correlation": partial.tolist(), "weight": abs(partial).tolist()},
        )

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self.markers):,} markers, {len(self.edges()[0]):,} edges at penalty "
            f"{self.penalty:.3g} ({self.method}, {self.solver})>"
        )

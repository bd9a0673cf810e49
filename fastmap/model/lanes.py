"""Where a stratum's individuals lie in the kernels' blocks of lanes."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.families import Families
from fastmap_kernels.lanes import LANES


@dataclass(frozen=True, eq=False, kw_only=True)
class LaneLayout:
    """Each family begins a block.

    Attributes
    ----------
    columns : slice
        The stratum's individuals among all.
    first_block : int64 (families + 1,)
    family : int64 (blocks,)
    first_column : int64 (blocks + 1,)
        Each block's first individual among all.
    lanes : slice or int64 (individuals,)
    present : float32 (blocks, LANES)
        1 in the lanes that hold an individual.
    counted : float32 (2, blocks, LANES)
        1 where the mother's, and the father's, crossovers can be seen.
    counted_share : float64 (2,)
        Of the individuals.
    lineage : dict
        The fields of the kernels' `Parents` that are the same for all rows.
    """

    columns: slice
    first_block: Indices
    family: Indices
    first_column: Indices
    lanes: slice | Indices
    present: Floats
    counted: Floats
    counted_share: Doubles
    lineage: dict[str, Any]

    def spread(self, values: NDArray[Any], spare: float) -> NDArray[Any]:
        """(rows, individuals, ...) as (rows, blocks x LANES, ...)."""
        padded = np.full((len(values), self.present.size, *values.shape[2:]), spare, values.dtype)
        padded[:, self.lanes] = values
        return padded


@functools.lru_cache(maxsize=8)
def layout_of(families: Families, stratum: int) -> LaneLayout:
    columns, in_stratum = families.columns(stratum), families.stratum == stratum
    blocks = np.maximum(-(-np.diff(families.starts) // LANES), 1) * in_stratum
    first_block, family = np.append(0, blocks.cumsum()), families.family[columns]
    lanes = np.arange(columns.start, columns.stop) - families.starts[family]
    lanes += first_block[family] * LANES
    marks = np.zeros((3, first_block[-1] * LANES), np.float32)
    marks[0, lanes], marks[1:, lanes] = 1, families.counted[family].T
    marks = marks.reshape(3, -1, LANES)

    parents = np.where(in_stratum[:, None], families.parents, -1)
    sides = np.argsort(parents.ravel(), kind="stable")[np.count_nonzero(parents < 0) :]
    every = np.arange(len(families.founders) + 1)
    return LaneLayout(
        columns=columns,
        first_block=first_block,
        family=np.repeat(np.arange(len(blocks)), blocks),
        first_column=columns.start + np.append(0, marks[0].sum(axis=1).astype(np.int64).cumsum()),
        lanes=lanes if families.several else slice(len(lanes)),
        present=marks[0],
        counted=marks[1:],
        counted_share=marks[1:].sum(axis=(1, 2), dtype=np.float64) / max(len(lanes), 1),
        lineage={
            "of_family": np.where(in_stratum[:, None], families.parents, [0, -1]),
            "families": sides // 2,
            "first": np.searchsorted(parents.ravel()[sides], every),
            "free": in_stratum[families.source[:, 0]],
            "source": families.source,
            "flip_cost": families.flip_cost,
        },
    )

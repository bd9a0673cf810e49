"""Float32 arrays that start on a cache line, so that no vector of lanes straddles two."""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper

_LINE = 64


def aligned_empty(shape: tuple[int, ...]) -> NDArray[np.float32]:
    return _aligned_run(math.prod(shape)).reshape(shape)


def _aligned_run(size: int) -> NDArray[np.float32]:
    padded = np.empty((size + _LINE // 4,), np.float32)
    start = (_LINE - np.int64(padded.ctypes.data) % _LINE) // 4
    return padded[start : start + size]


aligned_run = helper(_aligned_run)
"""For kernels, which reshape it."""

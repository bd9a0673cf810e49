"""Float32 arrays that start on a cache line, so that no vector of lanes straddles two."""

import ctypes
import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper

_LINE = 64


def aligned_empty(shape: tuple[int, ...]) -> NDArray[np.float32]:
    padded = np.empty(4 * math.prod(shape) + _LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(padded.data))
    return np.ndarray(shape, np.float32, padded.data, -address % _LINE)


@helper
def aligned_run(size: int) -> NDArray[np.float32]:
    """The same for kernels, which reshape it."""
    padded = np.empty((size + _LINE // 4,), np.float32)
    start = (_LINE - np.int64(padded.ctypes.data) % _LINE) // 4
    return padded[start : start + size]

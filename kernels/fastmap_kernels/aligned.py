"""Float32 arrays that start on a cache line, so that no vector of lanes straddles two."""

import ctypes
import math

import numpy as np
from numpy.typing import NDArray

_LINE = 64


def aligned_empty(shape: tuple[int, ...]) -> NDArray[np.float32]:
    padded = np.empty(4 * math.prod(shape) + _LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(padded.data))
    return np.ndarray(shape, np.float32, padded.data, -address % _LINE)

"""Single passes over a dosage matrix (markers x individuals, int8, -1 missing)."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, reducing_kernel
from fastmap_kernels.scalars import larger, whole


@kernel
def orient_and_hash(
    calls: NDArray[np.int8],
    flipped: NDArray[np.bool_],
    digests: NDArray[np.uint64],
    counts: NDArray[np.int64],
) -> None:
    """Recode each row in place so that it reads the same whichever allele was counted.

    The first call off the middle of the scale is made a low one. Fills `flipped`, a hash of the
    recoded row, and its `counts` (markers, classes), which must start at zero.
    """
    top = counts.shape[1] - 1
    for row in range(calls.shape[0]):
        flip = False
        for call in calls[row]:
            if call >= 0 and 2 * call != top:
                flip = 2 * call > top
                break
        digest = np.uint64(0x243F6A8885A308D3)
        for column in range(calls.shape[1]):
            call = calls[row, column]
            if call >= 0:
                if flip:
                    call = np.int8(top - call)
                    calls[row, column] = call
                counts[row, call] += 1
            digest = (digest + np.uint64(call + 2)) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(29)
        flipped[row] = flip
        digests[row] = digest


@reducing_kernel
def standardise(calls: NDArray[np.int8], scores: NDArray[np.float32]) -> None:
    """Centre each row and scale it to length one; a missing call, or a constant row, gets 0."""
    for row in range(calls.shape[0]):
        called, first, second = 0, 0, 0
        for column in range(calls.shape[1]):
            call = larger(whole(calls[row, column]), 0)
            called += calls[row, column] >= 0
            first += call
            second += call * call
        mean = np.float32(first / larger(called, 1))
        spread = second - first * first / larger(called, 1)
        scale = np.float32(1 / np.sqrt(spread) if spread > 1e-9 else 0.0)
        for column in range(calls.shape[1]):
            value = np.float32(calls[row, column])
            scores[row, column] = (value - mean) * scale if value >= 0 else np.float32(0)

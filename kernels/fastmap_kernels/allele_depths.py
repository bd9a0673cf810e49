"""Takes the field AD from the text of a VCF, for the calls that have reads.

Text is in whole lines, each ending in a line feed, so no scan needs a bounds test.
"""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel
from fastmap_kernels.scalars import whole

_TAB, _NEWLINE, _COLON, _COMMA, _POINT, _ZERO, _NINE, _A, _D, _HASH = b"\t\n:,.09AD#"
_FIXED_COLUMNS = 9
_DESCRIBING = (1 << 0) | (1 << 1) | (1 << 2) | (1 << 3) | (1 << 4) | (1 << 6)


@kernel
def scan_depths(
    text: NDArray[np.uint8],
    samples: int,
    described: NDArray[np.uint8],
    calls: NDArray[np.int64],
    sample: NDArray[np.uint16],
    counts: NDArray[np.uint8],
    sizes: NDArray[np.int64],
) -> bool:
    """False if any record is not plain, or has no AD; nothing that was written then counts.

    `described` gets each record's CHROM, POS, ID, REF, ALT and FILTER with their tabs, and `calls`
    the number of calls up to its end. `counts` are of the first two alleles, scaled down to 255.
    `sizes` gets the numbers of described bytes, records and calls.
    """
    one = np.uint64(1)
    at, end = np.uint64(0), np.uint64(len(text))
    written = records = found = 0
    while at < end:
        if text[at] == _HASH or text[at] == _NEWLINE:
            while text[at] != _NEWLINE:
                at += one
            at += one
            continue
        field, key = -1, 0
        for column in range(_FIXED_COLUMNS):
            start = at
            while text[at] != _TAB:
                if text[at] == _NEWLINE:
                    return False
                at += one
            at += one
            if _DESCRIBING >> column & 1:
                for k in range(start, at):
                    described[written] = text[k]
                    written += 1
            elif column == _FIXED_COLUMNS - 1:
                for k in range(start, at):
                    if text[k] == _COLON or text[k] == _TAB:
                        if k == start + 2 and text[start] == _A and text[start + one] == _D:
                            field = key
                        key, start = key + 1, np.uint64(k) + one
        if field < 0:
            return False
        for column in range(samples):
            key = reference = alternative = 0
            while key < field and text[at] > _NEWLINE:
                key += text[at] == _COLON
                at += one
            if key == field:
                key = 0
                while text[at] > _NEWLINE and text[at] != _COLON:
                    if _ZERO <= text[at] <= _NINE:
                        if key == 0:
                            reference = 10 * reference + whole(text[at]) - _ZERO
                        elif key == 1:
                            alternative = 10 * alternative + whole(text[at]) - _ZERO
                    elif text[at] == _COMMA:
                        key += 1
                    elif text[at] != _POINT or _ZERO <= text[at + one] <= _NINE:
                        return False
                    at += one
                while text[at] > _NEWLINE:
                    at += one
            if text[at] != (_TAB if column + 1 < samples else _NEWLINE):
                return False
            at += one
            if reference + alternative > 0:
                most = reference if reference > alternative else alternative
                if most > 255:
                    reference, alternative = reference * 255 // most, alternative * 255 // most
                sample[found], counts[found, 0], counts[found, 1] = column, reference, alternative
                found += 1
        calls[records] = found
        records += 1
    sizes[0], sizes[1], sizes[2] = written, records, found
    return True

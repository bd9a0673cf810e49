"""Takes the field AD from the text of a VCF, for the calls that have reads.

Text is in whole lines, each ending in a line feed, so no scan needs a bounds test.
"""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.scalars import whole

Bytes = NDArray[np.uint8]
Indices = NDArray[np.int64]

NAMES, ALLELES, SEQUENCES, RECORDS, CALLS, FILTERED = range(6)
"""What `sizes` counts. The first three are bytes, and are also the rows of `described`."""
WORD = 8

_TAB, _NEWLINE, _COLON, _COMMA, _POINT, _ZERO, _NINE, _A, _D, _HASH, _BAR = b"\t\n:,.09AD#_"
_PASS = int.from_bytes(b"PASS\t", "little")
_CHROM, _POS, _ID, _REF, _ALT, _QUAL, _FILTER, _INFO, _FORMAT, _SAMPLES = range(10)
_MOST_DIGITS = 18


@lean_helper
def _append(text: Bytes, start: int, stop: int, described: Bytes, sizes: Indices, row: int) -> None:
    for k in range(stop - start):
        described[row, sizes[row] + k] = text[start + k]
    sizes[row] += stop - start


@lean_helper
def _same(text: Bytes, words: NDArray[np.uint64], first: int, second: int, size: int) -> bool:
    """Whether so many bytes are equal, at a `first` place and a later one."""
    if second + size + WORD > len(text):
        return False
    while size > WORD:
        if words[np.uint64(first)] != words[np.uint64(second)]:
            return False
        first, second, size = first + WORD, second + WORD, size - WORD
    differing = words[np.uint64(first)] ^ words[np.uint64(second)]
    return bool(differing << np.uint64(8 * (WORD - size)) == 0)


@kernel
def scan_depths(
    text: Bytes,
    words: NDArray[np.uint64],
    samples: int,
    described: Bytes,
    sites: Indices,
    sample: NDArray[np.uint16],
    counts: Bytes,
    sizes: Indices,
) -> bool:
    """False if any record is not plain, or has no AD; nothing that was written then counts.

    Parameters
    ----------
    words
        The eight bytes from each byte of the text on, little-endian.
    described : (3, bytes)
        Gets each record's ID or CHROM_POS, its REF and ALT, and its CHROM unless that is seen to
        repeat the last. Each ends in a line feed.
    sites : (3, records)
        Gets the index of that CHROM, the POS, and the number of calls up to the record's end.
    counts : (calls, 2)
        Gets those of the first two alleles, scaled down to 255.
    """
    one = np.uint64(1)
    at, end = np.uint64(0), np.uint64(len(text))
    starts = np.zeros(_SAMPLES + 1, np.int64)
    records, found, sequence, last_line = 0, 0, -1, -1
    while at < end:
        if text[at] == _HASH or text[at] == _NEWLINE:
            while text[at] != _NEWLINE:
                at += one
            at += one
            continue
        for column in range(_SAMPLES):
            starts[column] = at
            while text[at] != _TAB:
                if text[at] == _NEWLINE:
                    return False
                at += one
            at += one
        starts[_SAMPLES], line, position = at, starts[_CHROM], 0
        if not 1 <= starts[_ID] - starts[_POS] - 1 <= _MOST_DIGITS:
            return False
        for k in range(starts[_POS], starts[_ID] - 1):
            if not _ZERO <= text[k] <= _NINE:
                return False
            position = 10 * position + whole(text[k]) - _ZERO
        if last_line < 0 or not _same(text, words, last_line, line, starts[_POS] - line):
            _append(text, line, starts[_POS], described, sizes, SEQUENCES)
            sequence += 1
        size = starts[_REF] - starts[_ID] - 1
        if size > 1 or (size == 1 and text[starts[_ID]] != _POINT):
            _append(text, starts[_ID], starts[_REF], described, sizes, NAMES)
        else:
            _append(text, line, starts[_ID], described, sizes, NAMES)
            described[NAMES, sizes[NAMES] - (starts[_ID] - starts[_POS]) - 1] = _BAR
        _append(text, starts[_REF], starts[_QUAL], described, sizes, ALLELES)
        for row in range(len(described)):
            described[row, sizes[row] - 1] = _NEWLINE
        verdict = 0
        for k in range(starts[_INFO] - 1, starts[_FILTER] - 1, -1):
            verdict = verdict << 8 | whole(text[k])
        sizes[FILTERED] += verdict != _PASS and verdict != _TAB << 8 | _POINT
        field, key, start = -1, 0, starts[_FORMAT]
        for k in range(starts[_FORMAT], starts[_SAMPLES]):
            if text[k] == _COLON or text[k] == _TAB:
                if k == start + 2 and text[start] == _A and text[start + 1] == _D:
                    field = key
                key, start = key + 1, k + 1
        if field < 0:
            return False
        empty = empty_size = column = 0
        while column < samples:
            # Most calls are spelt like the last one without reads.
            while (
                empty_size
                and column + 1 < samples
                and _same(text, words, empty, whole(at), empty_size)
            ):
                at += np.uint64(empty_size)
                column += 1
            start, key, reference, alternative = whole(at), 0, 0, 0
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
            else:
                empty, empty_size = start, whole(at) - start
            column += 1
        sites[0, records], sites[1, records], sites[2, records] = sequence, position, found
        records, last_line = records + 1, line
    sizes[RECORDS], sizes[CALLS] = records, found
    return True

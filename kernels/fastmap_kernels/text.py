"""Cuts delimited text into cells, and turns cells into small integers or numbers.

Text is UTF-8 in whole lines, each ending in a line feed, so no scan needs a bounds test.
"""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel
from fastmap_kernels.scalars import whole

_TAB, _NEWLINE, _SPACE, _QUOTE = b'\t\n "'
_PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _E = b"+,-.09e"
_LOWER_CASE_BIT = 32

Text = NDArray[np.uint8]
Offsets = NDArray[np.uint32]


@kernel
def split_cells(
    text: Text, delimiter: int, starts: Offsets, ends: Offsets, lines: NDArray[np.int64]
) -> int:
    """Find each cell's bytes, without padding and quotes. A space delimiter is any run of blanks.

    Each row of `lines` gets the line's first cell, its number of cells, and its number up to the
    last that is not empty. Returns the number of lines done: it stops at an unclosed quote, whose
    cell is then that line's count.
    """
    one = np.uint32(1)
    at = np.uint64(0)
    cell = np.uint64(0)
    by_blanks = delimiter == _SPACE
    other = _TAB if by_blanks else delimiter
    padding = _SPACE if delimiter == _TAB else _TAB
    for line in range(len(lines)):
        first = filled = cell
        lines[line, 0] = first
        while True:
            while text[at] == _SPACE or text[at] == padding:
                at += one
            start = quoted_end = at
            if text[at] == _QUOTE:
                at += one
                start = at
                while text[at] != _NEWLINE and (text[at] != _QUOTE or text[at + one] == _QUOTE):
                    at += one + np.uint32(text[at] == _QUOTE)
                if text[at] == _NEWLINE:
                    lines[line, 1] = cell - first + one
                    return line
                quoted_end = at
            while text[at] != delimiter and text[at] != other and text[at] != _NEWLINE:
                at += one
            end = at
            while end > start and (text[end - one] == _SPACE or text[end - one] == _TAB):
                end -= one
            if end == quoted_end + one and text[quoted_end] == _QUOTE:
                end = quoted_end
            starts[cell], ends[cell] = start, end
            cell += one
            if end > start:
                filled = cell
            at += one
            if text[at - one] == _NEWLINE:
                break
        lines[line, 1] = filled - first if by_blanks else cell - first
        lines[line, 2] = filled - first
    return len(lines)


@kernel
def number_cells(
    text: Text,
    starts: Offsets,
    ends: Offsets,
    rows: Offsets,
    columns: Offsets,
    slots: Offsets,
    examples: Offsets,
    numbers: Offsets,
) -> int:
    """Give equal cells the same number, counting from 0, and return how many differ.

    `rows` holds each row's first cell. `slots` is a zeroed hash table whose size is a power of
    two above the number of cells. `examples` gets one cell of each kind.
    """
    one = np.uint32(1)
    mask = np.uint64(len(slots) - 1)
    kinds = np.uint64(0)
    for row in range(len(rows)):
        for column in range(len(columns)):
            cell = rows[row] + columns[column]
            start = np.uint64(starts[cell])
            size = ends[cell] - start
            digest = np.uint64(0)
            for offset in range(size):
                digest = (digest + text[start + offset]) * np.uint64(0x9E3779B97F4A7C15)
            slot = (digest >> np.uint64(32)) & mask
            while slots[slot]:
                example = examples[slots[slot] - one]
                known = np.uint64(starts[example])
                same = ends[example] - known == size
                if same:
                    for offset in range(size):
                        same &= text[known + offset] == text[start + offset]
                if same:
                    break
                slot = (slot + one) & mask
            if not slots[slot]:
                examples[kinds] = cell
                kinds += one
                slots[slot] = kinds
            numbers[row, column] = slots[slot] - one
    return whole(kinds)


@kernel
def parse_numbers(text: Text, starts: Offsets, ends: Offsets, values: NDArray[np.float64]) -> None:
    """Decimal numbers, with a point or a comma, to about 14 digits. Anything else is NaN."""
    for cell in range(len(starts)):
        at, end = np.int64(starts[cell]), np.int64(ends[cell])
        sign = -1.0 if text[at] == _MINUS else 1.0
        at += text[at] == _MINUS or text[at] == _PLUS
        mantissa, digits, decimals, points = 0.0, 0, 0.0, 0
        while at < end:
            if _ZERO <= text[at] <= _NINE:
                mantissa = 10 * mantissa + (text[at] - _ZERO)
                digits += 1
                decimals += points
            elif points == 0 and (text[at] == _POINT or text[at] == _COMMA):
                points = 1
            else:
                break
            at += 1
        exponent = 0.0
        if at + 1 < end and text[at] | _LOWER_CASE_BIT == _E:
            direction = -1 if text[at + 1] == _MINUS else 1
            at += 1 + (at + 2 < end and (text[at + 1] == _MINUS or text[at + 1] == _PLUS))
            while at < end and _ZERO <= text[at] <= _NINE:
                exponent = 10 * exponent + direction * (text[at] - _ZERO)
                at += 1
        valid = digits > 0 and at == end
        values[cell] = sign * mantissa / 10.0 ** (decimals - exponent) if valid else np.nan

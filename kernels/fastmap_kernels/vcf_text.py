"""Reads the samples' columns of plainly written VCF records, and gives up on any others."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import entry

Indices = NDArray[np.int64]
Text = NDArray[np.uint8]

READ, NOT_PLAIN = -1, -2
SKIPPED, NO_FIELD = -1, -2
"""In a FORMAT: a field that is not wanted, and what follows the last."""
GT = 0
_TAB, _NEWLINE, _COMMA, _MINUS, _DOT, _SLASH, _ZERO, _COLON, _BAR, _PLUS, _E = b"\t\n,-./0:|+e"
_MOST_DIGITS, _MOST_WHOLE_DIGITS = 15, 9  # what float64 and int32 hold for certain
_POWERS = 10.0 ** np.arange(23)  # those that float64 holds exactly


@lean_helper
def _digits(text: Text, at: int, value: int) -> tuple[int, int]:
    while 0 <= entry(text, (at,)) - _ZERO <= 9:
        value, at = 10 * value + entry(text, (at,)) - _ZERO, at + 1
    return at, value


@lean_helper
def _number(text: Text, start: int, whole: bool) -> tuple[int, float]:
    """Where it ends, or 0 if there is none; and its value, NaN for a dot."""
    if entry(text, (start,)) == _DOT:
        return start + 1, np.nan
    sign = -1 if entry(text, (start,)) == _MINUS and not whole else 1
    start += sign < 0
    at, value = _digits(text, start, 0)
    if whole or at == start:
        return at * (0 < at - start <= _MOST_WHOLE_DIGITS), float(sign * value)
    size, power = at - start, 0
    if entry(text, (at,)) == _DOT:
        point = at + 1
        at, value = _digits(text, point, value)
        size, power = size + at - point, point - at
    if entry(text, (at,)) == _E:
        way = entry(text, (at + 1,))
        first = at + 1 + (way == _MINUS) + (way == _PLUS)
        at, exponent = _digits(text, first, 0)
        at, power = at * (0 < at - first < 4), power + (-exponent if way == _MINUS else exponent)
    if size > _MOST_DIGITS or not -len(_POWERS) < power < len(_POWERS):
        return 0, np.nan
    return at, sign * (value * _POWERS[power] if power > 0 else value / _POWERS[-power])


@kernel
def read_samples(
    text: Text,
    formats: Indices,
    whole: NDArray[np.bool_],
    first: Indices,
    values: NDArray[np.float32],
    widths: Indices,
) -> int:
    """Returns `READ`, `NOT_PLAIN`, or a field that needs more room.

    `text` has a line of samples for each record, and `formats` (records, keys) its fields. Those of
    field f, which are `whole` numbers or not, go to `values[first[f]:first[f + 1]]`, of shape
    (values, records, samples). `widths` (fields, records) gets the most that any sample has.
    """
    at, samples = 0, values.shape[2]
    for record in range(len(formats)):
        for sample in range(samples):
            key, after = 0, _COLON
            while after == _COLON:
                field, count = entry(formats, (record, key)), 0
                if field == NO_FIELD:
                    return NOT_PLAIN
                if field == SKIPPED:
                    while entry(text, (at,)) > _NEWLINE and entry(text, (at,)) != _COLON:
                        at += 1
                    after, at, key = entry(text, (at,)), at + 1, key + 1
                    continue
                start, room, is_whole = first[field], first[field + 1] - first[field], whole[field]
                while True:
                    if count == room:
                        return int(field)
                    at, value = _number(text, at, is_whole)
                    if at == 0:
                        return NOT_PLAIN
                    values[start + count, record, sample] = (
                        -1 if field == GT and value != value else value
                    )
                    after, at, count = entry(text, (at,)), at + 1, count + 1
                    if not (
                        (after == _SLASH) | (after == _BAR) if field == GT else after == _COMMA
                    ):
                        break
                if count > widths[field, record]:
                    widths[field, record] = count
                key += 1
            if after != (_TAB if sample < samples - 1 else _NEWLINE):
                return NOT_PLAIN
    return READ

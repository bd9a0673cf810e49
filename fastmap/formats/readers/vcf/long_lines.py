"""Holds a file that htslib reads by itself to the limit on a line's length."""

from __future__ import annotations

import gzip
import zlib
from collections import deque
from collections.abc import Iterator
from typing import BinaryIO

from fastmap.formats.limits import MAX_LINE_BYTES
from fastmap.formats.text.source import Source

_STEP = MAX_LINE_BYTES // 4
_BLOCK_BYTES = 2**16


def check_lines(source: Source, *, blocked: bool) -> None:
    """A few probes clear a plain or bgzip file. Any other is read through, which names the line."""
    with source.path.open("rb") as stream:
        try:
            if (blocked or stream.read(2) == b"##") and all(_probes(stream, blocked)):
                return
        except (OSError, EOFError, zlib.error):
            pass
    deque(source.chunks(), maxlen=0)


def _probes(stream: BinaryIO, blocked: bool) -> Iterator[bool]:
    """Whether a line ends within a step of each start. One past the limit spans a whole step."""
    size = stream.seek(0, 2)
    starts = list(_blocks(stream, size))[:: _STEP // _BLOCK_BYTES] if blocked else None
    for start in starts or range(0, size, _STEP):
        stream.seek(start)
        text = gzip.GzipFile(fileobj=stream) if blocked else stream
        yield len(text.readline(_STEP)) < _STEP


def _blocks(stream: BinaryIO, size: int) -> Iterator[int]:
    """Where each block of a bgzip file starts: its header gives its length."""
    start = 0
    while start < size:
        stream.seek(start + 12)
        if (header := stream.read(6))[:2] != b"BC":
            raise gzip.BadGzipFile
        yield start
        start += int.from_bytes(header[4:], "little") + 1

"""Keeps htslib quiet, feeds it files that it would refuse, and says what it found wrong."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.allele_calls import PADDING
from fastmap.formats.calls.codes import first_where
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.readers.vcf import lines
from fastmap.formats.readers.vcf.batches import (
    NUMERIC,
    Batch,
    RefusedError,
    declared_contigs,
    read_batches,
    readable_fields,
)
from fastmap.formats.readers.vcf.long_lines import check_lines
from fastmap.formats.text.source import Source
from fastmap.runtime import Runtime

Result = TypeVar("Result")
_CALLS_AT_ONCE = 2**16
LARGE_BYTES = 2**21  # htslib reads a smaller file before our own reader would have loaded
_BCF = b"BCF\x02"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_log_level_lock = threading.Lock()


def is_vcf(source: Source) -> bool:
    if source.start.startswith(_BCF):
        return True
    first = (line.lstrip('" ')[:30].upper() for _, line in source.head[:3])
    return any(re.match(r"##FILEFORMAT=VCF|#CHROM\s+POS\s+ID\s+REF", line) for line in first)


class Variants:
    """The samples and records of `source`, which htslib reads from `path`.

    If the records are taken to be `plain` text, it reads only the header.
    """

    def __init__(self, source: Source, path: Path, *, plain: bool = False) -> None:
        self.source, self._path, self._plain = source, path, plain
        with self._open() as file:
            self.samples: list[str] = list(file.samples)
            self.header: str = file.raw_header
            self._fields = readable_fields(file)
            self.unreadable = {*NUMERIC, "FT"} - self._fields.keys()
            declared = plain or declared_contigs(file) or source.start.startswith(_BCF)
        self._contigs = () if declared else lines.contigs(source)
        if not self.samples:
            raise RefusedError(0)
        check_size(source.name, 0, len(self.samples))

    @contextlib.contextmanager
    def _open(self) -> Iterator[Any]:
        import cyvcf2

        # By descriptor, since htslib takes some file names for addresses.
        with self._path.open("rb") as stream:
            try:
                file = cyvcf2.VCF(stream.fileno(), lazy=True)
            except Exception:
                raise RefusedError(0) from None
            try:
                yield file
            except UnicodeError:
                raise RefusedError(0) from None
            finally:
                file.close()

    def batches(self, runtime: Runtime | None = None) -> Iterator[Batch]:
        """With a `runtime`, plain text is parsed ahead of its use."""
        size = max(_CALLS_AT_ONCE // len(self.samples), 1)
        if self._plain:
            from fastmap.formats.readers.vcf.plain_text import plain_batches  # it loads Numba

            batches = plain_batches(self.source, len(self.samples), size, self._fields)
            yield from runtime.ahead(batches) if runtime else batches
            return
        with self._open() as file:
            yield from read_batches(file, size, self._contigs)

    def calls(self, batch: Batch, first: int) -> NDArray[np.int32]:
        """The checked GT of a batch that starts at the site `first`."""
        calls, n_alleles = batch.calls(), batch.n_alleles()
        if calls.shape[2] > MAX_PLOIDY:
            site, sample = first_where(calls[:, :, MAX_PLOIDY] != PADDING)
            fault = f"the call has more alleles than the limit of ploidy {MAX_PLOIDY}"
            raise self._error(fault, first + site, sample)
        if calls.max() >= n_alleles.min():
            highest = calls.max(axis=(1, 2))
            for site in np.flatnonzero(highest >= n_alleles)[:1].tolist():
                fault = f"the call has allele {highest[site]}, but ALT lists fewer"
                raise self._error(fault, first + site, int(calls[site].max(axis=1).argmax()))
        return calls

    def place(self, site: int | None, sample: int | None) -> str:
        if self.source.start.startswith(_BCF):
            return self.source.name + ("" if site is None else f", record {site + 1}")
        if site is None and sample is None:
            return self.source.name
        rows = itertools.islice(
            lines.table_rows(self.source), 0 if site is None else site + 1, None
        )
        column = None if sample is None else lines.FIXED_COLUMNS + sample + 1
        return self.source.place(next(rows, (None,))[0], column)

    def _error(self, fault: str, site: int, sample: int) -> InputError:
        return InputError(f"{self.place(site, sample)}: {fault}")


@contextlib.contextmanager
def _silenced(source: Source) -> Iterator[None]:
    """htslib writes to the standard error, at a level that is global and so is put back."""
    try:
        from cyvcf2 import cyvcf2
    except ModuleNotFoundError:
        raise source.error("reading VCF needs the package cyvcf2, which is not installed") from None
    with _log_level_lock:
        level = 3  # htslib's default
        with contextlib.suppress(OSError, AttributeError):
            level = ctypes.CDLL(cyvcf2.__file__).hts_get_log_level()
        cyvcf2.set_htslib_log_level(0)
        try:
            yield
        finally:
            cyvcf2.set_htslib_log_level(level)


def read_with(source: Source, read: Callable[[Variants], Result]) -> Result:
    """Call `read` on the file itself or, if htslib will not have that, on a tidied copy."""
    with source.path.open("rb") as stream:
        magic = stream.read(14)
        stream.seek(max(stream.seek(0, 2) - len(_BGZF_END), 0))
        blocked = magic[:4] == _BGZF_END[:4] and magic[12:] == b"BC"
        if blocked and stream.read() != _BGZF_END:
            raise source.error("the compressed file is cut short; copy it again")
    binary = source.start.startswith(_BCF)
    native = binary or lines.starts_well(source)
    with _silenced(source), tempfile.TemporaryDirectory() as folder:
        if native and magic.startswith((b"\x1f\x8b", b"##", _BCF)):
            if not binary:
                check_lines(source, blocked=blocked)
            if not binary and source.path.stat().st_size >= LARGE_BYTES:
                with contextlib.suppress(RefusedError):
                    return read(Variants(source, source.path, plain=True))
            try:
                return read(Variants(source, source.path))
            except RefusedError as refusal:
                if binary:
                    fault = f"record {refusal.args[0] + 1} is damaged or cut short, or has no calls"
                    raise source.error(fault) from None
        copy = Path(folder, "copy")
        with copy.open("wb") as out:
            out.writelines(source.blocks() if binary else lines.tidied(source))
        try:
            return read(Variants(source, copy))
        except RefusedError as refusal:
            damaged = source.error("the file is damaged")
            raise (damaged if binary else lines.diagnosis(source, refusal.args[0])) from None

"""The records of a VCF or BCF, which htslib parses.

Text reaches it a piece at a time through `Source`, so a VCF can be saved in any way that a table
can, and no copy of the whole is made.
"""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import re
import tempfile
import threading
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.allele_calls import PADDING
from fastmap.formats.calls.codes import first_where
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.vcf import lines
from fastmap.formats.readers.vcf.batches import (
    NUMERIC,
    Record,
    RefusedError,
    SiteBatch,
    declarations,
    read_batches,
    readable_fields,
)
from fastmap.formats.selection import chosen_samples
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import clean
from fastmap.runtime import Runtime

_CALLS_AT_ONCE = 2**16
_BCF = b"BCF\x02"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_log_level_lock = threading.Lock()
_earlier_levels: list[int] = []  # one for each open file; the last to close restores the first


def is_vcf(source: Source) -> bool:
    if source.start.startswith(_BCF):
        return True
    first = (line.lstrip('" ')[:30].upper() for _, line in source.head[:3])
    return any(re.match(r"##FILEFORMAT=VCF|#CHROM\s+POS\s+ID\s+REF", line) for line in first)


class Variants:
    """The samples and records of `source`. If it is BCF, htslib reads it from the path `bcf`."""

    def __init__(self, source: Source, bcf: Path | None) -> None:
        self.source, self._bcf, self.is_text = source, bcf, bcf is None
        if bcf is None:
            self.header, self.samples = lines.header_and_samples(source)
        else:
            try:
                with _opened(bcf) as file:
                    self.header, self.samples = file.raw_header, list(file.samples)
            except Exception:  # cyvcf2 raises nothing more specific
                raise source.error("the header is damaged or cut short") from None
            if not self.samples:
                raise source.error("the file has no samples")
        check_size(source.name, 0, len(self.samples))
        # The names by which htslib knows the file's samples, and the columns that it unpacks.
        self._keys = self.samples if bcf else list(map(str, range(len(self.samples))))
        self._columns = list(range(len(self.samples)))
        self.samples = list(map(clean, self.samples))
        self._fields = readable_fields(self.header)
        self.unreadable = {*NUMERIC, "FT"} - self._fields.keys()
        if bcf is None:  # text may have decimals where its header promises integers
            self._fields |= dict.fromkeys(self._fields.keys() & NUMERIC, "Float")

    def choose(self, options: Options) -> tuple[str, ...]:
        """Keep the samples that the user chose. Returns the others."""
        self._columns, excluded = chosen_samples(self.samples, options, self.source.name)
        self.samples = [self.samples[at] for at in self._columns]
        return excluded

    def batches(self, runtime: Runtime | None = None) -> Iterator[SiteBatch]:
        """With a `runtime`, text is unpacked ahead of its use."""
        size = max(_CALLS_AT_ONCE // len(self.samples), 1)
        everyone = len(self._columns) == len(self._keys)
        kept = None if everyone else [self._keys[at] for at in self._columns]
        records = _bcf_records(self._bcf, kept) if self._bcf else self._text_records(runtime, kept)
        try:
            with contextlib.closing(records):
                yield from read_batches(records, len(self.samples), size, self._fields)
        except RefusedError as refusal:
            if self._bcf is None:
                raise lines.diagnosis(self.source, refusal.args[0]) from None
            fault = f"record {refusal.args[0] + 1} is damaged or cut short, or has no calls"
            raise self.source.error(fault) from None

    def _text_records(self, runtime: Runtime | None, kept: list[str] | None) -> Generator[Record]:
        names = "\t".join(self._keys)
        header = (
            f"##fileformat=VCFv4.3\n##contig=<ID={lines.CONTIG}>\n"
            + declarations(["GT", *self._fields])
            + f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n"
        ).encode()
        pieces = lines.pieces(self.source, len(self._keys))
        for chromosomes, text in runtime.ahead(pieces) if runtime else pieces:
            with _stored(self.source, [header, text, b"\n"]) as path, _opened(path, kept) as file:
                yield from zip(chromosomes, file, strict=True)

    def calls(self, batch: SiteBatch, first: int) -> NDArray[np.int32]:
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
        if self._bcf:
            return self.source.name + ("" if site is None else f", record {site + 1}")
        if site is None and sample is None:
            return self.source.name
        rows = itertools.islice(
            lines.table_rows(self.source), 0 if site is None else site + 1, None
        )
        column = None if sample is None else lines.FIXED_COLUMNS + self._columns[sample] + 1
        return self.source.place(next(rows, (None,))[0], column)

    def _error(self, fault: str, site: int, sample: int) -> InputError:
        return InputError(f"{self.place(site, sample)}: {fault}")


def _bcf_records(path: Path, samples: list[str] | None) -> Generator[Record]:
    with _opened(path, samples) as file:
        for record in file:
            yield record.CHROM, record


@contextlib.contextmanager
def _opened(path: Path, samples: list[str] | None = None) -> Iterator[Any]:
    import cyvcf2

    # By descriptor, since htslib takes some file names for addresses.
    with (
        path.open("rb") as stream,
        contextlib.closing(cyvcf2.VCF(stream.fileno(), lazy=True, samples=samples)) as file,
    ):
        yield file


@contextlib.contextmanager
def _stored(source: Source, blocks: Iterable[bytes]) -> Iterator[Path]:
    """cyvcf2 reads only from files."""
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="fastmap-"))
            with (path := Path(folder, "records")).open("wb") as file:
                file.writelines(blocks)
        except OSError as error:
            fault = f"cannot write a temporary file ({error.strerror}); point TMPDIR elsewhere"
            raise source.error(fault) from None
        yield path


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
        _earlier_levels.append(level)
        cyvcf2.set_htslib_log_level(0)
    try:
        yield
    finally:
        with _log_level_lock:
            cyvcf2.set_htslib_log_level(_earlier_levels.pop())


@contextlib.contextmanager
def open_variants(source: Source) -> Iterator[Variants]:
    with source.path.open("rb") as stream:
        magic = stream.read(14)
        stream.seek(max(stream.seek(0, 2) - len(_BGZF_END), 0))
        blocked = magic[:4] == _BGZF_END[:4] and magic[12:] == b"BC"
        if blocked and stream.read() != _BGZF_END:
            raise source.error("the compressed file is cut short; copy it again")
    with _silenced(source):
        if not source.start.startswith(_BCF):
            yield Variants(source, None)
        elif blocked or magic.startswith(_BCF):
            yield Variants(source, source.path)
        else:  # packed in a way that htslib does not know
            with _stored(source, source.blocks()) as path:
                yield Variants(source, path)

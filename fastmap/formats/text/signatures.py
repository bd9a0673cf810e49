"""Names the binary files that get passed by mistake."""

from __future__ import annotations

_KINDS = {
    (b"RDX", b"RDA", b"X\n\0\0"): "a saved R object; write the table from R with write.csv",
    (b"l\x1b\x01", b"l\x1b\x00"): "a PLINK .bed file",
    (b"l\x1b",): "a PLINK 2 .pgen file; convert it with --make-bed or --export vcf",
    (b"BAM\x01", b"CRAM"): "aligned reads; call the variants first, and give the VCF",
    (b"TBI\x01", b"CSI\x01"): "an index; give the file that it belongs to",
    (b"\x89HDF",): "an HDF5 file; export it as VCF or HapMap",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow table; save it as CSV",
    (b"\x93NUMPY",): "a NumPy array; load it in Python, and pass it to fastmap.build_map",
    (b"Rar!", b"7z\xbc\xaf"): "a RAR or 7z archive; unpack it first",
    (b"%PDF",): "a PDF document",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture",
}


def binary_fault(start: bytes) -> str:
    """Why a file that begins so, and is not text, cannot be read."""
    fault = "this is binary data, not text in a format that fastmap reads"
    kinds = [kind for starts, kind in _KINDS.items() if start.startswith(starts)]
    if start[257:262] == b"ustar":
        kinds.append("a tar archive; unpack it first")
    return f"{fault}. It looks like {kinds[0]}" if kinds else fault

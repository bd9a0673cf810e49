"""Write a simulation to a folder."""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.genotypes import MISSING, Genotypes, Pedigree
from fastmap.results.folder import write_folder
from fastmap.simulation import genotyping
from fastmap.simulation.assembly import assembled
from fastmap.simulation.record import PLANTED, CrossRecord, allele_names

FORMAT_VERSION = 1
SOURCE = "fastmap simulate"
CELLS_AT_ONCE = 2**20
PARENT_READS_PER_COPY = 30

Cells = NDArray[np.bytes_]
"""Text cells, each with its separator in front."""


def save(simulation: CrossRecord, folder: Path, *, compress: bool) -> Path:
    if simulation.reads is None:
        tables = {"genotypes.csv": _genotype_table(simulation)}
    else:
        tables = {"genotypes.vcf": _vcf(simulation, simulation.reads)}
    tables |= {"truth.csv": _truth(simulation), "phase.csv": _phase(simulation)}
    if simulation.genotypes.pedigree is not None:
        tables["pedigree.csv"] = _pedigree(simulation.genotypes, simulation.genotypes.pedigree)
    files = {name + ".gz" * compress: partial(_write, blocks=text) for name, text in tables.items()}
    write_folder(folder, files, _about(simulation), manifest="about.json")
    return folder / next(iter(files))


def _write(path: Path, blocks: Iterable[bytes]) -> None:
    with (
        gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
        if path.suffix == ".gz"
        else path.open("wb")
    ) as file:
        file.writelines(blocks)


def _about(simulation: CrossRecord) -> dict[str, Any]:
    genotypes, settings = simulation.genotypes, simulation.settings
    return {
        "format_version": FORMAT_VERSION,
        "source": SOURCE,
        "simulated": True,
        "ploidy": genotypes.ploidy,
        "population": genotypes.population,
        "individuals": len(genotypes.individuals),
        "markers": len(genotypes.markers),
        "chromosomes": settings["chromosomes"],
        "has_parents": bool(_parents(genotypes).names),
        "phased": settings["population"] != "f1"
        and len(simulation.homologs) == 2
        and bool(settings["coded_by_parent"]),
        "truth_kind": "true cM",
        "length_cm": round(simulation.length_cm, 1),
        **{name: getattr(simulation, name) for name in PLANTED},
        "settings": settings,
    }


def _blocks(simulation: CrossRecord, width: int) -> Iterator[slice]:
    step = max(CELLS_AT_ONCE // width, 1)
    return (slice(first, first + step) for first in range(0, len(simulation.phase), step))


def _cells(texts: Iterable[str], separator: str = ",") -> Cells:
    return np.array([separator + text for text in texts], np.bytes_)


def _lines(starts: Sequence[str], *columns: Cells) -> bytes:
    """Join cells into lines at array speed: lay them side by side, then drop their padding."""
    parts = (_cells(starts, ""), *columns, np.full(len(starts), b"\n"))
    padded = [np.ascontiguousarray(part).view(np.uint8).reshape(len(starts), -1) for part in parts]
    return np.concatenate(padded, axis=1).tobytes().translate(None, b"\0")


def _header(*names: str, separator: str = ",") -> bytes:
    return (separator.join(names) + "\n").encode()


def _truth(simulation: CrossRecord) -> Iterator[bytes]:
    yield _header(*simulation.truth)
    for rows in _blocks(simulation, 16):
        places = zip(*(column[rows].tolist() for column in simulation.truth.values()), strict=True)
        yield "".join(
            ",".join([marker, group or "NA", *(f"{cm:.6f}" if group else "NA" for cm in maps)])
            + "\n"
            for marker, group, *maps in places
        ).encode()


def _pedigree(genotypes: Genotypes, pedigree: Pedigree) -> Iterator[bytes]:
    yield _header("individual", "mother", "father", "sex", "population")
    for at, name in enumerate(genotypes.individuals):
        couple = (pedigree.parents[side[at]] for side in (pedigree.mother, pedigree.father))
        yield _header(
            name, *couple, (genotypes.sexes or {}).get(name, ""), pedigree.populations[at]
        )


class _Parents(NamedTuple):
    """Those that the genotype file has. The arrays have a column for each."""

    names: tuple[str, ...]
    ploidies: tuple[int, ...]
    dosages: NDArray[np.int8]
    allele_dosages: NDArray[np.int8] | None


def _parents(genotypes: Genotypes) -> _Parents:
    if (pedigree_of := genotypes.pedigree) is not None:
        ploidies = (genotypes.ploidy or 2,) * len(pedigree_of.parents)
        return _Parents(
            pedigree_of.parents, ploidies, pedigree_of.dosages, pedigree_of.allele_dosages
        )
    if (founders := genotypes.founders) is not None:
        return _Parents(founders.names, (2,) * len(founders.names), founders.dosages, None)
    dosages, alleles = genotypes.parent_dosages, genotypes.alleles
    return _Parents(
        genotypes.parents,
        genotypes.parent_ploidy or (),
        genotypes.dosages[:, :0] if dosages is None else dosages,
        None if alleles is None else alleles.parent_dosages[:, : len(genotypes.parents)],
    )


def _phase(simulation: CrossRecord) -> Iterator[bytes]:
    n_alleles = simulation.settings["alleles"]
    names = _cells(allele_names(n_alleles) if n_alleles > 2 else "01")
    yield _header("marker", *simulation.homologs)
    for rows in _blocks(simulation, 16):
        yield _lines(simulation.genotypes.markers[rows], names[simulation.phase[rows]])


def _genotype_table(simulation: CrossRecord) -> Iterator[bytes]:
    genotypes, settings = simulation.genotypes, simulation.settings
    parents = _parents(genotypes)
    dosage_cells = _cells([*map(str, range(9)), "NA"])  # MISSING, -1, takes the last
    yield _header("marker", *parents.names, *genotypes.individuals)
    for rows in _blocks(simulation, len(genotypes.individuals) * (settings["alleles"] - 1)):
        dosages = np.hstack([parents.dosages[rows], genotypes.dosages[rows]])
        if simulation.dominant_markers and genotypes.likelihoods is not None:
            yield _lines(genotypes.markers[rows], _letters(genotypes.likelihoods[rows]))
        elif settings["alleles"] == 2:
            yield _lines(genotypes.markers[rows], dosage_cells.take(dosages))
        else:
            yield _lines(genotypes.markers[rows], _allele_calls(simulation, rows, dosages))


def _letters(likelihoods: Floats) -> Cells:
    """MapMaker's codes, by the dosages that a call allows: a number cannot say "not A"."""
    allowed = (likelihoods > 0) @ np.array([1, 2, 4])
    return _cells(["NA", "A", "H", "D", "B", "NA", "C", "NA"])[allowed]


def _allele_calls(simulation: CrossRecord, rows: slice, dosages: NDArray[np.int8]) -> Cells:
    """Calls like `A/C/C/T`, of the parents and then the offspring."""
    genotypes, names = simulation.genotypes, allele_names(simulation.settings["alleles"])
    parents = _parents(genotypes)
    ploidy = [*parents.ploidies, *[genotypes.ploidy] * len(genotypes.individuals)]
    copies = np.zeros((*dosages.shape, len(names)), np.int8)
    copies[..., 0], copies[..., 1] = np.array(ploidy) - dosages, dosages
    if (alleles := genotypes.alleles) is not None and parents.allele_dosages is not None:
        allele_rows = np.arange(*np.searchsorted(alleles.marker, [rows.start, rows.stop]))
        marker = alleles.marker[allele_rows]
        known = [parents.allele_dosages[allele_rows], alleles.dosages[allele_rows]]
        allele = allele_rows - np.searchsorted(alleles.marker, marker)
        copies[marker - rows.start, :, allele] = np.hstack(known)
    copies[dosages == MISSING] = 0
    # A call is a number in base 9 with one digit an allele, so that each kind is spelt once.
    keys = copies @ 9 ** np.arange(len(names))
    _, first, kind = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    kinds = copies.reshape(-1, len(names))[first]
    return _cells("/".join(np.repeat(names, counts)) or "NA" for counts in kinds)[kind]


def _vcf(simulation: CrossRecord, reads: NDArray[np.uint16]) -> Iterator[bytes]:
    """Without a genome, chromosome and position are 0, the usual unknown."""
    genotypes, parents = simulation.genotypes, _parents(simulation.genotypes)
    sequences, (sequence, bp) = ["0"], np.zeros((2, len(reads)), np.int64)
    if simulation.settings["bp_per_cm"]:
        sequences, sequence, bp = assembled(simulation)
    order = np.lexsort((bp, sequence))
    yield _header(
        "##fileformat=VCFv4.2",
        f"##source={SOURCE}",
        *(f"##contig=<ID={name}>" for name in sequences),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">',
        '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled likelihoods">',
        separator="\n",
    )
    fixed = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
    yield _header(*fixed, *parents.names, *genotypes.individuals, separator="\t")
    for block in _blocks(simulation, len(genotypes.individuals)):
        rows, columns = order[block], []
        for dosages, ploidy in zip(parents.dosages[rows].T, parents.ploidies, strict=True):
            copies = np.stack([ploidy - dosages, dosages], axis=1).astype(np.uint16)
            columns.append(_vcf_calls(copies * PARENT_READS_PER_COPY, ploidy))
        columns.append(_vcf_calls(reads[rows], simulation.settings["ploidy"]))
        starts = [
            f"{sequences[sequence[row]]}\t{bp[row]}\t{genotypes.markers[row]}\t"
            "A\tC\t.\tPASS\t.\tGT:AD:PL"
            for row in rows.tolist()
        ]
        yield _lines(starts, *columns)


def _vcf_calls(reads: NDArray[np.uint16], ploidy: int) -> Cells:
    keys, kind = np.unique(reads.view(np.uint32).ravel(), return_inverse=True)
    kinds = keys.view(np.uint16).reshape(-1, 2)
    phred = np.rint(genotyping.log_likelihoods(kinds, ploidy) * (-10 / np.log(10))).astype(int)
    texts = []
    for dosage, pair, scores in zip(
        genotyping.call_reads(kinds, ploidy), kinds, phred, strict=True
    ):
        call = "." * ploidy if dosage == MISSING else "0" * (ploidy - dosage) + "1" * dosage
        texts.append(f"{'/'.join(call)}:{pair[0]},{pair[1]}:{','.join(map(str, scores))}")
    return _cells(texts, "\t")[kind]

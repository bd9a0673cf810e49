"""A skim's sites, or one for each bin, as a map that any export can write; and its VCF."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from fastmap.arrays import Indices, positions_in, run_middles, run_starts
from fastmap.errors import SettingsError
from fastmap.export.draft import SPLITS_A_FIELD, ExportDraft
from fastmap.results.anchors import follows_the_input
from fastmap.results.calls import coding_of
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.results.sites import SiteMap
from fastmap.results.tables import take_rows, text_column

_CALLS_AT_ONCE = 2**21


def require_sites(result: LinkageMap, subject: str) -> SiteMap:
    if result.sites is None:
        raise SettingsError(f"{subject} is for the refined map of a skim, and this is not one")
    return result.sites


def bin_rows(sites: SiteMap) -> Indices:
    """In each bin, the middle site of each way of segregating that a family has there."""
    rules = sites.rules
    ways = np.append(np.where(rules.segregates, rules.stands_for, -1), -1)
    chosen = []
    for way in ways[sites.pattern.T]:
        rows = np.flatnonzero((way >= 0) & ~sites.markers["moved"])
        rows = rows[np.lexsort((way[rows], sites.markers["bin"][rows]))]
        chosen.append(rows[run_middles(run_starts(sites.markers["bin"][rows], way[rows]))])
    return np.unique(np.concatenate(chosen))


def of_sites(result: LinkageMap, rows: Indices, *, calls: bool) -> LinkageMap:
    """With these rows of the sites for its markers, and if wanted with their imputed `calls`."""
    sites, genotypes, design = require_sites(result, "this"), result.genotypes, design_of(result)
    markers = take_rows(sites.markers, rows)
    phase = take_rows(sites.phase, rows)
    shape = len(rows), len(genotypes.individuals)
    dosages = sites.dosages(rows) if calls else np.broadcast_to(np.int8(-1), shape)

    def parent_dosages(parents: tuple[str, ...]) -> np.ndarray:
        found = np.full((len(rows), len(parents)), -1, np.int8)
        for column, parent in enumerate(parents):
            if own := [phase[name] for name in phase if name.rpartition("_")[0] == parent]:
                found[:, column] = np.sum(own, axis=0).clip(-1)
        return found

    pedigree, founders = genotypes.pedigree, genotypes.founders
    if founders is not None:
        alleles = np.column_stack([phase[name] for name in founders.names])
        founders = replace(founders, dosages=(2 * alleles).clip(-1))
    named = pedigree.parents if pedigree and genotypes.several_families else ("P1", "P2")
    genotypes = replace(
        genotypes,
        markers=tuple(markers["marker"].tolist()),
        dosages=dosages,
        parent_dosages=None if genotypes.several_families or founders else parent_dosages(named),
        founders=founders,
        pedigree=pedigree
        and replace(pedigree, dosages=parent_dosages(named[: len(pedigree.parents)])),
        chromosomes=tuple(markers["chromosome"].tolist()),
        positions_bp=markers["position_bp"],
        likelihoods=None,
        pooled=None,
    )
    group = positions_in(result.groups["group"], markers["group"])
    reference = {"chromosome": markers["chromosome"], "position": markers["position_bp"]}
    return replace(
        result,
        markers=markers,
        phase=phase,
        unplaced=sites.unplaced,
        groups=result.groups | {"markers": np.bincount(group, None, len(result.groups["group"]))},
        genotypes=genotypes,
        coding=coding_of(genotypes, design) if calls else result.coding,
        imputed=dosages if calls else None,
        reference=reference if follows_the_input(result) else result.reference,
        model=None,
        other_allele=None,
        sites=None,
    )


def vcf(draft: ExportDraft, rows: Indices) -> None:
    """The mother's homologs stand first in a call, or those of the first founder."""
    result, sites = draft.result, require_sites(draft.result, "--to vcf")
    assert result.genotypes.pooled is not None
    known, rules = result.genotypes.pooled.sites, sites.rules
    rows = rows[np.argsort(sites.site[rows])]
    cells = np.full(np.add(rules.dosage.shape, 1), ("\t" + "/".join("." * sites.ploidy)).encode())
    for pattern, alleles in enumerate(rules.carried[:, :, : sites.ploidy].astype(str)):
        cells[pattern, :-1] = ["\t" + "|".join(call).replace("-1", ".") for call in alleles]
    sequences = [name or "0" for name in known.sequences[: known.sequence[sites.site].max() + 1]]
    contigs = draft.names("chromosome", sequences, unfit=SPLITS_A_FIELD + "|[,<>]")
    samples = draft.names("individual", result.genotypes.individuals, unfit="[\t\r\n]")
    header = [
        "##fileformat=VCFv4.2",
        "##source=fastmap",
        *(f"##contig=<ID={name}>" for name in contigs),
        '##INFO=<ID=CM,Number=1,Type=Float,Description="Position on the linkage group, in cM">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Imputed, phased genotype">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]),
    ]
    names = text_column(name.replace(" ", "_") for name in sites.markers["marker"])

    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.write("\n".join([*header, ""]).encode())
            for part in np.array_split(rows, 1 + len(rows) * len(samples) // _CALLS_AT_ONCE):
                site = sites.site[part]
                fixed = (
                    *(contigs[known.sequence[site]], known.position[site], names[part]),
                    *(known.alleles[site], sites.markers["position_cm"][part]),
                )
                file.writelines(
                    "{}\t{}\t{}\t{}\t.\t.\tCM={:.4f}\tGT".format(*row).encode()
                    + calls.tobytes()
                    + b"\n"
                    for *row, calls in zip(*fixed, sites.looked_up(cells, part), strict=True)
                )

    draft.files["imputed.vcf"] = write
    draft.notes.append("The calls are imputed, so a program will take every one for sure.")

"""`fastmap simulate`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from fastmap.cli import common

_cross, _families, _calls, _mix_ups, _troubles = (
    partial(common.option, section=title)
    for title in ("The cross", "Families and sexes", "Genotyping", "Added samples", "Troubles")
)


@common.command
@common.out_folder
@common.flag("--compress", "Gzip the tables.")
@common.seed
@_cross("--population", "As for build: f1, dh, ril, f3, bc2f4 and so on.", default="f1")
@_cross("--ploidy", "The offspring's, up to 8.", type=int, show_default="2; haploid: 1")
@_cross("--individuals", "True offspring.", default=200)
@_cross("--markers", "Markers on all chromosomes together.", default=1000)
@_cross("--chromosomes", "Number of chromosomes.", default=5)
@_cross("--length-cm", "Length of each chromosome.", default=100.0)
@_cross("--spacing", "Of the markers: random or even.", default="random")
@_cross(
    "--generations",
    "The filial generation of inbred lines; with many founders, those of crossing.",
    type=int,
    show_default="8; a plain funnel's",
)
@_cross("--founders", "Of a magic or hs population.", type=int, show_default="8")
@_cross("--preferential-pairing", "Share of meioses with fixed partners.", default=0.0)
@_cross("--quadrivalents", "Chance that four homologs form one.", default=0.0)
@_cross("--alleles", "Most alleles at a marker.", default=2)
@_families("--families", "They share the individuals evenly.", default=1)
@_families("--mating", "full_sibs, half_sibs, nested, diallel or selfs.", default="full_sibs")
@_families("--wrong-parents", "Offspring listed in the wrong family.", default=0)
@_families("--male-share", "Of all crossovers; 0 or 1 is achiasmy.", default=0.5)
@_families("--male-telomeric", "How far males' crossovers move to the ends, 0 to 1.", default=0.0)
@_families("--sex-system", "XY or ZW: the last chromosome decides sex.")
@_families("--pseudoautosomal-cm", "Length of its pairing end.", default=0.0)
@_calls(
    "--coded-by-parent/--no-coded-by-parent",
    "Whether inbreds' dosages all count one founder's allele.",
    default=True,
)
@_calls("--error-rate", "Share of calls that are wrong.", default=0.0)
@_calls("--heterozygote-error", "Share of heterozygotes called as homozygotes.", default=0.0)
@_calls("--missing-rate", "Share of calls that are missing.", default=0.0)
@_calls("--depth", "Mean reads a call; writes a VCF.", type=float)
@_calls("--bp-per-cm", "Gives the VCF positions; with a low depth, it is a skim.", default=0.0)
@_calls("--contig-cm", "Mean length of contigs, for positions on a draft.", default=0.0)
@_calls("--parent-error-rate", "Share of the parents' calls that are wrong.", default=0.0)
@_mix_ups("--selfs", "Selfs of the first parent.", default=0)
@_mix_ups("--unrelated", "Unrelated plants.", default=0)
@_mix_ups("--duplicates", "Second samples of offspring.", default=0)
@_troubles("--gap-cm", "Stretch without markers in each chromosome.", default=0.0)
@_troubles("--coselection", "Strength of selection on two unlinked loci, 0 to 1.", default=0.0)
@_troubles("--poor-samples", "Offspring with the poor error rate.", default=0)
@_troubles("--poor-markers", "Share of markers with the poor error rate.", default=0.0)
@_troubles("--poor-ends", "Poor markers at each chromosome end.", default=0)
@_troubles("--poor-error-rate", "Error rate of poor samples and markers.", default=0.2)
@_troubles("--dominant-markers", "Share of an f2's markers that are dominant.", default=0.0)
@_troubles("--two-locus-markers", "Share of markers that read two chromosomes.", default=0.0)
@_troubles("--null-alleles", "Share of a diploid f1's markers that have one.", default=0.0)
@_troubles("--band-markers", "Share of markers called as present or absent.", default=0.0)
@_troubles("--artefact-clusters", "Added sets of markers that fail together.", default=0)
@_troubles("--plate-clusters", "Added sets of markers that follow a plate.", default=0)
@_troubles("--artefact-size", "Markers in each such set.", default=20)
def simulate(out: Path, compress: bool, **settings: Any) -> None:
    """Simulate a cross: its genotypes, true map and phase."""
    from fastmap import simulation

    cross = simulation.simulate(**settings)
    path = cross.save(out, compress=compress)
    markers, individuals = cross.genotypes.dosages.shape
    click.echo(f"Wrote {markers:,} markers by {individuals:,} individuals to {path}.")
    if cross.genotypes.pedigree is not None:
        click.echo(f"Build it with --pedigree {out / ('pedigree.csv' + '.gz' * compress)}.")
    if (founders := cross.genotypes.founders) is not None:
        click.echo(
            f"Build it with --population {cross.genotypes.population} --founders 'P*' "
            f"--generations {founders.generations}."
        )
    click.echo(f"The true map, beside it, is {cross.length_cm:,.1f} cM long.")

"""A model over further markers and samples, of which it has placed and judged none yet."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, positions_in
from fastmap.editing.reopened import Reopened, cross_as_coded
from fastmap.errors import InputError
from fastmap.evidence.kinds import PLAIN
from fastmap.evidence.panel import Panel
from fastmap.evidence.reads.model import BIAS, DISPERSION, FALSE_COUNTED, FALSE_OTHER
from fastmap.genotypes import Genotypes
from fastmap.model.evidence import column_names
from fastmap.model.fitted import LinkageGroup, Model
from fastmap.results.tables import Table, text_column
from fastmap.route.assembly import read_parameters
from fastmap.route.finishing import scaffold_of
from fastmap.route.parts import with_fit_of
from fastmap.screen.sex.chromosome import SexChromosome, find_sex_chromosome
from fastmap.views.families import pedigree_columns


def enlarged(opened: Reopened, genotypes: Genotypes) -> Reopened:
    """The `genotypes` begin with the markers and samples that the model has."""
    model, (markers, size) = opened.model, genotypes.dosages.shape
    coding, samples = model.coding, model.samples
    if coding.sex is not None:
        coding = replace(coding, sex=_enlarged_sex(coding.sex, opened.genotypes, genotypes))
    if (empty := coding.empty_calls) is not None:
        coding = replace(coding, empty_calls=padded(padded(empty, markers, False).T, size, False).T)
    cross = cross_as_coded(genotypes, coding, model.design, opened.stored, opened.runtime)
    panel = cross.panel
    if coding.class_dosages is not None:
        coding = replace(coding, class_dosages=panel.source.codes)
    missing_rate = (panel.source.calls < 0).mean(axis=0)
    no_errors = np.eye(panel.classes, dtype=np.float32)
    samples = replace(
        samples,
        names=genotypes.individuals,
        used=padded(samples.used, size, True) & (missing_rate < 1),
        off_type=padded(samples.off_type, size, ""),
        crossovers=padded(samples.crossovers, size, np.nan),
        miscall_share=padded(samples.miscall_share, size, np.nan),
        errors=None if samples.errors is None else padded(samples.errors, size, no_errors),
        male_log_odds=None
        if samples.male_log_odds is None
        else padded(samples.male_log_odds, size, 0),
    )
    model = replace(
        _in_panel_order(model, genotypes, panel),
        coding=coding,
        markers=genotypes.markers,
        samples=samples,
        kinds=padded(model.kinds, markers, PLAIN),
        two_locus=padded(model.two_locus, markers, False),
        artefact=padded(model.artefact, markers, 0),
        read_parameters=_read_parameters(opened, panel),
        fingerprint="",
    )
    added = panel.individuals >= len(opened.genotypes.individuals)
    groups = tuple(_fitted_for(model, group, panel, added) for group in model.groups)
    return replace(
        opened,
        genotypes=genotypes,
        cross=replace(cross, coding=coding),
        model=replace(model, groups=groups),
        individuals=_individuals(opened.individuals, genotypes, missing_rate),
    )


def padded(values: NDArray[Any], size: int, fill: Any) -> NDArray[Any]:
    more = np.full((size - len(values), *values.shape[1:]), fill, values.dtype)
    return np.concatenate([values, more])


def _individuals(table: Table, genotypes: Genotypes, missing_rate: Doubles) -> Table:
    """A new sample is in no hidden family, and in the batch that was not turned round."""
    fills = {"status": "used", "detail": "", "batch": 1, "family": 0, "subfamily": 0}
    size, added = len(missing_rate), np.arange(len(missing_rate)) >= len(table["status"])
    table = {name: padded(column, size, fills.get(name, 0)) for name, column in table.items()}
    table["status"][added & (missing_rate == 1)] = "no calls"
    table |= {"individual": text_column(genotypes.individuals), "missing_rate": missing_rate}
    if genotypes.pedigree is not None and "mother" in table:
        table |= pedigree_columns(genotypes.pedigree)
    return table


def _in_panel_order(model: Model, genotypes: Genotypes, panel: Panel) -> Model:
    """A panel sorts its families by size, and so their parents too."""
    haplotypes, families, strata = names = column_names(genotypes, panel.families)
    by_haplotype, by_family, by_stratum = map(
        positions_in, (model.haplotypes, model.families, model.strata), names
    )
    if by_haplotype.min() < 0 or by_stratum.min() < 0:
        raise InputError(
            "the new offspring are of a cross whose meioses the map does not have; build the map "
            "of all families, with this result as --reference"
        )
    groups = (
        replace(
            group,
            alleles=group.alleles[:, by_haplotype],
            other_allele=group.other_allele[:, by_family] & (by_family >= 0),
            error_rate=group.error_rate[:, by_stratum],
        )
        for group in model.groups
    )
    return replace(
        model, haplotypes=haplotypes, families=families, strata=strata, groups=tuple(groups)
    )


def _read_parameters(opened: Reopened, panel: Panel) -> Doubles | None:
    """Placed markers keep theirs. They are of the allele with fewer reads, which can change."""
    found, stored, before = read_parameters(panel), opened.model.read_parameters, opened.cross.panel
    if found is None or stored is None or before.reads is None or panel.reads is None:
        return found
    placed = np.concatenate([group.marker for group in opened.model.groups])
    then, now = (each.source.marker.searchsorted(placed) for each in (before, panel))
    mirrored = stored[:, [BIAS, FALSE_OTHER, FALSE_COUNTED, DISPERSION]] * [-1, 1, 1, 1]
    turned = before.reads.turned[then] != panel.reads.turned[now]
    found[placed] = np.where(turned[:, None], mirrored[placed], stored[placed])
    return found


def _fitted_for(
    model: Model, group: LinkageGroup, panel: Panel, added: NDArray[np.bool_]
) -> LinkageGroup:
    """The `added` columns may have their calls at other markers than those of the fit."""
    loci, wanted = panel.locus_of_marker[group.marker], group.in_fit.copy()
    called = (panel.calls[panel.first_row[loci]][:, added] >= 0).any(axis=1)
    spare = called & ~np.isin(loci, loci[wanted]) & ~model.two_locus[group.marker]
    thinned = model.thinning is not None and not model.thinning.runs
    if spare.any() and not thinned and 2 * (wanted & called).sum() < wanted.sum():
        wanted |= np.isin(loci, scaffold_of(loci[spare]))
    return with_fit_of(group, loci, wanted)


def _enlarged_sex(sex: SexChromosome, old: Genotypes, genotypes: Genotypes) -> SexChromosome:
    """What is known of the old markers and samples stays, and a new search gives the rest.

    The allele that a Y is given is a convention, so the search's are first made to agree.
    """
    (markers, size), (old_markers, old_size) = genotypes.dosages.shape, old.dosages.shape
    rows = np.where(sex.rows < old_markers, sex.rows, sex.rows + markers - old_markers)
    if (found := find_sex_chromosome(genotypes)) is None:
        raise InputError(
            "with these genotypes the map's sex chromosome is no longer seen; check that they "
            "write a single copy as the map's genotypes do"
        )
    old_alleles = 0 if old.alleles is None else len(old.alleles.marker)
    is_new = (found.rows >= old_markers) & (found.rows < markers) | (
        found.rows >= markers + old_alleles
    )
    every = np.union1d(rows, found.rows[is_new])
    stored, searched = every.searchsorted(rows), np.flatnonzero(np.isin(found.rows, every))
    again = every.searchsorted(found.rows[searched])
    both = np.intersect1d(stored, again)
    family = genotypes.pedigree.families() if genotypes.pedigree else np.zeros(size, np.int64)
    # A new family gets what is usual among all the others.
    sibs = np.arange(family.max() + 1)[:, None] == family[:old_size]
    sibs = (sibs | ~sibs.any(axis=1, keepdims=True)).T
    tables = []
    for before, now in ((sex.x_allele, found.x_allele), (sex.y_allele, found.y_allele)):
        table = np.zeros((len(every), size), np.int8)
        table[again] = now[searched]
        differs = table[stored, :old_size] != before
        by_family = (2 * (differs * 1.0 @ sibs) > sibs.sum(axis=0))[:, family]
        # An F2's son can have been given either founder's Y.
        by_sample = (differs ^ by_family[:, :old_size])[np.isin(stored, both)].mean(axis=0) > 0.5
        table[:, :old_size] ^= by_sample
        table[stored] ^= by_family
        table[stored, :old_size] = before
        tables.append(table)
    return replace(
        sex,
        hemizygous=np.isin(np.arange(markers), every),
        rows=every,
        x_allele=tables[0],
        y_allele=tables[1],
        single=np.append(sex.single, found.single[old_size:]),
        log_odds=np.append(sex.log_odds, found.log_odds[old_size:]),
    )

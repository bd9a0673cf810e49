"""The true map of simulated families as a result, so that tests of output need none built."""

from dataclasses import replace

import numpy as np

from fastmap.simulation import simulate
from fastmap.simulation.record import allele_names
from results.made_maps import made_map, text


def made_families(**settings):
    """The first individual is set aside. Returns the result and the simulation."""
    cross = simulate(
        **{"markers": 60, "chromosomes": 2, "individuals": 90, "families": 3} | settings
    )
    genotypes, truth, pedigree = cross.genotypes, cross.truth, cross.genotypes.pedigree
    size, count = len(genotypes.markers), len(genotypes.individuals)
    population, ploidy = genotypes.population, genotypes.ploidy
    plain = made_map(population, ploidy, groups=2, size=size // 2, individuals=count)
    order = np.lexsort((truth["position"], truth["chromosome"]))
    alleles = cross.phase[order]
    if genotypes.alleles is not None:
        several = np.isin(order, genotypes.alleles.marker)[:, None]
        names = text(allele_names(cross.settings["alleles"]))
        alleles = np.where(several, names[alleles], text("0123")[alleles])
    phase = dict(zip(cross.homologs, alleles.T.copy(), strict=True))
    family = pedigree.families()
    first = np.unique(family, return_index=True)[1]
    mothers, fathers = (text(pedigree.parents)[own] for own in (pedigree.mother, pedigree.father))
    if population != "f1":
        phase = {
            f"{mother}x{father}_{k}": phase[founder]
            for mother, father in zip(mothers[first], fathers[first], strict=True)
            for k, founder in ((1, mother), (2, father))
        }
    markers = {name: own for name, own in plain.markers.items() if "_bp" not in name}
    markers |= {"marker": truth["marker"][order], "position_cm": truth["position"][order]}
    groups = dict(plain.groups)
    for sex in ("female", "male") if "male_cm" in truth else ():
        markers[f"position_{sex}_cm"] = truth[f"{sex}_cm"][order]
        groups[f"length_{sex}_cm"] = np.ptp(truth[f"{sex}_cm"][order].reshape(2, -1), axis=1)
    used = np.arange(count) > 0
    result = replace(
        plain,
        markers=markers,
        groups=groups,
        phase={"marker": markers["marker"]} | phase,
        network=None,
        genotypes=genotypes,
        coding=replace(plain.coding, class_dosages=None),
        individuals=plain.individuals
        | {"individual": text(genotypes.individuals), "used": used}
        | {"family": family + 1, "mother": mothers, "father": fathers},
        families={
            "family": np.arange(len(first)) + 1,
            "mother": mothers[first],
            "father": fathers[first],
            "population": text([population] * len(first)),
            "offspring": np.bincount(family[used]),
            "markers": np.full(len(first), size),
            "crossovers": np.full(len(first), 3.5),
            "error_rate": np.full(len(first), 0.012),
        },
    )
    return result, cross

"""Shorthands for tests that simulate a cross and map it."""

from dataclasses import replace

import numpy as np

import fastmap


def mapped(options=None, **cross):
    """A simulation, its map and their comparison's summary."""
    cross = {"individuals": 150, "chromosomes": 2, "markers": 160} | cross
    simulation = fastmap.simulate(**cross)
    stated = {"population": cross.get("population", "f1"), "ploidy": simulation.settings["ploidy"]}
    result = fastmap.build_map(simulation.genotypes, **stated | (options or {}))
    return simulation, result, fastmap.compare(result, simulation).summary


def rows_of(simulation, markers):
    index = {name: row for row, name in enumerate(simulation.genotypes.markers)}
    return np.array([index[name] for name in markers])


def only(genotypes, rows):
    parents, pedigree = genotypes.parent_dosages, genotypes.pedigree
    return replace(
        genotypes,
        pedigree=pedigree and replace(pedigree, dosages=pedigree.dosages[rows]),
        markers=tuple(np.array(genotypes.markers)[rows].tolist()),
        dosages=genotypes.dosages[rows],
        parent_dosages=None if parents is None else parents[rows],
    )


def places(result):
    table = result.markers
    return dict(
        zip(table["marker"], zip(table["group"], table["position_cm"], strict=True), strict=True)
    )

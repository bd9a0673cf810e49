"""One simulated chromosome in the multipoint model's own terms, at its true positions."""

from dataclasses import replace
from functools import reduce

import numpy as np

import fastmap
from fastmap.fit.sweeps import phased
from fastmap.meiosis import chains
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import interval_widths, posterior_of
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.messages import Messages
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen
from hmm_reference import emission_of


def true_map(population, ploidy, **cross):
    simulation = fastmap.simulate(
        population=population, ploidy=ploidy, chromosomes=1, **{"spacing": "even"} | cross
    )
    stated = replace(simulation.genotypes, population=population, ploidy=ploidy)
    panel = screen(stated, True, Runtime()).panel
    strata = Strata.of(panel, np.arange(panel.n_loci))
    position = simulation.truth["position"][panel.first_markers()].astype(float)
    group = GroupMap.unphased(strata, position, MarkerQuality.vague(panel.classes))
    rate = np.full_like(group.error_rate, cross.get("error_rate", 0.002))
    return phased(replace(group, error_rate=rate), strata), strata


def exact_chain(cross):
    return reduce(chains.joint, cross.hidden_chains())


def haldane_steps(group, cross):
    morgans, share = np.diff(np.sort(group.position)) / 100, group.p1_recombination_share[0]
    by_parent = [2 * share, 2 - 2 * share] if cross.two_parents else [1, 0]
    return (1 - np.exp(-2 * np.outer(morgans, by_parent))) / 2


def emissions(group, strata):
    """P(call | state) as (individuals, markers in order, states)."""
    chain, confusion = exact_chain(strata.cross), group.confusion(0)
    return np.array(
        [
            [emission_of(chain, group.phase[k, 0], confusion[k], calls[k]) for k in group.order]
            for calls in strata.calls.T
        ]
    )


def with_crossovers(group, strata, lattice):
    """The posterior as the last pass of a sweep gives it."""
    messages = Messages(group, strata)
    messages.enter(group)
    messages.node[:] = nearest(lattice.position, group.position)
    found = messages.smooth(messages.steps(group, lattice))
    return posterior_of(messages, found, lattice, interval_widths(strata, found))

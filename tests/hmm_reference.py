"""The hidden Markov model by enumeration of every path. Shares nothing with the kernels."""

from itertools import product

import numpy as np


def enumerate_paths(chain, steps, emission):
    """Likelihood, state posteriors and each parent's expected crossovers for one individual.

    `emission` is (nodes, states) and `steps` is (nodes - 1, 2).
    """
    nodes, states = emission.shape
    likelihood, posterior, crossovers = 0.0, np.zeros((nodes, states)), np.zeros((nodes - 1, 2))
    for path in product(range(states), repeat=nodes):
        weight = chain.stationary[path[0]] * emission[0, path[0]]
        made = np.zeros((nodes - 1, 2))
        for node, step in enumerate(steps):
            here, there = path[node], path[node + 1]
            if here == there:
                weight *= 1 - step @ chain.rates[:, here].sum(axis=1)
            else:
                weight *= step @ chain.rates[:, here, there]
                made[node] = chain.rates[:, here, there] > 0
            weight *= emission[node + 1, there]
        likelihood += weight
        posterior[np.arange(nodes), path] += weight
        crossovers += weight * made
    return likelihood, posterior / likelihood, crossovers / likelihood


def dosage_by_state(chain, pattern):
    return np.array([sum(c * (pattern >> h & 1) for h, c in enumerate(s)) for s in chain.copies])


def emission_of(chain, pattern, confusion, call):
    if call < 0:
        return np.ones(len(chain.copies))
    return confusion[dosage_by_state(chain, pattern), call]

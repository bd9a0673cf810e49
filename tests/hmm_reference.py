"""The hidden Markov model by enumeration and by dense matrices. Shares nothing with the kernels."""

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


def forward_backward(chain, steps, emission):
    """The log-likelihood and state posteriors of the same, for chains too large to enumerate."""
    moves = [np.tensordot(step, chain.rates, 1) for step in steps]
    moves = [move + np.diag(1 - move.sum(axis=1)) for move in moves]
    forward, backward = [chain.stationary * emission[0]], [np.ones(emission.shape[1])]
    for node, move in enumerate(moves):
        forward.append(forward[-1] @ move * emission[node + 1])
        backward.append(moves[-1 - node] @ (backward[-1] * emission[-1 - node]))
    likelihood = forward[-1].sum()
    return np.log(likelihood), np.array(forward) * backward[::-1] / likelihood


def dosage_by_state(chain, pattern):
    return chain.copies @ (pattern >> np.arange(chain.copies.shape[1]) & 1)


def emission_of(chain, pattern, confusion, call):
    if call < 0:
        return np.ones(len(chain.copies))
    return confusion[dosage_by_state(chain, pattern), call]

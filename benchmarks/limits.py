"""How far the multipoint model's two hot loops are from the processor's limit.

Run `python -m benchmarks.limits`. It reads the generated code, so it compiles afresh.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

import fastmap
from fastmap.fit.sweeps import phased
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import build_lattice, nearest
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.messages import Messages, new_counts
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen
from fastmap_kernels.emission import RATES, log_products, new_trial, set_errors
from fastmap_kernels.hmm import smooth
from fastmap_kernels.lanes import splat, total
from fastmap_kernels.scratch import pinned

_ARITHMETIC = re.compile(r"\bv?(?:fn?m(?:add|sub)\d*|mul|add|sub|div)([ps])s\b")


@numba.njit
def _multiply_adds(rounds: int, seed: float) -> Any:
    """Twelve independent chains, which is enough to fill the pipelines."""
    a, b, c, d = splat(seed), splat(seed + 1), splat(seed + 2), splat(seed + 3)
    e, f, g, h, i, j, k, m = a + 4, b + 4, c + 4, d + 4, a + 8, b + 8, c + 8, d + 8
    x, y = splat(seed / 3), splat(seed / 7)
    for _ in range(rounds):
        a, b, c, d = a * x + y, b * x + y, c * x + y, d * x + y
        e, f, g, h = e * x + y, f * x + y, g * x + y, h * x + y
        i, j, k, m = i * x + y, j * x + y, k * x + y, m * x + y
    return total(a + b + c + d + e + f + g + h + i + j + k + m)


@numba.njit(error_model="numpy")
def _profile(chains: Any, markers: Any, posterior: Any, rates: Any, rows: int) -> Any:
    chains, markers = pinned(chains), pinned(markers)
    trial, value = new_trial(markers, 1), splat(0.0)
    for row in range(rows):
        set_errors(trial, 0, chains, markers, row, markers.miscall_matrix[row])
        for node in range(posterior.shape[1]):
            value += log_products(trial, 0, chains, markers, row, posterior, node, True, rates)
    return total(value)


def _best_seconds(function: Callable[..., Any], *arguments: Any) -> float:
    times = []
    for _ in range(20):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def _packed_share(function: Any) -> float:
    kinds = _ARITHMETIC.findall(function.inspect_asm(function.signatures[0]))
    return kinds.count("p") / max(len(kinds), 1)


def main() -> None:
    peak = 12e6 / _best_seconds(_multiply_adds, 10**6, 1.0)
    print(f"peak: {peak / 1e9:.2f} billion 16-lane multiply-adds a second on one core")
    uncached = numba.njit(smooth.py_func, error_model="numpy")
    for population, ploidy in (("dh", 2), ("f1", 4), ("f1", 6)):
        cross = fastmap.simulate(
            population=population, ploidy=ploidy, chromosomes=1, markers=300, error_rate=0.02
        )
        panel = screen(cross.genotypes, True, Runtime()).panel
        strata = Strata.of(panel, np.arange(panel.n_loci))
        position = cross.truth["position"][panel.first_markers()]
        quality = MarkerQuality.vague(panel.design.classes)
        group = phased(GroupMap.unphased(strata, position, quality), strata)
        messages, lattice = Messages(group, strata), build_lattice(position, 1.0, 0.0)
        messages.enter(group)
        messages.node[:] = nearest(lattice.position, position)
        steps, (part, markers) = messages.steps(group, lattice), messages.parts[0]
        (states,), chains = messages.smooth(steps).states, part.chains
        (n_chains, nodes, blocks, width), classes = states.shape[:4], panel.classes
        arguments = (chains, markers, messages.node, nodes, steps, states, new_counts(part, nodes))
        # The states that each marker's dosage rests on, by chain; none if it does not segregate.
        own = group.phase >> chains.homologs[0] * np.arange(n_chains) & chains.doses.shape[1] - 1
        listed = chains.dose_starts[np.arange(n_chains), own, -1]

        # Vector operations: each way, a step takes its terms and a marker 1.5 for each state, with
        # its share of the normalising. The posterior takes 3 for each state.
        step = sum(len(terms) - (terms[0][0] is None) for terms in chains.shape.recipe)
        work = n_chains * nodes * (2 * step + 3 * width) + 3 * width * np.count_nonzero(listed)
        smoothing = blocks * work / _best_seconds(uncached, *arguments)
        predicting = listed[:20].sum(axis=1).mean() + (classes + 1) ** 2 / 4 + 2 * classes
        per_block = (predicting if n_chains > 1 else 2 * width) + 2 * RATES
        seconds = _best_seconds(_profile, chains, markers, states, quality.mixture(1).pairs, 20)
        placing = 20 * nodes * blocks * per_block / seconds
        print(
            f"{population} {ploidy}x: forward-backward {smoothing / peak:.0%} of peak, "
            f"placement {placing / peak:.0%}"
        )
    print(
        f"packed share of float32 arithmetic instructions: forward-backward "
        f"{_packed_share(uncached):.0%}, placement {_packed_share(_profile):.0%}"
    )


if __name__ == "__main__":
    main()

"""The E-step: the expected correlation of the latent normal values behind ordinal calls."""

from __future__ import annotations

from functools import partial
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, eye_array

from fastmap.arrays import Floats, Indices
from fastmap.network.correlation import class_shares
from fastmap.network.solution import Reals
from fastmap.runtime import Runtime, checkpoint
from fastmap_kernels import latent as kernels
from fastmap_kernels.lanes import LANES

# Stands for an infinite bound, which the kernels' arithmetic could not hold.
UNBOUNDED = 1e4
_SWEEPS_A_DRAW = 3
_BURN_IN_DRAWS = 2

Conditionals = tuple[Indices, Indices, Reals, Reals]


def conditionals(precision: csr_array) -> Conditionals:
    """Each variable's regression on the others and its residual spread, for the kernels."""
    diagonal = precision.diagonal()
    weights = csr_array(diags_array(-1 / diagonal) @ (precision - diags_array(diagonal)))
    return (
        weights.indptr.astype(np.int64),
        weights.indices.astype(np.int64),
        weights.data.astype(np.float32),
        (1 / np.sqrt(diagonal)).astype(np.float32),
    )


def in_batches(values: Reals, fill: float) -> Floats:
    """(markers, individuals) as (batches, markers, 16), the last batch topped up with `fill`."""
    whole = np.pad(values, ((0, 0), (0, -values.shape[1] % LANES)), constant_values=fill)
    return np.ascontiguousarray(whole.reshape(len(values), -1, LANES).swapaxes(0, 1), np.float32)


def cut_points(classes: NDArray[np.integer]) -> tuple[Reals, Reals]:
    """The lower and upper bound of each call's latent value."""
    below, through = class_shares(classes)
    return _normal_quantiles(below), _normal_quantiles(through)


def _normal_quantiles(shares: Reals) -> Reals:
    distinct = np.unique(shares)
    quantile = NormalDist().inv_cdf
    cuts = [quantile(s) if 0 < s < 1 else (2 * s - 1) * UNBOUNDED for s in distinct.tolist()]
    return np.array(cuts, np.float32)[np.searchsorted(distinct, shares)]


class LatentValues:
    """Every individual's latent values, carried from one E-step to the next.

    Each lies between the empirical cut-points of its call, or anywhere if the call is missing.
    They start at their means under independence.
    """

    def __init__(self, classes: NDArray[np.integer], *, seed: int, runtime: Runtime) -> None:
        self._markers, self._individuals = classes.shape
        self._runtime = runtime
        lower, upper = cut_points(classes)
        self._lower = in_batches(lower, -UNBOUNDED)
        self._upper = in_batches(upper, UNBOUNDED)
        self._latent = np.zeros_like(self._lower)
        self._variances = np.zeros_like(self._lower)
        self._batches = range(len(self._latent))
        # A stream belongs to a batch, not to a thread.
        self._streams = np.random.default_rng(seed).spawn(len(self._latent))
        self._settle(csr_array(eye_array(self._markers)), sweeps=1)

    def explained_share(self) -> float:
        """The mean share of a latent value's variance that the last approximate step explained."""
        return 1 - float(self._by_marker(self._variances).mean())

    def approximate(self, precision: csr_array, *, sweeps: int) -> Reals:
        """Set each value to its truncated mean given the others' means (Guo et al. 2015)."""
        self._settle(precision, sweeps)
        return self.correlation_of_means()

    def correlation_of_means(self) -> Reals:
        """The expected correlation if, given the calls, the values are independent."""
        means = self._by_marker(self._latent)
        moments = means @ means.T
        moments[np.diag_indices(self._markers)] += self._by_marker(self._variances).sum(axis=1)
        return _as_correlation(moments)

    def gibbs(self, precision: csr_array, *, draws: int) -> Reals:
        """Average over `draws` thinned states of each individual's Gibbs chain."""
        model = conditionals(precision)
        moments = np.zeros((self._markers, self._markers), np.float32)
        product = np.empty_like(moments)
        for draw in range(-_BURN_IN_DRAWS, draws):
            self._runtime.map(partial(self._advance, model), self._batches)
            if draw >= 0:
                state = self._by_marker(self._latent)
                moments += np.matmul(state, state.T, out=product)
        return _as_correlation(moments)

    def _settle(self, precision: csr_array, sweeps: int) -> None:
        model = conditionals(precision)

        def settle(batch: int) -> None:
            for _ in range(sweeps):
                checkpoint()
                kernels.mean_field_sweep(*model, *self._batch(batch), self._variances[batch])

        self._runtime.map(settle, self._batches)

    def _advance(self, model: Conditionals, batch: int) -> None:
        uniforms = self._streams[batch].random((_SWEEPS_A_DRAW, self._markers, LANES), np.float32)
        kernels.gibbs_sweeps(*model, *self._batch(batch), uniforms)

    def _batch(self, batch: int) -> tuple[Reals, Reals, Reals]:
        return self._lower[batch], self._upper[batch], self._latent[batch]

    def _by_marker(self, batches: Reals) -> Reals:
        whole = batches.swapaxes(0, 1).reshape(self._markers, -1)
        return np.ascontiguousarray(whole[:, : self._individuals])


def _as_correlation(moments: Reals) -> Reals:
    scale = 1 / np.sqrt(moments.diagonal())
    for row, factor in zip(moments, scale, strict=True):
        row *= factor * scale  # one product for both halves keeps the matrix symmetric
    np.fill_diagonal(moments, 1)
    return moments

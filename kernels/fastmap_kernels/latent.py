"""The two E-steps' sweeps over the latent values of 16 individuals.

`latent`, `lower` and `upper` are (markers, 16) float32, with finite bounds. Given the others,
marker j's latent value is normal with standard deviation `spreads[j]`, around their weighted sum;
`starts`, `neighbours` and `weights` hold those weights as compressed sparse rows.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel
from fastmap_kernels.lanes import LANES, load, maximum, splat, store
from fastmap_kernels.lanes_normal import minimum, truncated_normal

Reals = NDArray[np.float32]
Indices = NDArray[np.int64]

# Beyond this many standard deviations erfc underflows.
_FAR = 35.0


@helper
def _centre(starts: Indices, neighbours: Indices, weights: Reals, latent: Reals, j: int) -> Any:
    centre = splat(0)
    for entry in range(uint64(starts[j]), uint64(starts[j + 1])):
        centre += weights[entry] * load(latent, (neighbours[entry],))
    return centre


@kernel
def gibbs_sweeps(
    starts: Indices,
    neighbours: Indices,
    weights: Reals,
    spreads: Reals,
    lower: Reals,
    upper: Reals,
    latent: Reals,
    uniforms: Reals,
) -> None:
    """Redraw every latent value once for each (markers, 16) slice of `uniforms`."""
    for sweep in range(len(uniforms)):
        for j in range(len(latent)):
            centre = _centre(starts, neighbours, weights, latent, j)
            low, high, scale = load(lower, (j,)), load(upper, (j,)), 1 / spreads[j]
            draw = truncated_normal(
                (low - centre) * scale, (high - centre) * scale, load(uniforms, (sweep, j))
            )
            store(latent, (j,), minimum(maximum(centre + spreads[j] * draw, low), high))


@helper
def _truncated_moments(low: float, high: float) -> tuple[float, float]:
    """Mean and variance of a standard normal value between `low` and `high`."""
    side = 1.0 if low + high >= 0 else -1.0
    near, far = min(side * low, side * high), max(side * low, side * high)
    # So far out the density is nearly exponential, and hardly changes shape when moved inwards.
    shift, squeeze = max(near - _FAR, 0.0), _FAR / max(near, _FAR)
    edge = near
    near, far = near - shift, near - shift + (far - near) / squeeze
    mass, at_near, at_far = math.erfc(near / math.sqrt(2)), math.exp(-near * near / 2), 0.0
    if far < _FAR + 2:
        mass, at_far = mass - math.erfc(far / math.sqrt(2)), math.exp(-far * far / 2)
    mass *= math.sqrt(math.pi / 2)
    mean = (at_near - at_far) / mass
    variance = 1 + (near * at_near - far * at_far) / mass - mean * mean
    return side * (edge + (mean - near) * squeeze), max(variance, 0.0) * squeeze * squeeze


@kernel
def mean_field_sweep(
    starts: Indices,
    neighbours: Indices,
    weights: Reals,
    spreads: Reals,
    lower: Reals,
    upper: Reals,
    latent: Reals,
    variances: Reals,
) -> None:
    """Set each latent value to its truncated mean given the others, and keep its variance."""
    for j in range(len(latent)):
        store(latent, (j,), _centre(starts, neighbours, weights, latent, j))
        spread = np.float64(spreads[j])
        for i in range(LANES):
            centre = np.float64(latent[j, i])
            mean, variance = _truncated_moments(
                (lower[j, i] - centre) / spread, (upper[j, i] - centre) / spread
            )
            latent[j, i], variances[j, i] = centre + spread * mean, spread * spread * variance

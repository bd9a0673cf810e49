"""An exponential kernel smoother on an uneven grid."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel

Doubles = NDArray[np.float64]


@kernel
def smear(nodes: Doubles, mass: Doubles, reach: float) -> Doubles:
    """At each of the rising `nodes`, the sum of `mass` weighted by exp(-distance / reach)."""
    smeared = np.empty((len(nodes),), np.float64)
    smeared[0] = mass[0]
    for node in range(1, len(nodes)):
        smeared[node] = mass[node] + smeared[node - 1] * np.exp(
            (nodes[node - 1] - nodes[node]) / reach
        )
    beyond = 0.0
    for node in range(len(nodes) - 2, -1, -1):
        beyond = (beyond + mass[node + 1]) * np.exp((nodes[node] - nodes[node + 1]) / reach)
        smeared[node] += beyond
    return smeared

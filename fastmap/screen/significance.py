"""How strong a correlation must be to count as linkage."""

from __future__ import annotations

import math
from statistics import NormalDist

# Selection on pairs of loci correlates different chromosomes, significantly so in a large cross.
# So joining also takes this much correlation: a gap of about 43 cM in a backcross.
LEAST_JOINING_CORRELATION = 0.42

# Dense markers repeat each other, so a genome offers only about this many separate tests.
_MOST_INDEPENDENT_LOCI = 600


def independent_loci(markers: int) -> int:
    return min(markers, _MOST_INDEPENDENT_LOCI)


def chance_evidence(tests: float, risk: float) -> float:
    """The log-likelihood ratio that the best of so many unlinked pairs exceeds with this `risk`."""
    return NormalDist().inv_cdf(risk / (2 * max(tests, 1))) ** 2 / 2


def chance_correlation(individuals: float, tests: float, risk: float) -> float:
    """The |r| that amounts to `chance_evidence`."""
    return math.sqrt(-math.expm1(-2 * chance_evidence(tests, risk) / individuals))

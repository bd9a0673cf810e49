"""Each trouble on each route: the clean cross's length to a tenth, and the same finding."""

from itertools import product

from route.troubles import PLOIDIES

ROUTES = list(
    product(PLOIDIES, (1, 2), ("calls", "likelihoods", "reads"), ("free", "order", "reference"))
)
# In these, any two choices meet at least once. FASTMAP_ALL_ROUTES=1 runs all 36.
COVERING = [
    ("diploid", 1, "calls", "free"),
    ("diploid", 2, "calls", "order"),
    ("tetraploid", 2, "calls", "reference"),
    ("tetraploid", 1, "likelihoods", "order"),
    ("diploid", 2, "likelihoods", "free"),
    ("diploid", 1, "likelihoods", "reference"),
    ("tetraploid", 2, "reads", "free"),
    ("diploid", 1, "reads", "order"),
    ("diploid", 2, "reads", "reference"),
]


def can_be_seen(trouble, ploidy, evidence):
    """Calls and likelihoods that were made from biased reads are simply wrong at those markers."""
    return trouble != "biased_reads" or evidence == "reads" or ploidy == "diploid"

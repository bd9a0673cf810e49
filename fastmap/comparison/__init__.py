"""Score a map against a true map, a genome or another mapper's map."""

from fastmap.comparison.scores import Comparison, compare

__all__ = ["Comparison", "compare"]

"""A result whose calls are the imputed ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import positions_in
from fastmap.results.linkage_map import LinkageMap


def with_imputed_calls(result: LinkageMap) -> LinkageMap:
    """They are worked out now, if the result does not have them."""
    if (imputed := result.imputed) is None:
        from fastmap.editing.edits import edit  # here, so that other exports start sooner

        imputed = edit(result, impute=True).imputed
    assert imputed is not None
    genotypes, none = result.genotypes, np.empty(0, np.int64)
    dosages = genotypes.dosages.copy()
    dosages[positions_in(genotypes.markers, result.markers["marker"])] = imputed
    return replace(
        result,
        genotypes=replace(genotypes, dosages=dosages, likelihoods=None, reads=None),
        coding=replace(result.coding, swapped_markers=none, swapped_samples=none, empty_calls=None),
    )

"""A result whose calls are the imputed ones."""

from __future__ import annotations

from dataclasses import replace

from fastmap.arrays import positions_in
from fastmap.results.calls import with_final_calls
from fastmap.results.linkage_map import LinkageMap


def with_imputed_calls(result: LinkageMap) -> LinkageMap:
    """They are worked out now, if the result does not have them."""
    if (imputed := result.imputed) is None:
        from fastmap.editing.edits import edit  # here, so that other exports start sooner

        imputed = edit(result, impute=True).imputed
    assert imputed is not None
    genotypes = result.genotypes
    dosages = genotypes.dosages.copy()
    dosages[positions_in(genotypes.markers, result.markers["marker"])] = imputed
    return with_final_calls(
        result, replace(genotypes, dosages=dosages, likelihoods=None, reads=None)
    )

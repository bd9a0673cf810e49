"""How a polyploid parent's homologs paired, read from what its gametes carry."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastmap.arrays import Floats
from fastmap.model.likelihood import Posterior

_LAG_ANCHORS = 4  # about 16 cM: wider than the doubt about where a crossover fell


def describe_pairing(posterior: Posterior) -> dict[str, float | str]:
    """Columns of the groups table; none for a cross without polyploid parents, or for several."""
    cross = posterior.strata.cross
    if max(cross.homologs) == 2 or posterior.strata.families.several or cross.design.founders:
        return {}
    anchors = posterior.lattice.anchors
    copies = posterior.copies(anchors)
    parts = cross.parents
    columns: dict[str, float | str] = {}
    for name, part in zip(("p1", "p2"), (parts[0], parts[-1]), strict=True):
        preference, pairs = _preference(copies[:, part])
        columns[f"pairing_preference_{name}"] = preference
        columns[f"preferred_pairs_{name}"] = " ".join(f"{a + 1}-{b + 1}" for a, b in pairs)
        columns[f"double_reduction_{name}"] = _double_reduction(posterior, part)
    return columns


def _preference(copies: Floats) -> tuple[float, list[tuple[int, int]]]:
    """A crossover swaps a homolog for its partner, so partners' copies change in opposition."""
    ploidy = copies.shape[1]
    if ploidy == 2:
        return np.nan, []
    lag = min(_LAG_ANCHORS, len(copies) - 1)
    changes = np.concatenate([copies[lag:] - copies[: len(copies) - lag], copies[:1] / 2])
    changes -= changes.mean(axis=2, keepdims=True)
    covariance = (changes @ changes.swapaxes(1, 2)).sum(axis=0, dtype=np.float64)
    partnered = -covariance / (np.trace(covariance) / ploidy + 1e-12)
    pairs = max(_pairings(list(range(ploidy))), key=lambda ps: sum(partnered[p] for p in ps))
    at_random = 1 / (ploidy - 1)
    preference = (np.mean([partnered[pair] for pair in pairs]) - at_random) / (1 - at_random)
    return float(np.clip(preference, 0, 1)), pairs


def _pairings(homologs: list[int]) -> Iterator[list[tuple[int, int]]]:
    if not homologs:
        yield []
    for partner in homologs[1:]:
        for rest in _pairings([other for other in homologs[1:] if other != partner]):
            yield [(homologs[0], partner), *rest]


def _double_reduction(posterior: Posterior, part: slice) -> float:
    """The share of gametes with two copies of one homolog, averaged along the map."""
    shares = []
    for stratum, states in zip(posterior.strata, posterior.states, strict=True):
        doubled = stratum.cross.chains.copies[:, :, part].max(axis=2) > 1
        if not stratum.cross.two_parents or not doubled.any():
            return np.nan
        along = stratum.from_lanes(states[:, posterior.lattice.anchors].mean(axis=1))
        shares.append(along[doubled].sum(axis=0))
    return float(np.concatenate(shares).mean())

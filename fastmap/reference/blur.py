"""Another map as the reference: unlike an assembly's, its order is uncertain within some cM.

That blur is estimated from the two maps. Each marker then takes the rank that follows from both,
each weighed by its precision, and the reference with these ranks is followed like any other.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.reference.anchor_markers import AnchorMarkers
from fastmap.reference.anchors import find_anchors
from fastmap.reference.positions import Reference

_ROUNDS = 4  # each takes in markers that the last left out as strays
_QUANTILE, _CHI_SQUARE = 0.75, 1.32  # of one degree of freedom
_LATTICE_VARIANCE = 0.2  # of a place among nodes 1.5 cM apart


def estimate_blur(seen: AnchorMarkers, rate: float) -> float:
    """The variance, in cM squared, that the cross's own uncertainty leaves unexplained."""
    blur = 0.0
    for _ in range(_ROUNDS):
        anchors = find_anchors(replace(seen, variance=seen.variance + blur), rate)
        rows = anchors.rows[np.repeat(anchors.size > 1, anchors.size)]
        if len(rows) == 0:
            break
        excess = (seen.cm - anchors.sorted_cm)[rows] ** 2 / _CHI_SQUARE
        excess -= seen.variance[rows] + _LATTICE_VARIANCE
        if (blur := max(float(np.quantile(excess, _QUANTILE)), 0.0)) == 0:
            break
    return blur


def sharpened(reference: Reference, seen: AnchorMarkers, rate: float, blur: float) -> Reference:
    """With each anchor's positions reassigned to its markers, in the order that both maps give."""
    if blur == 0:
        return reference
    anchors = find_anchors(replace(seen, variance=seen.variance + blur), rate)
    rows, position = anchors.rows, reference.position.copy()
    cm = anchors.sorted_cm + blur / (blur + seen.variance) * (seen.cm - anchors.sorted_cm)
    order = np.lexsort((np.repeat(anchors.way, anchors.size) * cm[rows], anchors.label[rows]))
    position[seen.marker[rows[order]]] = seen.position[rows]
    return replace(reference, position=position)

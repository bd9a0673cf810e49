"""Two-point estimates among many founders, whose calls give the phase.

A haplotype has both markers' alleles from one founder with the probability c(r), and else from two
drawn at random. A line has one haplotype, and an outbred sample two.
`ManyFounders.correlation` gives c.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, run_starts
from fastmap.blocks.crosses import even_errors
from fastmap.errors import SettingsError
from fastmap.evidence.panel import Panel
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.many_founders import ManyFounders
from fastmap.runtime import checkpoint

_FRACTIONS = np.linspace(0, 1, 201) ** 2 / 2  # at most 0.005 apart, and closer where they are small
_PAIRS_AT_ONCE = 2**15
_BASE = 33  # more than the founders


class FounderPairs:
    def __init__(self, panel: Panel, error_rate: float) -> None:
        if not panel.design.founders_called:
            raise SettingsError("with many founders, two_point needs the founders' calls")
        cross = panel.cross
        assert isinstance(cross, ManyFounders)
        self._panel, self._errors = panel, even_errors(cross, panel.classes, error_rate)
        cm = -np.log1p(-2 * _FRACTIONS.clip(1e-9, 0.5 - 1e-9)) / DECAY_PER_CM
        self._kept = cross.correlation(cm).clip(0)

    def estimates(self, rows: Indices, columns: Indices) -> tuple[Floats, Floats, NDArray[np.int8]]:
        """Of these markers' pairs: the fraction, the LOD, and the founders with both alleles."""
        (calls, founders), (other_calls, other_founders) = map(self._indicators, (rows, columns))
        counts = np.einsum("aik,bjk->ijab", calls, other_calls, optimize=True)
        counts = counts.reshape(len(rows) * len(columns), self._panel.classes**2)
        haplotypes = np.einsum("aik,bjk->ijab", founders, other_founders, optimize=True)
        haplotypes = haplotypes.reshape(-1, 2, 2).astype(np.int64)
        informs = (haplotypes.sum(axis=1) * haplotypes.sum(axis=2)).all(axis=1)
        pairs = np.flatnonzero(informs & counts.any(axis=1))
        key = haplotypes[pairs].reshape(-1, 4) @ _BASE ** np.arange(4)
        fraction, lod = np.full(len(counts), np.nan, np.float32), np.zeros(len(counts), np.float32)
        starts = np.union1d(run_starts(np.sort(key)), range(0, len(key), _PAIRS_AT_ONCE))
        for alike in np.split(pairs[key.argsort()], starts[1:-1].astype(np.int64)):
            checkpoint()
            if len(alike):
                curves = counts[alike] @ self._log_ratios(haplotypes[alike[0]])
                fraction[alike] = _FRACTIONS[curves.argmax(axis=1)]
                lod[alike] = curves.max(axis=1).clip(0) / math.log(10)
        shared, shape = np.where(informs, haplotypes[:, 1, 1], -1), (len(rows), len(columns))
        return fraction.reshape(shape), lod.reshape(shape), shared.astype(np.int8).reshape(shape)

    def _indicators(self, markers: Indices) -> tuple[Floats, Floats]:
        """(classes, markers, samples) and (alleles, markers, founders), as the input counts."""
        panel, top = self._panel, self._panel.classes - 1
        source, usable = panel.source, panel.locus_of_marker[markers, None] >= 0
        turned, found = source.flipped[markers, None], []
        for calls, classes in (
            (source.calls[markers][:, panel.individuals], range(top + 1)),
            (source.parent_dosages[markers], (0, top)),
        ):
            has = [calls == np.where(turned, top - own, own) for own in classes]
            found.append((np.array(has) & usable).astype(np.float32))
        return found[0], found[1]

    def _log_ratios(self, founders: Indices) -> Floats:
        """Against independence, for each pair of classes and each fraction."""
        together = founders / founders.sum()
        apart = np.outer(together.sum(axis=1), together.sum(axis=0))
        joint: Doubles = apart + np.append(self._kept, 0)[:, None, None] * (together - apart)
        if self._panel.classes == 3:
            adds = np.eye(3)[[[0, 1], [1, 2]]]
            joint = np.einsum("rab,rcd,ace,bdf->ref", joint, joint, adds, adds)
        joint = np.log((self._errors.T @ joint @ self._errors).clip(1e-26))
        return np.asarray((joint[:-1] - joint[-1]).reshape(len(_FRACTIONS), -1).T, np.float32)

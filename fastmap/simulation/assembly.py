"""Where the markers lie on a genome, or on the contigs of a draft."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Indices, run_starts
from fastmap.simulation.record import CrossRecord


def assembled(simulation: CrossRecord) -> tuple[list[str], Indices, Indices]:
    """The sequences' names, and each marker's sequence and bp.

    Contigs have random lengths, names and directions. Artefacts are on a sequence of their own.
    """
    truth, settings = simulation.truth, simulation.settings
    names, chromosome = np.unique(truth["chromosome"].astype(str), return_inverse=True)
    order = np.lexsort((truth["position"], chromosome))
    cm, rng = np.nan_to_num(truth["position"][order]), np.random.default_rng(settings["seed"])
    opens = np.diff(chromosome[order], prepend=-1) > 0
    if draft := settings["contig_cm"] > 0:
        opens |= rng.exponential(settings["contig_cm"], len(cm)) < np.diff(cm, prepend=0)
    contig = opens.cumsum() - 1
    starts, count = run_starts(contig), contig[-1] + 1
    along = np.rint(cm * settings["bp_per_cm"]).astype(np.int64) + np.arange(len(cm))
    origin = np.where(draft & (rng.random(count) < 0.5), starts[1:] - 1, starts[:-1])
    sequence, bp = np.empty((2, len(cm)), np.int64)
    sequence[order] = rng.permutation(count)[contig] if draft else contig
    bp[order] = 1 + np.abs(along - along[origin][contig])
    sequences = [f"contig{k + 1}" for k in range(count)] if draft else [f"chr{n}" for n in names]
    return sequences, sequence, bp

"""`order_group`: the order of one group's markers, by the search that a build makes."""

from __future__ import annotations

import numpy as np

from fastmap.blocks.crosses import cross_of
from fastmap.blocks.on_map import searched
from fastmap.errors import NoLinkageError
from fastmap.fit.search import CORE_LOCI
from fastmap.fit.settling import settle_group
from fastmap.fit.sweeps import refit
from fastmap.genotypes import Selection, indices_of
from fastmap.model.placing import chunks, place
from fastmap.model.stratum import Strata
from fastmap.results.tables import Table, text_column
from fastmap.route.estimate import from_gaps
from fastmap.route.regrouping import SCAFFOLD_LOCI
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.settings import Settings
from fastmap.sources import GenotypesLike

_SWEEPS = 3  # after the markers beyond the search's have joined


def order_group(
    genotypes: GenotypesLike, markers: Selection | None = None, *, seed: int = 0
) -> Table:
    """Order markers that are known to be of one linkage group, by the full multipoint search.

    No marker is dropped and the group is never split.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    markers : optional
        Those of the group, as for `Genotypes.select`. All by default.
    seed : int

    Returns
    -------
    dict
        A map that every other function takes, with the columns `marker`, `group`, `position_cm`
        (Haldane's) and `lod`, which is for the marker being linked to the others. Markers that do
        not segregate come last, with NaN.
    """
    random = np.random.default_rng(Settings(seed=seed).seed)
    with single_threaded_blas:
        cross = cross_of(genotypes, Runtime(1))
        panel, names = cross.panel, cross.genotypes.markers
        chosen = indices_of(slice(None) if markers is None else markers, names, "marker")
        of_marker = panel.locus_of_marker[chosen]
        if len(loci := np.unique(of_marker[of_marker >= 0])) < 2:
            raise NoLinkageError(
                "no order can be found: fewer than two markers segregate and differ"
            )
        fitted, rest = np.split(loci, [SCAFFOLD_LOCI])
        group = searched(strata := Strata.of(panel, fitted), random)
        if len(fitted) > CORE_LOCI:
            group = refit(group, strata, random, _SWEEPS).group
        settled = settle_group(panel, group, random)
        for part in chunks(rest, len(panel.individuals)):
            fit = settled.fit
            settled.parts.append(
                place(Strata.of(panel, part), fit.group, fit.posterior, markers=len(loci))
            )
    knots, knot = np.unique(settled.position, return_inverse=True)
    cm = from_gaps(panel.cross.meiotic_cm(np.diff(knots)))[knot]
    lod = np.concatenate([part.support for part in settled.parts]) / np.log(10)
    entry = np.full(panel.n_loci + 1, -1)
    entry[settled.loci] = np.arange(len(loci))
    cm, lod = (np.append(values, np.nan)[entry[of_marker]] for values in (cm, lod))
    order = np.lexsort((of_marker, cm))
    return {
        "marker": text_column(names)[chosen[order]],
        "group": np.full(len(order), "1", object),
        "position_cm": cm[order],
        "lod": lod[order],
    }

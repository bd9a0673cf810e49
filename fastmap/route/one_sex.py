"""Where only one sex has crossovers: on a sex chromosome, or everywhere, as in flies and moths."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.checks.sex_locus import SexLocus
from fastmap.evidence.panel import Panel
from fastmap.route.estimate import Estimate
from fastmap.route.scale import Recombination
from fastmap.screen.sex.chromosome import SexChromosome, holds_the_hemizygous

# Of the other parent's length. Errors leave up to 0.03, and the most unequal sexes that both have
# crossovers, as in salmon and frogs, about 0.1.
_SILENT_SHARE = 0.05
_LEAST_CM = 10.0  # of the longer parent, for a group to show a difference


def recombination_by_sex(
    panel: Panel, estimates: Sequence[Estimate], sex: SexChromosome | None, locus: SexLocus | None
) -> list[Recombination]:
    """For each group. `sex` has hemizygous markers, and `locus` only foretells the stated sexes."""
    on_x = np.isin(np.arange(panel.n_loci), panel.locus_of_marker[sex.hemizygous] if sex else [])
    hemizygous = [on_x[estimate.group.loci] for estimate in estimates]
    marked = holds_the_hemizygous(np.array([loci.sum() for loci in hemizygous]))
    found = [Recombination(unpaired=np.zeros(len(loci), bool)) for loci in hemizygous]
    for index in np.flatnonzero(marked).tolist():
        assert sex is not None
        silent = sex.parent if panel.cross.two_parents else None
        if silent is None and panel.cross.two_parents:
            silent = int(np.nan_to_num(_lengths(estimates[index], hemizygous[index])).argmin())
        found[index] = Recombination(unpaired=hemizygous[index], silent=silent, sex_linked=True)
    if locus is not None:
        estimate, marked[locus.group] = estimates[locus.group], True
        # The two chromosomes are both called here, and may pair along any part.
        shown = locus.parent is not None and estimate.informs[:, 1 - locus.parent].any()
        silent_here = shown and _silent_parents([estimate], named=True) == [locus.parent]
        unpaired = np.full(len(estimate.group), silent_here)
        found[locus.group] = Recombination(
            unpaired=unpaired, silent=locus.parent if shown else None, sex_linked=True
        )
    if panel.cross.two_parents:
        autosomes = np.flatnonzero(~marked).tolist()
        named = panel.families.several or bool((panel.parent_dosages >= 0).any())
        for index, parent in zip(
            autosomes, _silent_parents([estimates[k] for k in autosomes], named), strict=False
        ):
            found[index] = Recombination(unpaired=~found[index].unpaired, silent=parent)
    return found


def _lengths(estimate: Estimate, entries: Mask | slice = slice(None)) -> Doubles:
    """Of each parent's chain across these entries; NaN for a parent that no marker informs."""
    position = estimate.group.position[entries]
    first = np.ptp(estimate.p1_position(position))
    return np.where(estimate.informs.any(axis=0), [first, 2 * np.ptp(position) - first], np.nan)


def _silent_parents(estimates: Sequence[Estimate], named: bool) -> list[int]:
    """Each group's parent without crossovers, if the typical group has one.

    Unless the parents are `named` by their calls, which is the first differs between groups.
    """
    if not estimates:
        return []
    lengths = np.array([_lengths(estimate) for estimate in estimates])
    shorter = np.where(np.isnan(lengths), _LEAST_CM, lengths).argmin(axis=1)
    if named:
        shorter[:] = np.bincount(shorter, [len(estimate.group) for estimate in estimates]).argmax()
    silent, other = np.take_along_axis(lengths, np.column_stack([shorter, 1 - shorter]), axis=1).T
    # A parent's few markers can also lie close together by chance.
    telling = [
        other[k] > _LEAST_CM and np.count_nonzero(estimate.informs[:, shorter[k]]) > 4
        for k, estimate in enumerate(estimates)
    ]
    if not any(telling) or np.median(silent[telling] / other[telling]) > _SILENT_SHARE:
        return []
    return [int(parent) for parent in shorter]

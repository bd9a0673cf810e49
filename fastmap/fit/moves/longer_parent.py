"""Where one parent has few crossovers, the order must come from the other's gametes alone.

Markers of the first resemble each other along the whole chromosome, and so lead astray a first
order that rests on all the correlations.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.fit.start.representatives import strongest_by_locus
from fastmap.fit.sweeps import GroupFit, phased, refit
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.placing import open_posterior, placed_map
from fastmap.screen.sample import unit_rows
from fastmap_kernels.tours import shorten_path

_UNEQUAL_RATIO = 1.5  # of the parents' lengths
_FEWEST_LOCI, _MOST_LOCI = 5, 120  # the search for a path is cubic in them
_LEAST_CORRELATION = 0.2  # below it, two markers are only known to be far apart
_SAME_ORDER = 0.99  # correlation of two maps that sweeps would bring together


def follow_longer_parent(fit: GroupFit) -> list[GroupMap]:
    """Order that parent's markers afresh without the other's alleles, and place the rest."""
    group, strata, lengths = fit.group, fit.strata, fit.posterior.widths.sum(axis=0)
    diploid_family = strata.cross.homologs == (2, 2) and not strata.families.several
    if not diploid_family or lengths.max() < _UNEQUAL_RATIO * lengths.min():
        return []
    longer = int(lengths.argmax())
    informative = np.flatnonzero(strata.marker_sets(group.phase)[:, longer])[:_MOST_LOCI]
    if len(informative) < _FEWEST_LOCI:
        return []
    informative = informative[np.argsort(group.position[informative], kind="stable")]
    distance = np.pad(
        _gamete_distances(fit, informative, longer), (0, 1)
    )  # with the path's dummy end
    path = np.arange(-1, len(informative) + 1) % (len(informative) + 1)
    shorten_path(distance, path, 1.0)
    path, position = path[1:-1], np.empty(len(informative))
    position[path] = np.append(0, distance[path[:-1], path[1:]].cumsum())
    if not np.ptp(position) * np.ptp(group.position[informative]):
        return []
    if abs(np.corrcoef(position, group.position[informative])[0, 1]) > _SAME_ORDER:
        return []
    part, share = strata.take(informative), lengths / lengths.sum()
    core = replace(
        group.take(informative),
        position=position / (2 * share[longer]),
        p1_recombination_share=np.full(len(informative), share[0]),
    )
    core = refit(phased(core, part), part, np.random.default_rng(0), 1).group
    if len(rest := np.setdiff1d(np.arange(len(group)), informative)):
        core = core.plus(placed_map(strata.take(rest), core, open_posterior(core, part)))
    return [core.take(np.argsort(np.concatenate([informative, rest])))]


def _gamete_distances(fit: GroupFit, loci: Indices, parent: int) -> Doubles:
    """In that parent's cM, from the calls less what the other parent is thought to have given."""
    group, strata = fit.group.take(loci), fit.strata.take(loci)
    other = strata.cross.parents[1 - parent]
    node = nearest(fit.posterior.lattice.position, group.position)[strata.locus_of_row]
    alleles, copies = strata.families.alleles(group.phase), fit.posterior.copies(node)
    gametes = strata.calls - np.einsum("rh,rhi->ri", alleles[:, other], copies[:, other])
    scores = unit_rows(gametes.astype(np.float32), strata.calls >= 0)
    strength = strongest_by_locus(np.abs(scores @ scores.T), strata.first_row, strata.first_row)
    # Errors and missing calls keep a marker away from all others alike.
    np.fill_diagonal(strength, 0)
    best = np.sqrt(strength.max(axis=1) + 1e-9)
    strength = (strength / best / best[:, None]).clip(_LEAST_CORRELATION, 1)
    return -np.log(strength, dtype=np.float64) / DECAY_PER_CM

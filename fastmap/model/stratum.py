"""The data of one linkage group, by stratum.

A stratum holds the families that have the same hidden chain. Individuals are independent given the
map, so the log-likelihoods of families and strata add.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, rows_at
from fastmap.evidence.kinds import presence_calls, presence_parents
from fastmap.evidence.panel import Panel
from fastmap.lazy import cached_property
from fastmap.meiosis.families import Families
from fastmap.meiosis.segregation import class_counts
from fastmap.meiosis.sibships import Scores
from fastmap.meiosis.types import CrossType
from fastmap.model.lanes import LaneLayout, layout_of
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.emission import expand_calls
from fastmap_kernels.hmm import ANY_DOSE, BY_CHAIN, BY_DOSAGE
from fastmap_kernels.lanes import LANES
from fastmap_kernels.parents import Parents
from fastmap_kernels.patterns import Guide
from fastmap_kernels.transitions import Chains, specialised

FIRST_TRUST = 4.0  # extra weight of the parents' stated dosages while the order is still rough


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratum:
    """Rows are those of the panel. It holds no more, so that it can be sent to a worker.

    `soft` is (rows, individuals, classes) where calls come as likelihoods. `weight` is below 1
    when individuals are repeated, and scales every log-likelihood. `single_x` marks the males of an
    outbred stock, if these rows are of the X.
    """

    cross: CrossType
    layout: LaneLayout
    calls: NDArray[np.int8]
    counts: Indices
    parent_dosages: NDArray[np.int8]
    soft: Floats | None = None
    weight: float = 1.0
    sample_errors: Floats | None = None
    single_x: Mask | None = None

    def take(self, rows: Indices) -> Stratum:
        """What has been worked out by row is taken along."""
        taken = Stratum(
            cross=self.cross,
            layout=self.layout,
            calls=self.calls[rows],
            counts=self.counts[rows],
            parent_dosages=self.parent_dosages[rows],
            soft=None if self.soft is None else self.soft[rows],
            weight=self.weight,
            sample_errors=self.sample_errors,
            single_x=self.single_x,
        )
        known, kept = vars(self), vars(taken)
        if "_expanded" in known:
            *by_lane, moments = self._expanded
            kept["_expanded"] = (*(_aligned_rows(each, rows) for each in by_lane), moments[rows])
        if "guide" in known and isinstance(self.layout.lanes, slice):
            shortlist, prior = self.guide.shortlist_prior[rows], self.guide.parent_prior[rows]
            kept["guide"] = Guide(*taken._expanded[1:], shortlist, prior)
        return taken

    @property
    def individuals(self) -> int:
        return self.calls.shape[1]

    @cached_property
    def chains(self) -> Chains:
        """The cross's, in the form that the kernels run fastest."""
        return _specialised(self.cross, self.counts.shape[1])

    @cached_property
    def present(self) -> Floats:
        return self.layout.present

    def from_lanes(self, values: Floats) -> Floats:
        """(..., blocks, k, LANES) as (..., k, individuals)."""
        flat = values.swapaxes(-3, -2).reshape(
            *values.shape[:-3], values.shape[-2], self.present.size
        )
        lanes = self.layout.lanes
        return flat[..., lanes] if isinstance(lanes, slice) else flat.take(lanes, axis=-1)

    @cached_property
    def evidence(self) -> Floats:
        """P(data | called class): (rows, blocks, classes, LANES)."""
        return self._expanded[0]

    @cached_property
    def _expanded(self) -> tuple[Floats, Floats, Doubles]:
        (rows, classes), blocks, layout = self.counts.shape, len(self.present), self.layout
        evidence = aligned_empty((rows, blocks, classes, LANES))
        centred, moments = aligned_empty((rows, blocks, LANES)), np.empty((rows, 3))
        channel = np.eye(classes, dtype=np.float32)[None].repeat(blocks * LANES, axis=0)
        if self.sample_errors is not None:
            channel[layout.lanes] = self.sample_errors
        by_lane = channel.reshape(blocks, LANES, classes, classes).transpose(0, 2, 3, 1)
        calls = self.calls if isinstance(layout.lanes, slice) else layout.spread(self.calls, -1)
        of_calls = evidence if self.soft is None else np.empty((rows, blocks, 0, LANES), np.float32)
        expand_calls(calls, np.ascontiguousarray(by_lane), of_calls, centred, moments)
        if self.soft is not None:
            padded = np.empty((rows, classes, blocks * LANES), np.float32)
            padded[:, :, layout.present.ravel() == 0] = 1
            padded[:, :, layout.lanes] = self.soft.swapaxes(1, 2)
            for column in np.flatnonzero(channel[:, 0, 0] < 1):
                padded[..., column] += padded[..., column] @ (channel[column] - np.eye(classes)).T
            # A block's lanes move as one item, which is several times quicker.
            whole = np.dtype((np.void, 4 * LANES))
            evidence.view(whole)[..., 0] = padded.view(whole).swapaxes(1, 2)
        return evidence, centred, moments

    @cached_property
    def guide(self) -> Guide:
        """For the choice of a single family's phase; with several, it has no priors."""
        guide = prior = np.zeros((0, 1, 1))
        if isinstance(self.layout.lanes, slice):
            guide, prior = self.cross.dosage_priors(
                self.parent_dosages, self.counts, self.dominance
            )
        guide = guide - guide.max(axis=(1, 2), keepdims=True)
        _, centred, moments = self._expanded
        return Guide(centred, moments, *(x.astype(np.float32, order="C") for x in (guide, prior)))

    @cached_property
    def first_guide(self) -> Guide:
        """For a rough order.

        Else a misplaced marker is given to the wrong parent, and its neighbours follow it.
        """
        guide = self.guide
        if self.cross.named_homologs:  # a misplaced marker would gain any amount from other alleles
            firm = np.float32(len(self.calls[0])) * guide.parent_prior
            return guide._replace(shortlist_prior=firm, parent_prior=firm)
        prior = guide.shortlist_prior + np.float32(FIRST_TRUST) * guide.parent_prior
        return guide._replace(shortlist_prior=prior - prior.max(axis=(1, 2), keepdims=True))

    @cached_property
    def dominance(self) -> NDArray[np.int8]:
        """-1 or 1 for a row whose heterozygotes mostly look like its low or high class; else 0."""
        if self.soft is None or self.soft.shape[2] < 3:
            return np.zeros(len(self.calls), np.int8)
        low, middle, high = (self.soft[:, :, k] == 1 for k in (0, 1, -1))
        with_low, with_high, clear = (
            np.count_nonzero(middle & (low == a) & (high == b), axis=1)
            for a, b in ((True, False), (False, True), (False, False))
        )
        return (with_high > with_low + clear).astype(np.int8) - (with_low > with_high + clear)


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata at some `loci` of the panel. The first that has a parent chooses its phase."""

    loci: Indices
    first_row: Indices
    families: Families
    parts: tuple[Stratum, ...]
    founder: NDArray[np.int8]  # by row: as in `Variables`, but of the allele that it counts

    @classmethod
    def of(cls, panel: Panel, loci: Indices, *, calls_only: bool = False) -> Strata:
        rows, first_row = panel.rows_of(loci)
        calls, counts, stated = panel.calls[rows], panel.counts[rows], panel.parent_dosages[rows]
        if (kinds := panel.kinds_of(rows)) is not None:
            calls = presence_calls(calls, kinds, panel.classes - 1)
            counts = class_counts(calls, panel.classes)
            ploidy = np.resize(np.array(panel.design.parent_ploidy, np.int8), stated.shape[1])
            stated = presence_parents(stated, kinds, ploidy)
        whole = Stratum(
            cross=panel.families.crosses[0],
            layout=layout_of(panel.families, 0),
            calls=calls,
            counts=counts,
            parent_dosages=stated,
            soft=None if calls_only else panel.likelihoods(rows),
            weight=panel.effective_size / panel.calls.shape[1],
            sample_errors=panel.sample_errors,
            single_x=_single_x(panel, rows),
        )
        founder = _founder(panel, panel.variable[rows])
        return cls(loci, first_row, panel.families, _parted(whole, panel.families), founder)

    @classmethod
    def of_variables(cls, panel: Panel, variables: Indices) -> Strata:
        """Hard calls of the input's variables, each as a locus of its own."""
        calls = np.ascontiguousarray(panel.source.calls[variables][:, panel.individuals])
        whole = Stratum(
            cross=panel.families.crosses[0],
            layout=layout_of(panel.families, 0),
            calls=calls,
            counts=class_counts(calls, panel.classes),
            parent_dosages=panel.source.parent_dosages[variables],
        )
        first_row = np.arange(len(variables) + 1)
        parts = _parted(whole, panel.families)
        return cls(variables, first_row, panel.families, parts, _founder(panel, variables))

    def __iter__(self) -> Iterator[Stratum]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def take(self, chosen: Indices) -> Strata:
        rows, first_row = rows_at(self.first_row, chosen)
        parts = tuple(part.take(rows) for part in self)
        taken = Strata(self.loci[chosen], first_row, self.families, parts, self.founder[rows])
        if "scores" in vars(self):
            vars(taken)["scores"] = self.scores.take(rows)
        return taken

    @cached_property
    def cross(self) -> CrossType:
        return self.families.cross

    @property
    def calls(self) -> NDArray[np.int8]:
        return np.hstack([part.calls for part in self]) if len(self) > 1 else self.parts[0].calls

    @cached_property
    def counts(self) -> Indices:
        return reduce(add, (part.counts for part in self))

    @cached_property
    def scores(self) -> Scores:
        """Of several families."""
        return self.families.sibships.standardised(self.calls, self.parts[0].parent_dosages)

    @cached_property
    def called(self) -> Mask:
        """Whether each row has any call in each family."""
        return self.families.by_family((self.calls >= 0).astype(np.float32)) > 0

    def informs(self, phase: Indices) -> Mask:
        """Whether each row shows the meioses of each family's mother, and father."""
        return self.families.segregates(phase) & self.called[:, :, None]

    def families_shown(self, phase: Indices) -> Mask:
        """Whether each locus segregates, and is called, in each family."""
        return self.per_locus(self.informs(phase).sum(axis=2)) > 0

    @cached_property
    def parents(self) -> list[Parents]:
        """For the choice of several families' phases, by stratum."""
        stated, found = self.families.statements(self.parts[0].parent_dosages), []
        for part in self:
            layout = part.layout
            scores = layout.spread(self.scores.values[:, layout.columns], 0)
            scores = scores.reshape(len(scores), *layout.present.shape)
            prior = self.families.pattern_prior
            found.append(Parents(stated=stated, prior=prior, scores=scores, **layout.lineage))
        return found

    @cached_property
    def gametes(self) -> NDArray[np.int8]:
        """`Markers.gamete`.

        The phase of a parent with a lone offspring is chosen to fit that one call. Taken as known,
        it would confirm the homolog that the other parent seems to give, and hide crossovers.
        """
        families = self.families
        if not families.several or families.counted.all():
            return np.empty((0, 0, 2), np.int8)
        stated = self.parts[0].parent_dosages[:, families.founders[families.parents, 0]]
        lone = np.where(stated < 0, np.int8(ANY_DOSE), np.int8(BY_DOSAGE))
        known = families.counted | (stated == 0) | (stated == families.ploidy)
        return np.ascontiguousarray(np.where(known, np.int8(BY_CHAIN), lone))

    def parent_log_prior(self, phase: Indices) -> float:
        """Of the parents' alleles that each row's `phase` implies."""
        if self.families.several:
            return self.families.log_prior(phase, self.parents[0].stated)
        return self.cross.log_prior(self.parts[0].guide.parent_prior, phase[:, 0])

    @cached_property
    def crossovers_per_morgan(self) -> Doubles:
        """Each parent's expected crossovers, over all individuals."""
        return np.sum([part.individuals * part.cross.crossover_rate for part in self], axis=0)

    @cached_property
    def locus_of_row(self) -> Indices:
        return np.repeat(np.arange(len(self.loci)), np.diff(self.first_row))

    def per_locus(self, by_row: NDArray[np.generic]) -> Doubles:
        return np.add.reduceat(by_row, self.first_row[:-1], dtype=np.float64)

    def mean_per_locus(self, by_row: Doubles) -> Doubles:
        return self.per_locus(by_row) / (self.first_row[1:] - self.first_row[:-1])

    def marker_sets(self, phase: Indices) -> Mask:
        """`CrossType.marker_sets`, by locus. With several families, those of any of them."""
        families = self.families
        if not families.several:
            by_row = self.cross.marker_sets(phase[:, 0], self.parts[0].dominance)
        elif self.cross.two_parents:
            by_row = np.asarray((self.informs(phase) & families.counted).any(axis=1))
        else:
            by_row = np.ones((len(phase), 2), bool)
        return by_row if len(by_row) == len(self.loci) else self.per_locus(by_row) > 0


def _single_x(panel: Panel, rows: Indices) -> Mask | None:
    males, on_x = panel.source.single_x, panel.source.on_x
    if not males or on_x is None or 2 * on_x[panel.variable[rows]].sum() <= len(rows):
        return None
    return np.isin(panel.individuals, males)


def _founder(panel: Panel, variables: Indices) -> NDArray[np.int8]:
    founder = panel.source.founder[variables]
    return np.where(panel.source.flipped[variables], -founder, founder)


def _aligned_rows(values: Floats, rows: Indices) -> Floats:
    return values.take(rows, 0, aligned_empty((len(rows), *values.shape[1:])), mode="wrap")


@lru_cache(maxsize=64)
def _specialised(cross: CrossType, classes: int) -> Chains:
    return specialised(cross.chains, classes)


def _parted(whole: Stratum, families: Families) -> tuple[Stratum, ...]:
    if len(families.crosses) == 1:
        return (whole,)
    parts, soft, errors = [], whole.soft, whole.sample_errors
    for index, cross in enumerate(families.crosses):
        layout = layout_of(families, index)
        calls = whole.calls[:, layout.columns]
        part = replace(
            whole,
            cross=cross,
            layout=layout,
            calls=calls,
            counts=class_counts(calls, whole.counts.shape[1]),
            soft=None if soft is None else soft[:, layout.columns],
            sample_errors=None if errors is None else errors[layout.columns],
        )
        parts.append(part)
    return tuple(parts)

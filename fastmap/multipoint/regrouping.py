"""Correct the network's grouping with the multipoint fit."""

from __future__ import annotations

from functools import reduce
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.errors import NoLinkageError
from fastmap.grouping.rough_map import substantial
from fastmap.multipoint.distortion import segregation_p
from fastmap.multipoint.draft import Draft
from fastmap.multipoint.ends import Joiner, cut_at_gaps
from fastmap.multipoint.finishing import FittedGroup, finish_group
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.locator import least_support, likeliest_groups, locate
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.sampler import Sampler
from fastmap.multipoint.search import improve, swept
from fastmap.multipoint.survey import Survey
from fastmap.runtime import Runtime
from fastmap.settings import Settings

Indices = NDArray[np.int64]

_SCAFFOLD_LOCI = 2000  # a group, on average: these define the haplotypes, the rest are only placed
_LONGEST_ARTEFACT_CM = 70.0
_SMALL_SHARE = 0.1


class Genome:
    """Steps that involve all the groups. Each task's random stream follows from its number."""

    def __init__(
        self, panel: Panel, model: Inheritance, settings: Settings, runtime: Runtime
    ) -> None:
        self.panel, self.model, self.settings, self.runtime = panel, model, settings, runtime
        self.least_support = least_support(model, panel.n_loci)
        self.markers = panel.markers_per_locus()
        self._streams = np.random.SeedSequence([settings.seed, 1])

    def _randoms(self, count: int) -> list[np.random.Generator]:
        return [np.random.default_rng(stream) for stream in self._streams.spawn(count)]

    def _sampler(self, draft: Draft, random: np.random.Generator) -> Sampler:
        return Sampler(self.model, Observations.of(self.panel, draft.loci), draft, random)

    def improve(self, drafts: list[Draft]) -> list[Survey]:
        tasks = zip(drafts, self._randoms(len(drafts)), strict=True)
        return self.runtime.map(lambda task: Survey.of(improve(self._sampler(*task))), tasks)

    def regroup(self, surveys: list[Survey]) -> list[Survey]:
        """Evict what does not fit, cut at gaps, join ends, and drop what is then too small."""
        pieces, cut = [], []
        for survey in surveys:
            draft = survey.draft
            fits = np.flatnonzero(draft.support > self.least_support)
            # Where most markers have little support, there are too few of them to judge each.
            if len(draft) / 2 < len(fits) < len(draft):
                draft = draft.take(fits)
            parts = cut_at_gaps(self.model, draft)
            if parts[0] is survey.draft:
                pieces.append(survey)
            else:
                cut += parts
        tasks = zip(cut, self._randoms(len(cut)), strict=True)
        pieces += self.runtime.map(lambda task: Survey.of(self._sampler(*task)), tasks)
        pieces = self._without_artefacts(pieces)

        first, second = self.model.homologs
        unnamed = first == second and np.mean(self.panel.parent_dosages >= 0) < 0.5
        joiner = Joiner(self.model, pieces, self.panel.effective_size, bool(unnamed))
        chains = joiner.chains(self.settings.groups)
        sizes = [sum(self.markers[draft.loci].sum() for draft in chain) for chain in chains]
        chains = [chains[i] for i in substantial(sizes, self.settings.groups) if sizes[i] > 1]
        if not chains:
            raise NoLinkageError("no linkage found: no group of markers fits the multipoint model")
        settled = [_unchanged(chain, pieces + surveys) for chain in chains]
        changed = [chain for chain, survey in zip(chains, settled, strict=True) if survey is None]
        whole = [survey for survey in settled if survey is not None]
        whole += self.improve([reduce(Draft.plus, chain) for chain in changed])
        return sorted(whole, key=lambda survey: (-len(survey.draft), survey.draft.loci.min()))

    def _share_out(self, surveys: list[Survey], limit: int) -> list[Indices]:
        """The first `limit` loci that no group holds, by the group that they most resemble."""
        loose = np.ones(self.panel.n_loci, bool)
        loose[limit:] = False
        for survey in surveys:
            loose[survey.draft.loci] = False
        loci = np.flatnonzero(loose)
        haplotypes = [survey.haplotypes for survey in surveys]
        group = likeliest_groups(self.panel, loci, haplotypes, self.runtime)
        return [loci[group == index] for index in range(len(surveys))]

    @staticmethod
    def small(surveys: list[Survey]) -> list[bool]:
        largest = max(len(survey.draft) for survey in surveys)
        return [len(survey.draft) < _SMALL_SHARE * largest for survey in surveys]

    def absorb(self, surveys: list[Survey]) -> list[Survey]:
        """Bring in loose loci, and dissolve the small groups that mostly fit into large ones."""
        is_small = self.small(surveys)
        large = [survey for survey, small in zip(surveys, is_small, strict=True) if not small]

        def offer(task: tuple[Survey, Indices, np.random.Generator]) -> Draft:
            survey, loci, random = task
            if len(loci) == 0:
                return survey.draft.take(loci)
            sampler = self._sampler(survey.draft, random)
            posterior, data = sampler.posterior(), Observations.of(self.panel, loci)
            new = locate(self.model, data, sampler.draft, posterior).draft
            return new.take(np.flatnonzero(new.support > self.least_support))

        shares = self._share_out(large, _SCAFFOLD_LOCI * len(large))
        offers = self.runtime.map(offer, zip(large, shares, self._randoms(len(large)), strict=True))
        taken, kept = np.zeros((2, self.panel.n_loci), bool)
        taken[np.concatenate([new.loci for new in offers])] = True
        small = [s for s in compress(surveys, is_small) if taken[s.draft.loci].mean() < 0.5]
        for survey in small:
            kept[survey.draft.loci] = True

        def grow(task: tuple[Survey, Draft, np.random.Generator]) -> Survey:
            survey, new, random = task
            new = new.take(np.flatnonzero(~kept[new.loci]))
            if len(new) == 0:
                return survey
            return Survey.of(swept(self._sampler(survey.draft.plus(new), random), 2))

        tasks = zip(large, offers, self._randoms(len(large)), strict=True)
        return self.runtime.map(grow, tasks, report=True) + small

    def _without_artefacts(self, pieces: list[Survey]) -> list[Survey]:
        """Markers that fail in the same samples correlate, and make a short piece of poor calls."""
        sizes = np.array([len(piece.draft) for piece in pieces])
        rows = np.array([len(piece.draft.pattern) for piece in pieces])
        missing = 1 - np.array([piece.tally.calls.mean() for piece in pieces]) / rows
        wrong = np.array([piece.tally.miscalls.mean() for piece in pieces]) / rows
        gappy, noisy = (
            rate > 2.5 * np.median(np.repeat(rate, sizes)) + 0.03 for rate in (missing, wrong)
        )

        def artefact(index: int) -> bool:
            draft = pieces[index].draft
            if not (gappy[index] or noisy[index]) or np.ptp(draft.position) > _LONGEST_ARTEFACT_CM:
                return False
            p_values = segregation_p(self.model, Observations.of(self.panel, draft.loci), draft)
            return bool(noisy[index] or np.median(p_values) < 0.01)

        return [piece for index, piece in enumerate(pieces) if not artefact(index)]

    def finish(self, surveys: list[Survey]) -> list[FittedGroup]:
        def run(task: tuple[Survey, Indices, np.random.Generator]) -> FittedGroup:
            survey, others, random = task
            return finish_group(
                self.panel, self._sampler(survey.draft, random), others, self.settings
            )

        shares = self._share_out(surveys, self.panel.n_loci)
        tasks = zip(surveys, shares, self._randoms(len(surveys)), strict=True)
        return self.runtime.map(run, tasks, report=True)


def _unchanged(chain: list[Draft], surveys: list[Survey]) -> Survey | None:
    """The survey whose pieces the chain merely puts back as they were."""
    loci = np.sort(np.concatenate([draft.loci for draft in chain]))
    for survey in surveys:
        if len(survey.draft) == len(loci) and np.array_equal(np.sort(survey.draft.loci), loci):
            ours = reduce(Draft.plus, chain)
            before, after = (d.position[np.argsort(d.loci)] for d in (survey.draft, ours))
            steps = np.diff(after[np.argsort(before)])
            return survey if (steps >= 0).all() or (steps <= 0).all() else None
    return None

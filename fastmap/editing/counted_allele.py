"""At which markers do further genotypes count the other allele?

Each marker has a log-likelihood ratio for that, from the calls that both sets have and from how new
offspring fit the map. The share of such markers is learned: none, all, or any mixture.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.editing.reopened import Reopened
from fastmap.linkage import SETTLED
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import LinkageGroup
from fastmap.model.group_map import GroupMap
from fastmap.model.messages import Messages
from fastmap.model.stratum import Strata
from fastmap.screen.swapped_markers import NEARLY_HALF

SURE_NATS = 9.0
"""The prior log odds of a marker, in a file that counts one allele throughout."""
_PRIOR_LOG_ODDS = np.linspace(-SURE_NATS, SURE_NATS, 37)
_AS_READ_NATS = 5.0  # in favour of a file that counts the map's allele throughout
FEWEST_FOR_MIXTURE = 5  # offspring; with fewer, any stranger would fit by some choice of alleles
_LEAST_ERROR_RATE = 0.02


def log_odds_of(nats: Doubles) -> Doubles:
    """Each marker's log odds, under the likeliest share of markers that count the other allele."""
    priors, telling = _PRIOR_LOG_ODDS[:, None], nats[nats != 0]
    fits = (np.logaddexp(0, priors + telling) - np.logaddexp(0, priors)).sum(axis=1)
    fits[0] += _AS_READ_NATS
    return np.asarray(nats + _PRIOR_LOG_ODDS[fits.argmax()])


def nats_by_linkage(
    as_read: Reopened, mirrored: Reopened, first_new: int, known: Doubles
) -> Doubles:
    """By marker of the model: `known`, with what the samples from `first_new` on add to it.

    The two differ in the allele that those samples count, at every marker. It is NaN on a group
    where either of two opposite choices could be right.
    """
    sides = [_of_new_samples(opened, first_new) for opened in (as_read, mirrored)]
    chains = [_Chain.of([as_read, mirrored], sides, group) for group in as_read.model.groups]
    nats = known.copy()
    if len(sides[0].panel.individuals) < FEWEST_FOR_MIXTURE:
        gain = sum(
            chain.score(chain.all_turned) - chain.score(~chain.all_turned) for chain in chains
        )
        if gain > 2 * SURE_NATS and not known.any():  # the whole file is turned, or none
            nats[:] = gain
        return nats
    mixture = (log_odds_of(known) - known)[0].clip(-SETTLED, SETTLED)
    found = [chain.likeliest(known[chain.markers] + mixture) for chain in chains]
    share = np.concatenate([turned for turned, _, _ in found]).mean()
    for chain, (_, ratios, lead) in zip(chains, found, strict=True):
        # The mirror image of an inbred line is as good a line, and only most markers can tell.
        if lead > SURE_NATS or share < NEARLY_HALF:
            nats[chain.markers] += ratios
        elif not known[chain.markers].any():
            nats[chain.markers] = np.nan
    return nats


def _of_new_samples(opened: Reopened, first_new: int) -> Evidence:
    evidence, panel = opened.evidence, opened.evidence.panel
    new = panel.with_columns(np.flatnonzero(panel.individuals >= first_new))
    return Evidence(evidence.genotypes, new, evidence.row_of_marker)


@dataclass(frozen=True, eq=False)
class _Chain:
    """A group's `markers`, with the new samples' calls as read and then mirrored."""

    markers: Indices
    maps: Sequence[GroupMap]
    messages: Sequence[Messages]

    @classmethod
    def of(cls, both: Sequence[Reopened], sides: Sequence[Evidence], group: LinkageGroup) -> _Chain:
        maps, rows = [], np.arange(len(group.marker))
        for opened, evidence in zip(both, sides, strict=True):
            found = evidence.group_map(opened.model, group, rows)
            maps.append(found.but(error_rate=np.maximum(found.error_rate, _LEAST_ERROR_RATE)))
        pairs = zip(maps, sides, strict=True)
        return cls(group.marker, maps, [Messages(m, Strata.of(e.panel, m.loci)) for m, e in pairs])

    @property
    def all_turned(self) -> Mask:
        return np.ones(len(self.markers), bool)

    def score(self, turned: Mask) -> float:
        """The log-likelihood with these markers mirrored."""
        belief, total = self.messages[0].prior_belief(), 0.0
        for run in np.split(np.arange(len(turned)), np.flatnonzero(np.diff(turned)) + 1):
            side, after = int(turned[run[0]]), int(run[0]) - 1 if run[0] else None
            total += self.messages[side].filter(self.maps[side], run, belief, after=after)
        return total

    def likeliest(self, prior: Doubles) -> tuple[Mask, Doubles, float]:
        """Which markers are mirrored, their log-likelihood ratios, and the lead over the opposite.

        Each is chosen in turn against those before it, along the group and back.
        """
        size, belief, after = len(prior), self.messages[0].prior_belief(), None
        ratios = np.zeros(size)
        for row in (*range(size), *range(size - 2, -1, -1)):
            tried = [belief, self.messages[0].prior_belief()]
            for states, copy in zip(*tried, strict=True):
                copy[:] = states
            visit = np.array([row])
            scores = [
                self.messages[k].filter(self.maps[k], visit, tried[k], after=after) for k in (0, 1)
            ]
            ratios[row] = scores[1] - scores[0]
            belief, after = tried[int(ratios[row] + prior[row] > 0)], row
        turned = ratios + prior > 0
        lead = self.score(turned) - self.score(~turned)
        if lead + prior @ (2 * turned - 1) < 0:
            return ~turned, -ratios, -lead
        return turned, ratios, lead

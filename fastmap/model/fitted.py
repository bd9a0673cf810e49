"""`Model`: everything that a fit has estimated, by marker and by sample.

It is immutable and is stored with a result, so its field names are part of the stored format.
Alleles are as the input counts them. `fastmap.model.inference` has the functions of a model.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, ragged_take
from fastmap.meiosis.design import Design
from fastmap.screen.sex.chromosome import SexChromosome

FREE = -1
"""An allele that neither the founder's own calls nor its offspring's show."""


class _ReadOnly:
    """A frozen dataclass whose arrays cannot be written to either, also after pickling."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = value.view()
                vars(self)[name].setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scale(_ReadOnly):
    """The reported cM, as a monotone function of the position on the hidden chain.

    It is linear between the rising `knots`. `parent_cm` is (2, knots) if the mothers and the
    fathers have maps of their own, with NaN for a parent that no marker informs; else (0, knots).
    """

    knots: Doubles
    cm: Doubles
    parent_cm: Doubles

    def __call__(self, position: Doubles) -> Doubles:
        return np.interp(position, self.knots, self.cm)

    def of_parents(self, position: Doubles) -> Doubles:
        by_parent = [np.interp(position, self.knots, cm) for cm in self.parent_cm]
        return np.reshape(by_parent, (len(by_parent), len(position)))

    def position_at(self, cm: Doubles) -> Doubles:
        return np.interp(cm, self.cm, self.knots)

    def mirrored(self) -> Scale:
        """Measured from the other end."""
        knots, cm, parent_cm = (
            (values[..., -1:] - values)[..., ::-1]
            for values in (self.knots, self.cm, self.parent_cm)
        )
        return Scale(knots=knots, cm=cm, parent_cm=parent_cm)


@dataclass(frozen=True, eq=False)
class ErrorRuns(_ReadOnly):
    """Wrong calls that follow each other along a group; see `fastmap.model.error_runs`.

    A `share` of the calls lies in runs, whose mean length is `run_cm`. They stretch the chain, on
    which the rising `apparent` positions stand for the `true` ones.
    """

    apparent: Doubles
    true: Doubles
    run_cm: float
    share: float

    def true_position(self, position: Doubles) -> Doubles:
        """Beyond the ends, at the mean ratio of the two."""
        beyond = position - position.clip(self.apparent[0], self.apparent[-1])
        inside = np.interp(position, self.apparent, self.true)
        return np.asarray(inside + beyond / self.inflation)

    @property
    def inflation(self) -> float:
        return float(np.ptp(self.apparent) / np.ptp(self.true))


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkageGroup(_ReadOnly):
    """Markers are in map order. One has a row, or one for each allele if it has three or more.

    Attributes
    ----------
    marker : int64 (markers,)
        Indices into `Model.markers`.
    position : float64 (markers,)
        On the hidden chain: Haldane's cM, as the mean of the parents' maps. It starts at 0, unless
        markers were added before the first.
    p1_position : float64 (markers,)
        The same on the first parent's own chain.
    in_fit : bool (markers,)
        Whether its calls shape the haplotypes. The others were placed against those.
    interval_cm : float64 (markers, 2)
        The 90% interval of the reported position.
    place_known : bool (markers,)
        False if only a parent without crossovers informs it.
    miscall_share : float64 (markers,)
        The expected share of its calls that are wrong.
    first_row : int64 (markers + 1,)
    alleles : int8 (rows, founder haplotypes)
        1 for the counted allele, 0 for another, or `FREE`.
    other_allele : bool (rows, families)
        Where a family's calls count the allele that its parents' do not.
    error_rate : float64 (rows, strata)
    miscall_matrix : float32 (rows, true class, called class)
    rate_shares, usual_miscalls
        The prior of the last two; see `MarkerQuality`.
    silent_parent : int or None
        The parent that has no crossovers on it, or on its sex-linked part.
    """

    name: str
    marker: Indices
    position: Doubles
    p1_position: Doubles
    in_fit: Mask
    interval_cm: Doubles
    place_known: Mask
    miscall_share: Doubles
    first_row: Indices
    alleles: NDArray[np.int8]
    other_allele: Mask
    error_rate: Doubles
    miscall_matrix: Floats
    rate_shares: Doubles
    usual_miscalls: Doubles
    scale: Scale
    runs: ErrorRuns | None = None
    sex_chromosome: bool = False
    silent_parent: int | None = None

    @property
    def cm(self) -> Doubles:
        return self.scale(self.position)

    def take(self, chosen: Indices) -> LinkageGroup:
        rows, first_row = ragged_take(self.first_row, chosen)
        parts = {name: getattr(self, name)[chosen] for name in _BY_MARKER}
        parts |= {name: getattr(self, name)[rows] for name in _BY_ROW}
        return replace(self, first_row=first_row, **parts)

    def plus(self, other: LinkageGroup) -> LinkageGroup:
        """With the markers of `other` listed after its own, on its own scale."""
        parts: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in (*_BY_MARKER, *_BY_ROW)
        }
        first_row = np.append(self.first_row, other.first_row[1:] + self.first_row[-1])
        return replace(self, first_row=first_row, **parts)

    def mirrored(self) -> LinkageGroup:
        """With all positions measured from the other end. The markers keep their rows."""
        end, runs = self.position.max(), self.runs
        if runs is not None:
            runs = replace(runs, apparent=end - runs.apparent[::-1], true=-runs.true[::-1])
        return replace(
            self,
            position=end - self.position,
            p1_position=self.p1_position.max() - self.p1_position,
            interval_cm=self.scale.cm[-1] - self.interval_cm[:, ::-1],
            scale=self.scale.mirrored(),
            runs=runs,
        )


_BY_MARKER = (
    *("marker", "position", "p1_position", "in_fit"),
    *("interval_cm", "place_known", "miscall_share"),
)
_BY_ROW = ("alleles", "other_allele", "error_rate", "miscall_matrix")


@dataclass(frozen=True, eq=False, kw_only=True)
class Coding(_ReadOnly):
    """How the input's dosages were read. Indices are into its markers and individuals.

    Attributes
    ----------
    class_dosages : int8 (markers, 2) or None
        The dosages behind the two classes of one two-class family.
    swapped_markers, swapped_samples : int64
        A batch that counted the other allele there, and was turned round.
    empty_calls : bool (markers, individuals) or None
        Dosages that have no data behind them, and count as missing.
    sex : SexChromosome or None
        The hemizygous markers, and the alleles that the Y was given at them.
    """

    class_dosages: NDArray[np.int8] | None
    swapped_markers: Indices
    swapped_samples: Indices
    empty_calls: Mask | None = None
    sex: SexChromosome | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples(_ReadOnly):
    """Every individual of the input.

    Attributes
    ----------
    used : bool (samples,)
    off_type : object (samples,)
        Why the fit took it for no offspring, or "".
    crossovers, miscall_share : float64 (samples,)
        On the map that it was judged by; NaN if it was not.
    errors : float32 (samples, class, call) or None
        Each one's miscalls beyond those of the markers.
    masked_calls : int64 (calls, 2)
        The marker and the sample of each call that is taken for missing.
    male_log_odds : float64 (samples,) or None
        From the homologs, if those of a group foretell the stated sexes.
    """

    names: tuple[str, ...]
    used: Mask
    off_type: NDArray[np.object_]
    crossovers: Doubles
    miscall_share: Doubles
    errors: Floats | None
    masked_calls: Indices
    male_log_odds: Doubles | None = None


@dataclass(frozen=True)
class Thinning:
    """Because neighbours share errors, the markers of the search were `spacing_cm` apart.

    `inflation` is the factor by which all markers together would have stretched the map. With
    `runs`, all markers were then fitted again with a model of the errors. A reference does without.
    """

    spacing_cm: float
    inflation: float
    runs: bool = True


@dataclass(frozen=True)
class Interference:
    """The gamma model's `shape`, and a factor on all distances. Unless `estimated`, the prior's."""

    shape: float
    scale: float
    estimated: bool


@dataclass(frozen=True)
class Unseen:
    """For crossovers that leave no trace, each parent's distances get one of the `factors`."""

    cause: str
    factors: tuple[float, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(_ReadOnly):
    """A fitted map.

    Attributes
    ----------
    markers : tuple of str
        All of the input's, placed or not.
    haplotypes, families, strata : tuple of str
        The names of the columns of each group's `alleles`, `other_allele` and `error_rate`.
    kinds : int8 (markers,)
        See `fastmap.evidence.kinds`.
    two_locus : bool (markers,)
        Whether its calls follow two places of the genome.
    artefact : int32 (markers,)
        Its number from 1, if it is in a cluster that is no chromosome; else 0.
    read_parameters : float64 (markers, 4) or None
        See `fastmap.evidence.reads.model`.
    sex_parent : int or None
        The one whose homologs foretell the stated sexes.
    not_run : dict
        For each check that could not be made, the reason.
    fingerprint : str
        A hash of the evidence, and of the settings that bear on the estimates.
    other_designs : dict
        For populations whose calls would look the same, the map's log likelihood ratio.
    """

    design: Design
    coding: Coding
    markers: tuple[str, ...]
    haplotypes: tuple[str, ...]
    families: tuple[str, ...]
    strata: tuple[str, ...]
    groups: tuple[LinkageGroup, ...]
    samples: Samples
    kinds: NDArray[np.int8]
    two_locus: Mask
    artefact: NDArray[np.int32]
    read_parameters: Doubles | None
    thinning: Thinning | None
    interference: Interference | None
    sex_parent: int | None
    not_run: dict[str, str]
    fingerprint: str
    unseen: Unseen | None = None
    other_designs: dict[str, float] = field(default_factory=dict)

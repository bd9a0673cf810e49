"""`genotype_probabilities`: what each offspring inherited, along any map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arguments import check_number
from fastmap.arrays import Doubles, Floats, Indices
from fastmap.blocks.crosses import check_error_rate, cross_of
from fastmap.blocks.exact import JointChain
from fastmap.blocks.on_map import (
    LEAST_ERROR_RATE,
    LaidGroup,
    at_given_cm,
    check_distances,
    haldane_cm,
    laid_groups,
    tracks,
)
from fastmap.errors import SettingsError
from fastmap.evidence.panel import Panel
from fastmap.formats import as_genotypes
from fastmap.formats.limits import memory_bytes
from fastmap.genotypes import Genotypes
from fastmap.model.evidence import Evidence, column_names
from fastmap.model.fitted import FREE, LinkageGroup, Model
from fastmap.model.inference import posterior
from fastmap.model.lattice import nearest
from fastmap.model.stratum import Strata
from fastmap.notebook import short_table
from fastmap.places import Places, as_places
from fastmap.results.tables import Table, text_column
from fastmap.route.constraint import model_of
from fastmap.route.haplotypes import founder_alleles
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.sources import GenotypesLike, MapLike
from fastmap.views.haplotypes import named_copies
from fastmap_kernels.parents import OTHER_ALLELE

_FINEST_STEP_CM = 0.01


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GenotypeProbabilities:
    """The probability of each genotype, by descent, at some positions of a map.

    Attributes
    ----------
    positions : dict
        The columns `group`, `position_cm` and `marker`, which is empty on a grid.
    individuals, genotypes, homologs : tuple of str
        A genotype is named by its homologs, as in `P1/P2` or `P1_1/P1_3`.
    probabilities : float32 (positions, individuals, genotypes)
        From ploidy 4 on, a full-sib family's genotypes are each parent's gametes, and each
        parent's add up to 1.
    copies : int8 (genotypes, homologs)
        `probabilities @ copies` is the expected number of copies of each homolog.
    phase : dict
        For each `marker` that was used, the allele on each founder haplotype: 1 for the counted
        one and 0 for the other. It is -1 if unknown, and for markers of more than two alleles.
    notes : tuple of str
        What was left out.
    """

    positions: Table
    individuals: tuple[str, ...]
    genotypes: tuple[str, ...]
    homologs: tuple[str, ...]
    probabilities: Floats
    copies: NDArray[np.int8]
    phase: Table
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<GenotypeProbabilities: {self._headline()}>"

    def _repr_html_(self) -> str:
        groups, first, sizes = np.unique(
            self.positions["group"], return_index=True, return_counts=True
        )
        table = {"group": groups[first.argsort()], "positions": sizes[first.argsort()]}
        return short_table("GenotypeProbabilities", self._headline(), table)

    def _headline(self) -> str:
        return "{:,} positions, {:,} individuals, {:,} genotypes".format(*self.probabilities.shape)


class _Along(NamedTuple):
    """One group. `states` has (positions, states, individuals) for each stratum."""

    name: str
    cm: Doubles
    marker: NDArray[np.object_]
    states: list[Floats]
    phased: NDArray[np.object_]
    alleles: NDArray[np.int8]


def genotype_probabilities(
    genotypes: GenotypesLike,
    linkage_map: MapLike,
    *,
    step_cm: float | None = None,
    error_rate: float | None = None,
    map_function: str | None = None,
    threads: int | None = None,
) -> GenotypeProbabilities:
    """Each offspring's genotype probabilities along a map, whose cM are kept.

    A result of fastmap for the same samples is used as it was fitted, with its phase, its errors
    and the samples that it kept, unless `error_rate` or `map_function` is given. For any other map
    the phase is fitted here.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    linkage_map : anything that `compare` takes
    step_cm : float, optional
        Give them on a grid from each group's first marker, instead of at the markers.
    error_rate : float, optional
        The share of wrong calls, each of which is any other genotype with the same chance. By
        default each marker's errors are estimated.
    map_function : {"haldane", "kosambi"}, optional
        Turns the cM between neighbouring markers into recombination fractions. By default
        Haldane's.
    threads : int, optional
    """
    if error_rate is not None:
        check_error_rate(error_rate, LEAST_ERROR_RATE)
    if step_cm is not None:
        check_number("step_cm", step_cm, _FINEST_STEP_CM)
    runtime, calls = Runtime(threads), as_genotypes(genotypes, threads=threads)
    model = model_of(linkage_map) if error_rate is None and map_function is None else None
    with single_threaded_blas:
        if model is not None and model.samples.names == calls.individuals:
            evidence = Evidence.of(model, calls, runtime)
            found = runtime.map(lambda own: _as_fitted(model, evidence, own, step_cm), model.groups)
            return _gathered(evidence.genotypes, evidence.panel, found, ())
        places, function = as_places(linkage_map, "the map"), map_function or "haldane"
        check_distances(places, function)
        cross = cross_of(calls, runtime)
        calls, panel = cross.genotypes, cross.panel
        groups, notes = _with_data(places, laid_groups(places, calls, panel, "the map"))
        found = runtime.map(
            lambda own: _on_any_map(calls, panel, places, own, step_cm, error_rate, function),
            groups,
        )
        return _gathered(calls, panel, found, notes)


def _with_data(places: Places, groups: list[LaidGroup]) -> tuple[list[LaidGroup], tuple[str, ...]]:
    notes = list(places.notes)
    if unused := sum(int((group.locus < 0).sum()) for group in groups):
        notes.append(f"{unused:,} markers of the map have no calls that segregate.")
    if empty := [group.name for group in groups if (group.locus < 0).all()]:
        notes.append(f"Groups with no other markers were left out: {', '.join(empty)}.")
    return [group for group in groups if group.name not in empty], tuple(notes)


def _stops(
    cm: Doubles, names: list[str], step: float | None
) -> tuple[Doubles, NDArray[np.object_]]:
    if step is None:
        return cm, text_column(names)
    grid = cm.min() + step * np.arange(int(np.ptp(cm) / step + 1e-9) + 1)
    return grid, np.full(len(grid), "", object)


def _first_alleles(alleles: NDArray[np.int8], first_row: Indices) -> NDArray[np.int8]:
    return np.where(np.diff(first_row)[:, None] > 1, np.int8(FREE), alleles[first_row[:-1]])


def _as_fitted(model: Model, evidence: Evidence, group: LinkageGroup, step: float | None) -> _Along:
    names = [model.markers[row] for row in group.marker.tolist()]
    cm, marker = _stops(group.cm, names, step)
    found = posterior(model, evidence, group).posterior
    at = group.position if step is None else group.scale.position_at(cm)
    nodes, states = nearest(found.lattice.position, at), []
    for part, by_chain in zip(found.strata, found.states, strict=True):
        sizes = zip(by_chain, part.chains.states, strict=True)
        states.append(np.hstack([part.from_lanes(own[nodes, :, :size]) for own, size in sizes]))
    alleles = _first_alleles(group.alleles, group.first_row)
    return _Along(group.name, cm, marker, states, text_column(names), alleles)


def _on_any_map(
    genotypes: Genotypes,
    panel: Panel,
    places: Places,
    laid: LaidGroup,
    step: float | None,
    error_rate: float | None,
    map_function: str,
) -> _Along:
    cm, marker = _stops(laid.position, [places.markers[row] for row in laid.rows.tolist()], step)
    used, haldane = laid.informative(), haldane_cm(laid.position, map_function)
    strata, families = Strata.of(panel, used.locus), panel.families
    group = at_given_cm(strata, haldane[laid.locus >= 0], error_rate)
    # The homologs are numbered as a build numbers them.
    variables, first_row = panel.variables_at(used.marker)
    alleles = founder_alleles(genotypes, panel, variables, group.phase)
    oriented = alleles.clip(0) ^ panel.source.flipped[variables, None]
    group = group.but(phase=families.phase(oriented, group.phase >= OTHER_ALLELE))
    stops = haldane if step is None else np.interp(cm, laid.position, haldane)
    states = [track.probabilities() for track in tracks(group, strata, error_rate, stops)]
    alleles = _first_alleles(alleles, first_row)
    alleles[panel.source.allele[variables[first_row[:-1]]] >= 0] = FREE
    names = text_column(places.markers[row] for row in used.rows.tolist())
    return _Along(laid.name, cm, marker, states, names, alleles)


def _gathered(
    genotypes: Genotypes, panel: Panel, found: list[_Along], notes: tuple[str, ...]
) -> GenotypeProbabilities:
    families, haplotypes = panel.families, column_names(genotypes, panel.families)[0]
    whole = []
    for family, stratum in enumerate(families.stratum):
        states = JointChain.of(families.crosses[stratum]).genotypes[:, None].astype(np.float32)
        homologs, copies = named_copies(
            panel.design, families, haplotypes, states, np.array([family])
        )
        whole.append(copies[:, 0].astype(np.int8))
    # Sorted so that the first homolog's genotypes come first, as AA, AB and BB do.
    negated, column = np.unique(-np.vstack(whole), axis=0, return_inverse=True)
    column, first = column.ravel(), np.cumsum([0, *map(len, whole)])
    used, sizes = np.sort(panel.individuals), [len(own.cm) for own in found]
    if (needed := 4 * sum(sizes) * len(used) * len(negated)) > memory_bytes():
        raise SettingsError(
            f"the probabilities would take {needed / 1e9:,.0f} GB; give a wider step_cm"
        )
    probabilities = np.zeros((sum(sizes), len(used), len(negated)), np.float32)
    at = used.searchsorted(panel.individuals)
    for own, out in zip(found, np.split(probabilities, np.cumsum(sizes)[:-1]), strict=True):
        for stratum, states in enumerate(own.states):
            members = families.columns(stratum)
            for state in range(states.shape[1]):
                genotype = column[first[families.family[members]] + state]
                out[:, at[members], genotype] = states[:, state]
    if absent := len(genotypes.individuals) - len(used):
        notes = (*notes, f"{absent:,} individuals have no calls, or were set aside by the map.")
    alleles = np.vstack([own.alleles for own in found])
    return GenotypeProbabilities(
        positions={
            "group": text_column(own.name for own in found).repeat(sizes),
            "position_cm": np.concatenate([own.cm for own in found]),
            "marker": np.concatenate([own.marker for own in found]),
        },
        individuals=tuple(genotypes.individuals[k] for k in used),
        genotypes=tuple("/".join(np.repeat(homologs, -row)) for row in negated),
        homologs=homologs,
        probabilities=probabilities,
        copies=-negated,
        phase={"marker": np.concatenate([own.phased for own in found])}
        | dict(zip(haplotypes, alleles.T.copy(), strict=True)),
        notes=notes,
    )

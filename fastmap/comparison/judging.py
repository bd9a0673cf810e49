"""`score`: any mappers' maps, judged by the genotypes alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.blocks.crosses import cross_of
from fastmap.blocks.on_map import (
    LaidGroup,
    fitted_in_order,
    in_one_meiosis,
    laid_groups,
    tracks,
    with_best_phase,
)
from fastmap.comparison.disputes import disputed_stretches
from fastmap.comparison.match import Match
from fastmap.comparison.several import named_maps
from fastmap.errors import InputError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Selection, indices_of
from fastmap.model.group_map import GroupMap
from fastmap.model.stratum import Strata
from fastmap.notebook import short_table
from fastmap.places import Places
from fastmap.places.choice import OF_BASES
from fastmap.results.tables import Table, text_column
from fastmap.route.building import Cross
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.sources import GenotypesLike, MapLike

NO_DISTANCES = "rank"
"""The `Places.unit` of a map that gives only an order."""

_FEW_SHARED = 0.5  # of the largest map's markers


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """How well some maps explain the genotypes; `docs/judging.md` defines the figures.

    Attributes
    ----------
    maps : dict
        Columns with a row for each: `map`, `groups`, `placed`, `length_cm`, `crossovers`,
        `log_likelihood`, `standard_error` and `log_likelihood_at_cm`.
    stretches : dict
        Where a `map` disagrees with the `best`: that one's `group`, `start`, `end`, `first_marker`
        and `last_marker`, the number of `markers`, and the `kind`, which is `order` or `group`.
    best : str
        The map with the highest log-likelihood.
    shared_markers, individuals : int
        Those that were scored.
    notes : tuple of str
    """

    maps: Table = field(repr=False)
    stretches: Table = field(repr=False)
    best: str
    shared_markers: int
    individuals: int
    notes: tuple[str, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        headline = f"{self.shared_markers:,} shared markers, {self.individuals:,} individuals"
        return short_table("Scores", headline, self.maps)


def score(
    genotypes: GenotypesLike,
    *maps: MapLike,
    names: Sequence[str] | None = None,
    held_out: Selection | None = None,
    threads: int | None = None,
) -> Scores:
    """Score maps of one cross by its genotypes, on the markers that all of them place.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    *maps : anything that `compare` takes
    names : sequence of str, optional
        By default the maps' paths, or their numbers.
    held_out : optional
        Individuals that the maps were built without, as for `Genotypes.select`. Only they are
        scored, with the phase, errors and distances that the others give.
    threads : int, optional
    """
    if not maps:
        raise SettingsError("give at least one map to score")
    named, runtime = named_maps(maps, names), Runtime(threads)
    with single_threaded_blas:
        cross = cross_of(genotypes, runtime)
        scored = None
        if held_out is not None:
            scored = np.zeros(len(individuals := cross.genotypes.individuals), bool)
            scored[indices_of(held_out, individuals, "individual")] = True
        return scores_of(cross, named, scored, runtime)


def scores_of(
    cross: Cross, maps: Mapping[str, Places], held_out: Mask | None, runtime: Runtime
) -> Scores:
    """`held_out` is by individual of the input."""
    notes = [note for places in maps.values() for note in places.notes]
    fitted, scored = (
        (cross.panel,) * 2 if held_out is None else _parted(cross.panel, held_out, notes)
    )
    laid = {
        name: laid_groups(places, cross.genotypes, cross.panel, f"the map {name!r}")
        for name, places in maps.items()
    }
    markers = [np.concatenate([group.marker for group in groups]) for groups in laid.values()]
    placed = np.array([np.count_nonzero(own >= 0) for own in markers])
    on_maps = np.bincount(np.concatenate(markers) + 1, minlength=len(cross.genotypes.markers) + 1)
    shared = np.append((on_maps[1:] == len(maps)) & (cross.panel.locus_of_marker >= 0), False)
    if shared.sum() < 2:
        raise InputError("the maps share fewer than two markers that segregate in the genotypes")
    groups = [
        [own.take(shared[own.marker]).facing_one_way() for own in whole if shared[own.marker].any()]
        for whole in laid.values()
    ]
    rows = {
        name: np.concatenate([own.rows for own in parts])[_by_marker(parts)]
        for name, parts in zip(maps, groups, strict=True)
    }
    crossovers, refitted, kept = np.swapaxes(_figures(fitted, scored, groups, runtime), 0, 1)
    best = list(maps)[leader := int(refitted.sum(axis=1).argmax())]
    in_cm = np.array([places.unit not in (*OF_BASES, NO_DISTANCES) for places in maps.values()])
    stretches = [
        disputed_stretches(Match(maps[best], maps[name], rows[best], rows[name])) for name in maps
    ]
    notes += [
        f"{len(own) - count:,} markers of {name} have no genotypes."
        for name, own, count in zip(maps, markers, placed, strict=True)
        if count < len(own)
    ]
    if shared.sum() < _FEW_SHARED * placed.max():
        notes.append(
            f"Only {shared.sum():,} markers are on all maps. To judge the others on more, leave "
            f"out {list(maps)[placed.argmin()]}."
        )
    return Scores(
        maps={
            "map": text_column(maps),
            "groups": np.array([len(places.group_names) for places in maps.values()]),
            "placed": placed,
            "length_cm": np.where(in_cm, [own.extents()[1].sum() for own in maps.values()], np.nan),
            "crossovers": crossovers.sum(axis=1).astype(np.int64),
            "log_likelihood": refitted.sum(axis=1),
            # Individuals are independent, so their differences give the error of the sum.
            "standard_error": (refitted - refitted[leader]).std(axis=1)
            * np.sqrt(refitted.shape[1]),
            "log_likelihood_at_cm": np.where(in_cm, kept.sum(axis=1), np.nan),
        },
        stretches={"map": text_column(maps).repeat([len(own["kind"]) for own in stretches])}
        | {name: np.concatenate([own[name] for own in stretches]) for name in stretches[0]},
        best=best,
        shared_markers=int(shared.sum()),
        individuals=len(scored.individuals),
        notes=tuple(dict.fromkeys(notes)),
    )


def _parted(panel: Panel, held_out: Mask, notes: list[str]) -> tuple[Panel, Panel]:
    """The individuals to fit, and those to score."""
    out, parents = held_out[panel.individuals], panel.families.parents[panel.families.family]
    if out.all() or not out.any():
        raise SettingsError("held_out must name some of the individuals with calls, and not all")
    phased = np.asarray(np.isin(parents, [-1, *np.unique(parents[~out])]).all(axis=1))
    reason = "have a parent with no offspring among the others, whose phase is thus unknown"
    if not phased[out].any():
        raise InputError(f"all held-out individuals {reason}")
    if not phased.all():
        notes.append(
            f"{np.count_nonzero(~phased):,} held-out individuals {reason}. They were not scored."
        )
    return panel.with_columns(np.flatnonzero(~out)), panel.with_columns(
        np.flatnonzero(out & phased)
    )


def _by_marker(groups: list[LaidGroup]) -> Indices:
    return np.concatenate([own.marker for own in groups]).argsort()


def _figures(
    fitted: Panel, scored: Panel, maps: list[list[LaidGroup]], runtime: Runtime
) -> list[Doubles]:
    """For each map and individual: crossovers, and the log-likelihood at new cM and at its own.

    Each map may take over any other's phase, so that luck in phasing favours none.
    """
    fits = [
        runtime.map(lambda own: fitted_in_order(Strata.of(fitted, own.locus)), groups)
        for groups in maps
    ]
    phases = np.zeros((len(maps), len(fitted.calls), len(fitted.families)), np.int64)
    for phase, groups in zip(phases, fits, strict=True):
        for group in groups:
            phase[fitted.rows_of(group.loci)[0]] = group.phase

    def of_group(task: tuple[LaidGroup, GroupMap]) -> Doubles:
        laid, group = task
        strata = Strata.of(fitted, laid.locus)
        group = with_best_phase(group, strata, phases[:, fitted.rows_of(laid.locus)[0]])
        group = in_one_meiosis(group, strata)
        strata = strata if scored is fitted else Strata.of(scored, laid.locus)
        refitted, kept = tracks(group, strata), tracks(group.but(position=laid.position), strata)
        return np.array(
            [
                np.concatenate([track.crossovers() for track in refitted]),
                np.concatenate([track.log_likelihoods() for track in refitted]),
                np.concatenate([track.log_likelihoods() for track in kept]),
            ]
        )

    tasks = (zip(*pair, strict=True) for pair in zip(maps, fits, strict=True))
    return [np.sum(runtime.map(of_group, groups), axis=0) for groups in tasks]

"""`extend`: new markers and new offspring on a map that stays as it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices, positions_in
from fastmap.editing.counted_allele import (
    FEWEST_FOR_MIXTURE,
    SURE_NATS,
    log_odds_of,
    nats_by_linkage,
)
from fastmap.editing.enlarging import enlarged, padded
from fastmap.editing.incoming import Incoming
from fastmap.editing.new_markers import with_markers
from fastmap.editing.offspring import Judged, judged
from fastmap.editing.on_reference import OnReference
from fastmap.editing.refitting import refitted, sex_locus
from fastmap.editing.reopened import Reopened, ResultLike, closed, reopen, stored_result
from fastmap.errors import InputError, SettingsError
from fastmap.findings.finding import listed
from fastmap.formats import as_genotypes
from fastmap.genotypes import Genotypes
from fastmap.linkage import SETTLED
from fastmap.reference.positions import FROM_INPUT, Reference, as_reference, file_of, has_positions
from fastmap.results.linkage_map import DROPPED, NOT_IN_ORDER, LinkageMap, counted, design_of
from fastmap.results.tables import text_column
from fastmap.route.finishing import scaffold_of
from fastmap.route.parts import with_fit_of
from fastmap.route.regrouping import SCAFFOLD_LOCI
from fastmap.runtime import Progress, Runtime, single_threaded_blas
from fastmap.screen.parentage import reassigned
from fastmap.sources import GenotypesLike, MapLike, PedigreeLike

_MOST_CONFLICTS = 0.2  # of the calls that both sets have; two samples of one plant differ at fewer
_FEWEST_COMPARED = 20
_MORE_CALLS = 1.5  # times as many; with fewer, a second try lets in poor markers by chance
_MOST_UNDECIDED = 0.5  # of the markers that both sets have


def extend(
    result: ResultLike,
    data: GenotypesLike,
    *,
    refit: bool = False,
    parents: Sequence[str] | None = None,
    pedigree: PedigreeLike | None = None,
    reference: MapLike | None = None,
    homolog_probabilities: bool = False,
    impute: bool = False,
    crossovers: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LinkageMap:
    """Place new markers and score new offspring on a map, whose positions and phases stay.

    Markers and samples are matched by name, and the calls that `result` has stand. Where `data`
    counts the other allele, that is recognised. `summary["edits"]` says what was added.

    Parameters
    ----------
    result : LinkageMap or path
        It is not changed.
    data : Genotypes, path, array or data frame
        New markers of its offspring, new offspring of its parents, or both.
    refit : bool
        Then estimate all distances again. The old markers keep their order.
    parents, pedigree : optional
        As for `read`. New offspring of a map of several families need a `pedigree`.
    reference : optional
        As for `build_map`: the places of the new markers, if the map follows a reference that was
        not the input's own positions.
    homolog_probabilities, impute, crossovers : bool
        Add these, as in `build_map`. Those that `result` has are always kept up to date.
    threads, progress
        As for `build_map`.

    Raises
    ------
    InputError, SettingsError

    Examples
    --------
    >>> import fastmap
    >>> calls = fastmap.simulate(population="f2", markers=90, chromosomes=2, seed=1).genotypes
    >>> result = fastmap.build_map(calls[:60])
    >>> fastmap.extend(result, calls[60:]).summary["placed"]
    90
    """
    stored = stored_result(result, data, pedigree, file_of(reference))
    if reference is not None and stored.reference is None:
        raise SettingsError("--reference is for a map that follows one, and this was built without")
    outputs = {
        "homolog_probabilities": homolog_probabilities,
        "impute": impute,
        "crossovers": crossovers,
    }
    runtime = Runtime(threads, progress)
    with runtime.stage("read"):
        stated = {} if isinstance(data, Genotypes) else design_for_reading(stored)
        new = as_genotypes(data, parents=parents, pedigree=pedigree, threads=threads, **stated)
    if stored.genotypes.pooled is not None or new.pooled is not None:
        raise InputError("a skim's pools rest on all its reads; build again from all the files")
    with single_threaded_blas:
        with runtime.stage("screen"):
            before = reopen(stored, outputs, runtime)
            incoming = Incoming.of(new, before.genotypes, before.model)
            opened = _with_calls(before, incoming)
        candidates = _worth_trying(opened, before, incoming.calls.markers)
        opened = _with_reference(opened, before, reference)
        with runtime.stage("place"):
            opened = with_markers(opened, candidates)
        opened = _recorded(opened, before, candidates, refit)
        if refit:
            opened = _refitted(opened, before).recorded("refit", "Estimated the distances again.")
        return closed(_with_sex_locus(opened, before))


def design_for_reading(result: LinkageMap) -> dict[str, Any]:
    """The arguments of `read` that a few samples would not show."""
    design = design_of(result)
    if design.founders:  # they are found by the names that the map has
        return {"ploidy": 2}
    return {"ploidy": design.ploidy, "population": None if result.families else design.population}


def _with_calls(before: Reopened, incoming: Incoming) -> Reopened:
    """With the incoming calls as counts of the map's allele, and the new offspring judged."""
    first_new, nats = len(before.genotypes.individuals), incoming.other_allele_nats(before.model)

    def tried(nats: Doubles) -> tuple[Judged, Doubles]:
        log_odds = np.where(np.isnan(nats), 0, log_odds_of(np.nan_to_num(nats)))
        log_odds[~incoming.can_turn] = -np.inf
        mended = incoming.turned(log_odds > 0).without(np.abs(log_odds) < SETTLED)
        _check_conflicts(mended)
        return judged(enlarged(before, mended.joined()), first_new), log_odds

    found, log_odds = tried(nats)
    design, size = before.model.design, int(found.opened.model.samples.used[first_new:].sum())
    # Later backcrosses favour one founder, so their mirror images fit the map less well.
    skewed = design.breeding.backcrosses > design.two_class
    in_doubt = skewed or found.other_allele > SURE_NATS or np.abs(log_odds).min() < SETTLED
    if found.misfits or (size and in_doubt):
        as_read, mirrored = (
            enlarged(before, incoming.turned(incoming.can_turn & turn).joined())
            for turn in (False, True)
        )
        rows = positions_in(as_read.model.markers, incoming.calls.markers)
        known = np.zeros(len(as_read.model.markers))
        known[rows] = nats
        again, by_linkage = tried(nats_by_linkage(as_read, mirrored, first_new, known)[rows])
        # Some choice of alleles also suits strangers a little better, but they stay off-types.
        if 2 * again.misfits < as_read.model.samples.used[first_new:].sum():
            found, log_odds = again, by_linkage
    opened = _moved(before, found)
    return replace(
        opened, notes=(*incoming.notes, *_allele_notes(incoming, log_odds, opened, nats))
    )


def _check_conflicts(incoming: Incoming) -> None:
    differing, compared = incoming.conflicts
    if compared >= _FEWEST_COMPARED and differing > _MOST_CONFLICTS * compared:
        raise InputError(
            f"these genotypes differ from the map's in {differing:,} of the {compared:,} calls "
            "that both have, whichever allele is counted; the same names must stand for "
            "other samples or markers"
        )


def _moved(before: Reopened, found: Judged) -> Reopened:
    """With the new samples in the families that they fit."""
    genotypes = found.opened.genotypes
    if not found.moves or (pedigree := genotypes.pedigree) is None:
        return found.opened
    genotypes = replace(genotypes, pedigree=reassigned(pedigree, found.moves))
    opened = judged(enlarged(before, genotypes), len(before.genotypes.individuals)).opened
    for column in found.moves:
        if opened.individuals["status"][column] == "used":
            stated = (pedigree.parents[side[column]] for side in (pedigree.mother, pedigree.father))
            opened.individuals["status"][column] = "moved"
            opened.individuals["detail"][column] = f"from {' x '.join(stated)}"
    return opened


def _allele_notes(
    incoming: Incoming, log_odds: Doubles, opened: Reopened, nats: Doubles
) -> list[str]:
    names, shared, notes = text_column(incoming.calls.markers), int(incoming.can_turn.sum()), []
    unsure = np.abs(log_odds) < SETTLED
    turned = (log_odds > 0) & ~unsure
    mended = incoming.turned(turned)
    advice = "With the parents or a few of the map's offspring in the file, it would be."
    if unsure.sum() > _MOST_UNDECIDED * shared and (incoming.columns < 0).any():
        raise InputError(
            "these genotypes count the other allele at many markers, and at which is not known. "
            + advice
        )
    if turned.any():
        where = "throughout" if turned.sum() == shared else f"at {listed(names[turned])}"
        notes.append(
            f"The added genotypes count the other allele {where}, and were turned round at "
            f"{counted(int(turned.sum()), 'marker')}."
        )
    elif shared and not nats.any() and opened.model.design.inbred and (incoming.columns < 0).any():
        notes.append(
            "The added genotypes were taken to count the map's allele. In this design, only the "
            "parents or some of the map's offspring in the file could show otherwise."
        )
    added = opened.individuals["status"][len(incoming.old.individuals) :]
    if 0 < len(added) < FEWEST_FOR_MIXTURE and (added == "off-type").all() and not nats.any():
        notes.append(
            "So few offspring also look like off-types if their file counts the other allele at "
            "some markers. With the parents or a few of the map's offspring in it, that is seen."
        )
    if unsure.any():
        notes.append(
            f"The added calls at {counted(int(unsure.sum()), 'marker')} were not used, since the "
            f"allele that they count is not known: {listed(names[unsure])}. {advice}"
        )
    if (conflicts := mended.without(unsure).conflicts)[0]:
        notes.append(
            f"Of the {conflicts[1]:,} added calls that the map already had, {conflicts[0]:,} "
            "differ. The map's were kept."
        )
    return notes


def _worth_trying(opened: Reopened, before: Reopened, names: Sequence[str]) -> Indices:
    """Of these markers: the new ones, and the unplaced ones that were never tried on such data."""
    model, reasons = opened.model, opened.reasons
    markers = np.sort(positions_in(model.markers, names))
    old = markers[markers < len(before.model.markers)]
    old = old[np.array([reasons.get(model.markers[k], DROPPED) != DROPPED for k in old], bool)]
    old = old[~model.two_locus[old] & (model.artefact[old] == 0)]
    now, then = ((each.genotypes.dosages[old] >= 0).sum(axis=1) for each in (opened, before))
    untried = np.array([reasons[model.markers[k]] == NOT_IN_ORDER for k in old], bool)
    again = old[untried | (now > _MORE_CALLS * then)]
    return np.append(again, markers[markers >= len(before.model.markers)])


def _with_reference(opened: Reopened, before: Reopened, source: MapLike | None) -> Reopened:
    """With the places of the new markers. Those of the old ones stay."""
    if (stored := before.on_reference) is None:
        return opened
    old, size = stored.reference.table(), len(opened.genotypes.markers)
    names, position = padded(old["chromosome"], size, ""), padded(old["position"], size, np.nan)
    added = slice(len(old["position"]), None)
    if source is None and has_positions(before.genotypes):
        own = as_reference(FROM_INPUT, before.genotypes).position
        source = FROM_INPUT if np.array_equal(own, old["position"], equal_nan=True) else None
    if source is not None:
        given = as_reference(source, opened.genotypes)
        if given.unit != stored.reference.unit:
            raise SettingsError(
                f"--reference is in {given.unit}, and the map's was in {stored.reference.unit}"
            )
        names[added], position[added] = (column[added] for column in given.table().values())
    if lacking := int(np.isnan(position[added]).sum()):
        note = f"The reference has no position for {counted(lacking, 'added marker')}"
        note += "." if source is not None else "; give their places with `--reference`."
        opened = replace(opened, notes=(*opened.notes, note))
    on_reference = OnReference(
        reference=Reference.of(names, position, stored.reference.unit),
        facts=stored.facts,
        label=padded(stored.label, size, -1),
        kind=padded(stored.kind, size, -1),
        oriented=padded(stored.oriented, size, False),
        lod=padded(stored.lod, size, np.nan),
    )
    return replace(opened, on_reference=on_reference)


def _recorded(opened: Reopened, before: Reopened, candidates: Indices, refit: bool) -> Reopened:
    model, (markers, samples) = opened.model, before.genotypes.dosages.shape
    on_map = np.concatenate([group.marker for group in model.groups])
    placed = np.isin(candidates, on_map)
    new_markers, new_samples = len(model.markers) - markers, len(model.samples.names) - samples
    filled = np.count_nonzero(
        opened.genotypes.dosages[:markers, :samples] != before.genotypes.dosages
    )
    if not (new_markers or new_samples or filled or placed.any() or refit):
        raise InputError("these genotypes have no marker, offspring or call that the map lacks")
    sentences = []
    if new_markers:
        count = int(placed[candidates >= markers].sum())
        sentences.append(f"Added {counted(new_markers, 'marker')}, and placed {count:,}.")
    if count := int(placed[candidates < markers].sum()):
        sentences.append(f"Placed {counted(count, 'marker')} that had no place.")
    if new_samples:
        aside = Counter(opened.individuals["status"][samples:][~model.samples.used[samples:]])
        why = listed([f"{count:,} as {status}" for status, count in aside.items()] or ["none"])
        sentences.append(f"Added {new_samples:,} offspring, and set aside {why}.")
    if filled:
        sentences.append(f"Filled in {counted(int(filled), 'missing call')}.")
    tried = set(text_column(model.markers)[candidates])
    reasons = {name: reason for name, reason in opened.reasons.items() if name not in tried}
    return replace(opened, reasons=reasons).recorded(
        "extend",
        " ".join(sentences) or "Added nothing.",
        markers=new_markers,
        placed=int(placed.sum()),
        offspring=new_samples,
        calls_filled=int(filled),
    )


def _refitted(opened: Reopened, before: Reopened) -> Reopened:
    """The new markers join the fit, and can move unless they follow a reference."""
    model, groups = opened.model, []
    old = np.concatenate([group.marker for group in before.model.groups])
    movable = ~np.isin(opened.cross.panel.locus_of_marker, opened.cross.panel.locus_of_marker[old])
    for group in model.groups:
        loci, wanted = opened.evidence.loci_of(group.marker), group.in_fit.copy()
        if (new := movable[group.marker]).any() and wanted.sum() < SCAFFOLD_LOCI:
            wanted |= np.isin(loci, scaffold_of(loci[new]))
        groups.append(with_fit_of(group, loci, wanted))
    if opened.on_reference is not None:
        anchored = opened.cross.panel.locus_of_marker[opened.on_reference.label >= 0]
        movable &= ~np.isin(opened.cross.panel.locus_of_marker, anchored)
    return refitted(opened.with_groups(groups), range(len(groups)), movable)


def _with_sex_locus(opened: Reopened, before: Reopened) -> Reopened:
    """If the homologs of a group foretell sex, the new offspring's sexes too."""
    samples, size = opened.model.samples, len(before.genotypes.individuals)
    if samples.male_log_odds is None or len(samples.names) == size:
        return opened
    if (locus := sex_locus(opened, [g for g in opened.model.groups if g.sex_chromosome])) is None:
        return opened
    log_odds = np.append(samples.male_log_odds[:size], locus.male_log_odds[size:])
    return replace(
        opened, model=replace(opened.model, samples=replace(samples, male_log_odds=log_odds))
    )

"""Take markers and samples off a map. Their calls stay with the result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Mask
from fastmap.editing.refitting import refitted
from fastmap.editing.reopened import Reopened
from fastmap.errors import SettingsError
from fastmap.findings.finding import listed
from fastmap.results.linkage_map import DROPPED, counted
from fastmap.results.tables import text_column
from fastmap.route.parts import part_of, with_fit_of
from fastmap.screen.screening import FEWEST_INDIVIDUALS


def dropped(opened: Reopened, markers: Mask, samples: Mask) -> Reopened:
    """Both are by the model's. The groups that lose any evidence are fitted again."""
    touched: set[str] = set()
    if markers.any():
        names = text_column(opened.model.markers)[markers].tolist()
        opened, touched = _without_markers(opened, markers)
        sentence = f"Dropped {counted(len(names), 'marker')}: {listed(names)}."
        opened = opened.recorded("drop_markers", sentence, markers=names)
    if samples.any():
        if (samples & opened.model.samples.used).any():
            touched = {group.name for group in opened.model.groups}
        opened = _without_samples(opened, samples)
    return _refitted(opened, touched)


def without_poor_markers(opened: Reopened, most: float) -> Reopened:
    """A new fit changes the error rates a little, so this goes on until none is too high."""
    names: list[str] = []
    while True:
        poor = np.zeros(len(opened.model.markers), bool)
        for group in opened.model.groups:
            poor[group.marker] = group.miscall_share > most
        if not poor.any():
            break
        names += text_column(opened.model.markers)[poor].tolist()
        opened = _refitted(*_without_markers(opened, poor))
    sentence = f"Dropped {counted(len(names), 'marker')} with an error rate above {most:g}"
    sentence += f": {listed(names)}." if names else "."
    return opened.recorded("max_error_rate", sentence, rate=most, markers=names)


def _refitted(opened: Reopened, names: set[str]) -> Reopened:
    return refitted(opened, [k for k, g in enumerate(opened.model.groups) if g.name in names])


def _without_markers(opened: Reopened, markers: Mask) -> tuple[Reopened, set[str]]:
    """Also the groups that have lost a locus of their fit."""
    model, groups, touched = opened.model, [], set()
    for group in model.groups:
        if (gone := markers[group.marker]).all():
            opened = opened.recorded(
                "drop_group", f"{group.name} has no marker left.", group=group.name
            )
            continue
        if gone.any():
            loci = opened.cross.panel.locus_of_marker[group.marker]
            fitted, loci = loci[group.in_fit], loci[~gone]
            group = with_fit_of(part_of(group, np.flatnonzero(~gone)), loci, np.isin(loci, fitted))
            if not np.isin(fitted, loci).all():
                touched.add(group.name)
        groups.append(group)
    if not groups:
        raise SettingsError("these edits would leave no marker on the map")
    reasons = opened.reasons | dict.fromkeys(text_column(model.markers)[markers], DROPPED)
    model = replace(
        model,
        groups=tuple(groups),
        two_locus=model.two_locus & ~markers,
        artefact=model.artefact * ~markers,
    )
    return replace(opened, model=model, reasons=reasons), touched


def _without_samples(opened: Reopened, gone: Mask) -> Reopened:
    samples, table = opened.model.samples, opened.individuals
    if (left := int((samples.used & ~gone).sum())) < FEWEST_INDIVIDUALS:
        raise SettingsError(
            f"--drop-samples would leave {counted(left, 'individual')}, and a map needs "
            f"{FEWEST_INDIVIDUALS}"
        )
    samples = replace(
        samples,
        used=samples.used & ~gone,
        off_type=np.where(gone, "", samples.off_type),
        crossovers=np.where(gone, table["crossovers"], samples.crossovers),
        miscall_share=np.where(gone, table["error_rate"], samples.miscall_share),
    )
    table = table | {
        "status": np.where(gone, DROPPED, table["status"]),
        "detail": np.where(gone, "", table["detail"]),
    }
    # With the fingerprint, `build --order` would take this for the fit of all the samples.
    model = replace(opened.model, samples=samples, fingerprint="")
    names = table["individual"][gone].tolist()
    sentence = f"Dropped {counted(len(names), 'sample')}: {listed(names)}."
    opened = replace(opened, model=model, individuals=table)
    return opened.recorded("drop_samples", sentence, samples=names)

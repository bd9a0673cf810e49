"""The recombination landscape for PLINK, Beagle, SHAPEIT and genome browsers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, positions_in
from fastmap.errors import SettingsError
from fastmap.export.draft import SPLITS_A_FIELD, ExportDraft
from fastmap.results.anchors import require_genome
from fastmap.results.landscape import Landscape, in_windows, rate_column, rates_onward
from fastmap.results.linkage_map import counted
from fastmap.results.tables import text_column

_LARGEST_BP = 2**31 - 2
_DECIMALS = 6

_Curve = tuple[Indices, Doubles]


def plink(draft: ExportDraft) -> None:
    landscape, result = _landscape(draft), draft.result
    assert result.reference is not None
    names, bp = result.reference["chromosome"], result.reference["position"]
    sequence = positions_in(landscape.spans, names)
    rows = np.flatnonzero((sequence >= 0) & (bp >= 0))
    rows = rows[np.lexsort((bp[rows], sequence[rows]))]
    bounds = np.searchsorted(sequence[rows], np.arange(1, len(landscape.spans)))
    pairs = zip(np.split(bp[rows], bounds), _rising(landscape).values(), strict=True)
    columns = (
        draft.names("chromosome", names[rows], unfit=SPLITS_A_FIELD),
        draft.names("marker", text_column(result.genotypes.markers)[rows], unfit=SPLITS_A_FIELD),
        np.concatenate([np.interp(places, *curve) for places, curve in pairs]),
        bp[rows].astype(np.int64),
    )
    draft.add_text("plink.map", _lines("{}\t{}\t{:.6f}\t{}", *columns))
    _note_long_sequences(draft, bp[rows].max())
    on_curve = np.isin(result.markers["reference"], ["followed", "inverted"])
    if (others := len(rows) - int(on_curve.sum())) > 0:
        draft.notes.append(
            f"The cM of {counted(others, 'marker')}, unplaced or mapped elsewhere, are read off "
            "the curve at the reference's position."
        )
    if left_out := len(bp) - len(rows):
        draft.notes.append(f"Left out: {counted(left_out, 'marker')} with no position on a curve.")
    draft.notes.append(f"In PLINK 1.9: --update-cm {draft.quoted_path('plink.map')} 3 2")


def beagle(draft: ExportDraft) -> None:
    curves = _recombining(draft)
    names = draft.names("chromosome", curves, unfit=SPLITS_A_FIELD)
    bp, cm = map(np.concatenate, zip(*curves.values(), strict=True))
    sequence = np.repeat(names, [len(places) for places, _ in curves.values()])
    draft.add_text("beagle.map", _lines("{}\t.\t{:.6f}\t{}", sequence, cm, bp))
    draft.notes.append(f"In Beagle: map={draft.quoted_path('beagle.map')}")


def shapeit(draft: ExportDraft) -> None:
    curves = _recombining(draft)
    # The name is also part of a file's.
    names = draft.names("chromosome", curves, unfit=SPLITS_A_FIELD + r'|[/\\:*?"<>|]')
    for name, (bp, cm) in zip(names, curves.values(), strict=True):
        # SHAPEIT 4 passes over the second column, but PLINK insists on a number there.
        rates = np.nan_to_num(rates_onward(bp, cm, np.diff(bp) > 0))
        lines = _lines("{}\t{:.6f}\t{:.6f}", bp, rates, cm)
        draft.add_text(f"shapeit_{name}.gmap", ["position\trate(cM/Mb)\tmap(cM)", *lines])
    draft.notes.append(f"In SHAPEIT: --map {draft.quoted_path(f'shapeit_{names[0]}.gmap')}")


def bedgraph(draft: ExportDraft) -> None:
    landscape = _landscape(draft)
    table, width = landscape.table, landscape.window_bp()
    unfit = SPLITS_A_FIELD + "|^#|^(?=track|browser)"  # these would open a header line
    names = draft.names("chromosome", landscape.spans, unfit=unfit)
    # Browsers' converters want sequences in the order of their names.
    spans = sorted(zip(names, landscape.spans.values(), strict=True), key=lambda pair: pair[0])
    for sex in landscape.sexes:
        intervals: list[str] = []
        windows: list[str] = []
        for name, span in spans:
            bp, rates = table["position_bp"][span], table[rate_column(sex)][span]
            if len(bp) > 1:
                intervals += _track(name, bp, rates[:-1])
                windows += _track(name, *in_windows(bp, rates, width))
        if sex is None and not intervals:
            raise SettingsError("there is no cM/Mb to write: no sequence has two followed markers")
        draft.add_text(f"{rate_column(sex)}.bedgraph", intervals)
        draft.add_text(f"{rate_column(sex)}_windows.bedgraph", windows)
    draft.notes.append(f"The windows are {width:,} bp wide.")
    if single := sum(span.stop - span.start == 1 for _, span in spans):
        draft.notes.append(f"Left out: {counted(single, 'sequence')} with one followed marker.")
    if unknown := int(np.isnan(table["cm_per_mb"]).sum()) - len(spans):
        draft.notes.append(
            f"Left out: {counted(unknown, 'interval')} that a moved or chimeric stretch has left "
            "or entered."
        )


def _landscape(draft: ExportDraft) -> Landscape:
    result = draft.result
    require_genome(result, f"--to {draft.format}")
    assert result.reference is not None
    assert result.conflicts is not None
    landscape = Landscape(result)
    if bare := set(result.reference["chromosome"].tolist()) - {"", *landscape.spans}:
        draft.notes.append(f"Left out: {counted(len(bare), 'sequence')} with no followed marker.")
    if stretches := int((result.conflicts["kind"] != "stray").sum()):
        draft.notes.append(
            f"The files keep the reference's order, which the cross overrules in {stretches:,} "
            f"{'stretch' if stretches == 1 else 'stretches'}; see conflicts.csv."
        )
    return landscape


def _rising(landscape: Landscape) -> dict[str, _Curve]:
    """These programs need cM that rise with bp, so a falling curve is measured from its start."""
    curves = {}
    for name, span in landscape.spans.items():
        cm = landscape.table["position_cm"][span]
        rising = cm[0] - cm if cm[-1] < cm[0] else cm - min(cm[0], 0)
        curves[name] = landscape.table["position_bp"][span], rising.round(_DECIMALS)
    return curves


def _recombining(draft: ExportDraft) -> dict[str, _Curve]:
    """Beagle refuses a whole file for one level curve, and SHAPEIT can extrapolate from none."""
    every = _rising(_landscape(draft))
    curves = {name: (bp, cm) for name, (bp, cm) in every.items() if cm[-1] > cm[0]}
    if not curves:
        raise SettingsError(
            f"--to {draft.format} needs a sequence with a crossover between its markers, and this "
            "map has none"
        )
    if level := len(every) - len(curves):
        draft.notes.append(
            f"Left out: {counted(level, 'sequence')} with one marker or no crossover. Leave "
            "such sequences out of the genotypes too."
        )
    _note_long_sequences(draft, max(bp[-1] for bp, _ in curves.values()))
    return curves


def _note_long_sequences(draft: ExportDraft, largest: float) -> None:
    if largest > _LARGEST_BP:
        draft.notes.append(
            f"Some positions are past {_LARGEST_BP:,} bp, the most that this program reads. "
            "Build the map on a reference whose chromosomes are in parts."
        )


def _track(name: str, edges: NDArray[Any], rates: NDArray[Any]) -> Iterator[str]:
    known = np.isfinite(rates)
    columns = np.full(known.sum(), name), edges[:-1][known], edges[1:][known], rates[known]
    return _lines("{}\t{}\t{}\t{:.6g}", *columns)


def _lines(layout: str, *columns: NDArray[Any]) -> Iterator[str]:
    return map(layout.format, *(column.tolist() for column in columns))

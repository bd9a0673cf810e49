"""The data that the page's script draws from, as one inert script element."""

from __future__ import annotations

import base64
import json
import zlib
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import positions_in
from fastmap.report import colours
from fastmap.report.against_reference import AgainstReference
from fastmap.report.conflicts import listed_conflicts
from fastmap.report.graphs import RADIUS, Graph, certainty_graph
from fastmap.report.verdict import doubtful_joins
from fastmap.report.view import UNKNOWN_RANK, MapView, evenly
from fastmap.results.certainty import Certainty
from fastmap.results.folder import plain
from fastmap.results.record import Inheritance

_COMPRESS_ABOVE = 2_000_000
# For the heat maps, which the page computes for whatever is on show.
_MOST_CALLS, _MOST_COLUMNS, _FEWEST_OF_A_GROUP = 800_000, 400, 20
_MOST_MARKERS = 12_000
_DOSAGE_STEPS, _NO_CALL = 4, 255
_MOST_STRETCH_CELLS = 1_000_000  # stretches times homologs


def data_element(view: MapView, certainty: Certainty | None, doubted: list[str]) -> str:
    data = _payload(view, certainty) | _doubts(view, doubted)
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    if len(text) > _COMPRESS_ABOVE:
        packed = base64.b64encode(zlib.compress(text.encode(), 4)).decode()
        return f'<script id="data" type="application/zlib">{packed}</script>'
    # Without "<", no name can end the element or open a comment in it.
    text = text.replace("<", "\\u003c")
    return f'<script id="data" type="application/json">{text}</script>'


def _payload(view: MapView, certainty: Certainty | None) -> dict[str, Any]:
    result = view.result
    data = {
        "colours": {name.lower(): value for name, value in vars(colours).items() if name.isupper()},
        "unit": view.unit,
        "groups": view.groups,
        "bounds": view.bounds.tolist(),
        "markers": _markers(view, certainty),
        "unplaced": {
            "name": result.unplaced["marker"].tolist(),
            "reason": _categories(result.unplaced["reason"]),
        },
        "individuals": plain(result.individuals),
        "listed": view.listed_individuals.tolist(),
        "calls": _calls(view),
        "sexChromosome": list(result.groups.get("sex_chromosome", ())),
    }
    if result.inheritance is not None:
        data["inheritance"] = _inheritance(view, result.inheritance)
    if view.refined:
        homologs = view.homologs
        data["homologs"] = {
            "names": homologs.names,
            "parent": homologs.parent,
            "rank": _bytes(homologs.rank),
            "unknown": UNKNOWN_RANK,
        }
        if len(homologs.alleles) > 2:
            data["homologs"]["alleles"] = _categories(np.take(homologs.alleles, homologs.allele))
    if np.isfinite(view.reference_position).any():
        data["physical"] = _physical(AgainstReference(view))
    if result.reference is not None:
        data["reference"] = {"conflicts": _conflict_places(view)}
    if view.families:
        data["families"] = len(view.families)
    if view.sex_maps is not None:
        female, male = view.sex_maps
        data["sexes"] = {"female": _scaled(female, 100), "male": _scaled(male, 100)}
    if result.network is not None:
        data["network"] = _graph(view.graph) | {"inputRank": view.node_input_rank.tolist()}
        data["path"] = plain([vars(point) for point in result.network.path])
        data["penalty"] = result.network.penalty
    if certainty is not None:
        data["certainty"] = _graph(certainty_graph(certainty.edges, certainty.markers))
    return data


def _markers(view: MapView, certainty: Certainty | None) -> dict[str, Any]:
    table = view.result.markers
    columns: dict[str, Any] = {"name": table["marker"].tolist(), "cm": _scaled(view.position, 100)}
    if view.refined:
        columns |= {
            "lower": _scaled(table["lower_cm"], 100),
            "upper": _scaled(table["upper_cm"], 100),
            "error": _scaled(table["error_rate"], 1000),
            "significance": _scaled(view.significance, 100),
            "distorted": _scaled(view.distorted, 1),
        }
    if "place_known" in table:
        columns["vague"] = _scaled(~table["place_known"], 1)
    if "chromosome" in table:
        columns["chromosome"] = _categories(table["chromosome"])
    if "position_bp" in table:
        columns["bp"] = _scaled(np.where(table["position_bp"] < 0, np.nan, table["position_bp"]), 1)
    if "reference_cm" in table:
        columns["referenceCm"] = _scaled(table["reference_cm"], 100)
    if "reference" in table:
        kinds = table["reference"]
        columns["conflict"] = _categories(np.where(kinds == "followed", "", kinds))
    if certainty is not None:
        rows = positions_in(certainty.markers["marker"], table["marker"])
        for name, column in (("stability", "group_stability"), ("orderSd", "order_sd")):
            columns[name] = _scaled(np.append(certainty.markers[column], np.nan)[rows], 100)
    return columns


def _physical(reference: AgainstReference) -> dict[str, Any]:
    groups = [
        {
            "axis": reference.axis(group),
            "marks": [vars(mark) for mark in reference.marks(group)],
            "curves": [
                {
                    "name": curve.name,
                    "edges": curve.edges.tolist(),
                    "rates": _scaled(curve.rates, 10_000),
                }
                for curve in reference.curves(group)
            ],
        }
        for group in range(len(reference.view.groups))
    ]
    return {
        "x": _scaled(reference.x, 100_000),
        "flagged": _bytes(reference.flagged),
        "offAxis": _bytes(reference.off_axis),
        "window": reference.window_bp / 1e6 if reference.has_landscape else None,
        "groups": plain(groups),
    }


def _conflict_places(view: MapView) -> Any:
    """The group and the cM of each row of the page's table."""
    if (table := view.result.conflicts) is None:
        return []
    group = positions_in(view.groups, table["group"])
    places = np.column_stack([group, table["start_cm"], table["end_cm"]])
    return plain(places[listed_conflicts(table)].round(2))


def _doubts(view: MapView, doubted: list[str]) -> dict[str, Any]:
    table = doubtful_joins(view.result)
    sides = [
        (positions_in(view.groups, table[f"group_{side}"]), table[f"position_{side}_cm"])
        for side in (1, 2)
    ]
    return {
        "doubted": [name in doubted for name in view.groups],
        "joins": plain(np.column_stack([*sides[0], *sides[1]]).round(2)),
    }


def _calls(view: MapView) -> dict[str, Any]:
    """Of markers taken evenly from each group, by individuals taken evenly from each family."""
    used = int(view.result.individuals["used"].sum())
    families = [
        members[evenly(0, len(members), -(-len(members) * _MOST_COLUMNS // used))]
        for members in view.family_columns or [np.arange(used)]
    ]
    columns = np.concatenate(families)
    most = min(_MOST_CALLS // len(columns), _MOST_MARKERS) // len(view.groups)
    rows = np.concatenate(
        [evenly(span.start, span.stop, max(most, _FEWEST_OF_A_GROUP)) for span in view.spans]
    )
    calls, known = (values[:, columns] for values in view.calls(rows))
    return {
        "rows": rows.tolist(),
        "inputRow": view.input_rows(rows).tolist(),
        "families": np.cumsum([0, *map(len, families)]).tolist(),
        "dosages": _bytes(np.where(known, np.rint(_DOSAGE_STEPS * calls), _NO_CALL)),
        "missing": _NO_CALL,
    }


def _inheritance(view: MapView, found: Inheritance) -> dict[str, Any]:
    """Of as many of the listed individuals as there is room for, taken evenly."""
    listed = view.listed_individuals
    room = _MOST_STRETCH_CELLS * len(view.result.individuals["used"]) // found.half_copies.size
    kept = np.isin(found.individual, listed[evenly(0, len(listed), max(room, 1))])
    seen = found.half_copies.max(axis=0) > 0
    names = list(compress(found.homologs, seen))
    owners = [name.rpartition("_")[0] for name in names]
    if view.families and len(set(owners)) == len(owners):  # of inbred parents
        names = owners
    # Founders share a gamete, and so a bar of the figure.
    if len(set(owners)) != 2 or view.design.inbred or any(f.inbred for f in view.families):
        owners = [""] * len(owners)
    return {
        "homologs": names,
        "parent": positions_in(list(dict.fromkeys(owners)), owners).tolist(),
        "bounds": np.searchsorted(found.group[kept], np.arange(len(view.groups) + 1)).tolist(),
        "individual": found.individual[kept].tolist(),
        "start": _scaled(found.start_cm[kept], 10),
        "halves": _bytes(found.half_copies[kept][:, seen]),
        "unsure": _bytes(found.unsure[kept][:, seen]),
    }


def _graph(graph: Graph) -> dict[str, Any]:
    return {
        "labels": graph.labels,
        "bounds": graph.bounds.tolist(),
        "centres": graph.centres.tolist(),
        "radius": RADIUS,
        "shape": graph.shape,
        "x": _scaled(graph.points[:, 0], 1000),
        "y": _scaled(graph.points[:, 1], 1000),
        "first": graph.edges[:, 0].tolist(),
        "second": graph.edges[:, 1].tolist(),
        "weight": _scaled(graph.weights, 1000),
        "crossing": _scaled(graph.crossing, 1),
    }


def _scaled(values: NDArray[Any], scale: int) -> dict[str, Any]:
    """Numbers as whole multiples of 1 / `scale`, which are short to write; unknown is null."""
    known = np.isfinite(values)
    whole = np.rint(np.where(known, values, 0) * scale).astype(np.int64).tolist()
    for row in np.flatnonzero(~known).tolist():
        whole[row] = None
    return {"scale": scale, "values": whole}


def _categories(texts: NDArray[Any]) -> dict[str, Any]:
    items = texts.ravel().tolist()
    levels = list(dict.fromkeys(items))
    return {"levels": levels, "values": positions_in(levels, items).tolist()}


def _bytes(values: NDArray[Any]) -> dict[str, str]:
    return {"bytes": base64.b64encode(values.astype(np.uint8).tobytes()).decode()}

"""`summary.json`: what was done, with what, and what the user should know."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from fastmap._version import __version__
from fastmap.results.linkage_map import LinkageMap
from fastmap.screen.screening import Screening
from fastmap.screen.suspects import NOT_A_CROSS
from fastmap.settings import Settings

_HOPELESS = 0.3


def summarise(result: LinkageMap, screening: Screening, settings: Settings) -> dict[str, Any]:
    genotypes, network, design = result.genotypes, result.network, screening.panel.design
    refined = result.phase is not None
    columns = {name: values.tolist() for name, values in result.groups.items()}
    return {
        "fastmap_version": __version__,
        "input": {
            "format": genotypes.format,
            "markers": len(genotypes.markers),
            "individuals": len(genotypes.individuals),
            "parents": list(genotypes.parents),
            "missing_rate": float(screening.missing_rate.mean()),
        },
        "design": _plain(asdict(design)),
        "settings": _plain(asdict(settings)) | {"order_given": network is None},
        "seed": settings.seed,
        "refined": refined,
        "positions": "multipoint" if refined else "rough",
        "network": network
        and {
            "method": network.method,
            "solver": network.solver,
            "penalty": network.penalty,
            "markers": len(network.markers),
            "edges": len(network.edges()[0]),
            "path": [_plain(asdict(point)) for point in network.path],
        },
        "groups": [
            _plain(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ],
        "placed": len(result.markers["marker"]),
        "unplaced": len(result.unplaced["marker"]),
        "length_cm": sum(columns["length_cm"]),
        "notes": [*genotypes.notes, *_notes(result, screening)],
        "warnings": [*screening.warnings, *_warnings(result, screening, settings)],
    }


def _plain(record: dict[str, Any]) -> dict[str, Any]:
    """As JSON gives it back."""

    def plain(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None
        return list(value) if isinstance(value, tuple) else value

    return {name: plain(value) for name, value in record.items()}


def _notes(result: LinkageMap, screening: Screening) -> list[str]:
    panel, notes = screening.panel, []
    if result.phase is None:
        notes.append("Positions are rough: without the multipoint fit they only show the order.")
    if stray := panel.source.stray_calls:
        notes.append(
            f"{stray:,} calls are of a third class, which a {panel.design.population} population "
            "cannot have; they were taken as missing."
        )
    unnamed = panel.design.population == "f1" and (panel.parent_dosages < 0).all()
    if unnamed and result.phase is not None:
        notes.append(
            "The parents' dosages were inferred from the offspring, so which is P1 and which P2 "
            "can differ between groups."
        )
    return notes


def _warnings(result: LinkageMap, screening: Screening, settings: Settings) -> list[str]:
    design, network, warnings = screening.panel.design, result.network, []
    if settings.refine and not screening.panel.cross.has_multipoint_model:
        warnings.append(
            f"Ploidy {design.ploidy} has no multipoint model, so this is the network's rough map, "
            "without phase or true distances."
        )
    if result.phase is not None and (errors := np.median(result.markers["error_rate"])) > _HOPELESS:
        warnings.append(
            f"{NOT_A_CROSS}: a typical marker has {errors:.0%} of calls against the map."
        )
    if settings.groups not in (None, found := len(result.groups["group"])):
        warnings.append(f"The data support {found} groups, not the {settings.groups} asked for.")
    if network and not all(p.converged for p in network.path if p.penalty == network.penalty):
        warnings.append(f"The {network.solver} solver did not converge at the chosen penalty.")
    return warnings

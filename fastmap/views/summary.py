"""`summary.json`: what was done, with what, and what was assumed."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from fastmap._version import __version__
from fastmap.results.folder import plain
from fastmap.results.linkage_map import LinkageMap
from fastmap.screen.screening import Screening
from fastmap.settings import Settings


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
        "design": plain(asdict(design)),
        "survey": screening.survey.facts(genotypes),
        "settings": plain(asdict(settings)) | {"order_given": network is None},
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
            "path_end": network.path_end,
            "path": [plain(asdict(point)) for point in network.path],
        },
        "groups": [
            plain(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ],
        "placed": len(result.markers["marker"]),
        "unplaced": len(result.unplaced["marker"]),
        "length_cm": sum(columns["length_cm"]),
        "notes": [*genotypes.notes, *_notes(result, screening)],
    }


def _notes(result: LinkageMap, screening: Screening) -> list[str]:
    panel, notes = screening.panel, []
    if result.phase is None:
        notes.append("Positions are rough: without the multipoint fit they only show the order.")
    if (stray := panel.source.stray_calls) and not panel.design.two_class:
        notes.append(
            f"{stray:,} heterozygous calls were taken as missing: linked markers share few of them."
        )
    elif stray:
        notes.append(
            f"{stray:,} calls are of a third class, which a {panel.design.population} population "
            "cannot have; they were taken as missing."
        )
    unnamed = panel.design.population == "f1" and not panel.families.several
    unnamed = unnamed and bool((panel.parent_dosages < 0).all())
    if unnamed and result.phase is not None:
        notes.append(
            "The parents' dosages were inferred from the offspring, so which is P1 and which P2 "
            "can differ between groups."
        )
    return notes

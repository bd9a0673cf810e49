"""R/qtl2's set of files for a multi-parent population, as its general lines or intercross."""

from __future__ import annotations

import string
from typing import Any

import numpy as np

from fastmap.arrays import Doubles
from fastmap.export.calls import require_phase, used_calls
from fastmap.export.draft import ExportDraft
from fastmap.populations import junctions_per_morgan
from fastmap.results.linkage_map import design_of
from fastmap.results.tables import labelled, text_column


def add_founders(draft: ExportDraft) -> tuple[dict[str, Any], Any, Any, Doubles]:
    """Add the calls and the founders. Returns their settings, and each marker, group and cM."""
    result, design, stem = draft.result, design_of(draft.result), draft.stem
    phase, placed, founders = require_phase(draft), used_calls(draft), result.genotypes.founders
    assert founders is not None
    individuals = draft.names("individual", placed.individuals)
    markers = draft.names("marker", result.markers["marker"])
    sexes = [(result.genotypes.sexes or {}).get(name, "") for name in placed.individuals]
    groups = draft.names("group", result.markers["group"])
    codes = ["A", "B", "-"] if design.two_class else ["A", "H", "B", "-"]
    calls = labelled(placed.calls % len(codes), codes)
    draft.add_csv(f"{stem}_geno.csv", ["marker", *individuals], [markers, calls])
    alleles = labelled(np.column_stack([phase[name] for name in founders.names]) % 3, [*"AB-"])
    header = ["marker", *draft.names("founder", founders.names)]
    draft.add_csv(f"{stem}_founder_geno.csv", header, [markers, alleles])

    # R/qtl2 counts the generations in which a haplotype draws its founder afresh.
    junctions = junctions_per_morgan(design.population, design.founders, design.generations)
    info = np.ones((len(individuals), 1 + design.founders), np.int64)
    info[:, 0] = round(junctions / (1 - 1 / design.founders))
    letters = (string.ascii_uppercase + string.ascii_lowercase)[: design.founders]
    draft.add_csv(f"{stem}_cross_info.csv", ["id", "ngen", *letters], [individuals, info])
    control = {
        "crosstype": f"gen{'ril' if design.two_class else 'ail'}{design.founders}",
        "founder_geno": f"{stem}_founder_geno.csv",
        "founder_geno_transposed": True,
        "genotypes": {"A": 1, "H": 2, "B": 3},
        "alleles": list(letters),
        "cross_info": {"file": f"{stem}_cross_info.csv"},
    }
    if all(sexes):
        draft.add_csv(f"{stem}_covar.csv", ["id", "sex"], [individuals, text_column(sexes)])
        control |= {
            "covar": f"{stem}_covar.csv",
            "sex": {"covar": "sex", "F": "female", "M": "male"},
        }
        if "X" in groups and not design.two_class:
            control["x_chr"] = "X"
    return control, markers, groups, result.markers["position_cm"]

"""What a bootstrap was run on, so that its files are never mixed with those of another."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from fastmap.genotypes import digest_of
from fastmap.resampling.replicate import shaping_settings
from fastmap.results.folder import plain
from fastmap.results.linkage_map import LinkageMap, design_of, dropped_names

Origin = dict[str, Any]


def origin_of(original: LinkageMap) -> Origin:
    """A hash of the genotypes, the settings, and the version that built the map, as plain JSON."""
    reference = original.reference
    guide = () if reference is None else (reference["chromosome"].tolist(), reference["position"])
    design = design_of(original)
    origin = {
        "genotypes_sha256": digest_of(original.genotypes, *guide),
        "ploidy": design.ploidy,
        "parent_ploidy": design.parent_ploidy,
        "population": design.population,
        **asdict(shaping_settings(original)),
        "version": original.summary["fastmap_version"],
    }
    if any(dropped := dropped_names(original)):
        origin["genotypes_sha256"] = digest_of(
            original.genotypes, [origin["genotypes_sha256"], dropped]
        )
    return dict(plain(origin))


def difference(earlier: Origin, now: Origin) -> str:
    """Words for what `earlier` was run on, such as "other genotypes"; empty if it is the same."""
    if earlier.get("genotypes_sha256") != now["genotypes_sha256"]:
        return "other genotypes, or another reference"
    changes = [
        f"{name} was {earlier.get(name)}, and is now {value}"
        for name, value in now.items()
        if earlier.get(name) != value
    ]
    return f"other settings ({'; '.join(changes)})" if changes else ""

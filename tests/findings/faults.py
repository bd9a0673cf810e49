"""A sound hand-made map, and ways to spoil it."""

from dataclasses import replace

import numpy as np

from fastmap.genotypes import Pedigree
from results.made_maps import made_map, text


def sound(population="f1", **options):
    """As the pipeline has a map just before its findings."""
    return made_map(population, **{"groups": 5, "individuals": 100} | options)


def with_summary(result, **entries):
    return replace(result, summary=result.summary | entries)


def with_unplaced(result, reason, count=25):
    names = text(f"lost{index}" for index in range(count))
    return replace(result, unplaced={"marker": names, "reason": text([reason] * count)})


def regrouped(sizes, lengths):
    """A map without a reference, whose groups have these evenly spaced markers."""
    result = sound("dh", groups=1, size=sum(sizes))
    del result.markers["chromosome"], result.markers["position_bp"]
    names = text("ABCDEFGH"[: len(sizes)])
    result.markers["group"] = np.repeat(names, sizes)
    result.markers["position_cm"] = np.concatenate(
        [np.linspace(0, length, size) for size, length in zip(sizes, lengths, strict=True)]
    )
    groups = {"group": names, "markers": np.array(sizes), "length_cm": np.array(lengths, float)}
    return replace(result, groups=groups)


def of_parents(result, parents):
    """Each group informed by only the parent named for it, or by both for ""."""
    result.groups["parent"] = text(parents)
    for own, other in (("p1", "P2"), ("p2", "P1")):
        silent = result.groups["parent"] == other
        result.groups[f"length_{own}_cm"] = np.where(silent, np.nan, result.groups["length_cm"])
        result.markers[f"position_{own}_cm"] = np.where(
            np.repeat(silent, result.groups["markers"]), np.nan, result.markers["position_cm"]
        )
    return result


def with_conflicts(*kinds, **facts):
    facts = {"unit": "bp", "set_aside": [], "unlinked_gaps": []} | facts
    same = {"markers": 9, "reference_start": 2e6, "reference_end": 3.5e6, "lod": 12.2}
    table = {name: np.full(len(kinds), value) for name, value in same.items()} | {
        "kind": text(kinds),
        "first_marker": text(f"m{index}" for index in range(len(kinds))),
        "chromosome": text(["chr1"] * len(kinds)),
    }
    return replace(with_summary(sound(), reference=facts), conflicts=table)


def with_contradicted_sexes(count):
    result = sound()
    result.individuals["sex_contradicted"] = np.arange(len(result.individuals["used"])) < count
    return result


def with_exchanged_parents():
    result = with_summary(sound(), sex={"system": "XY", "heterogametic_parent": "P1"})
    mother = np.zeros(len(result.genotypes.individuals), np.int64)
    pedigree = Pedigree(
        parents=("P1", "P2"),
        mother=mother,
        father=mother + 1,
        populations=("f1",) * len(mother),
        dosages=result.genotypes.parent_dosages,
    )
    return replace(result, genotypes=replace(result.genotypes, pedigree=pedigree))


def with_inversion():
    found = {"family": 1, "group": "LG2", "positions_cm": [20, 45], "crossovers_spared": 18}
    families = {"mother": text("AA"), "father": text("BC")}
    return replace(with_summary(sound(), inversions=[found]), families=families)


def join_in_doubt(**changes):
    link = {"group": "LG2", "position_cm": 40.0, "gap_cm": 38.2, "lod": 3.14, "probability": 0.7}
    return {"doubtful": [link | changes], "not_made": [], "chance_lod": 2.5}


def join_not_made(**changes):
    link = {
        "groups": ["LG1", "LG3"],
        "positions_cm": [95.0, 0.0],
        "end_to_end": True,
        "lod": 2.8,
        "probability": 0.3,
        "doubtful": True,
    }
    return {"doubtful": [], "not_made": [link | changes], "chance_lod": None}

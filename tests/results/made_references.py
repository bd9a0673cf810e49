"""Results that a reference has guided, put together from their stretches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from results.made_maps import made_map, text

MB = 1_000_000

_FITTING = {"unit": "bp", "fits": True, "agreement": 0.9, "set_aside": [], "unlinked_gaps": []}


class Stretch(NamedTuple):
    group: str
    chromosome: str
    kind: str
    bp: list
    cm: list


def stretch(group, chromosome, kind, mb, cm):
    return Stretch(group, chromosome, kind, [round(MB * value) for value in mb], list(cm))


def table_of(rows, **types):
    return {
        name: np.array([row[index] for row in rows], dtype=kind)
        for index, (name, kind) in enumerate(types.items())
    }


def guided_map(stretches, *, draft=False, sexes=(), unplaced=(("", np.nan), ("", np.nan))):
    """The first of `sexes` has 1.5 times the cM, and the second half."""
    groups = list(dict.fromkeys(own.group for own in stretches))
    rows = sorted(
        (groups.index(own.group), cm, index, bp)
        for index, own in enumerate(stretches)
        for bp, cm in zip(own.bp, own.cm, strict=True)
    )
    group, cm, owner, bp = table_of(rows, group=int, cm=float, owner=int, bp=np.int64).values()
    result = made_map(groups=1, size=len(rows), individuals=12)
    markers = result.markers | {
        "group": text(groups)[group],
        "position_cm": cm,
        "lower_cm": cm,
        "upper_cm": cm + 1,
        "chromosome": text(own.chromosome for own in stretches)[owner],
        "position_bp": bp,
        "reference": text(own.kind for own in stretches)[owner],
    }
    lengths = np.array([cm[group == index].max() for index in range(len(groups))])
    by_group = {"group": text(groups), "markers": np.bincount(group), "length_cm": lengths}
    for sex, share in zip(sexes, (1.5, 0.5), strict=False):
        markers[f"position_{sex}_cm"] = share * cm
        by_group[f"length_{sex}_cm"] = share * lengths

    anchors, conflicts = [], []
    for index in dict.fromkeys(owner.tolist()):
        own, names = stretches[index], markers["marker"][owner == index]
        place = own.chromosome, min(own.bp), max(own.bp), own.group, min(own.cm), max(own.cm)
        rise = own.cm[np.argmax(own.bp)] - own.cm[np.argmin(own.bp)]
        if own.kind not in ("stray", ""):
            way = ("unknown", "forward", "reverse")[int(np.sign(rise))]
            anchors.append((*place, way, len(names), own.kind))
        if own.kind not in ("followed", ""):
            conflicts.append((own.kind, names[0], names[-1], len(names), *place, 12.5))
    place = {"chromosome": object, "reference_start": np.int64, "reference_end": np.int64}
    place |= {"group": object, "start_cm": float, "end_cm": float}
    ends = {"first_marker": object, "last_marker": object}
    given = [*zip(markers["chromosome"], np.where(bp < 0, np.nan, bp), strict=True), *unplaced]
    given = [given[int(name[1:])] for name in result.genotypes.markers]
    return replace(
        result,
        markers=markers,
        groups=by_group,
        reference=table_of(given, chromosome=object, position=float),
        anchors=table_of(anchors, **place, orientation=object, markers=int, kind=object),
        conflicts=table_of(conflicts, kind=object, **ends, markers=int, **place, lod=float),
        summary=result.summary | {"reference": _FITTING | {"draft": draft}},
    )


def rearranged_map(**options):
    """chr1 has an inversion and takes in a stretch of chr2. Each has a stray."""
    stretches = [
        stretch("chr1", "chr1", "followed", [1, 2, 3, 7, 8, 9, 10], [0, 2, 6, 20, 22, 40, 44]),
        stretch("chr1", "chr1", "inverted", [4, 5, 6], [16, 15, 10]),
        stretch("chr1", "chr2", "moved", [4, 5, 6], [25, 30, 35]),
        stretch("chr1", "chr1", "stray", [1.5], [42]),
        stretch("chr2", "chr2", "followed", [1, 2, 3, 7, 8, 9, 10], [0, 5, 10, 12, 12, 12, 30]),
        stretch("chr2", "chr1", "stray", [9.5], [3]),
        Stretch("chr2", "", "", [-1], [7]),
    ]
    return guided_map(stretches, unplaced=[("chr2", 1.5 * MB), ("chrUn", 500)], **options)


def draft_map(**options):
    """s2 is turned round, s3 has one marker, s4 is a chimera, and s6 lies inside s5."""
    stretches = [
        stretch("LG1", "s1", "followed", [0.1, 0.5, 0.9], [0, 2, 4]),
        stretch("LG1", "s2", "followed", [0.2, 0.6, 1.2], [12, 8, 6]),
        stretch("LG1", "s3", "followed", [0.05], [14]),
        stretch("LG1", "s4", "followed", [0.1, 0.4], [16, 18]),
        stretch("LG2", "s4", "chimeric", [0.8, 1.0], [3, 0]),
        stretch("LG2", "s5", "followed", [0.1, 2, 4], [5, 15, 35]),
        stretch("LG2", "s6", "followed", [0.01], [20]),
        stretch("LG2", "s1", "stray", [0.7], [30]),
    ]
    return guided_map(stretches, draft=True, unplaced=[("s1", MB), ("s7", 9)], **options)


def in_cm(result):
    """As if the reference were another map, with a cM for each Mb."""
    markers = dict(result.markers)
    bp = markers.pop("position_bp")
    ends = ("reference_start", "reference_end")
    return replace(
        result,
        markers=markers | {"reference_cm": np.where(bp < 0, np.nan, bp / MB)},
        reference=result.reference | {"position": result.reference["position"] / MB},
        anchors=result.anchors | {end: result.anchors[end] / MB for end in ends},
        conflicts=result.conflicts | {end: result.conflicts[end] / MB for end in ends},
        summary=result.summary | {"reference": result.summary["reference"] | {"unit": "cM"}},
    )


def unfitting(result):
    return replace(
        result,
        markers=result.markers | {"reference": text([""] * len(result.markers["marker"]))},
        anchors=None,
        conflicts=None,
        summary=result.summary
        | {"reference": result.summary["reference"] | {"fits": False, "agreement": 0.1}},
    )


@st.composite
def any_stretches(draw):
    """Sequences that overlap on two groups, with ties in bp and cM, and conflicts anywhere."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    others = st.lists(st.sampled_from(["followed", "inverted", "moved", "chimeric", "stray"]))
    stretches = []
    for name in map("s{}".format, range(draw(st.integers(1, 5)))):
        kinds = rng.permutation(["followed", *draw(others)[:5]]).tolist()
        home, sign = rng.choice(["LG1", "LG2"]), rng.choice([-1, 1])
        last_bp, last_cm = 0, 100 + rng.integers(20)
        for kind in kinds:
            size = 1 if kind == "stray" else rng.integers(1, 5)
            bp = last_bp + 1 + np.cumsum(rng.choice([0, 1, 1000, MB], size))
            cm = last_cm + sign * np.cumsum(rng.choice([0, 0, 0.1, 3], size))
            last_bp, last_cm, group = bp[-1], cm[-1], home
            if kind == "inverted":
                cm = cm.min() + cm.max() - cm + rng.choice([0, 0, 0, 2, -2])
            elif kind != "followed":
                cm, group = cm + rng.integers(-20, 20), rng.choice(["LG1", "LG2"])
            stretches.append(Stretch(str(group), name, kind, bp.tolist(), cm.tolist()))
    return stretches

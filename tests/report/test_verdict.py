from dataclasses import replace

import numpy as np
import pytest

from fastmap.report.verdict import findings
from fastmap.report.view import MapView
from results.made_maps import made_certainty, made_map, text, unrefined


def sound():
    return made_map(groups=5, individuals=60)


def problems(result, certainty=None):
    return [finding.problem for finding in findings(MapView(result), certainty)]


def test_a_sound_map_has_no_findings():
    assert problems(sound(), made_certainty(sound())) == []
    assert problems(unrefined(sound())) == []


@pytest.mark.parametrize(
    ("table", "column", "rows", "value", "problem"),
    [
        ("groups", "length_cm", 1, 260, "Unusually long: LG2 (260 cM)."),
        ("markers", "position_cm", 19, 131, "A wide gap with no markers: LG1 (41 cM)."),
        ("markers", "error_rate", slice(None), 0.08, "About 8% of the calls disagree"),
        ("markers", "distorted", slice(30), True, "30% of the placed markers have distorted"),
        ("markers", "chromosome", slice(6), "chr4", "in one group: LG1 (chr1 and chr4)."),
        ("markers", "chromosome", slice(20), "chr4", "in several groups: chr4 (LG1 and LG4)."),
        ("markers", "position_bp", slice(8), 10**9, "by rank correlation: LG1 (0.52)."),
        ("individuals", "used", slice(None), True, "includes 1 off-type,"),
    ],
)
def test_each_fault_is_named_and_no_other(table, column, rows, value, problem):
    result = sound()
    getattr(result, table)[column][rows] = value
    (found,) = problems(result)
    assert problem in found


def test_a_fragment_is_named():
    result = unrefined(made_map("dh", groups=2, size=100, individuals=60))
    groups = {"group": text("ABC"), "markers": np.array([100, 97, 3]), "length_cm": np.ones(3)}
    assert problems(replace(result, groups=groups)) == [
        "Much smaller than the other groups: C (3 markers).",
        "Strong linkage between groups: B with C.",
    ]


def test_a_stretched_end_is_named():
    result = made_map(size=96, individuals=60)
    result.markers["position_cm"][94:96] = [108, 123]
    assert problems(result) == ["A few markers stretch one end of LG1 (by 30 cM)."]


def test_only_usable_markers_count_as_lost():
    def with_unplaced(reason):
        return replace(
            sound(),
            unplaced={"marker": text("abcdefghijklmnopqrstuvwxy"), "reason": text([reason] * 25)},
        )

    assert problems(with_unplaced("does not segregate")) == []
    assert problems(with_unplaced("fits no position")) == [
        "20% of the usable markers found no place on the map."
    ]


def test_many_off_types_and_wrong_parents_are_named():
    result = sound()
    result.individuals["status"][:9] = "off-type"
    result.individuals["status"][9:21] = "duplicate"
    result.individuals["used"][:21] = False
    corrections = {"marker": result.markers["marker"][:40], "given": np.repeat([1, -1], 20)}
    assert problems(replace(result, parent_corrections=corrections)) == [
        "The offspring contradict the parents at 20% of the markers.",
        "15% of the individuals do not look like offspring of this cross.",
        "20% of the individuals were set aside as duplicates of others.",
    ]


def test_a_draft_assembly_is_not_held_against_the_map():
    result = made_map(size=100, individuals=60)
    result.markers["chromosome"][:] = [f"scaffold{row // 10}" for row in range(300)]
    assert problems(result) == []


def test_the_builds_warnings_and_an_unstable_bootstrap_are_passed_on():
    result = sound()
    result.summary["warnings"].append("The solver did not converge.")
    certainty = replace(made_certainty(result), group_counts={5: 9, 6: 11})
    assert problems(result, certainty) == [
        "The solver did not converge.",
        "Only 9 of 20 bootstrap replicates gave 5 groups.",
    ]

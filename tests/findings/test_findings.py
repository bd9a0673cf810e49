"""Each rule names its fault, and is silent on a sound map that resembles it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fastmap.findings.bootstrap import about_bootstrap
from fastmap.findings.codes import CODES
from fastmap.findings.collect import findings_of, with_findings
from fastmap.findings.ranking import verdict_line
from fastmap.findings.reference import about_reference
from fastmap.genotypes import Reads
from fastmap.stored.migration import migrated
from findings.faults import (
    join_in_doubt,
    join_not_made,
    of_parents,
    regrouped,
    sound,
    with_conflicts,
    with_contradicted_sexes,
    with_exchanged_parents,
    with_inversion,
    with_summary,
    with_unplaced,
)
from results.made_maps import made_certainty, unrefined

ROOT = Path(__file__).parents[2]
ALL = slice(None)


def with_hidden_family(rows):
    result = edited("individuals", rows, status="off-type", used=False)
    result.individuals["family"] = 2 - result.individuals["used"]
    return result


def edited(table, rows, result=None, **columns):
    result = result or sound()
    for column, value in columns.items():
        getattr(result, table)[column][rows] = value
    return result


def with_calls(rows, value, **fields):
    result = sound()
    result.genotypes.dosages[rows] = value
    return replace(result, genotypes=replace(result.genotypes, **fields))


def unconverged():
    result = sound()
    path = tuple(replace(point, converged=False) for point in result.network.path)
    return replace(result, network=replace(result.network, path=path))


def corrected(given):
    result = sound()
    table = {"marker": result.markers["marker"][:20], "given": np.full(20, given)}
    return replace(result, parent_corrections=table)


def cold_middle():
    """Three quarters of the markers lie within 1 cM, in no order."""
    result, random = sound(groups=1, size=200), np.random.default_rng(0)
    result.markers["position_cm"][:] = np.r_[0:47:25j, 47:48:150j, 48:95:25j]
    random.shuffle(result.markers["position_bp"][25:175])
    return result


def artefacts():
    clusters = [{"markers": 20, "example": "lost0"}, {"markers": 5, "example": "lost20"}]
    return with_summary(with_unplaced(sound(), "artefact cluster"), artefacts=clusters)


def two_markers():
    return list(sound().genotypes.markers[:2])


def in_sets(column, **entries):
    result = with_summary(sound(), **entries)
    result.individuals[column] = 1 + (np.arange(100) >= 60)
    return result


def with_note(note):
    result = sound()
    return replace(result, genotypes=replace(result.genotypes, notes=(note,)))


TETRAPLOID = {"ploidy": 4, "population": "f2", "length_ratio": None}
INBRED = {"ploidy": 2, "population": "ril", "length_ratio": 0.5}
FAULTS = {
    "many_founders": (
        lambda: with_summary(sound("dh"), survey={"many_founders": True}),
        "These lines have more than two founders",
    ),
    "design_in_doubt": (
        lambda: with_summary(sound("dh"), survey={"rival": INBRED}),
        "inbred lines (--population ril), which would make the map about 0.50 times as long.",
    ),
    "design_contradicted": (
        lambda: with_summary(sound(), survey={"better": TETRAPLOID}),
        "they look like selfed progeny of ploidy 4",
    ),
    "several_families": (lambda: in_sets("family"), "look like 2 families, of "),
    "swapped_batch": (
        lambda: in_sets(
            "batch", survey={"swapped": {"share": 0.2, "undecided": 3, "markers": two_markers()}}
        ),
        "counts the other allele at 2 markers, such as ",
    ),
    "parents_contradicted by a replicate": (
        lambda: with_note("The replicates of a parent disagree: a and b."),
        "disagree: a and b.",
    ),
    "not_in_pedigree": (
        lambda: with_note("Left out, as the pedigree does not name them: 'a'."),
        "does not name them: 'a'.",
    ),
    "records_contradicted by a sex": (
        lambda: with_contradicted_sexes(2),
        "contradicts the stated sex of 2 individuals: ",
    ),
    "records_contradicted by the parents": (with_exchanged_parents, "and yet so has the mother."),
    "not_a_cross": (
        lambda: with_calls((ALL, slice(10, None)), 0),
        "The data do not look like a biparental cross: ",
    ),
    "few_individuals": (lambda: sound(individuals=40), "With 40 individuals"),
    "missing_calls": (lambda: with_calls((ALL, slice(40)), -1), "41% of the calls are missing."),
    "parents_contradicted": (
        lambda: with_calls([], 0, parent_dosages=np.zeros((102, 2), np.int8)),
        "At 100% of the markers the offspring contradict the parents",
    ),
    "reads_against_calls": (
        lambda: with_calls([], 0, reads=Reads(counts=np.zeros((102, 1, 2)), swapped_sites=3)),
        "At 3 sites of 102, GT and the counts of reads contradict each other",
    ),
    "foreign_haplotypes": (
        lambda: with_summary(sound(), foreign_calls={"individuals": ["a", "b"], "markers": 9}),
        "2 individuals on the map seem to carry haplotypes that the others lack: a and b.",
    ),
    "two_locus_markers": (
        lambda: with_unplaced(sound(), "reads two loci"),
        "of the usable markers seem to read two loci at once",
    ),
    "no_multipoint_model": (
        lambda: with_summary(unrefined(sound()), settings={"refine": True}),
        "has no multipoint model",
    ),
    "groups_not_as_asked": (
        lambda: with_summary(sound(), settings={"groups": 4}),
        "The data support 5 groups, not the 4 asked for.",
    ),
    "solver_not_converged": (unconverged, "The glasso solver did not converge"),
    "doubtful_join": (
        lambda: with_summary(sound(), joins=join_in_doubt()),
        "both sides are one chromosome: LG2 after 40.0 cM (70%).",
    ),
    "possible_join": (
        lambda: with_summary(sound(), joins=join_not_made(probability=0.999)),
        "they are one chromosome: LG1 with LG3 (over 99%).",
    ),
    "linked_groups": (
        lambda: with_summary(sound(), joins=join_not_made(end_to_end=False, positions_cm=[40, 9])),
        "not joined: LG1 at 40.0 cM with LG3 at 9.0 cM (LOD 2.8).",
    ),
    "one_parent_groups": (
        lambda: of_parents(sound(), ["P1", "P2", "", "P1", ""]),
        "Each of 3 groups is the map of one parent only: P1 for LG1 and LG4; P2 for LG2.",
    ),
    "loosely_tied phases": (
        lambda: with_summary(sound(), dominant_repulsion=["LG1", "LG5"]),
        "In LG1 and LG5, too few codominant markers tie together the dominant markers",
    ),
    "loosely_tied parents": (
        lambda: with_summary(sound(), parents_loosely_tied=["LG2"]),
        "In LG2, the markers that segregate in both parents lie at about one place",
    ),
    "possible_join of a small group": (
        lambda: regrouped([100, 97, 3], [90, 90, 4]),
        "groups: C (3 markers).",
    ),
    "long_group": (lambda: edited("groups", 1, length_cm=260), "Unusually long: LG2 (260 cM)."),
    "stretched_end": (
        lambda: edited("markers", [94, 95], sound(size=96), position_cm=[108, 123]),
        "A few markers stretch one end of LG1 (by 30 cM).",
    ),
    "doubtful_join of two sequences": (
        lambda: edited("markers", slice(6), chromosome="chr4"),
        "are joined in one group: LG1 (chr1 and chr4).",
    ),
    "possible_join on one sequence": (
        lambda: edited("markers", slice(20), chromosome="chr4"),
        "in several groups: chr4 (LG1 and LG4).",
    ),
    "reference_order": (
        lambda: edited("markers", slice(8), position_bp=10**9),
        "by correlation: LG1 (0.57).",
    ),
    "reference_misfit": (
        lambda: with_summary(sound(), reference={"agreement": 0.12}),
        "does not fit, and was not used: only 12% of the map follows it.",
    ),
    "reference_overruled": (
        lambda: with_conflicts("inverted"),
        "in 1 stretch: chr1 2.00-3.50 Mb (inverted, LOD 12).",
    ),
    "reference_overruled by strays": (
        lambda: with_conflicts("stray", "stray"),
        "puts 2 markers elsewhere than the reference does: m0 and m1.",
    ),
    "reference_gap": (
        lambda: with_conflicts(unlinked_gaps=[{"group": "LG2", "position_cm": 40.2}]),
        "across a gap in LG2 (from 40 cM).",
    ),
    "artefact_cluster": (
        artefacts,
        "in 2 clusters: 20 markers such as lost0 and 5 markers such as lost20.",
    ),
    "markers_unplaced": (
        lambda: with_unplaced(sound(), "fits no position"),
        "20% of the usable markers found no place",
    ),
    "shared_errors": (
        lambda: with_summary(sound(), shared_errors={"inflation": 4.2, "spacing_cm": 3.1}),
        "320% too long. Distances rest on one marker in 3 cM",
    ),
    "family_order_differs": (
        with_inversion,
        "In family 1 (A x B), LG2 from 20.0 to 45.0 cM runs the other way",
    ),
    "records_contradicted by a family": (
        lambda: edited("individuals", slice(2), status="moved"),
        "2 individuals did not fit the stated parents",
    ),
    "many_errors": (lambda: edited("markers", ALL, error_rate=0.08), "About 8% of the calls"),
    "widespread_distortion": (
        lambda: edited("markers", slice(70), distorted=True),
        "distorted in 4 of the 5 groups, at 70% of the placed markers.",
    ),
    "parents_contradicted often": (lambda: corrected(1), "a parent's dosage at 20% of the placed"),
    "off_types_kept": (lambda: edited("individuals", ALL, used=True), "includes 1 off-type,"),
    "many_set_aside as off-types": (
        lambda: edited("individuals", slice(15), status="off-type", used=False),
        "15% of the individuals do not look like offspring",
    ),
    "many_set_aside as another family": (
        lambda: with_hidden_family(slice(15)),
        "The column `family` of individuals.csv sorts the samples into families.",
    ),
    "many_set_aside as duplicates": (
        lambda: edited("individuals", slice(20), status="duplicate", used=False),
        "20% of the individuals were set aside as duplicates",
    ),
}

SOUND = {
    "plain": sound,
    "rough": lambda: unrefined(sound()),
    "of one marker": lambda: sound(groups=1, size=1),
    "with an unlikely join": lambda: with_summary(sound(), joins=join_not_made(doubtful=False)),
    "with empty evidence": lambda: with_summary(sound(), dominant_repulsion=[], artefacts=[]),
    "with a trace of shared errors": lambda: with_summary(
        sound(), shared_errors={"inflation": 1.004, "spacing_cm": None}
    ),
    "of one parent": lambda: of_parents(sound(), ["P1"] * 5),
    "of both parents": lambda: of_parents(sound(), [""] * 5),
    "with a sparse chromosome": lambda: regrouped([100, 97, 4], [90, 90, 80]),
    "with a small group given": lambda: replace(regrouped([100, 3], [90, 4]), network=None),
    "with unequal chromosomes": lambda: regrouped([20, 20, 20, 60], [55, 60, 65, 190]),
    "with a gap at a sparse end": lambda: edited("markers", 19, position_cm=125),
    "with selection": lambda: edited("markers", slice(60), distorted=True),
    "of one selected group": lambda: edited("markers", ALL, sound(groups=1), distorted=True),
    "that follows its reference": with_conflicts,
    "with a cold middle": cold_middle,
    "against a reversed reference": lambda: edited(
        "markers", slice(20), position_bp=np.arange(20)[::-1]
    ),
    "against a draft": lambda: edited(
        "markers", ALL, sound(size=100), chromosome=[f"scaffold{row // 10}" for row in range(500)]
    ),
    "of a mostly monomorphic array": lambda: with_unplaced(
        with_calls(slice(70), 0), "does not segregate"
    ),
    "with parents inferred": lambda: corrected(-1),
}


def codes(result):
    return [found.code for found in findings_of(with_findings(result))]


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_no_other(fault):
    spoiled, words = FAULTS[fault]
    (found,) = findings_of(with_findings(spoiled()))
    assert found.code == fault.split()[0]
    assert words in found.sentence


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_map_has_no_finding(kind):
    assert codes(SOUND[kind]()) == []


def test_hopeless_errors_are_no_cross():
    (found,) = findings_of(with_findings(edited("markers", ALL, error_rate=0.4)))
    assert found.code == "not_a_cross"
    assert found.explains == ["About 40% of the calls disagree with the map."]


def test_many_joins_are_one_finding_and_the_most_harmful_comes_first():
    links = [
        join_in_doubt(group=f"LG{k}", probability=1 - k / 8)["doubtful"][0] for k in range(1, 6)
    ]
    result = with_summary(in_sets("batch"), joins=join_in_doubt() | {"doubtful": links})
    result.markers["error_rate"][:] = 0.08
    result.markers["chromosome"][:6] = "chr4"
    joins, errors = findings_of(with_findings(with_summary(result, survey={"rival": INBRED})))[1:]
    assert joins.sentence.startswith("5 joins may be false.")
    assert joins.sentence.endswith("are joined in one group: LG1 (chr1 and chr4).")
    assert joins.groups == ["LG5", "LG4", "LG3", "LG2", "LG1"]
    assert "--split LG5:40.0`" in joins.advice and "--split LG1:25.0000`" in joins.advice
    assert (errors.code, errors.harm) == ("many_errors", "minor")


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        ("several_families", "Do not rely on this map yet"),
        ("possible_join", "can be used with care: LG1 and LG3 are in doubt."),
        ("few_individuals", "can be used with care: read the findings"),
        ("swapped_batch", "This map can be used: it allows for"),
    ],
)
def test_the_verdict_follows_the_worst_harm(fault, verdict):
    assert verdict in verdict_line(findings_of(with_findings(FAULTS[fault][0]())), refined=True)


def test_each_parents_groups_are_measured_against_their_own():
    def uneven():
        return regrouped([5, 5, 200, 200], [250, 240, 60, 70]), regrouped([200, 5], [150, 40])

    assert [codes(result) for result in uneven()] == [["long_group"], ["possible_join"]]
    for result, parents in zip(uneven(), (["P1", "P1", "P2", "P2"], ["P1", "P2"]), strict=True):
        assert codes(of_parents(result, parents)) == ["one_parent_groups"]


@pytest.mark.parametrize(("second", "split"), [("P2", False), ("P1", True), ("", True)])
def test_a_chromosome_may_appear_once_for_each_parent(second, split):
    result = edited("markers", slice(20, 40), sound(groups=2), chromosome="chr1")
    assert ("possible_join" in codes(of_parents(result, ["P1", second]))) == split


def test_an_unstable_bootstrap_is_named():
    result = sound()
    certainty = made_certainty(result)
    assert about_bootstrap(result, certainty) == []
    (found,) = about_bootstrap(result, replace(certainty, group_counts={5: 9, 6: 11}))
    assert found.code == "unstable_groups"
    assert found.sentence == "Only 9 of 20 bootstrap replicates gave 5 groups."


def test_findings_are_stored_beside_their_sentences_and_not_computed_again():
    result = with_findings(with_summary(sound(individuals=40), joins=join_in_doubt()))
    stored = result.summary["findings"]
    keys = ["code", "sentence", "advice", "harm", "groups", "explains"]
    assert [list(entry) for entry in stored] == [keys] * 2
    assert result.summary["warnings"] == [entry["sentence"] for entry in stored]
    result.markers["error_rate"][:] = 0.08
    assert [found.code for found in findings_of(result)] == ["few_individuals", "doubtful_join"]


def test_an_earlier_result_keeps_its_warnings_and_has_its_map_checked():
    result = edited("markers", ALL, sound(individuals=40), error_rate=0.08)
    summary = result.summary | {"warnings": ["With 40 individuals, linkage is hard to detect."]}
    del summary["findings"]
    parts = {name: part for name, part in vars(result).items() if name not in ("summary", "coding")}
    stored, errors = findings_of(migrated(summary, parts))
    assert (stored.code, stored.sentence) == ("stored_warning", summary["warnings"][0])
    assert errors.code == "many_errors"


def test_every_code_is_tested_and_is_in_the_manual_once():
    page = (ROOT / "docs/report.md").read_text(encoding="utf-8")
    section = page[page.index("## Findings") : page.index("## The figures")]
    assert re.findall(r"^\| `(\w+)` \|", section, re.M) == list(CODES)
    assert {fault.split()[0] for fault in FAULTS} == set(CODES) - {
        "unstable_groups",
        "stored_warning",
    }


@pytest.mark.parametrize(("base", "advised"), [(5, True), (0, False), (-1, False), (None, False)])
def test_the_inputs_positions_are_advised_only_if_it_has_some(base, advised):
    result = edited("markers", slice(20), chromosome="chr4")
    count = len(result.genotypes.markers)
    positions = None if base is None else np.full(count, base)
    genotypes = replace(result.genotypes, chromosomes=("chr4",) * count, positions_bp=positions)
    (found,) = about_reference(replace(result, genotypes=genotypes))
    assert found.code == "possible_join" and ("--merge LG1 LG4`" in found.advice) != advised
    assert ("`--reference input`" in found.advice) == advised

"""Each edit on a map that needs it, results of earlier releases, and what is refused."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import fastmap
from fastmap.resampling.origin import origin_of
from fastmap.resampling.replicate import Job
from fastmap.runtime import Runtime
from kinds import KINDS, assert_same, built, built_from, rows_in, simulated, tau

STORED = Path(__file__).parents[1] / "results"


def codes(result):
    return {found["code"] for found in result.summary["findings"]}


def truth_of(kind, markers):
    truth = simulated(kind).truth
    rows = [truth["marker"].tolist().index(name) for name in markers]
    return {name: truth[name][rows] for name in ("marker", "chromosome", "position")}


@cache
def in_pieces(kind):
    """With the two halves of the first chromosome phased apart, and the second one turned."""
    truth = simulated(kind).truth
    group, position = truth["chromosome"].astype(str).astype(object), truth["position"].copy()
    beyond = (group == "1") & (position > 40)
    group[beyond], position[beyond] = "1b", -position[beyond] + 80
    order = {"marker": truth["marker"], "group": group, "position_cm": position}
    return built_from(kind, simulated(kind).genotypes, order=order)


@pytest.mark.parametrize("kind", ["ril", "backcross", "tetraploid", "selfed", "pedigree"])
def test_a_merge_finds_the_ends_and_the_homologs(kind):
    result = fastmap.edit(in_pieces(kind), merge=("1", "1b"))
    done = result.summary["edits"][0]
    assert done["ends"] == ["end", "end"] and len(done["ways"]) == 4
    assert done["lod"] == max(way["lod"] for way in done["ways"]) > 15
    assert tau(result, simulated(kind)) > 0.999 and done["gap_cm"] < 8
    # With any homolog mistaken, many offspring would need a crossover in the gap.
    crossovers = [np.nanmean(r.individuals["crossovers"]) for r in (result, built(kind))]
    assert crossovers[0] < crossovers[1] + 0.25
    assert not codes(result) & {"possible_join", "doubtful_join"}


def test_groups_that_are_named_by_numbers_can_be_given_as_numbers():
    numbered = fastmap.edit(built("dh"), rename={"LG1": 1, "LG2": 2, "LG3": 3})
    result = fastmap.edit(numbered, merge=(1, 2), flip=3)
    assert result.groups["group"].tolist() == ["1", "3"]
    assert result.summary["edits"][-1]["sentence"] == "Flipped 3."


def test_parents_without_calls_are_matched_across_a_merge():
    calls = replace(simulated("full_sibs").genotypes, parents=(), parent_dosages=None)
    before = built_from("full_sibs", calls)
    cut = fastmap.edit(before, split=("LG1", 40))
    piece = cut.model.groups[1]
    swapped = replace(
        piece,
        alleles=piece.alleles[:, [2, 3, 0, 1]],
        p1_position=2 * piece.position - piece.p1_position,
        scale=replace(piece.scale, parent_cm=piece.scale.parent_cm[::-1]),
    )
    groups = (cut.model.groups[0], swapped, *cut.model.groups[2:])
    result = fastmap.edit(
        replace(cut, model=replace(cut.model, groups=groups)), merge=("LG1.1", "LG1.2")
    )
    assert_same(result.phase, before.phase)
    assert result.groups["length_p1_cm"] == pytest.approx(before.groups["length_p1_cm"], abs=3)


@pytest.mark.parametrize("pair", [("LG1", "LG2"), ("LG1", "LG3"), ("LG2", "LG3")])
def test_an_unlinked_merge_is_made_and_doubted_and_keeps_the_founders(pair):
    before = built("dh")
    result = fastmap.edit(before, merge=pair)
    assert len(result.groups["group"]) == 2 and result.summary["edits"][0]["lod"] < 3
    assert "doubtful_join" in codes(result) and len(set(result.phase["P1_1"])) == 1
    gap = result.summary["joins"]["doubtful"][0]
    again = fastmap.edit(result, split=f"{pair[0]}:{gap['position_cm']:.1f}")
    assert sorted(again.groups["length_cm"]) == pytest.approx(sorted(before.groups["length_cm"]))
    assert "doubtful_join" not in codes(again)


def test_an_arm_that_runs_the_wrong_way_is_mended_by_a_split_and_a_merge():
    truth = simulated("dh").truth
    position = np.where(truth["position"] > 40, 120 - truth["position"], truth["position"])
    order = {"marker": truth["marker"], "group": truth["chromosome"], "position_cm": position}
    before = built_from("dh", simulated("dh").genotypes, order=order)
    start = before.groups["weakest_link_cm"][0]
    result = fastmap.edit(before, split=("1", start), merge=("1.1", "1.2"))
    assert result.summary["edits"][-1]["ends"] == ["end", "end"]
    along = truth_of("dh", rows_in(result, "1")["marker"])["position"]
    assert (np.diff(along) >= 0).all() and result.groups["length_cm"][0] < 100


def test_the_ends_of_a_merge_can_be_set():
    before = built("dh")
    result = fastmap.edit(before, merge=[("LG1:start", "LG2:start"), ("LG2:end", "LG3:start")])
    first, second, third = (rows_in(before, f"LG{k}")["marker"].tolist() for k in (1, 2, 3))
    assert result.markers["marker"].tolist() == second[::-1] + first + third


@pytest.mark.parametrize("kind", ["sexes", "f2_sexes"])
def test_an_autosome_that_is_cut_off_the_x_is_one_again(kind):
    before = built(kind)
    x, other = (before.groups["group"][before.groups["sex_chromosome"] == k][0] for k in ("X", ""))
    fused = fastmap.edit(before, merge=(f"{other}:end", f"{x}:start"))
    assert fused.summary["sex"]["groups"] == [other]
    size = len(rows_in(before, other)["marker"])
    result = fastmap.edit(fused, split=(other, rows_in(fused, other)["position_cm"][size - 1]))
    assert result.summary["sex"]["groups"] == [f"{other}.2"]
    lengths = [np.sort(r.groups["length_cm"]) for r in (result, before)]
    assert lengths[0] == pytest.approx(lengths[1], rel=0.1)


def test_a_split_against_the_reference_is_a_conflict_until_it_is_merged():
    before = built("reference")
    name = before.groups["group"][-1]
    cut = fastmap.edit(before, split=(name, 30))
    assert cut.conflicts["kind"].tolist().count("chimeric") == 1
    assert "by an edit" in " ".join(cut.summary["warnings"])
    again = fastmap.edit(cut, merge=(f"{name}.1", f"{name}.2"))
    assert_same(again.conflicts, before.conflicts, atol=2)
    turned = fastmap.edit(before, flip=name).anchors
    assert turned["orientation"][turned["group"] == name].tolist() == ["reverse"]


def test_dropping_poor_markers_and_samples_gives_the_true_length():
    cross = fastmap.simulate(
        population="dh", individuals=120, markers=200, chromosomes=2, poor_markers=0.1, seed=1
    )
    dosages = cross.genotypes.dosages
    # Five samples are mixtures of others, and so have a crossover every 10 cM.
    donors = (cross.truth["position"][:, None] // 10).astype(int) + 10 * np.arange(1, 6)
    dosages[:, :5] = np.take_along_axis(dosages, donors, axis=1)
    before = fastmap.build_map(cross.genotypes, keep_all=True, population="dh")
    result = fastmap.edit(before, drop_samples="ind00[1-5]", max_error_rate=0.08)
    sound = fastmap.build_map(cross.genotypes[result.markers["marker"], 5:], population="dh")
    assert before.summary["length_cm"] > 1.1 * sound.summary["length_cm"]
    assert result.summary["length_cm"] == pytest.approx(sound.summary["length_cm"], rel=0.04)
    assert result.markers["error_rate"].max() <= 0.08 and 15 <= result.summary["unplaced"] <= 22
    assert "off_types_kept" not in codes(result)


@pytest.mark.parametrize("kind", ["tetraploid", "sexes", "reference"])
@pytest.mark.parametrize("left", [0, 1, 2])
def test_a_group_can_lose_all_or_nearly_all_markers(kind, left, tmp_path):
    before = built(kind)
    for name in before.groups["group"]:
        result = fastmap.edit(before, drop_markers=rows_in(before, name)["marker"][left:].tolist())
        assert len(rows_in(result, name)["marker"]) == left
        assert len(result.groups["group"]) == 2 + bool(left)
        fastmap.edit(result, drop_samples=before.genotypes.individuals[0]).save(tmp_path)
        fastmap.write_report(result, tmp_path / "page.html")


def test_a_bootstrap_leaves_out_what_was_dropped():
    before = built("dh")
    result = fastmap.edit(before, drop_markers="m00?", drop_samples="ind001")
    panel = Job.of(result, Runtime(1)).cross.panel
    assert (panel.locus_of_marker[:9] < 0).all() and 0 not in panel.individuals
    assert origin_of(result) != origin_of(before)


@pytest.mark.parametrize("layout", ["positions", "some", "none", "no header", "frame"])
def test_groups_are_named_by_a_few_anchors(layout, tmp_path):
    before, path = built("dh"), tmp_path / "anchors.csv"
    ends = [rows_in(before, name)["marker"][[3, -4]] for name in ("LG1", "LG2")]
    anchors = truth_of("dh", np.concatenate(ends))
    anchors["chromosome"] = np.array(["10H", "10H", "2H", "2H"])
    anchors["position"] = np.array([50.0, 7, 1, 60])
    rows = [list(map(str, row)) for row in zip(*anchors.values(), strict=True)]
    rows[3][2] *= layout != "some"
    lines = [list(anchors), *rows][layout == "no header" :]
    width = 2 if layout in ("none", "no header") else 3
    path.write_text("".join(",".join(line[:width]) + "\n" for line in lines))
    result = fastmap.edit(before, name_by=anchors if layout == "frame" else path)
    assert result.groups["group"].tolist() == ["2H", "10H", "LG3"]
    assert_same(rows_in(result, "2H"), rows_in(before, "LG2"), but=["group"])
    first = rows_in(before, "LG1")["marker"][:: -1 if width == 3 else 1]
    assert rows_in(result, "10H")["marker"].tolist() == first.tolist()
    assert "--name-by gives no name to LG3." in result.summary["notes"]


def test_pieces_are_numbered_along_their_chromosome_and_names_can_be_exchanged():
    before = fastmap.edit(built("dh"), split=("LG1", 15))
    result = fastmap.edit(before, name_by=simulated("dh"))
    pieces = [name for name in result.groups["group"] if "." in name]
    along = np.concatenate(
        [truth_of("dh", rows_in(result, k)["marker"])["position"] for k in pieces]
    )
    assert len(pieces) == 2 and np.corrcoef(along, np.arange(len(along)))[0, 1] > 0.95
    swapped = fastmap.edit(built("dh"), rename=["LG1=LG2", "LG2=LG1"])
    assert swapped.groups["group"].tolist() == ["LG2", "LG1", "LG3"]


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"flip": "lg1"}, "no group 'lg1'; did you mean 'LG1'"),
        ({"flip": ["LG1", "LG1"]}, "more than once"),
        ({"split": "LG1"}, "GROUP:CM"),
        ({"split": "LG1:nan"}, "GROUP:CM"),
        ({"split": ("LG1", 500)}, "each piece needs one"),
        ({"split": ("LG1", -3)}, "each piece needs one"),
        ({"split": "LG1:30", "flip": "LG1"}, "into LG1.1 and LG1.2"),
        ({"merge": ("LG1", "LG1")}, "one group"),
        ({"merge": [("LG1",)]}, "two groups at a time"),
        ({"rename": {"LG1": "lg2"}}, "would both be named"),
        ({"rename": "LG1"}, "OLD=NEW"),
        ({"max_error_rate": 5}, "a share from 0"),
        ({"drop_markers": "*"}, "no marker"),
        ({"drop_markers": "m0001"}, "did you mean 'm001'"),
        ({"drop_samples": ["ind0*", "ind1[01]*"]}, "a map needs 15"),
        ({"name_by": {"marker": ["x"], "chromosome": ["1"]}}, "no marker of the map"),
    ],
)
def test_a_bad_edit_is_refused(edits, message):
    with pytest.raises(fastmap.FastmapError, match=message):
        fastmap.edit(built("dh"), **edits)


def test_a_rough_map_is_refused():
    calls = simulated("dh").genotypes
    rough = fastmap.build_map(calls, refine=False)
    for change in (lambda: fastmap.edit(rough, flip="LG1"), lambda: fastmap.extend(rough, calls)):
        with pytest.raises(fastmap.InputError, match="without --no-refine"):
            change()


@pytest.mark.parametrize("name", ["format_1", "format_1_backcross", "format_2"])
def test_results_of_earlier_releases_can_be_edited(name, tmp_path):
    before = fastmap.load(STORED / name)
    first, second = before.groups["group"]
    fastmap.edit(STORED / name, flip=first, impute=True).save(tmp_path)
    result = fastmap.load(tmp_path)
    for table in ("markers", "phase"):
        now, then = rows_in(result, second, table), rows_in(before, second, table)
        assert_same({column: now[column] for column in then}, then)
    back = fastmap.edit(result, flip=first)
    assert back.markers["position_cm"] == pytest.approx(before.markers["position_cm"])
    assert_same(back.phase, before.phase)
    assert fastmap.edit(result, drop_samples=before.genotypes.individuals[0]).summary["placed"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_give_the_model_back(kind):
    before = built(kind)
    bare = replace(before, model=None, coding=replace(before.coding, sex=None))
    result = fastmap.edit(bare, threads=1)
    assert_same(result.markers, before.markers)
    assert_same(result.phase, before.phase)
    assert np.mean(result.imputed == before.imputed) > 0.99
    crossovers = [np.nanmean(r.individuals["crossovers"]) for r in (result, before)]
    assert crossovers[0] == pytest.approx(crossovers[1], rel=0.1)

import io
from dataclasses import replace

import numpy as np
import pytest

from fastmap.errors import SettingsError
from fastmap.report import figures
from report.test_figures import run_plot
from report.test_page import in_browser, needs_browser, words_of
from results.made_maps import made_map
from results.made_references import (
    draft_map,
    guided_map,
    in_cm,
    rearranged_map,
    stretch,
    unfitting,
)


def awkward_map():
    name = "<b>$a_{$ on </script>"
    return guided_map(
        [
            stretch("$g_{$", name, "followed", [1, 2, 3], [0, 5, 9]),
            stretch("LG2", name, "chimeric", [4], [0]),
            stretch("LG3", "lone", "followed", [1], [0]),
        ]
    )


def labels(panel):
    return [text.get_text() for text in panel.texts]


def test_conflicts_are_marked_on_the_physical_plot():
    first, second = figures.plot_physical(rearranged_map()).axes
    assert first.lines[1].get_xydata().tolist() == [[6, 10], [5, 15], [4, 16], [1.5, 42]]
    assert labels(first) == ["inverted", "from chr2"]
    assert first.patches[0].get_bbox().bounds == (4, 10, 2, 6)
    assert [tick[0, 1] for tick in first.collections[0].get_segments()] == [25, 30, 35]
    assert labels(second) == ["to chr1"]
    assert [tick[0, 1] for tick in second.collections[0].get_segments()] == [3]


def test_a_reference_in_cm_has_the_same_plot_on_its_own_scale():
    (panel,) = figures.plot_physical(in_cm(rearranged_map()), group="chr1").axes
    assert panel.get_xlabel() == "Reference cM on chr1"
    assert panel.patches[0].get_bbox().bounds == (4, 10, 2, 6)


def test_a_drafts_scaffolds_are_laid_end_to_end():
    first, second = figures.plot_physical(draft_map()).axes
    x = first.lines[0].get_xdata()
    np.testing.assert_allclose(x, [0.1, 0.5, 0.9, 1, 1.6, 2, 2.25, 2.35, 2.65], atol=1e-5)
    assert labels(second) == ["chimeric s4"]
    assert [len(ticks.get_segments()) for ticks in second.collections] == [1, 1]


def test_a_drafts_markers_at_one_base_are_all_drawn():
    result = guided_map([stretch("LG1", "s", "followed", [1, 1, 2], [0, 0, 1])], draft=True)
    (panel,) = figures.plot_physical(result).axes
    np.testing.assert_allclose(panel.lines[0].get_xdata(), [1, 1, 2], atol=1e-5)


def test_the_landscape_has_a_curve_and_rates_for_each_sex():
    figure = figures.plot_landscape(rearranged_map(sexes=("female", "male")), group="chr1")
    upper, lower = figure.axes
    assert [line.get_ydata()[-1] for line in upper.lines] == [44, 66, 22]
    np.testing.assert_allclose(lower.patches[0].get_data().values, [2, 4, 4, 1, 5, 4, 2, np.nan, 4])
    assert [text.get_text() for text in figure.legends[0].texts] == ["average", "female", "male"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [figures.plot_physical, figures.plot_landscape])
def test_awkward_names_lone_markers_and_a_parent_without_a_map_are_drawn(draw):
    one_parent = draft_map(sexes=("p1", "p2"))
    one_parent.markers["position_p2_cm"][:] = np.nan
    for result in (awkward_map(), one_parent):
        image = io.BytesIO()
        draw(result).savefig(image, format="rgba", dpi=30)
        assert len(set(image.getvalue())) > 10


def test_the_command_draws_the_landscape_or_says_why_not(tmp_path):
    rearranged_map().save(tmp_path)
    run_plot(tmp_path, "--figure", "landscape", "--group", "chr2")
    assert (tmp_path / "figures/landscape.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(SettingsError, match="without --reference"):
        figures.plot_landscape(made_map())


def test_the_page_lists_stretches_before_strays(tmp_path):
    words = words_of(tmp_path, rearranged_map())
    assert "follows the reference at 14 of 22 markers. Conflicts: 2 stray, 1 inverted" in words
    assert "inverted chr1 4,000,000 to 6,000,000 chr1 10.0 to 16.0 3 12.5 m3 to m5 moved" in words
    assert "stray chr1 1,500,000 chr1 42.0 1 12.5 m12" in words
    assert "inverted chr1 4.0 to 6.0 chr1" in words_of(tmp_path, in_cm(rearranged_map()))
    assert "Scaffolds LG1" in words_of(tmp_path, draft_map())


def test_the_page_says_when_there_is_nothing_to_list(tmp_path):
    result = rearranged_map()
    sound = replace(result, conflicts={name: rows[:0] for name, rows in result.conflicts.items()})
    assert "overrules it nowhere" in words_of(tmp_path, sound)
    assert "did not guide the map" in words_of(tmp_path, unfitting(result))


@needs_browser
def test_a_conflict_leads_to_its_place_on_the_page(tmp_path):
    steps = """
        const note = $("#rates-note").textContent;
        $("#conflict-table tbody tr:last-child").click();
        return [note, $("#found").textContent, search("m3").at(-1)];
    """
    painted, seen = in_browser(tmp_path, rearranged_map(sexes=("female", "male")), steps)
    assert {"physical", "rates"} < set(painted)
    assert seen == [
        "In windows of 1 Mb. Bars are the average; female is dashed and male is dotted.",
        "8 on show in chr2",
        "chr1: 6,000,000 (inverted)",
    ]


@needs_browser
@pytest.mark.parametrize(
    ("result", "has_rates"),
    [
        (draft_map(), True),
        (awkward_map(), True),
        (in_cm(rearranged_map()), False),
        (unfitting(rearranged_map()), False),
    ],
)
def test_every_group_of_every_kind_of_reference_is_drawn(tmp_path, result, has_rates):
    steps = 'data.groups.forEach(() => $("#next").click()); return texts("#reference b")'
    painted, injected = in_browser(tmp_path, result, steps)
    assert "physical" in painted
    assert (("rates" in painted), injected) == (has_rates, [])

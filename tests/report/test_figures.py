import io
import json
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse import eye_array

import fastmap
from fastmap.cli.plot import plot
from fastmap.errors import FastmapError, InputError, SettingsError
from fastmap.report import figures
from fastmap.report.view import MapView
from fastmap.resampling.origin import origin_of
from fastmap.results.tables import write_table
from findings.faults import of_parents
from results.made_maps import awkward_map, made_certainty, made_map, text, unrefined

FIGURES = [name for name in figures.__all__ if name not in ("plot_certainty", "plot_landscape")]


def run_plot(*arguments):
    return CliRunner().invoke(plot, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def folder(tmp_path):
    made_map().save(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("error", "ignore:Glyph")
@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_draws_awkward_names_one_parents_groups_and_a_single_marker(name):
    for result in (of_parents(awkward_map(), ["P1", "P2", ""]), made_map(groups=1, size=1)):
        if name == "plot_sexes":
            maps = {
                f"position_{sex}_cm": result.markers["position_cm"] for sex in ("female", "male")
            }
            result = replace(result, markers=result.markers | maps)
        figure = getattr(figures, name)(result)
        image = io.BytesIO()
        figure.savefig(image, format="rgba", dpi=30)
        assert len(set(image.getvalue())) > 10


def test_a_figure_shows_in_a_notebook():
    assert figures.plot_path(made_map())._repr_png_().startswith(b"\x89PNG")


def test_a_name_is_not_taken_for_mathematics():
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figures.plot_map(awkward_map()).savefig(svg, format="svg")
    assert ">$a_{$</text>" in svg.getvalue()


def test_the_heat_map_is_the_correlation_over_used_individuals():
    result = made_map("f2", groups=2, size=5)
    rows = [result.genotypes.markers.index(name) for name in result.markers["marker"]]
    result.genotypes.dosages[result.genotypes.dosages < 0] = 1
    expected = np.abs(np.corrcoef(np.delete(result.genotypes.dosages[rows], 1, axis=1)))
    before, after = (panel.images[0].get_array() for panel in figures.plot_linkage(result).axes[:2])
    np.testing.assert_allclose(after, expected, atol=1e-5)
    order = np.argsort(rows)
    np.testing.assert_allclose(before, expected[order][:, order], atol=1e-5)


def test_ordering_puts_the_precision_matrix_on_the_diagonal():
    result = made_map()
    before, after = (panel.lines[0].get_xydata() for panel in figures.plot_precision(result).axes)
    assert np.abs(np.diff(after)).max() == 1
    expected = np.transpose(result.network.precision.nonzero()) + 0.5
    assert sorted(before.tolist()) == sorted(expected.tolist())


def test_a_network_may_cover_few_markers_and_unplaced_ones():
    result = made_map()
    network = replace(
        result.network, markers=("m61", "m45", "m2", "m1"), precision=eye_array(4).tocsr()
    )
    result = replace(result, network=network)
    graph = MapView(result).graph
    assert graph.labels == ["LG1", "LG3", "unplaced"]
    assert graph.nodes.tolist() == [3, 2, 1, 0]
    assert [name.get_text() for name in figures.plot_network(result).axes[0].texts] == graph.labels


def test_the_certainty_graph_sets_unsure_edges_apart():
    certainty = made_certainty(made_map())
    panel = figures.plot_certainty(certainty.edges, certainty.markers).axes[0]
    dotted, dashed, solid = panel.collections[1:]
    assert [len(lines.get_segments()) for lines in (dotted, dashed, solid)] == [1, 0, 57]
    assert dotted.get_color()[0, :3].tolist() != solid.get_color()[0, :3].tolist()


def test_alleles_are_ranked_within_their_locus():
    result = made_map(groups=1, size=2)
    columns = [["m0", "m1"], ["T", "1"], ["A", "0"], ["T", "0"], ["G", "1"]]
    phase = dict(zip(result.phase, map(text, columns), strict=True))
    assert MapView(replace(result, phase=phase)).homologs.rank.tolist() == [
        [2, 0, 2, 1],
        [1, 0, 0, 1],
    ]


def test_markers_of_another_chromosome_are_kept_off_the_physical_plot():
    result = made_map()
    result.markers["chromosome"][20:22] = "chr1"
    (panel,) = figures.plot_physical(result, group="LG2").axes
    assert panel.get_xlabel() == "Mb on chr2"
    np.testing.assert_allclose(panel.lines[0].get_xydata()[0], [4.000001, 10])
    assert len(panel.collections[0].get_segments()) == 2


def test_figures_leave_matplotlib_alone(folder):
    script = """
import sys, matplotlib
before = list(dict.items(matplotlib.rcParams))
from fastmap.report.figures import plot_map
from fastmap.stored.loading import load
plot_map(load(".")).savefig("map.png")
assert "matplotlib.pyplot" not in sys.modules and list(dict.items(matplotlib.rcParams)) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)


def test_the_command_saves_what_the_map_has_and_says_what_it_skipped(tmp_path):
    replace(unrefined(made_map()), network=None).save(tmp_path)
    output = run_plot(tmp_path)
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == [
        "linkage.png",
        "map.png",
    ]
    assert "Skipped homologs: this map has no phase" in output
    with pytest.raises(SettingsError, match="no network"):
        run_plot(tmp_path, "--figure", "path")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_the_format_follows_the_files_name(folder, suffix, start):
    run_plot(folder, "--figure", "homologs", "--group", "LG2", "--out", folder / f"a.{suffix}")
    assert (folder / f"a.{suffix}").read_bytes().startswith(start)


def test_the_command_draws_a_stored_bootstrap(tmp_path):
    certainty, bootstrap = made_certainty(made_map()), tmp_path / "bootstrap"
    bootstrap.mkdir()
    write_table(bootstrap / "edges.csv", certainty.edges)
    write_table(bootstrap / "markers.csv", certainty.markers)
    (bootstrap / "summary.json").write_text('{"format_version": 1}')
    with pytest.raises(InputError, match="not the summary of a bootstrap"):
        run_plot(tmp_path, "--figure", "certainty")
    summary = {"format_version": 1, "replicates": 20, "group_counts": {"3": 20}}
    (bootstrap / "summary.json").write_text(json.dumps(summary))
    run_plot(tmp_path, "--figure", "certainty", "--format", "svg")
    assert "between groups" in (tmp_path / "figures" / "certainty.svg").read_text(encoding="utf-8")


def test_the_bootstrap_of_another_map_is_not_drawn(tmp_path):
    def saved(seed):
        cross = fastmap.simulate(population="f2", markers=40, chromosomes=1, seed=seed)
        result = fastmap.build_map(cross.genotypes)
        result.save(tmp_path)
        return result

    certainty, bootstrap = made_certainty(first := saved(0)), tmp_path / "bootstrap"
    bootstrap.mkdir()
    write_table(bootstrap / "edges.csv", certainty.edges)
    write_table(bootstrap / "markers.csv", certainty.markers)
    summary = {"format_version": 1, "replicates": 20, "group_counts": {"1": 20}}
    (bootstrap / "summary.json").write_text(json.dumps(summary | {"origin": origin_of(first)}))
    assert "Wrote" in run_plot(tmp_path, "--figure", "certainty")
    saved(1)
    with pytest.raises(FastmapError, match="not of this map: it was run on other"):
        run_plot(tmp_path, "--figure", "certainty")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--figure pie", "there are map, linkage"),
        ("--format bmp", "png, svg or pdf"),
        ("--out a.jpg", "png, svg or pdf"),
        ("--out a.png --format svg", "disagrees"),
        ("--figure map --figure path --out a.png", "can hold one figure"),
        ("--figure path --group LG1", "not to path"),
        ("--group LG9", "it has LG1, LG2, LG3"),
    ],
)
def test_bad_options_get_a_clear_message(folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    with pytest.raises(SettingsError, match=message):
        run_plot(folder, *arguments.split())

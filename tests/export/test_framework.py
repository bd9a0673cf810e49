"""`export --spacing` and `--imputed`, the columns of a paper's table, and the labelled map."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import fastmap
from fastmap.report.figures import plot_map
from fastmap.results.framework import framework_rows
from kinds import KINDS, built, rows_in


def exported(result, folder, **options):
    """The cells of each marker's row in the file with the calls."""
    to = "polyorigin" if result.genotypes.ploidy > 2 else "rqtl"
    files = fastmap.export_map(result, folder, to=to, **options).files
    with files[0].open() as file:
        return {row[0]: row[3:] for row in csv.reader(file) if row[0] in result.genotypes.markers}


@pytest.mark.parametrize("kind", KINDS)
def test_a_framework_is_spaced_and_covers_the_map(kind, tmp_path):
    result = built(kind)
    chosen = framework_rows(result, 8)
    for name in result.groups["group"]:
        cm, own = rows_in(result, name)["position_cm"], chosen[result.markers["group"] == name]
        assert np.diff(cm[own]).min() >= 8
        assert np.abs(cm[:, None] - cm[own]).min(axis=1).max() < 1.5 * 8
    whole, thin = exported(result, tmp_path), exported(result, tmp_path, spacing=8)
    assert thin == {name: whole[name] for name in result.markers["marker"][chosen] if name in whole}


def test_poor_and_seldom_called_markers_are_passed_over():
    cross = fastmap.simulate(population="f2", markers=400, chromosomes=2, poor_markers=0.3, seed=1)
    dosages = cross.genotypes.dosages
    dosages[::3, :80] = -1
    result = fastmap.build_map(cross.genotypes)
    chosen = framework_rows(result, 10)
    assert np.mean(result.markers["error_rate"][chosen] > 0.1) < 0.1
    assert np.isin(result.markers["marker"][chosen], cross.genotypes.markers[::3]).mean() < 0.1


def test_both_parents_of_a_testcross_are_covered():
    calls = fastmap.simulate(markers=600, chromosomes=2, seed=1).genotypes
    result = fastmap.build_map(calls)
    shows = np.array([result.phase[f"P{k}_1"] != result.phase[f"P{k}_2"] for k in (1, 2)])
    # Markers of both parents are made useless, and the second parent's a little worse.
    errors = np.where(shows.all(axis=0), 0.5, 0.01 * shows[1])
    chosen = framework_rows(replace(result, markers=result.markers | {"error_rate": errors}), 5)
    assert 0.25 < shows[1, chosen].mean() < 0.6


@pytest.mark.parametrize("kind", KINDS)
def test_imputed_calls_are_the_same_whether_stored_or_not(kind, tmp_path):
    result = built(kind)
    stored = exported(result, tmp_path, imputed=True)
    assert stored == exported(replace(result, imputed=None), tmp_path, imputed=True)
    same = np.array(list(stored.values())) == np.array(list(exported(result, tmp_path).values()))
    assert 0.9 < same.mean() < 1


def test_imputed_calls_are_complete_and_right(tmp_path):
    settings = {"population": "f2", "markers": 200, "chromosomes": 2, "seed": 1}
    true = fastmap.simulate(**settings).genotypes
    dosages, random = true.dosages.copy(), np.random.default_rng(0)
    wrong = random.random(dosages.shape) < 0.02
    dosages[wrong] = (dosages[wrong] + 1) % 3
    dosages[random.random(dosages.shape) < 0.2] = -1
    found = exported(fastmap.build_map(replace(true, dosages=dosages)), tmp_path, imputed=True)
    calls = np.array([found[name] for name in true.markers])
    assert "-" not in calls and np.mean(calls == np.array(list("AHB"))[true.dosages]) > 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "mapchart", "imputed": True}, "has no calls"),
        ({"to": "agp", "spacing": 5}, "does not apply"),
        ({"to": "rqtl", "spacing": 0}, "above 0"),
        ({"to": "rqtl", "spacing": float("nan")}, "above 0"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message, tmp_path):
    with pytest.raises(fastmap.SettingsError, match=message):
        fastmap.export_map(built("reference"), tmp_path, **options)


def test_the_groups_table_sums_up_the_written_map(tmp_path):
    fastmap.build_map(fastmap.simulate(population="dh", coselection=0.9).genotypes).save(tmp_path)
    markers, groups = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("map.csv", "groups.csv")
    )
    for group in groups:
        own = [row for row in markers if row["group"] == group["group"]]
        gaps = np.diff(sorted({float(row["position_cm"]) for row in own}))
        assert int(group["distinct_positions"]) == len(gaps) + 1 < len(own)
        assert float(group["mean_spacing_cm"]) == pytest.approx(gaps.mean(), abs=2e-4)
        assert float(group["largest_gap_cm"]) == pytest.approx(gaps.max(), abs=2e-4)
        assert int(group["distorted_markers"]) == [row["distorted"] for row in own].count("TRUE")


def labels_of(figure):
    """Each panel's names, which must not cover each other."""
    figure.draw_without_rendering()
    found = [[text for text in panel.texts if text.get_text()[0] == "m"] for panel in figure.axes]
    for texts in found:
        for upper, lower in pairwise(text.get_window_extent() for text in texts):
            assert upper.y0 >= lower.y1 - 0.5
    return [[text.get_text() for text in texts] for texts in found]


def test_the_map_names_its_markers_in_order():
    result = built("dh")
    names = [rows_in(result, group)["marker"].tolist() for group in result.groups["group"]]
    assert labels_of(plot_map(result, group="LG2", labels=True)) == [names[1]]
    for shown, every in zip(labels_of(plot_map(result, labels=True)), names, strict=True):
        assert 15 < len(shown) <= 60 and shown == [name for name in every if name in shown]
    assert labels_of(plot_map(result, labels=names[0][:2])) == [names[0][:2], [], []]
    with pytest.raises(fastmap.InputError, match="nothing matches"):
        plot_map(result, labels="QTL*")

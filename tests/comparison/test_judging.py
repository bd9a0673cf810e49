"""`score`, `benchmark`, `convert`, and `compare` on several maps."""

import dataclasses
import json
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from fastmap.cli.app import app
from fastmap.comparison.disputes import _longest_rising
from fastmap.fit.sweeps import phased
from fastmap.peers import PEERS
from fastmap.results.tables import write_table
from fastmap.route import first_search

CROSS = fastmap.simulate(population="dh", markers=123, chromosomes=3, spacing="even")
ORDER = np.lexsort((CROSS.truth["position"], CROSS.truth["chromosome"]))
NAMES = CROSS.truth["marker"][ORDER]


def changed(inverted=slice(0), moved=slice(0), kept=slice(None), scale=1):
    """The true map, whose groups have 41 markers 2.5 cM apart, with some faults."""
    group, cm = np.repeat(["a", "b", "c"], 41), np.tile(np.arange(41) * 2.5, 3)
    cm[inverted] = cm[inverted][::-1]
    group[moved], cm[moved] = "c", cm[moved] + 150
    return {"marker": NAMES[kept], "group": group[kept], "position_cm": scale * cm[kept]}


def run(*words, code=0):
    outcome = CliRunner().invoke(app, list(map(str, words)))
    if code:
        assert outcome.exception.exit_code == code
        return str(outcome.exception)
    assert outcome.exit_code == 0, outcome.exception
    return outcome.stdout


def test_scores_tell_order_from_distances_and_name_the_stretches():
    maps = changed(), changed(slice(10, 25), slice(41, 46)), changed(scale=4, kept=slice(1, None))
    scores = fastmap.score(CROSS.genotypes, *maps, names=["true", "wrong", "long"], threads=1)
    table, calls = scores.maps, CROSS.genotypes[list(NAMES[1:])].dosages
    assert table["placed"].tolist() == [123, 123, 122] and scores.shared_markers == 122
    assert table["length_cm"].tolist() == [300, 347.5, 1190]
    crossovers = np.count_nonzero(np.delete(np.diff(calls, axis=0), [39, 80], axis=0))
    assert table["crossovers"][0] == table["crossovers"][2] == crossovers < table["crossovers"][1]
    true, wrong, long = table["log_likelihood"]
    assert true == long and true - wrong > 5 * table["standard_error"][1] > 0
    assert true == pytest.approx(
        fastmap.log_likelihood(CROSS.genotypes, changed(kept=slice(1, None)), refit=True)
    )
    assert table["log_likelihood_at_cm"][0] > table["log_likelihood_at_cm"][2] + 500
    found = scores.stretches
    assert scores.best == "true" and found["map"].tolist() == ["wrong"] * 2
    assert found["kind"].tolist() == ["order", "group"] and found["group"].tolist() == ["a", "b"]
    assert 25 <= found["start"][0] <= 32.5 and 52.5 <= found["end"][0] <= 60
    assert (found["first_marker"][1], found["last_marker"][1]) == (NAMES[41], NAMES[45])
    assert "<td>wrong</td>" in scores._repr_html_()


def test_a_maps_coding_and_direction_do_not_count():
    calls = CROSS.genotypes.dosages.copy()
    calls[::2] = 2 - calls[::2]
    recoded = dataclasses.replace(CROSS.genotypes, dosages=calls, parents=(), parent_dosages=None)
    plain = fastmap.score(CROSS.genotypes, changed(), threads=1).maps
    turned = fastmap.score(recoded, changed(slice(0, 41)), threads=1).maps
    assert turned["crossovers"] == plain["crossovers"]
    assert turned["log_likelihood"] == plain["log_likelihood"]


@pytest.mark.parametrize(
    "design", [{"population": "f2"}, {"ploidy": 4}, {"families": 3, "mating": "half_sibs"}], ids=str
)
def test_held_out_individuals_rank_maps_as_their_tau_does(design):
    cross = fastmap.simulate(markers=120, chromosomes=2, error_rate=0.02, **design)
    random, position = np.random.default_rng(0), cross.truth["position"]
    maps = [
        cross.truth | {"position": position + random.normal(0, sd, 120)} for sd in (0, 2, 5, 9, 15)
    ]
    scores = fastmap.score(cross.genotypes, *maps, held_out=slice(50), threads=1)
    tau = [fastmap.compare(own, cross).summary["tau"] for own in maps]
    assert scores.individuals == 50 and (np.diff(tau) < -0.02).all()
    assert (np.diff(scores.maps["log_likelihood"]) < 0).all()


def test_a_family_that_is_held_out_whole_is_not_scored():
    cross = fastmap.simulate(families=4, markers=40, chromosomes=1)
    first = cross.genotypes.pedigree.families() == 0
    with pytest.raises(fastmap.InputError, match="phase is thus unknown"):
        fastmap.score(cross.genotypes, cross, held_out=first, threads=1)
    out = [*np.flatnonzero(first), *np.flatnonzero(~first)[:9]]
    scores = fastmap.score(cross.genotypes, cross, held_out=out, threads=1)
    assert scores.individuals == 9 and scores.notes[0].startswith("50 held-out")


def test_a_phase_that_went_astray_is_not_held_against_the_order(monkeypatch):
    cross = fastmap.simulate(ploidy=4, markers=80, chromosomes=1, error_rate=0.01)
    sound = fastmap.score(cross.genotypes, cross, threads=1).maps["log_likelihood"]

    def astray(group, strata):
        return group.but(phase=phased(group, strata).phase[::-1].copy())

    monkeypatch.setattr(first_search, "phased", astray)
    found = fastmap.score(cross.genotypes, cross, threads=1).maps["log_likelihood"]
    assert found == pytest.approx(sound, abs=15)


def test_score_on_the_command_line(tmp_path):
    file = CROSS.save(tmp_path / "cross")
    write_table(wrong := tmp_path / "[b]wrong.csv", changed(slice(10, 25)))
    first, second = json.loads(
        run("score", file, tmp_path / "cross", wrong, "--json", "--threads", 1)
    )
    assert (first["map"], second["map"]) == (str(tmp_path / "cross"), str(wrong))
    assert first["log_likelihood"] > second["log_likelihood"] and not first["stretches"]
    assert second["stretches"][0]["kind"] == "order"
    said = run("score", file, tmp_path / "cross", wrong, "--threads", 1)
    assert said.count("[b]wrong.csv") == 2 and "rests on fastmap's" in said
    write_table(wrong, changed() | {"marker": NAMES + "x"})
    assert "wrong.csv' names no segregating marker" in run("score", file, wrong, code=3)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 4), min_size=1, max_size=9))
def test_the_agreed_markers_are_a_longest_run(values):
    found = _longest_rising(np.array(values, float))
    runs = (own for n in range(len(values) + 1) for own in combinations(values, n))
    assert len(found) == max(len(own) for own in runs if list(own) == sorted(own))
    assert (np.diff(found) > 0).all() and (np.diff(np.array(values)[found]) >= 0).all()


def test_three_maps_show_which_is_against_the_others(tmp_path):
    close, far = changed(slice(50, 52), scale=-3), changed(moved=slice(41, 44))
    far["position_cm"][5] = 70
    for name, table in {"a": changed(), "b": close, "c": far}.items():
        write_table(tmp_path / name, table)
    paths = [tmp_path / name for name in "abc"]
    comparison = fastmap.compare(*paths, names=["a", "b", "c"])
    assert comparison.pairs["disputed"].tolist() == [0, 4, 4]
    disputed = comparison.disputed
    assert list(disputed["marker"]) == list(NAMES[[5, 41, 42, 43]])
    assert list(disputed["kind"]) == ["order", *["group"] * 3] and set(disputed["odd_map"]) == {"c"}
    assert (disputed["position_1"][0], disputed["position_3"][0]) == (12.5, 70)
    assert "Markers in dispute: 4" in run("compare", *paths, "--disputed", tmp_path / "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 5
    assert "exists already" in run("compare", *paths, "--disputed", paths[0], code=5)
    printed = json.loads(run("compare", *paths, "--json"))
    assert len(printed["pairs"]) == 3 and printed["disputed"][0]["marker"] == NAMES[5]


@pytest.mark.parametrize(
    ("to", "design"),
    [
        *((to, {"population": name}) for to in ("mstmap", "rqtl") for name in ("f2", "bc", "dh")),
        ("netgwas", {"ploidy": 4}),
        ("mappoly2", {"ploidy": 4}),
        ("lepmap3", {}),
        ("lepmap3", {"families": 3}),
    ],
    ids=str,
)
def test_a_converted_file_reads_back(tmp_path, to, design):
    g = fastmap.simulate(markers=60, chromosomes=2, missing_rate=0.1, **design).genotypes
    fastmap.convert(g, tmp_path / "out.txt", to=to)
    back = fastmap.read(tmp_path / "out.txt")
    assert [name.removesuffix("_1") for name in back.markers] == list(g.markers)
    calls = back[:, list(g.individuals)].dosages
    assert len(np.unique(np.c_[calls.ravel(), g.dosages.ravel()], axis=0)) == len(
        np.unique(g.dosages)
    )
    np.testing.assert_array_equal(calls < 0, g.dosages < 0)


def test_convert_codes_by_parent_or_refuses(tmp_path):
    g = fastmap.simulate(population="f2", markers=60, chromosomes=2).genotypes
    turn, plain = np.arange(60)[:, None] % 2, np.tile(np.int8([0, 2]), (60, 1))
    mixed = dataclasses.replace(
        g,
        markers=("a b", *g.markers[1:]),
        dosages=np.where(turn, 2 - g.dosages, g.dosages),
        parents=("P1", "P2"),
        parent_dosages=np.where(turn, 2 - plain, plain),
    )
    notes = fastmap.convert(mixed, tmp_path / "out", to="mstmap")
    assert "30 markers were recoded" in notes[0] and "'a b'" in notes[1]
    np.testing.assert_array_equal(fastmap.read(tmp_path / "out").dosages, g.dosages)
    with pytest.raises(fastmap.OutputError, match="exists already"):
        fastmap.convert(g, tmp_path / "out", to="rqtl")
    orphans = dataclasses.replace(mixed, parents=(), parent_dosages=None)
    with pytest.raises(fastmap.SettingsError, match="rqtl needs calls coded by parent"):
        fastmap.convert(orphans, tmp_path / "other", to="rqtl")


def test_benchmark_names_every_mapper_and_builds_without_the_held_out(tmp_path, monkeypatch):
    monkeypatch.setenv("LEPMAP3", str(tmp_path))
    cross = fastmap.simulate(families=[("a", "b", 120), ("a", "c", 40)], markers=60, chromosomes=2)
    g = cross.genotypes
    found = fastmap.benchmark(g, mappers=["lepmap3", "fastmap"], threads=1)
    assert (
        found.runs["status"].tolist() == ["ok", "not installed"] and found.runs["peak_mb"][0] > 50
    )
    out = np.isin(g.individuals, found.held_out)
    assert sorted(np.bincount(g.pedigree.families()[out])) == [10, 30]
    again = fastmap.build_map(g[:, ~out], threads=1).markers
    np.testing.assert_allclose(found.maps["fastmap"]["position"], again["position_cm"], atol=1e-4)
    assert found.scores.individuals == 40
    file = CROSS.save(tmp_path / "cross")
    ours, theirs = json.loads(
        run(
            "benchmark",
            file,
            "--mapper",
            "fastmap",
            "--mapper",
            "lepmap3",
            "--json",
            "--threads",
            1,
        )
    )
    assert ours.keys() == theirs.keys() and ours["groups"] == 3 and theirs["log_likelihood"] is None
    assert "fastmap: timed out" in run(
        "benchmark", file, "--mapper", "fastmap", "--limit", 0.001, code=4
    )


@pytest.mark.parametrize("name", PEERS)
def test_an_installed_peer_gives_a_map(name):
    if PEERS[name].version() is None:
        pytest.skip(f"needs {name}")
    design = (
        {"ploidy": 4, "markers": 60} if name == "mappoly2" else {"population": "dh", "markers": 24}
    )
    cross = fastmap.simulate(chromosomes=2, length_cm=60, spacing="even", **design)
    found = fastmap.benchmark(cross.genotypes, mappers=["fastmap", name], threads=1)
    assert found.runs["status"].tolist() == ["ok", "ok"], found.runs["log"]
    assert fastmap.compare(found.maps[name], cross).summary["tau"] > 0.8
    assert np.isnan(found.scores.maps["length_cm"][1]) == (name == "netgwas")

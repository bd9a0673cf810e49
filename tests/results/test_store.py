import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from scipy.sparse import issparse

import fastmap
from fastmap.errors import InputError, OutputError, SettingsError
from fastmap.genotypes import Alleles
from fastmap.results.record import HomologProbabilities
from fastmap.results.saving import check_destination, save
from fastmap.results.tables import read_table
from fastmap.stored.loading import load
from results.made_families import made_families
from results.made_maps import AWKWARD_NAMES, awkward_map, made_map, text, unrefined


def assert_same(found, expected):
    assert type(found) is type(expected)
    if is_dataclass(expected):
        for field in fields(expected):
            if field.name != "summary":
                assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def full_map():
    result = awkward_map()
    calls = result.genotypes
    rng = np.random.default_rng(1)
    alleles = Alleles(
        marker=np.zeros(3, np.int64),
        names=("A", "C", "G"),
        dosages=calls.dosages[:3],
        parent_dosages=np.ones((3, 2), np.int8),
    )
    return replace(
        result,
        genotypes=replace(calls, alleles=alleles, likelihoods=rng.random((62, 40, 3), np.float32)),
        imputed=rng.integers(-1, 3, (60, 40), dtype=np.int8),
        homolog_probabilities=HomologProbabilities(
            group=text(["LG3"] * 5),
            position_cm=np.arange(5.0),
            individuals=calls.individuals[:2],
            homologs=("P1", "P2"),
            copies=rng.random((5, 2, 2), np.float32),
        ),
    )


@pytest.mark.parametrize("result", [full_map(), replace(unrefined(made_map()), network=None)])
def test_a_result_comes_back_whole(tmp_path, result):
    result.save(tmp_path / "new" / "out")
    loaded = load(tmp_path / "new" / "out")
    assert_same(loaded, result)
    assert loaded.summary.items() >= (result.summary | {"format_version": 3}).items()
    assert_same(pickle.loads(pickle.dumps(loaded)), result)


def test_the_tables_hold_the_result(tmp_path):
    result = full_map()
    result.save(tmp_path)
    markers = read_table(tmp_path / "map.csv", {"marker": str, "position_cm": float})
    assert markers["marker"][: len(AWKWARD_NAMES)].tolist() == AWKWARD_NAMES
    np.testing.assert_allclose(markers["position_cm"], result.markers["position_cm"], atol=5e-5)
    edges = read_table(tmp_path / "edges.csv", {"partial_correlation": float})
    assert edges["partial_correlation"].tolist() == [0.4] * 57
    assert_same(
        read_table(tmp_path / "imputed.csv", {"@c": int})["@c"], result.imputed[:, 3].astype(int)
    )
    homologs = read_table(tmp_path / "homolog_probabilities.csv", {"individual": str, "P2": float})
    expected = result.homolog_probabilities.copies[:, 1, 1]
    np.testing.assert_allclose(homologs["P2"][homologs["individual"] == "+a"], expected, atol=6e-5)


def test_a_new_result_leaves_no_stale_file_and_keeps_the_users(tmp_path):
    save(full_map(), tmp_path, extra_files={"report.html": lambda path: path.write_text("old")})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "bootstrap").mkdir()
    replace(unrefined(made_map()), network=None).save(tmp_path)
    assert sorted(contents(tmp_path)) == [
        ".fastmap-summary.json",
        *("bootstrap", "groups.csv", "individuals.csv", "map.csv", "notes.txt"),
        *("parent_corrections.csv", "result.npz", "summary.json", "unplaced.csv"),
    ]


@pytest.mark.parametrize("name", ["map.csv", "summary.json", "phase.csv"])
def test_anothers_file_is_never_overwritten(tmp_path, name):
    if name == "phase.csv":
        unrefined(made_map()).save(tmp_path)
    (tmp_path / name).write_text('{"files": {"map.csv": ""}}')
    before = contents(tmp_path)
    for attempt in (check_destination, made_map().save):
        with pytest.raises(OutputError, match=f"already holds {name}"):
            attempt(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", [1, -1])
def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path, step):
    made_map().save(tmp_path / "out")
    (tmp_path / "mine").write_text("kept")
    kept, removed = ("summary.json", ".fastmap-summary.json")[::step]
    summary = json.loads((tmp_path / "out" / kept).read_text())
    summary["files"]["../mine"] = "0"
    (tmp_path / "out" / kept).write_text(json.dumps(summary))
    (tmp_path / "out" / removed).unlink()
    made_map().save(tmp_path / "out")
    assert (tmp_path / "mine").read_text() == "kept"


def test_checking_a_destination_creates_nothing(tmp_path):
    check_destination(tmp_path / "a" / "b")
    assert contents(tmp_path) == {}
    (tmp_path / "a").write_text("")
    with pytest.raises(OutputError, match="is not a folder"):
        check_destination(tmp_path / "a" / "b")


def test_a_failure_while_writing_changes_nothing(tmp_path):
    def full_disk(path):
        raise OSError(28, "No space left on device")

    made_map().save(tmp_path)
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "fresh"):
        with pytest.raises(OutputError, match="No space left"):
            save(full_map(), folder, extra_files={"report.html": full_disk})
    assert contents(tmp_path) == before


def test_an_interrupt_at_any_rename_keeps_the_earlier_result(tmp_path, monkeypatch):
    made_map().save(tmp_path)
    before, result, rename = contents(tmp_path), full_map(), os.replace
    for step in range(1 + len(before) + 12):
        calls = iter(range(1000))

        def interrupted(source, target, step=step, calls=calls):
            rename(source, target)
            if next(calls) == step:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            result.save(tmp_path)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("step", [4, 14])
def test_a_process_killed_while_swapping_is_undone(tmp_path, step):
    made_map().save(tmp_path / "out")
    full_map().save(tmp_path / "other")
    script = f"""
import os
from fastmap.stored.loading import load
rename, calls = os.replace, iter(range(1000))
os.replace = lambda *paths: os._exit(9) if next(calls) == {step} else rename(*paths)
load("other").save("out")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    assert_same(load(tmp_path / "out"), made_map())
    made_map().save(tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").glob(".*")] == [".fastmap-summary.json"]


@pytest.mark.skipif(sys.platform == "win32", reason="folders are not locked there")
def test_writers_and_readers_of_one_folder_take_turns(tmp_path):
    results = [made_map(seed=seed) for seed in range(6)]

    def save_and_load(result):
        result.save(tmp_path)
        return load(tmp_path)

    with ThreadPoolExecutor(3) as pool:
        for loaded in pool.map(save_and_load, results):
            assert_same(loaded, results[loaded.summary["seed"]])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("summary.json", None, "holds no fastmap result"),
        ("summary.json", lambda data: data[:50], "summary.json is damaged"),
        ("summary.json", lambda data: b"[]", "no format_version"),
        ("summary.json", lambda data: data.replace(b'_version": 3,', b'_version": 4,'), "Upgrade"),
        ("summary.json", lambda data: b'{"format_version": 1}', "holds no map"),
        ("phase.csv", None, "phase.csv is missing"),
        ("map.csv", lambda data: data[:-20], "map.csv was edited or damaged"),
        ("result.npz", lambda data: data[:-200], "result.npz is damaged"),
        ("result.npz", lambda data: b"", "result.npz is damaged"),
        ("result.npz", lambda data: data.replace(b'"m7"', b'"m8"'), "result.npz is damaged"),
    ],
)
def test_a_damaged_folder_gets_a_clear_message(tmp_path, name, damage, message):
    made_map().save(tmp_path)
    if damage is None:
        (tmp_path / name).unlink()
    else:
        (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        load(tmp_path)


def test_only_a_folder_is_loaded(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        load(tmp_path / "nothing")


def test_data_frames_are_copies_with_unknowns_masked():
    pytest.importorskip("pandas")
    result = made_map()
    frame = result.to_dataframe()
    assert list(frame) == list(result.markers)
    frame.loc[0, "position_cm"] = 7.0
    assert result.markers["position_cm"][0] == 0
    assert result.to_dataframe("parent_corrections")["given"].isna().tolist() == [True]
    assert len(result.to_dataframe("edges")) == 57
    with pytest.raises(SettingsError, match="no table 'phase'; it has markers, unplaced"):
        unrefined(result).to_dataframe("phase")


def test_it_shows_well_at_a_prompt_and_in_a_notebook():
    assert repr(made_map()) == "<LinkageMap: 60 markers in 3 groups, 285 cM, 2 unplaced>"
    assert "1 group, 95 cM (rough)" in repr(unrefined(made_map(groups=1)))
    assert "<td>&lt;b&gt;two&lt;/b&gt;</td><td>20</td><td>95.00</td>" in awkward_map()._repr_html_()


def test_several_families_are_stored(tmp_path):
    result, _ = made_families()
    result.save(tmp_path)
    loaded = load(tmp_path)
    assert loaded.summary["format_version"] == 3
    assert loaded.to_dataframe("families").equals(result.to_dataframe("families"))
    assert np.array_equal(loaded.genotypes.pedigree.mother, result.genotypes.pedigree.mother)
    assert (tmp_path / "families.csv").read_text().startswith("family,mother,father,population,")


@pytest.mark.parametrize(
    "cross", [{"population": "bc", "depth": 20}, {"alleles": 4, "families": 2, "sex_system": "XY"}]
)
def test_the_model_comes_back_whole_and_read_only(tmp_path, cross):
    result = fastmap.build_map(fastmap.simulate(markers=80, chromosomes=2, **cross).genotypes)
    result.save(tmp_path)
    for model in (result.model, load(tmp_path).model, pickle.loads(pickle.dumps(result)).model):
        assert_same(model, result.model)
        with pytest.raises(ValueError, match="read-only"):
            model.groups[0].position[0] = 1


def test_a_part_from_a_later_release_is_not_called_damage(tmp_path):
    made_map().save(tmp_path)
    with np.load(tmp_path / "result.npz") as archive:
        arrays = dict(archive)
    layout = json.loads(arrays["layout"].tobytes())
    layout["genotypes"][1]["weights"] = 1
    arrays["layout"] = np.frombuffer(json.dumps(layout).encode(), np.uint8)
    np.savez(tmp_path / "result.npz", **arrays)
    with pytest.raises(InputError, match=r"later fastmap, which stores 'weights'.*Upgrade"):
        load(tmp_path)

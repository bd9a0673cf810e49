"""The benchmark harness, on tiny crosses."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from fastmap.peers.running import METER

ROOT = Path(__file__).parents[2]


def harness(*arguments):
    command = [sys.executable, "-m", "benchmarks", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def metered(tmp_path, limit, code):
    meter = [sys.executable, METER, str(limit), tmp_path / "log"]
    return json.loads(subprocess.check_output([*meter, sys.executable, "-c", code]))


def test_meter_gives_the_commands_own_memory_and_exit_code(tmp_path):
    usage = metered(tmp_path, 60, "held = b'x' * 200 * 2**20; raise SystemExit(3)")
    assert usage["exit_code"] == 3
    assert 200 < usage["peak_mb"] < 250
    assert metered(tmp_path, 60, "")["peak_mb"] < 50


def test_meter_stops_a_command_at_its_limit(tmp_path):
    assert metered(tmp_path, 0.1, "import time; time.sleep(600)")["exit_code"] is None


def test_absent_and_timed_out_mappers_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv("LEPMAP3", str(tmp_path))
    harness("peers", "tiny", "-m", "lepmap3", "-m", "fastmap", "--limit", 0.001, "--out", tmp_path)
    table = (tmp_path / "results.md").read_text()
    assert "not installed" in table and "timed out after 0.001 s" in table


def test_mstmap_maps_what_it_can(tmp_path):
    pytest.importorskip("mstmap")
    harness("peers", "tiny", "tetraploid", "-m", "mstmap-1e-6", "--out", tmp_path)
    mapped, refused = map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
    assert mapped["groups"] == 2 and mapped["tau"] > 0.9
    assert refused["status"].startswith("not applicable: needs a diploid F2")


def test_study_counts_failures_and_only_the_last_of_repeated_runs(tmp_path):
    common = {"suite": "paper", "case": "c", "experiment": "f2-100", "error_rate": 0.1}
    common |= {"mapper": "fastmap", "chromosomes": 5, "machine": "m"}
    good = {"status": "ok", "groups": 5, "grouping_accuracy": 1, "ordering_accuracy": 0.8}
    runs = [
        good | {"replicate": 1, "groups": 9},
        good | {"replicate": 1},
        {"replicate": 2, "status": "gave no map"},
    ]
    (tmp_path / "runs.jsonl").write_text("".join(json.dumps(common | run) + "\n" for run in runs))
    harness("render", "--out", tmp_path)
    row = "| f2-100 | fastmap | 0.1 | 2 | 1 | 12.500 | 0.500 | 0.400 |"
    assert row in (tmp_path / "results.md").read_text()


def test_each_cross_is_set_beside_its_best_peer(tmp_path):
    common = {"suite": "peers", "case": "c", "replicate": 0, "machine": "m", "status": "ok"}
    common |= {"version": "1", "settings": "", "chromosomes": 5, "placed": 1, "wall_s": 1}
    runs = [
        {"mapper": "fastmap", "groups": 6, "ari": 0.9, "tau": 0.95, "cpu_s": 2},
        {"mapper": "mstmap-1e-20", "groups": 5, "ari": 1, "tau": 0.9, "cpu_s": 1},
        {"mapper": "mappoly2-mds", "groups": 1, "ari": 0.1, "tau": 0.99, "cpu_s": 9},
    ]
    (tmp_path / "runs.jsonl").write_text("".join(json.dumps(common | run) + "\n" for run in runs))
    harness("render", "--out", tmp_path)
    row = "| c | 5 | mstmap-1e-20 | 6 / 5 | 100% / 100% | 0.900 / 1.000 | 0.950 / 0.900 |  | "
    assert f"{row}2.0 / 1.0 | groups, ARI, time |" in (tmp_path / "results.md").read_text()


def test_fastmap_is_run_and_scored(tmp_path):
    harness("scaling", "tiny", "--out", tmp_path)
    run = json.loads((tmp_path / "runs.jsonl").read_text())
    assert run["groups"] == 2 and run["tau"] > 0.95 and run["peak_mb"] > 50
    assert "| tiny | F2, 100 x 60 |" in (tmp_path / "results.md").read_text()

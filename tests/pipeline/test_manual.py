"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from fastmap.resampling.replicate import Job
from fastmap.runtime import Runtime

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run(line):
    outcome = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page):
    for block in blocks(page, "python"):
        names = {}
        exec(block, names)
        assert names["fastmap"] is fastmap


def test_the_walkthrough():
    for block in blocks(ROOT / "docs/walkthrough.md", "sh"):
        run(block)
    result = fastmap.load("map")
    assert len(result.groups["group"]) == 3
    assert list(result.individuals["status"]).count("off-type") == 3
    assert Path("map/export/polyqtlr_map.csv").exists()


def test_the_simulation_pages_commands():
    for line in blocks(ROOT / "docs/simulation.md", "sh")[0].splitlines():
        run(line)
    assert Path("agreement.png").exists()


def test_the_founders_pages_commands():
    said = [run(line) for line in blocks(ROOT / "docs/founders.md", "sh")[0].splitlines()]
    assert "8 founders, 3 generations" in said[1] and "2 groups" in said[1]


def test_the_skim_pages_commands():
    for line in blocks(ROOT / "docs/skims.md", "sh")[0].splitlines():
        run(line)
    assert len(fastmap.load("skim").groups["group"]) == 2
    assert Path("skim/bins.csv").exists() and Path("skim/export/scaffolds.agp").exists()


def test_the_judging_pages_commands():
    said = [run(line) for line in blocks(ROOT / "docs/judging.md", "sh")[0].splitlines()]
    assert "Log-likelihood" in said[3] and "held-out individuals" in said[5]
    assert Path("disputed.csv").exists() and Path("for_rqtl.csv").exists()


def test_the_demo():
    said = run("fastmap demo")
    assert "ploidy 4 (inferred), population f1 (inferred)" in said
    assert "6 groups, 900 markers" in said
    assert Path("fastmap-demo/map/report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [t for t in targets if "://" not in t and not (page.parent / t).exists()] == []


def test_the_walk_from_a_pedigree():
    said = [run(block) for block in blocks(ROOT / "docs/families.md", "sh")]
    assert "P1 x P2: " in said[1] and "6 families" in said[2]
    result = fastmap.load("consensus")
    assert (
        len(result.groups["group"]) == 3 and list(result.individuals["status"]).count("moved") == 2
    )
    assert result.groups["length_female_cm"].sum() > result.groups["length_male_cm"].sum()
    assert Path("consensus/export/rqtl_family6.csv").exists()
    job = Job.of(result, Runtime(1))
    drawn = job.resample(1)[0].individuals
    assert len(set(drawn)) < len(drawn)
    sizes = np.bincount(result.individuals["family"][drawn])[1:]
    assert sizes.tolist() == result.families["offspring"].tolist()

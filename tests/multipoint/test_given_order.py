import shutil
import subprocess

import numpy as np
import pytest

import fastmap
from crosses import rows_of

EST_MAP = """
suppressMessages(library(qtl)); a <- commandArgs(TRUE)
capture.output(x <- read.cross("csvr", file=a[1], genotypes=strsplit(a[3], "")[[1]], crosstype=a[2],
                               estimate.map=FALSE)) -> ignored
cat(est.map(x, error.prob=1e-4, map.function=a[4])[[1]])
"""


@pytest.mark.parametrize(
    ("population", "kind", "codes", "function"),
    [
        ("bc", "bc", "01", "haldane"),
        ("f2", "f2", "012", "haldane"),
        ("f2", "f2", "012", "kosambi"),
        ("ril", "riself", "02", "haldane"),
    ],
)
def test_distances_agree_with_r_qtl(tmp_path, population, kind, codes, function):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(qtl)"]).returncode:
        pytest.skip("R/qtl is not installed")
    cross = fastmap.simulate(
        population=population,
        chromosomes=1,
        markers=21,
        spacing="even",
        generations=20,
        individuals=300,
    )
    result = fastmap.build_map(
        cross.genotypes, population=population, order=cross, map_function=function
    )
    calls = cross.genotypes.dosages[rows_of(cross, result.markers["marker"])]
    lines = [["id", "", "", *range(300)]] + [
        [f"m{k}", 1, 5 * k, *row] for k, row in enumerate(calls)
    ]
    (tmp_path / "x.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    command = ["Rscript", "-e", EST_MAP, tmp_path / "x.csv", kind, codes, function]
    theirs = np.array(
        subprocess.run(command, capture_output=True, check=True).stdout.split(), float
    )
    assert result.markers["position_cm"][-1] == pytest.approx(theirs[-1], rel=0.02)
    assert result.markers["position_cm"] == pytest.approx(theirs, abs=0.02 * theirs[-1])


def test_the_given_groups_and_order_are_kept_even_if_wrong():
    cross = fastmap.simulate(ploidy=4, chromosomes=1, markers=60)
    names = list(cross.truth["marker"][np.argsort(cross.truth["position"])])
    names[10], names[14] = names[14], names[10]
    order = {
        "marker": [*names[:58], "ghost"],
        "group": ["b"] * 57 + ["a"] * 2,
        "position": range(59),
    }
    result = fastmap.build_map(cross.genotypes, order=order)
    assert list(result.markers["marker"]) == [names[57], *names[:57]]
    assert list(result.groups["markers"]) == [1, 57]
    assert (np.diff(result.markers["position_cm"]) >= 0).all()
    assert set(result.unplaced["reason"]) == {"not in the given order"}
    assert "1 markers of the given order have no genotypes." in result.summary["notes"]


def test_an_order_of_other_markers_is_refused():
    with pytest.raises(fastmap.InputError, match="names no segregating marker"):
        fastmap.build_map(
            fastmap.simulate(markers=50).genotypes, order={"marker": ["x"], "group": [1], "cm": [0]}
        )

"""A user in an empty folder, who writes files, runs commands and reads what they print."""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app


@dataclass
class User:
    """`warned` has the code of every finding that was printed so far."""

    warned: set[str] = field(default_factory=set)

    def run(self, line):
        """What it prints for each finding."""
        words = [*shlex.split(line)[1:], "--no-report", "--threads", "1"]
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        assert done.exit_code == 0
        found = re.findall(r"^warning: (.*) \[(\w+)\]\n(.*)", done.stderr, re.M)
        self.warned.update(code for _, code, _ in found)
        return {code: sentence + advice for sentence, code, advice in found}

    def build(self, flags="", file="calls.csv"):
        return self.run(f"fastmap build {file} --out map {flags}")

    def follow(self, said):
        """The codes that are left after its first command."""
        return set(self.run(quoted(said, "fastmap edit")))


def quoted(said, start, **values):
    """The first text in backticks that has this `start`, with `values` for its capitals."""
    text = re.search(f"`({start}[^`]*)`", said)[1]
    return " ".join(values.get(word, word) for word in text.split(" "))


def bracketed(said):
    """The flag that a sentence names."""
    return re.search(r"\((--.*?)\)", said)[1]


def simulated(**options):
    usual = {"population": "f2", "chromosomes": 4, "markers": 160, "individuals": 120}
    return fastmap.simulate(**usual | options)


def write(cross, *, rows=slice(None), **columns):
    calls = cross.genotypes
    parents = {name: calls.parent_dosages[:, side] for side, name in enumerate(calls.parents)}
    table = pd.DataFrame(calls.dosages, calls.markers, calls.individuals).astype("Int8")
    table = pd.concat([pd.DataFrame(parents | columns, calls.markers), table[table >= 0]], axis=1)
    table[rows].to_csv("calls.csv", index_label="marker")


def truth_of(cross):
    """In the order of the calls."""
    return pd.DataFrame(cross.truth).set_index("marker").loc[list(cross.genotypes.markers)]


def along(cross):
    """The rows of each chromosome in true order."""
    truth = truth_of(cross)
    order = np.lexsort((truth["position"], truth["chromosome"].astype(str)))
    return order.reshape(cross.settings["chromosomes"], -1)


def genome_of(cross):
    truth = truth_of(cross)
    bases = (truth["position"] * 1e6).astype(int) + 1
    return pd.DataFrame({"chromosome": truth["chromosome"], "position_bp": bases})


def with_genome(said, cross):
    """The advised flag, with a true reference."""
    genome_of(cross).to_csv("genome.csv")
    return quoted(said, "--reference FILE", FILE="genome.csv")


def table(name, folder="map"):
    return pd.read_csv(f"{folder}/{name}.csv", index_col=0)


def assert_right(folder, cross, *, length=True, placed=0.9, correlation=0.97, leaving_out=()):
    """One group for each chromosome, in its order and of about its length."""
    found = table("map", folder)[["group", "position_cm"]]
    assert len(found) > placed * (len(found) + len(table("unplaced", folder)))
    found = found[~found.index.isin(leaving_out)].join(truth_of(cross))
    assert found["group"].nunique() == cross.settings["chromosomes"]
    for _, group in found.groupby("group"):
        assert group["chromosome"].nunique() == 1
        assert abs(group["position_cm"].corr(group["position"])) > correlation
    if length:
        cm = found.groupby("group")["position_cm"].max().sum()
        assert cm == pytest.approx(cross.length_cm, rel=0.2)

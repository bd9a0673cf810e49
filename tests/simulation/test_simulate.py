"""What `simulate` promises of its result, its files and its command."""

import csv
import gzip
import inspect
import json

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.cli.simulate import simulate as command
from fastmap.errors import OutputError, SettingsError
from fastmap.simulation import files, plants, simulate

SMALL = {"individuals": 30, "markers": 40}


def rows_of(path, delimiter=","):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return [row for row in csv.reader(file, delimiter=delimiter) if row[0][:2] != "##"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    design=st.sampled_from(
        [("haploid", 1), ("dh", 2), ("bc", 2), ("ril", 2)]
        + [("f2", q) for q in (2, 4, 6, 8)]
        + [("f1", q) for q in range(2, 9)]
    ),
    markers=st.integers(3, 40),
    length_cm=st.sampled_from([0, 0.5, 300]),
    preference=st.sampled_from([0, 0.5, 1]),
    alleles=st.sampled_from([2, 3, 16]),
    seed=st.integers(0, 2**70),
)
def test_every_marker_segregates(design, markers, length_cm, preference, alleles, seed):
    population, ploidy = design
    polyploid = {"preferential_pairing": preference, "alleles": alleles} if ploidy > 2 else {}
    cross = simulate(
        population=population, ploidy=ploidy, markers=markers, chromosomes=3,
        length_cm=length_cm, seed=seed, **polyploid,
    )  # fmt: skip
    dosages = cross.genotypes.dosages
    assert dosages.shape == (markers, 200)
    assert dosages.min() >= 0 and dosages.max() <= ploidy
    assert np.ptp(dosages, axis=1).all()
    assert set(cross.truth["chromosome"]) == {"1", "2", "3"}
    assert cross.length_cm <= 3 * length_cm
    assert np.array_equal(simulate(**cross.settings).genotypes.dosages, dosages)


def test_haploids_have_one_copy_however_their_name_is_spelt():
    assert simulate(population="Haploid", **SMALL).settings["ploidy"] == 1


def test_row_order_and_names_give_no_hint():
    truth = simulate(spacing="even", markers=5000).truth
    assert list(truth["marker"]) == sorted(truth["marker"])
    for column in (truth["position"], truth["chromosome"].astype(int)):
        assert abs(np.corrcoef(column, np.arange(5000))[0, 1]) < 0.06
        assert abs(np.corrcoef(column[1:], column[:-1])[0, 1]) < 0.06


def test_blocks_do_not_break_chromosomes(monkeypatch):
    whole = simulate(population="ril", **SMALL).genotypes.dosages
    monkeypatch.setattr(plants, "CALLS_AT_ONCE", 100)
    assert np.array_equal(simulate(population="ril", **SMALL).genotypes.dosages, whole)


def test_added_samples_are_what_they_are_called():
    cross = simulate(ploidy=4, individuals=50, selfs=3, unrelated=4, duplicates=2)
    genotypes = cross.genotypes
    column = dict(zip(genotypes.individuals, genotypes.dosages.T, strict=True))
    assert [len(x) for x in (column, cross.selfs, cross.unrelated)] == [59, 3, 4]
    twins = {(a, b) for a in column for b in column if a < b and (column[a] == column[b]).all()}
    assert twins == set(cross.duplicates) and len(twins) == 2
    first, second = genotypes.parent_dosages.T
    selfs = {name for name in column if not column[name][first == 0].any()}
    assert selfs == set(cross.selfs)
    most = np.minimum(first, 2) + np.minimum(second, 2)
    assert {name for name in column if (column[name] > most).any()} == {*selfs, *cross.unrelated}


def test_wrong_parents_leave_the_phase_true():
    cross = simulate(ploidy=4, markers=5000, individuals=2, parent_error_rate=0.1)
    shifts = abs(cross.genotypes.parent_dosages - cross.phase.reshape(-1, 2, 4).sum(axis=2))
    assert shifts.max() == 1
    assert shifts.mean() == pytest.approx(0.1, abs=0.012)


@pytest.mark.parametrize("compress", [False, True])
def test_saved_tables_hold_the_cross(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(files, "CELLS_AT_ONCE", 200)
    cross = simulate(ploidy=3, missing_rate=0.2, **SMALL)
    genotypes, suffix = cross.genotypes, ".csv" + ".gz" * compress
    header, *rows = rows_of(cross.save(tmp_path, compress=compress))
    assert header == ["marker", "P1", "P2", *genotypes.individuals]
    assert tuple(row[0] for row in rows) == genotypes.markers
    saved = [[-1 if cell == "NA" else int(cell) for cell in row[1:]] for row in rows]
    assert np.array_equal(saved, np.hstack([genotypes.parent_dosages, genotypes.dosages]))
    header, *rows = rows_of(tmp_path / f"truth{suffix}")
    assert header == ["marker", "chromosome", "position"]
    assert [(m, c, float(p)) for m, c, p in rows] == list(zip(*cross.truth.values(), strict=True))
    header, *rows = rows_of(tmp_path / f"phase{suffix}")
    assert header == ["marker", "P1_1", "P1_2", "P1_3", "P1_4", "P2_1", "P2_2"]
    assert np.array_equal(np.array(rows)[:, 1:].astype(int), cross.phase)
    about = json.loads((tmp_path / "about.json").read_text())
    assert (about["ploidy"], about["population"], about["has_parents"]) == (3, "f1", True)
    assert about["settings"] == cross.settings


@pytest.mark.parametrize("ploidy", [2, 3, 4])
def test_allele_calls_are_spelt_out(tmp_path, monkeypatch, ploidy):
    monkeypatch.setattr(files, "CELLS_AT_ONCE", 500)
    noise = {"missing_rate": 0.1, "error_rate": 0.1, "heterozygote_error": 0.1}
    cross = simulate(ploidy=ploidy, alleles=4, **noise, **SMALL)
    genotypes, alleles = cross.genotypes, cross.genotypes.alleles
    calls = [row[1:] for row in rows_of(cross.save(tmp_path))[1:]]
    phase = [row[1:] for row in rows_of(tmp_path / "phase.csv")[1:]]

    def copies(marker, name):
        return [-1 if call == "NA" else call.split("/").count(name) for call in calls[marker]]

    for marker, homologs in enumerate(phase):
        assert copies(marker, "C")[2:] == genotypes.dosages[marker].tolist()
        assert sorted("/".join(calls[marker][:2]).split("/")) == sorted(homologs)
        assert {len(call.split("/")) for call in calls[marker][2:] if call != "NA"} == {ploidy}
        assert (marker in alleles.marker) == (len(set(homologs)) > 2)
    for row, (marker, name) in enumerate(zip(alleles.marker, alleles.names, strict=True)):
        assert copies(marker, name) == [*alleles.parent_dosages[row], *alleles.dosages[row]]


def test_reads_are_saved_as_a_vcf(tmp_path):
    cross = simulate(ploidy=3, depth=3, **SMALL)
    genotypes = cross.genotypes
    header, *rows = rows_of(cross.save(tmp_path), "\t")
    assert header[9:] == ["P1", "P2", *genotypes.individuals]
    for marker, row in enumerate(rows):
        assert row[:3] == ["0", "0", genotypes.markers[marker]]
        calls, depths, scores = zip(*(cell.split(":") for cell in row[9:]), strict=True)
        dosages = [-1 if "." in call else call.count("1") for call in calls]
        assert dosages == [*genotypes.parent_dosages[marker], *genotypes.dosages[marker]]
        assert [call.count("/") + 1 for call in calls[:3]] == [4, 2, 3]
        assert np.array_equal(np.loadtxt(depths[2:], delimiter=","), cross.reads[marker])
        likelihoods = 10 ** (-np.loadtxt(scores[2:], delimiter=",") / 10)
        np.testing.assert_allclose(likelihoods, genotypes.likelihoods[marker], rtol=0.13)


def test_only_an_earlier_simulation_is_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    simulate(**SMALL).save(tmp_path)
    simulate(depth=5, **SMALL).save(tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {
        "notes.txt",
        ".fastmap-about.json",
        "about.json",
        "genotypes.vcf",
        "truth.csv",
        "phase.csv",
    }
    (tmp_path / "genotypes.csv").write_text("real data")
    with pytest.raises(OutputError, match=r"genotypes\.csv"):
        simulate(**SMALL).save(tmp_path)
    assert (tmp_path / "genotypes.csv").read_text() == "real data"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": "mosaic"}, "population must be one of"),
        ({"ploidy": 9}, "ploidy must be a whole number from 1 to 8"),
        ({"population": "f2", "ploidy": 3}, "at ploidy 2, 4, 6, 8, not 3"),
        ({"markers": 10.5}, "markers must be a whole number"),
        ({"markers": 10**400}, "markers must be a whole number"),
        ({"markers": 3}, "cannot cover 5 chromosomes"),
        ({"error_rate": float("nan")}, "error_rate must be a number from 0 to 1"),
        ({"missing_rate": "5%"}, "missing_rate must be a number"),
        ({"quadrivalents": 0.2}, "ploidy of 3 or more"),
        ({"population": "dh", "alleles": 3}, "two inbred founders"),
        ({"alleles": 3, "depth": 5}, "biallelic markers only"),
        ({"ploidy": 3, "selfs": 1}, "even ploidy"),
        ({"population": "f2", "parent_error_rate": 0.1}, "needs population f1"),
        ({"duplicates": 201}, "more than the 200"),
        ({"poor_samples": 201}, "more than the 200"),
        ({"poor_markers": 5}, "poor_markers must be a number from 0 to 1"),
        ({"gap_cm": 100}, "no room for markers"),
        ({"coselection": 0.5, "chromosomes": 1}, "two chromosomes"),
        ({"two_locus_markers": 0.1, "chromosomes": 1}, "two chromosomes"),
        ({"two_locus_markers": 0.1, "alleles": 3}, "are biallelic"),
        ({"dominant_markers": 0.1}, "population f2 at ploidy 2"),
        ({"dominant_markers": 0.1, "population": "f2", "depth": 5}, "has no reads"),
        ({"markers": 10**7, "individuals": 10**4}, "the limit is 8 GB"),
    ],
)
def test_impossible_settings_are_named(options, message):
    with pytest.raises(SettingsError, match=message):
        simulate(**options)


def test_command_has_the_functions_options_and_writes_its_cross(tmp_path):
    flags = command.make_context("simulate", ["--out", "cross"]).params
    for name, parameter in inspect.signature(simulate).parameters.items():
        assert flags[name] == parameter.default
    arguments = ["--ploidy", "4", "--markers", "40", "--seed", "3", "--out", str(tmp_path / "a")]
    assert "40 markers by 200 individuals" in CliRunner().invoke(command, arguments).output
    direct = simulate(ploidy=4, markers=40, seed=3).save(tmp_path / "b")
    assert (tmp_path / "a" / "genotypes.csv").read_bytes() == direct.read_bytes()

"""How a reference is given, refused, stored and resampled."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from fastmap.reference.positions import as_reference
from fastmap.resampling.origin import origin_of
from reference.guided import MadeReference, codes, cross_of, guided, kinds, unguided


@pytest.fixture(scope="module")
def cross():
    return cross_of(population="dh", chromosomes=2, markers=200)


@pytest.fixture
def made(cross):
    made = MadeReference.of(cross)
    return made.invert(made.stretch("1", 10, 35))


def with_positions(cross, made):
    bp = np.rint(made.bp).astype(np.int64)
    return replace(cross.genotypes, chromosomes=tuple(made.chromosome), positions_bp=bp)


def write(path, table):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])
    return str(path)


def test_the_command_writes_conflicts_and_names_them_everywhere(tmp_path, cross, made):
    out, reference = tmp_path / "out", write(tmp_path / "genome.csv", made.table())
    line = ["build", str(cross.save(tmp_path)), "--population", "dh", "--out", str(out)]
    outcome = CliRunner().invoke(app, [*line, "--reference", reference, "--strict"])
    summary = json.loads((out / "summary.json").read_text())
    assert outcome.exit_code == 6 and summary["format_version"] == 3
    for text in (outcome.output, summary["warnings"][0], (out / "report.html").read_text("utf-8")):
        assert "overrules the reference in 1 stretch" in " ".join(text.split())
    with (out / "conflicts.csv").open() as file:
        (row,) = csv.DictReader(file)
    bp = np.rint(made.bp[made.planted[0]])
    assert (row["kind"], row["chromosome"], row["group"]) == ("inverted", "1", "1")
    assert (int(row["reference_start"]), int(row["reference_end"])) == (bp.min(), bp.max())

    stored = fastmap.load(out)
    assert kinds(stored) == ["inverted"]
    followed = stored.markers["reference"] == "followed"
    at = (stored.markers[name][followed] for name in ("chromosome", "position_bp"))
    assert stored.interpolate_cm(*at) == pytest.approx(stored.markers["position_cm"][followed])
    for to in ("plink", "beagle", "shapeit", "bedgraph", "agp"):
        assert all(path.stat().st_size for path in fastmap.export_map(stored, out, to=to).files)


def test_the_inputs_positions_steer_only_if_asked(cross, made):
    genotypes = with_positions(cross, made)
    plain, asked = unguided(cross, genotypes), guided(cross, "input", genotypes)
    assert sorted(plain.groups["length_cm"]) == sorted(unguided(cross).groups["length_cm"])
    assert plain.conflicts is None and "reference" not in plain.markers
    assert np.array_equal(asked.markers["position_cm"], guided(cross, made).markers["position_cm"])
    mentions = [
        any("`--reference input`" in note for note in result.summary["notes"])
        for result in (plain, asked, unguided(cross))
    ]
    assert mentions == [True, False, False]


def test_a_file_takes_the_place_of_the_inputs_positions(cross, made):
    result = guided(cross, genotypes=with_positions(cross, made))
    assert (kinds(result), codes(result)) == ([], [])


def test_an_earlier_map_can_be_the_reference(tmp_path, cross):
    unguided(cross).save(tmp_path)
    result = guided(cross_of(population="dh", chromosomes=2, markers=200, error_rate=0), tmp_path)
    assert result.summary["reference"]["unit"] == "cM"
    assert result.groups["group"].tolist() == ["LG1", "LG2"] and kinds(result) == []


@pytest.mark.parametrize(
    ("columns", "unit", "last", "noted"),
    [
        ({"chr": 1, "pos": 2e6}, "bp", 2e6, False),
        ({"chr": 1, "Mb": 2.5}, "bp", 2.5e6, False),
        ({"chr": 1, "position (bp)": 900}, "bp", 900, False),
        ({"chr": 1, "position": 80}, "cM", 80, True),
        ({"chr": 1, "pos (kb)": 2.5}, "bp", 2500, False),
        ({"chr": 1, "cM": 8, "Position": 2e6}, "bp", 2e6, False),
        ({"chr": 1, "cM": 8, "Position": 2.5}, "cM", 8, True),
        ({"chr": 1, "cM": 8, "bp": 0}, "cM", 8, False),
        ({"LG": 1, "cM": 8, "chr": 2, "Position": 2e6}, "cM", 8, False),
        ({"chr": 1, "cM": 0, "bp": 2e6}, "bp", 2e6, False),
        ({"group": 1, "position_cm": 80, "chromosome": 2, "position_bp": 2e6}, "cM", 80, False),
    ],
)
def test_the_unit(cross, columns, unit, last, noted):
    table = {"marker": cross.genotypes.markers} | {k: [v] * 200 for k, v in columns.items()}
    reference = as_reference(table, cross.genotypes)
    assert (reference.unit, reference.position[-1], bool(reference.notes)) == (unit, last, noted)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"reference": "input"}, fastmap.SettingsError, "gives no marker both a chromosome"),
        ({"reference": "absent.csv"}, fastmap.InputError, "absent.csv"),
        ({"refine": False}, fastmap.SettingsError, "a reference needs the multipoint fit"),
        ({"order": "map.csv"}, fastmap.SettingsError, "not both"),
        (
            {"reference": {"marker": ["x"], "chr": [1], "bp": [5]}},
            fastmap.InputError,
            "names no marker of the genotypes: it begins with 'x'",
        ),
    ],
)
def test_what_cannot_be_used_is_refused(cross, made, options, error, words):
    with pytest.raises(error, match=words):
        fastmap.build_map(cross.genotypes, **{"reference": made.table()} | options)


def test_a_negative_position_is_refused(cross, made):
    made.bp[3] = -1
    with pytest.raises(fastmap.InputError, match=f"'{made.markers[3]}' the position -1 bp"):
        guided(cross, made)


def test_a_bootstrap_follows_the_reference_too():
    cross = cross_of(population="dh", chromosomes=2, markers=80, length_cm=190, gap_cm=130)
    result = guided(cross)
    assert fastmap.bootstrap(result, replicates=3, threads=1).group_counts == {2: 3}
    assert origin_of(result) != origin_of(unguided(cross))


def test_zero_in_the_inputs_positions_is_unknown(cross):
    chromosomes, bases = ("0", "1", *["1"] * 198), np.array([7, 0, *range(1, 199)])
    genotypes = replace(cross.genotypes, chromosomes=chromosomes, positions_bp=bases)
    reference = as_reference("input", genotypes)
    assert reference.names == ("1",) and reference.sequence.tolist() == [-1, -1, *[0] * 198]

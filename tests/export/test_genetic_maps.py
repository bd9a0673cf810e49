import gzip
import re
import shutil
import subprocess

import numpy as np
import pytest

from fastmap.errors import SettingsError
from fastmap.export import export_map
from results.made_maps import made_map
from results.made_references import (
    MB,
    draft_map,
    guided_map,
    in_cm,
    rearranged_map,
    stretch,
    unfitting,
)

CHR1_CM = [0, 2, 6, 10, 11, 16, 20, 22, 40, 44]


def fields(path):
    return [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()]


def run(folder, program, arguments):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *arguments.split()], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_vcf(path, sites):
    """Random calls of 30 samples at (name, chromosome, bp)."""
    rng = np.random.default_rng(0)
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in dict.fromkeys(site[1] for site in sites)),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join([*columns, *(f"i{index}" for index in range(30))]),
    ]
    for name, chromosome, bp in sites:
        calls = "\t".join(rng.choice(["0/0", "0/1", "1/1"], 30))
        lines.append(f"{chromosome}\t{bp}\t{name}\tA\tC\t.\t.\t.\tGT\t{calls}")
    path.write_text("\n".join([*lines, ""]))


def grid(chromosome, start, end):
    places = np.linspace(start * MB, end * MB, 37).round().astype(int)
    return [(f"{chromosome}_{bp}", chromosome, bp) for bp in places]


def test_plink_has_every_marker_on_a_curve_in_the_references_order(tmp_path):
    written = export_map(rearranged_map(), tmp_path, to="plink")
    rows = [(own, float(cm), int(bp) / MB) for own, _, cm, bp in fields(written.files[0])]
    assert rows == sorted(rows)
    assert len(rows) == 23
    assert {("chr1", 1, 1.5), ("chr2", 2.5, 1.5), ("chr2", 11, 5)} < set(rows)
    notes = " ".join(written.notes)
    assert "The cM of 6 markers, unplaced or mapped elsewhere" in notes
    assert "Left out: 2 markers with no position" in notes
    assert "Left out: 1 sequence with no followed marker" in notes
    assert "overrules in 2 stretches" in notes
    assert "unplaced markers" not in notes


@pytest.mark.parametrize("result", [rearranged_map(), draft_map()], ids=["genome", "draft"])
def test_plink_reads_the_map_and_updates_its_own(tmp_path, result):
    rows = fields(export_map(result, tmp_path, to="plink").files[0])
    expected = {name: pytest.approx(float(cm)) for _, name, cm, _ in rows}
    write_vcf(tmp_path / "in.vcf", [(name, own, bp) for own, name, _, bp in rows])
    (tmp_path / "plink.ped").write_text("f i 0 0 0 -9" + " A C" * len(rows) + "\n")
    for source in ("--vcf in.vcf --update-cm plink.map 3 2", "--file plink"):
        run(tmp_path, "plink1.9", f"{source} --allow-extra-chr --memory 256 --make-bed --out new")
        assert {row[1]: float(row[2]) for row in fields(tmp_path / "new.bim")} == expected


def test_plink_interpolates_in_the_shapeit_maps(tmp_path):
    result, sites = rearranged_map(), grid("chr1", 1, 10) + grid("chr2", 1, 10)
    export_map(result, tmp_path, to="shapeit")
    write_vcf(tmp_path / "in.vcf", sites)
    run(tmp_path, "plink1.9", "--vcf in.vcf --cm-map shapeit_chr@.gmap --memory 256 --make-bed")
    found = [float(row[2]) for row in fields(tmp_path / "plink.bim")]
    _, names, bp = zip(*sites, strict=True)
    np.testing.assert_allclose(found, result.interpolate_cm(names, bp), atol=1e-4)


def test_beagle_gets_rising_curves_and_no_level_one(tmp_path):
    written = export_map(draft_map(), tmp_path, to="beagle")
    rows = fields(written.files[0])
    assert list(dict.fromkeys(row[0] for row in rows)) == ["s1", "s2", "s4", "s5"]
    assert [row[1:] for row in rows if row[0] == "s2"] == [
        [".", "0.000000", "200000"],
        [".", "4.000000", "600000"],
        [".", "6.000000", "1200000"],
    ]
    assert any("2 sequences with one marker or no crossover" in note for note in written.notes)


def test_beagle_phases_with_the_map(tmp_path):
    export_map(draft_map(), tmp_path, to="beagle")
    write_vcf(tmp_path / "in.vcf", grid("s2", 0.1, 1.3) + grid("s5", 0.1, 4))
    log = run(tmp_path, "beagle", "gt=in.vcf map=beagle.map out=new window=12 nthreads=1")
    # Only the map's 30 cM, not the default of 1 cM/Mb, make several windows of s5.
    assert len(re.findall(r"Window \d+ .s5:", log)) >= 3
    with gzip.open(tmp_path / "new.vcf.gz", "rt") as phased:
        assert sum("|" in line for line in phased if line[0] != "#") == 74


def test_shapeit_phases_with_the_map(tmp_path):
    written = export_map(rearranged_map(), tmp_path, to="shapeit")
    assert [path.name for path in written.files] == ["shapeit_chr1.gmap", "shapeit_chr2.gmap"]
    _, rates, cm = np.loadtxt(written.files[0], skiprows=1).T
    assert (rates.tolist(), cm.tolist()) == ([*np.diff(CHR1_CM), 0], CHR1_CM)
    write_vcf(tmp_path / "in.vcf", grid("chr1", 1, 10))
    run(tmp_path, "bcftools", "view in.vcf -Ob -o in.bcf")
    run(tmp_path, "bcftools", "index in.bcf")
    log = run(tmp_path, "shapeit4", "-I in.bcf -M shapeit_chr1.gmap -R chr1 -O new.vcf")
    assert re.search(r"\b44(\.0+)? cM", log), log


def test_the_bedgraph_has_the_rates_of_each_sex(tmp_path):
    written = export_map(rearranged_map(sexes=("female", "male")), tmp_path, to="bedgraph")
    assert len(written.files) == 6
    rows = fields(tmp_path / "female_cm_per_mb.bedgraph")
    assert rows[0] == ["chr1", "1000000", "2000000", "3"]
    assert len(rows) == 12
    assert any("2 intervals that a moved" in note for note in written.notes)


@pytest.mark.parametrize("name", ["cm_per_mb", "cm_per_mb_windows"])
def test_bedtools_sums_the_rates_to_the_lengths_of_the_scaffolds(tmp_path, name):
    export_map(draft_map(), tmp_path, to="bedgraph")
    (tmp_path / "all.bed").write_text("".join(f"s{n}\t0\t{9 * MB}\n" for n in range(1, 7)))
    shown = run(tmp_path, "bedtools", f"intersect -sorted -wo -a all.bed -b {name}.bedgraph")
    lengths = {}
    for own, *_, rate, bases in map(str.split, shown.splitlines()):
        lengths[own] = lengths.get(own, 0) + float(rate) * int(bases) / MB
    assert lengths == pytest.approx({"s1": 4, "s2": 6, "s4": 2, "s5": 30}, rel=1e-5)


@pytest.mark.parametrize(
    ("to", "expected"),
    [("plink", "a_b/c;d"), ("beagle", "a_b/c;d"), ("bedgraph", "a_b/c;d"), ("shapeit", "a_b_c;d")],
)
def test_names_change_no_more_than_they_must(tmp_path, to, expected):
    result = guided_map([stretch("LG1", "a b/c;d", "followed", [1, 2], [0, 1])])
    written = export_map(result, tmp_path, to=to)
    first = written.files[0]
    assert fields(first)[-1][0] == expected or first.name == f"shapeit_{expected}.gmap"
    assert written.files[-1].name == f"{to}_renamed.csv"


@pytest.mark.parametrize("to", ["plink", "beagle", "shapeit"])
def test_positions_past_32_bits_get_a_note(tmp_path, to):
    result = guided_map([stretch("LG1", "s", "followed", [1, 3000], [0, 1])])
    assert any("past 2,147,483,646" in note for note in export_map(result, tmp_path, to=to).notes)


@pytest.mark.parametrize("to", ["plink", "beagle", "shapeit", "bedgraph", "agp"])
def test_a_map_without_a_genome_is_refused(tmp_path, to):
    for result in (made_map(), in_cm(rearranged_map()), unfitting(rearranged_map())):
        with pytest.raises(SettingsError, match=f"--to {to} needs .* --reference"):
            export_map(result, tmp_path / "out", to=to)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("to", ["beagle", "shapeit", "bedgraph"])
def test_a_map_of_single_markers_is_refused(tmp_path, to):
    result = guided_map([stretch("LG1", name, "followed", [1], [3]) for name in "ab"])
    with pytest.raises(SettingsError, match=r"crossover between|two followed markers"):
        export_map(result, tmp_path, to=to)

"""What a reader does with the page, in Chromium at 1366 x 768."""

import base64
import csv
import io
import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from pypdf import PdfReader

import fastmap
from fastmap.findings.collect import with_findings
from fastmap.report import write_report
from fastmap.report.view import MapView
from findings.faults import join_in_doubt, join_not_made, sound, with_summary
from report.test_page import chromium, in_browser, needs_browser, words_of
from results.made_families import made_families
from results.made_maps import AWKWARD_NAMES, awkward_map


@cache
def built(population):
    size = {"markers": 200, "chromosomes": 4, "individuals": 80}
    cross = fastmap.simulate(population=population, unrelated=population == "f1", **size)
    return fastmap.build_map(cross.genotypes, crossovers=True, homolog_probabilities=True)


def messy():
    result = sound(ploidy=4, individuals=40)
    joins = join_in_doubt(probability=0.3)
    joins["not_made"] = [
        *join_not_made()["not_made"],
        *join_not_made(groups=["LG4", "LG3"], end_to_end=False, probability=None)["not_made"],
    ]
    result.markers["error_rate"][:] = 0.08
    result.groups["length_cm"][3] = 320
    result.groups["sex_chromosome"] = np.array(["", "", "", "", "X"], object)
    for name in ("length_{}_cm", "pairing_preference_{}", "double_reduction_{}"):
        result.groups[name.format("p1")] = result.groups[name.format("p2")] = np.full(5, 0.25)
    for name in ("cm", "gap_cm", "lod"):
        result.groups[f"weakest_link_{name}"] = np.full(5, 40.0)
    result.individuals["detail"][1] = "31 crossovers and 9.9% errors, against a typical lastword"
    return with_findings(with_summary(result, joins=joins, dominant_repulsion=["LG1"]))


@needs_browser
def test_the_first_screen_has_the_verdict_and_a_finding_leads_to_its_groups(tmp_path):
    steps = """
        const seen = { bottom: $(".verdict").getBoundingClientRect().bottom };
        seen.verdict = texts(".verdict h2, .finding[open] b");
        seen.hidden = all(".scroll").map((s) => s.scrollWidth - s.clientWidth);
        seen.doubted = texts("#group-table .doubted td:first-child");
        const step = (action) => new Promise((done) => {
            addEventListener("popstate", done, { once: true });
            action();
        });
        await step(() => all(".finding a").find((a) => /LG4 and LG3/.test(a.text)).click());
        seen.title = $("#linkage-title").textContent;
        const heat = $("#heat-after");
        seen.inSight = heat.getBoundingClientRect().top < innerHeight;
        const tip = (x, y) => {
            const { left, top } = heat.getBoundingClientRect();
            const place = { clientX: left + x, clientY: top + y };
            heat.dispatchEvent(new PointerEvent("pointermove", place));
            return $("#tip").textContent;
        };
        const side = heat.clientWidth - 76;
        seen.tip = tip(64 + side, 8);
        const measure = () => (seen.band = $("#band").offsetWidth);
        drag(heat, [68 + side / 2, 7], [5000, 4 + side / 2], measure);
        seen.zoomed = [tip(68, 4 + side), location.hash];
        await step(() => history.back());
        seen.back = tip(68, 4 + side);
        $("#join-table tbody tr").click();
        seen.join = $("#linkage-title").textContent;
        drag($("#tracks canvas"), [400, 20], [5000, 20]);
        seen.stretch = shown.stretch;
        return seen;
    """
    _, seen = in_browser(tmp_path, messy(), steps)
    assert seen["bottom"] < 680  # what a browser leaves of 768 pixels
    assert seen["verdict"] == [
        "This map can be used with care: LG2, LG1, LG3 and LG4 are in doubt.",
        "Next step:",
    ]
    assert set(seen["hidden"]) == {0}
    assert seen["doubted"] == ["LG1", "LG2", "LG3", "LG4"]
    assert (seen["title"], seen["inSight"]) == ("Linkage of LG4, LG3", True)
    assert seen["tip"].startswith("m60 (LG4, 0.0 cM)\nm59 (LG3, 95.0 cM)\n|correlation| 0.")
    assert seen["band"] > 200
    assert seen["zoomed"][0].startswith("m79 (LG4, 95.0 cM)\nm40 (LG3, 0.0 cM)")
    assert seen["zoomed"][1].endswith("linked=LG4&linked=LG3&zoom=20_40_0_20")
    assert seen["back"].startswith("m59 (LG3, 95.0 cM)\nm60 (LG4, 0.0 cM)")
    assert seen["join"] == "Linkage of LG2"
    assert 30 < seen["stretch"][0] < seen["stretch"][1] == 95


@needs_browser
def test_an_address_opens_its_view_and_the_keyboard_finds_and_sorts(tmp_path):
    result = built("f1")
    table, marker = result.individuals, result.markers["marker"][60]
    first, second = table["individual"][table["used"]][:2]
    steps = f"""
        const title = () => $("#haplotypes-title").textContent;
        const seen = {{ opened: [$("#choice").value, shown.stretch, title()] }};
        const press = (key) =>
            document.activeElement.dispatchEvent(new KeyboardEvent("keydown", {{ key }}));
        $("#query").focus();
        seen.found = search("{second}");
        press("Enter");
        seen.chosen = [title(), isPainted($("#haplotypes"))];
        $("#query").focus();
        search("{result.markers["marker"][0]}");
        press("ArrowDown");
        press("Enter");
        seen.address = location.hash;
        $("#individual-table tbody tr").click();
        seen.offType = [$("#haplotypes-note").textContent, $("#haplotypes").hidden];
        const sort = $("#individual-table th:nth-child(2) button");
        const column = () => texts("#individual-table td:nth-child(2)").map(Number);
        seen.sorted = [0, 1].map(() => (sort.click(), column()));
        $("#individual-table tbody tr:last-child").click();
        seen.last = [title(), texts("#individual-table td:first-child").at(-1)];
        seen.crossovers = [];
        for (const [g, group] of data.groups.entries())
            for (const [who, stretches] of stretchesOf(g))
                for (const [p, parent] of ["P1", "P2"].entries())
                    for (const cm of crossoversIn(stretches, homologsOf(p)))
                        seen.crossovers.push([who, group, parent, cm]);
        return seen;
    """
    address = f"#marker={marker}&cm=10_40&individual={first}"
    painted, seen = in_browser(tmp_path, result, steps, address)
    assert {"haplotypes", "genotypes"} < set(painted)
    assert seen["opened"] == [result.markers["group"][60], [10, 40], f"{first}: used"]
    assert (seen["found"], seen["chosen"]) == (
        [second, "individual: used"],
        [f"{second}: used", True],
    )
    assert f"group=LG1&cm=0_10&marker={result.markers['marker'][0]}&" in seen["address"]
    assert seen["offType"] == ["It is not in the map, so it has no haplotypes.", True]
    assert seen["sorted"][0] == sorted(table["crossovers"].round(1)) == seen["sorted"][1][::-1]
    assert seen["last"][0] == f"{seen['last'][1]}: used"
    listed = result.crossovers
    hits = [
        np.any(
            (listed["individual"] == table["individual"][who])
            & (listed["group"] == group)
            & (listed["parent"] == parent)
            & (listed["left_cm"] - 2 < cm)
            & (cm < listed["right_cm"] + 2)
        )
        for who, group, parent, cm in seen["crossovers"]
    ]
    assert np.mean(hits) > 0.98 and len(hits) > 0.9 * len(listed["group"])


@pytest.mark.parametrize("population", ["f1", "dh", "bc"])
def test_the_stretches_are_the_homolog_probabilities_in_short(population):
    result = built(population)
    short, full = result.inheritance, result.homolog_probabilities
    assert short.homologs == full.homologs
    errors = []
    for column, name in enumerate(full.individuals[:10]):
        own = (result.individuals["individual"][short.individual] == name) & (short.group == 1)
        on_group = full.group == result.groups["group"][1]
        rows = short.start_cm[own].searchsorted(full.position_cm[on_group], "right") - 1
        error = short.half_copies[own][rows] / 2 - full.copies[on_group, column]
        errors.append(np.abs(error).mean())
    assert np.mean(errors) < 0.05


@needs_browser
@pytest.mark.parametrize("result", [sound(), made_families(families=3, population="dh")[0]])
def test_the_pages_linkage_is_that_of_the_figures(tmp_path, result):
    steps = """
        const markers = indices(0, data.calls.rows.length).map(centred);
        return markers.map((a) => markers.map((b) => strengthOf(a, b) ** 2));
    """
    _, seen = in_browser(tmp_path, result, steps)
    np.testing.assert_allclose(seen, MapView(result).linkage.strength ** 2, atol=1e-4)


@needs_browser
def test_heterozygotes_have_a_colour_of_their_own(tmp_path):
    steps = """
        const canvas = $("#genotypes");
        const column = canvas.getContext("2d").getImageData(300, 24, 1, canvas.height - 50).data;
        const colours = new Uint32Array(column.buffer);
        return [...new Set(colours)].map((c) => colours.filter((x) => x === c).length);
    """
    _, pixels = in_browser(tmp_path, built("f2"), steps)
    assert np.sort(pixels) / sum(pixels) == pytest.approx([0.25, 0.25, 0.5], abs=0.12)


@needs_browser
def test_figures_and_tables_are_saved(tmp_path):
    result = awkward_map()
    result.groups["sex_chromosome"] = np.array(["", "", "X"], object)
    result = with_findings(with_summary(result, joins=join_in_doubt(group="LG3")))
    steps = """
        const files = [];
        URL.createObjectURL = (blob) => (files.push(blob), "#");
        HTMLAnchorElement.prototype.click = function () {
            files.push([this.download, this.href.startsWith("data:") ? this.href : files.pop()]);
        };
        const figures = all("canvas").filter((node) => node.offsetParent);
        for (const figure of figures) figure.nextElementSibling.firstChild.click();
        $("#chromosomes + .save").lastChild.click();
        $("#individual-table").parentElement.nextElementSibling.firstChild.click();
        const saved = {};
        for (const [name, file] of files) saved[name] = file.text ? await file.text() : file;
        return saved;
    """
    painted, saved = in_browser(tmp_path, result, steps)
    drawings = {name: ElementTree.fromstring(svg) for name, svg in saved.items() if ".svg" in name}
    assert len(drawings) == len(painted) and all(len(svg) > 3 for svg in drawings.values())
    groups = drawings["the_linkage_groups_with_their_markers.svg"]
    assert {"<b>two</b>", "LG3?", "sex: X"} < {node.text for node in groups}
    assert [node.get("stroke") for node in groups if node.get("stroke")] == ["#d55e00"]
    assert {"LG3, cM", "|correlation|  0"} < {n.text for n in drawings["linkage_in_map_order.svg"]}
    png = base64.b64decode(saved["the_linkage_groups_with_their_markers.png"].split(",")[1])
    pixels = imread(io.BytesIO(png))
    assert pixels.shape[1] == 4 * int(groups.get("width")) > 4000
    assert pixels[..., 3].min() == 1 and pixels[..., 0].min() < 0.2
    rows = list(csv.DictReader(io.StringIO(saved["individual_table.csv"], newline="")))
    assert list(rows[0]) == ["Individual", "Crossovers", "Errors", "Missing", "Status"]
    assert len(rows) == 40 and {"'=1+1", "g,h", 'i"j', AWKWARD_NAMES[-1]} < {
        r["Individual"] for r in rows
    }


@needs_browser
def test_the_print_has_every_column_and_every_advice(tmp_path):
    write_report(messy(), tmp_path / "report.html")
    chromium(tmp_path, (tmp_path / "report.html").as_uri(), f"--print-to-pdf={tmp_path}/page.pdf")
    pages = PdfReader(tmp_path / "page.pdf").pages
    printed = re.sub(r"\s", "", "".join(page.extract_text() for page in pages))
    advice = (
        "Unless you know better",
        "Trust the order within each set",
        "The model allows for this",
    )
    for words in ("P2 double reduction", "Order agrees", "chr5 (100%) 1.000", "lastword", *advice):
        assert words.replace(" ", "") in printed
    assert sum(len(page.images) for page in pages) >= 14


def test_an_off_type_is_set_against_the_tables_own_figures():
    table = built("f1").individuals
    (detail,) = table["detail"][table["status"] == "off-type"]
    crossovers, errors = (np.median(table[k][table["used"]]) for k in ("crossovers", "error_rate"))
    assert detail.endswith(f"against a typical {crossovers:.0f} and {errors:.1%}")


def test_the_page_names_its_input_and_each_kind_of_family(tmp_path):
    file = fastmap.simulate(markers=40, chromosomes=1, individuals=60).save(tmp_path)
    assert words_of(tmp_path, fastmap.build_map(file)).startswith("Linkage map from genotypes.csv")
    result, _ = made_families(families=3, population="dh")
    kinds = np.array(["f2", "f2", "bc"], object)
    words = words_of(tmp_path, replace(result, families=result.families | {"population": kinds}))
    assert "3 families: F2 population (2), backcross (1)" in words and "Population dh" not in words

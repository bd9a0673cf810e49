import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fastmap.report import write_report
from fastmap.stored.loading import load
from findings.faults import of_parents
from results.made_maps import (
    AWKWARD_NAMES,
    awkward_map,
    made_certainty,
    made_map,
    text,
    unrefined,
)

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(BROWSER is None, reason="chromium is not installed")

# Runs in the page once it is drawn, and leaves what `steps` returns in the title of <html>.
PROBE = """<script>
const $ = (query) => document.querySelector(query);
const all = (query) => [...document.querySelectorAll(query)];
const texts = (query) => all(query).map((node) => node.textContent);
const search = (query) => {
  $("#query").value = query;
  $("#query").dispatchEvent(new Event("input"));
  return texts("#matches tbody tr:first-child td");
};
const isPainted = (canvas) =>
  canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean);
const drag = (canvas, from, to, halfway = () => {}) => {
  const { left, top } = canvas.getBoundingClientRect();
  const fire = (type, [x, y]) =>
    canvas.dispatchEvent(new PointerEvent(type, { clientX: left + x, clientY: top + y }));
  fire("pointerdown", from);
  fire("pointermove", to);
  halfway();
  fire("pointerup", to);
};
const errors = [];
addEventListener("unhandledrejection", (event) => {
  document.documentElement.title = JSON.stringify({ state: "drawn", errors: [event.reason.stack] });
});
addEventListener("error", (event) => errors.push(event.message));
const timer = setInterval(async () => {
  if (!document.body.dataset.state) return;
  clearInterval(timer);
  const canvases = [...document.querySelectorAll("canvas")].filter((node) => node.offsetParent);
  for (const canvas of canvases) {
    const { left, top } = canvas.getBoundingClientRect();
    canvas.dispatchEvent(new PointerEvent("pointermove", {clientX: left + 70, clientY: top + 30}));
  }
  const painted = canvases.filter(isPainted).map((node) => node.id || node.ariaLabel);
  const found = { state: document.body.dataset.state, painted, errors };
  found.steps = await (async () => { %s })();
  document.documentElement.title = JSON.stringify(found);
}, 20);
</script>"""


def chromium(tmp_path, address, action):
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=600000"),
        *("--window-size=1366,768", action),
    ]
    return subprocess.run([BROWSER, *flags, address], capture_output=True, timeout=240)


def in_browser(tmp_path, result, steps="", address="", **options):
    page = tmp_path / "report.html"
    write_report(result, page, **options)
    page.write_bytes(page.read_bytes() + (PROBE % steps).encode())
    run = chromium(tmp_path, page.as_uri() + address, "--dump-dom")
    title = re.search(r'<html lang="en" title="(.*?)">', run.stdout.decode())
    assert title, run.stderr.decode()
    found = json.loads(html.unescape(title[1]))
    assert (found["state"], found["errors"]) == ("drawn", [])
    return found["painted"], found.get("steps")


def words_of(tmp_path, result, **options):
    write_report(result, tmp_path / "report.html", **options)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    main = page[page.index("<main>") : page.index("</main>")]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", main)).split())


@needs_browser
def test_every_figure_is_drawn_and_awkward_names_stay_text(tmp_path):
    result = awkward_map(ploidy=4)
    names = json.dumps(AWKWARD_NAMES).replace("<", r"\u003c")
    steps = f"""
        const names = {names};
        const found = names.map((name) => search(name)[0]);
        const unplaced = search("M61"), marker = search("m25");
        $("#matches tbody tr").click();
        const chosen = $("#choice").selectedOptions[0].textContent;
        search("");
        const near = texts("#matches tbody td:first-child");
        $("#whole").click();
        const track = $("#tracks canvas");
        const at = (cm) => [56 + ((track.clientWidth - 70) * (cm + 0.95)) / 96.9, 20];
        drag(track, at(62), at(48));
        const dragged = texts("#matches tbody td:first-child");
        $("#next").click();
        return {{
            found, unplaced, marker, chosen, near, dragged, next: $("#found").textContent,
            individuals: texts("#individual-table td:first-child"),
            injected: document.querySelectorAll("img, #group-table b, main script").length,
        }};
    """
    painted, seen = in_browser(tmp_path, result, steps, certainty=made_certainty(result))
    assert painted == [
        *("chromosomes", "Parental homologs", "Position intervals", "Segregation distortion"),
        *("Error rate", "Group stability", "Order variation", "physical", "group-heat"),
        *("heat-after", "heat-before", "rings", "precision-before", "precision-after", "path"),
        *("scatter", "certainty"),
    ]
    assert seen["injected"] == 0
    assert seen["found"] == AWKWARD_NAMES
    # An HTML parser reads every CR LF as LF.
    assert {name.replace("\r\n", "\n") for name in AWKWARD_NAMES} < set(seen["individuals"])
    assert seen["unplaced"] == ["m61", "not placed: does not segregate"]
    assert seen["marker"][:4] == ["m25", "<b>two</b>", "25.00", "23.5 to 26.5"]
    alleles = [str(column[25]) for column in list(result.phase.values())[1:]]
    assert re.findall(r"\d", seen["marker"][6]) == alleles
    assert seen["marker"][7:] == ["100%", "chr2: 10,000,001"]
    assert seen["chosen"] == "<b>two</b>"
    assert seen["near"] == ["m23", "m24", "m25", "m26", "m27"]
    assert seen["dragged"] == ["m30", "m31", "m32"]
    assert seen["next"] == "20 on show in LG3"


@needs_browser
def test_a_rough_map_of_one_marker_without_a_network_is_drawn(tmp_path):
    painted, _ = in_browser(tmp_path, replace(unrefined(made_map(groups=1, size=1)), network=None))
    assert painted == ["chromosomes", "Markers", "group-heat", "heat-after", "heat-before"]


@needs_browser
def test_a_page_of_100000_markers_in_100_groups_is_small_and_searchable(tmp_path):
    result = made_map("dh", groups=100, size=1000, individuals=12)
    painted, seen = in_browser(tmp_path, result, 'return search("m99999")')
    assert (tmp_path / "report.html").stat().st_size < 5_000_000
    assert len(painted) == 14
    assert seen[:3] == ["m99999", "LG100", "95.00"]


@needs_browser
def test_alleles_are_named(tmp_path):
    result = made_map()
    phase = {name: text(map(str, column)) for name, column in result.phase.items()}
    for homolog, allele in zip(list(phase)[1:], ["AT", "<i>", "AT", "GG"], strict=True):
        phase[homolog][0] = allele
    _, seen = in_browser(tmp_path, replace(result, phase=phase), 'return search("m0")')
    assert seen[6] == "AT <i> \N{MULTIPLICATION SIGN} AT GG"


def test_the_page_opens_with_the_verdict_in_words(tmp_path):
    result = made_map(ploidy=4, individuals=80)
    words = words_of(tmp_path, result, certainty=made_certainty(result))
    assert words.startswith(
        "Linkage map Tetraploid full-sib family 3 linkage groups 60 of 62 markers placed "
        "285 cM in all 79 of 80 individuals used"
    )
    for sentence in (
        "the checks found nothing wrong",
        "2 markers: does not segregate",
        "1 individual: off-type (plant1)",
        "Of 20 replicates, 19 gave 3 groups, 1 gave 4 groups.",
        "mean certainty of 80%",
        "59 of 60 markers stayed with their group",
    ):
        assert sentence in words
    assert "This is a rough map" in words_of(tmp_path, unrefined(result))


def test_the_page_is_one_file_and_needs_no_matplotlib(tmp_path):
    made_map().save(tmp_path)
    script = """
import sys
from fastmap.report import write_report
from fastmap.stored.loading import load
write_report(load("."), "report.html")
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'(src|href)="(?!#|data:)|https?://(?!www.w3.org/2000/svg")|url\(', page)


def test_unknown_numbers_are_left_blank(tmp_path):
    result = made_map()
    result.individuals["crossovers"][1] = np.nan
    result.markers["segregation_p"][:2] = [np.nan, 0]
    result.groups["pairing_preference_p1"] = np.array([0.25, np.nan, 1])
    result.groups["pairing_preference_p2"] = np.full(3, np.nan)
    words = words_of(tmp_path, result)
    assert "P1 pairing preference" in words
    assert "P2 pairing" not in words
    assert not re.search(r"\bnan\b", words)


def test_the_verdict_shows_the_stored_findings(tmp_path):
    result = made_map()
    result.markers["error_rate"][:] = 0.2
    result.summary["findings"] = [{"code": "new", "sentence": "<i>A</i>.", "advice": "Try `--b`."}]
    words = words_of(tmp_path, result)
    assert "read the findings first. <i>A</i>. [new] Next step: Try --b ." in words


def test_a_result_stored_without_findings_has_a_verdict(tmp_path):
    words = words_of(tmp_path, load(Path(__file__).parents[1] / "results/format_1"))
    assert "read the findings first. With 40 individuals, linkage is hard" in words


def test_the_groups_show_their_weakest_link_and_their_only_parent(tmp_path):
    result = of_parents(made_map(), ["P1", "P2", ""])
    result.groups["weakest_link_cm"] = np.array([10, np.nan, 0])
    result.groups["weakest_link_gap_cm"] = np.array([22.5, np.nan, 5])
    result.groups["weakest_link_lod"] = np.array([6.44, np.nan, 30])
    words = words_of(tmp_path, result)
    assert "Weakest link, cM Its LOD Only parent Distorted P1 cM P2 cM" in words
    assert "LG1 20 95.0 5.0 10.0 to 32.5 6.4 P1 1 95.0 chr1" in words
    assert "LG2 20 95.0 5.0 P2 0 95.0 chr2" in words
    assert "groups with a map of P1 (2) and of P2 (2)" in words
    assert not re.search(r"\bnan\b", words)

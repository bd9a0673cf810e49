"""`report.html`: one file that works offline. Its words are written here, its figures by script."""

from __future__ import annotations

import os
from collections import Counter
from html import escape
from importlib.resources import files
from itertools import chain
from pathlib import Path
from string import Template

import numpy as np

from fastmap._version import __version__
from fastmap.findings.finding import Finding
from fastmap.findings.ranking import groups_in_doubt
from fastmap.meiosis.design import Design
from fastmap.populations import described
from fastmap.report import markup
from fastmap.report.bins import bins_section
from fastmap.report.conflicts import conflicts_section
from fastmap.report.graphs import MOST_EDGES
from fastmap.report.markup import formatted
from fastmap.report.payload import data_element
from fastmap.report.verdict import all_findings, joins_section, verdict
from fastmap.report.view import MapView
from fastmap.results.certainty import STABLE_SHARE, Certainty
from fastmap.results.families import phase_columns
from fastmap.results.folder import write_again
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import row_count

_SCRIPTS = (
    *("canvas.js", "saving.js", "linkage.js", "overview.js", "group.js", "reference.js"),
    *("haplotypes.js", "tables.js", "search.js", "address.js", "page.js"),
)
_SEXES = ("female", "male")
_PREFIXES = {2: "Di", 3: "Tri", 4: "Tetra", 5: "Penta", 6: "Hexa", 7: "Hepta", 8: "Octo"}
_PARENT_COLUMNS = {
    "length_{}_cm": ("{} cM", ",.1f"),
    "pairing_preference_{}": ("{} pairing preference", ".2f"),
    "double_reduction_{}": ("{} double reduction", ".1%"),
}


def write_report(
    result: LinkageMap, path: str | os.PathLike[str], *, certainty: Certainty | None = None
) -> None:
    """Write the report on `result` to the file `path`, with a bootstrap's `certainty` if given."""
    view, found = MapView(result), all_findings(result, certainty)
    assets = files("fastmap.report") / "assets"

    def asset(name: str) -> str:
        return (assets / name).read_text(encoding="utf-8")

    page = Template(asset("page.html")).substitute(
        title=escape(_title(view)),
        style=asset("page.css"),
        tiles=_tiles(view),
        verdict=verdict(result, found),
        source=escape(_source(result)),
        joins=joins_section(result),
        set_aside=markup.bullets(_set_aside(view)),
        assumed=markup.bullets(_assumed(view)),
        groups=_groups(view, found),
        conflicts=conflicts_section(result),
        bins=bins_section(result),
        linkage_note=_linkage_note(view),
        network_note=_network_note(view),
        families=_families(view),
        individuals=_individuals(view),
        certainty=_certainty(certainty) if certainty else "",
        run=_run(result),
        version=escape(result.summary.get("fastmap_version", __version__)),
        data=data_element(view, certainty, groups_in_doubt(found)),
        script="\n".join(map(asset, _SCRIPTS)),
    )
    write_again(Path(path), lambda file: file.write_bytes(page.encode(errors="backslashreplace")))


def _title(view: MapView) -> str:
    if not view.families:
        return _cross(view.design)
    kinds = Counter(family.population for family in view.families)
    if set(kinds) == {"f1"}:
        return f"{len(view.families):,} {_level(view.design).lower()} families"
    return f"{len(view.families):,} families: {_kinds(view)}"


def _kinds(view: MapView) -> str:
    kinds = Counter(family.population for family in view.families)
    return ", ".join(f"{described(kind)} ({count})" for kind, count in kinds.items())


def _source(result: LinkageMap) -> str:
    names = result.summary.get("input", {}).get("files")
    return f" from {', '.join(names)}" if names else ""


def _level(design: Design) -> str:
    return f"{_PREFIXES[design.ploidy]}ploid" if design.ploidy in _PREFIXES else f"{design.ploidy}x"


def _cross(design: Design) -> str:
    if not (design.founders or design.inbred):
        kind = "selfed progeny" if design.selfed_polyploid else "full-sib family"
        return f"{_level(design)} {kind}"
    words = described(design.population)
    if design.founders:
        words += f" of {design.founders} founders"
    return words[0].upper() + words[1:]


def _tiles(view: MapView) -> str:
    result, placed = view.result, len(view.position)
    used = result.individuals["used"]
    tiles = [
        (f"{len(view.groups):,}", "linkage group" + "s" * (len(view.groups) != 1)),
        (f"{placed:,}", f"of {placed + row_count(result.unplaced):,} markers placed"),
        (f"{view.lengths.sum():,.0f} cM", "in all" if view.refined else "in all, roughly"),
        (f"{used.sum():,}", f"of {len(used):,} individuals used"),
    ]
    if view.sex_maps is not None:
        female, male = (np.nansum(result.groups[f"length_{sex}_cm"]) for sex in _SEXES)
        tiles.append((f"{female:,.0f} / {male:,.0f}", "cM, female / male"))
    if view.refined:
        errors = np.nanmean(result.markers["error_rate"])
        tiles.append(
            ("< 0.1%" if errors < 0.001 else f"{errors:.1%}", "genotyping errors, by marker")
        )
    return "".join(markup.tile(*tile) for tile in tiles)


def _set_aside(view: MapView) -> list[str]:
    result = view.result
    reasons = Counter(result.unplaced["reason"].tolist())
    lines = [f"{counted(count, 'marker')}: {reason}" for reason, count in reasons.most_common()]
    table = result.individuals
    for status, count in Counter(table["status"][~table["used"]].tolist()).most_common():
        names = table["individual"][~table["used"] & (table["status"] == status)]
        examples = ", ".join(names[:5]) + (", ..." if count > 5 else "")
        lines.append(f"{counted(count, 'individual')}: {status} ({examples})")
    return lines or ["Nothing: every marker and individual is in the map."]


def _assumed(view: MapView) -> list[str]:
    design, given = view.design, view.result.parent_corrections["given"]
    lines = [
        f"{name.capitalize()} {getattr(design, name)} was "
        + ("inferred from the calls." if name in design.inferred else "given.")
        for name in ("ploidy", "population")[: 1 if view.families else 2]
    ]
    if view.families:
        lines.append(f"The families are of these kinds: {_kinds(view)}.")
    if corrected := int((given >= 0).sum()):
        lines.append(f"{counted(corrected, 'parental dosage')} corrected from the offspring.")
    if inferred := int((given < 0).sum()):
        lines.append(f"{counted(inferred, 'parental dosage')} missing, and inferred.")
    if distorted := int(view.distorted.sum()):
        lines.append(
            f"{counted(distorted, 'marker')} with distorted segregation, kept and flagged."
        )
    lines += [done["sentence"] for done in view.result.summary.get("edits", ())]
    return [*lines, *view.result.summary.get("notes", ())]


def _groups(view: MapView, found: list[Finding]) -> str:
    table = view.result.groups
    columns = {
        "Group": view.groups,
        "In doubt": [
            ", ".join(f.code.replace("_", " ") for f in found if name in groups_in_doubt([f]))
            for name in view.groups
        ],
        "Markers": formatted(table["markers"], ","),
        f"Length, {view.unit}": formatted(view.lengths, ",.1f"),
        **{
            f"{sex.title()} cM": formatted(table[f"length_{sex}_cm"], ",.1f")
            for sex in (_SEXES if view.sex_maps else ())
        },
        "Largest gap": formatted(view.largest_gaps, ".1f"),
    }
    if "weakest_link_lod" in table:
        links = zip(table["weakest_link_cm"], table["weakest_link_gap_cm"], strict=True)
        columns["Weakest link, cM"] = [
            "" if np.isnan(start) else f"{start:.1f} to {start + gap:.1f}" for start, gap in links
        ]
        columns["Its LOD"] = formatted(table["weakest_link_lod"], ",.1f")
    columns["Sex chromosome"] = list(table.get("sex_chromosome", ()))
    if "parent" in table:
        columns["Only parent"] = table["parent"].tolist()
    if view.refined:
        columns["Distorted"] = [f"{view.distorted[span].sum():,}" for span in view.spans]
    for name, (heading, style) in _PARENT_COLUMNS.items():
        for parent in ("P1", "P2"):
            repeats_sexes = view.sex_maps is not None and name.startswith("length")
            if (values := table.get(name.format(parent.lower()))) is not None and not repeats_sexes:
                columns[heading.format(parent)] = formatted(values, style)
    anchors = view.result.anchors
    if anchors is not None and view.result.summary["reference"]["draft"]:
        scaffolds = (set(anchors["chromosome"][anchors["group"] == name]) for name in view.groups)
        columns["Scaffolds"] = [f"{len(names):,}" for names in scaffolds]
    else:
        columns["Reference"] = [
            f"{m.chromosome}\N{NO-BREAK SPACE}({m.share:.0%})" if m else "" for m in view.matches
        ]
        agreement = [view.rank_correlation(group) for group in range(len(view.groups))]
        columns["Order agrees"] = formatted(agreement, ".3f")
    return markup.table("group-table", columns, left=("In doubt", "Only parent", "Sex chromosome"))


def _linkage_note(view: MapView) -> str:
    note = "It is taken within families. " if view.families else ""
    if not view.design.inbred:
        note += (
            "Markers on different homologs correlate little even when close, which gives the "
            "blocks a woven look. "
        )
    return note + "Of many markers or individuals, an even sample is drawn."


def _network_note(view: MapView) -> str:
    if view.result.network is None:
        return ""
    graph, network = view.graph, view.result.network
    note = (
        f"{counted(graph.all_edges, 'edge')} among {counted(len(graph.nodes), 'marker')}, fitted "
        f"by {network.method} and {network.solver}."
    )
    if len(graph.nodes) < len(view.position):
        note += " These stand for the other markers, which were placed afterwards."
    if graph.all_edges > MOST_EDGES:
        note += f" The strongest {MOST_EDGES:,} edges are drawn."
    return escape(note)


def _families(view: MapView) -> str:
    if (table := view.result.families) is None:
        return ""
    texts = ("family", "mother", "father", "population")
    columns = {name.title(): list(map(str, table[name])) for name in texts} | {
        "Offspring": formatted(table["offspring"], ","),
        "Markers": formatted(table["markers"], ","),
        "Crossovers": formatted(table["crossovers"], ",.1f"),
        "Errors": formatted(table["error_rate"], ".1%"),
    }
    note = "Markers are those of the map that segregate in the family."
    if (phase := view.result.phase) is not None:
        named = {f.label: chain(*phase_columns(view.result, f)) for f in view.families}
        columns["Homologs"] = [" ".join(named.get(label, ())) for label in columns["Family"]]
        note += " Its homologs have these names in the tracks and in phase.csv."
    if phase is not None and len(view.homologs.names) < len(phase) - 1:
        note += " The homologs drawn above are the largest families'; phase.csv has them all."
    listing = markup.table("family-table", columns, left=[*map(str.title, texts), "Homologs"])
    return listing + markup.paragraph(note, "note")


def _individuals(view: MapView) -> str:
    result, rows = view.result, view.listed_individuals
    table = result.individuals
    flagged = table["status"] != "used"
    columns = {
        "Individual": table["individual"][rows].tolist(),
        "Family": list(map(str, table["family"][rows])) if result.families else [],
        "Sex": table["sex"][rows].tolist() if "sex" in table else [],
        "Crossovers": formatted(table["crossovers"][rows], ",.1f"),
        "Errors": formatted(table["error_rate"][rows], ".1%"),
        "Missing": formatted(table["missing_rate"][rows], ".1%"),
        "Status": (table["status"] + np.where(flagged & table["used"], ", kept", ""))[
            rows
        ].tolist(),
        "Detail": table["detail"][rows].tolist(),
    }
    listing = markup.table("individual-table", columns, left=("Sex", "Status", "Detail"))
    if len(rows) < len(flagged):
        listing += markup.paragraph(
            f"The first {len(rows):,}; individuals.csv has them all.", "note"
        )
    return listing


def _certainty(certainty: Certainty) -> str:
    counts = sorted(certainty.group_counts.items(), key=lambda item: -item[1])
    outcomes = ", ".join(f"{times} gave {counted(groups, 'group')}" for groups, times in counts)
    lines = [f"Of {counted(certainty.replicates, 'replicate')}, {outcomes}."]
    if len(links := certainty.edges["certainty"][certainty.edges["in_original"]]):
        lines.append(f"The network's edges have a mean certainty of {links.mean():.0%}.")
    stability = certainty.markers["group_stability"]
    lines.append(
        f"{certainty.stable_markers:,} of {np.isfinite(stability).sum():,} markers stayed with "
        f"their group in at least {STABLE_SHARE:.0%} of the replicates."
    )
    return markup.bullets(lines)


def _run(result: LinkageMap) -> str:
    summary = result.summary
    settings = {**summary.get("settings", {}), "seed": summary.get("seed")}
    parts = {
        "Input": summary.get("input", {}),
        "Settings": settings,
        "Seconds": summary.get("seconds", {}),
    }

    def shown(value: object) -> str:
        if isinstance(value, list | tuple):
            return " ".join(map(shown, value))
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return markup.bullets(
        f"{heading}: "
        + "; ".join(
            f"{name.replace('_', ' ')} = {shown(value)}"
            for name, value in values.items()
            if value is not None and shown(value)
        )
        for heading, values in parts.items()
    )

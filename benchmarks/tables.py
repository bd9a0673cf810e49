"""The journal's runs as Markdown tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

from benchmarks.runs import OK, Record
from benchmarks.scaling import ROWS

USAGE = {"Wall s": "{wall_s:,.1f}", "CPU s": "{cpu_s:,.1f}", "Peak MB": "{peak_mb:,.0f}"}
ACCURACY = {
    "Groups": "{groups} of {chromosomes}",
    "Placed": "{placed:.3f}",
    "ARI": "{ari:.3f}",
    "tau": "{tau:.3f}",
    "cM": "{length_cm:,.0f}",
    "True cM": "{true_cm:,.0f}",
}
SIDE_BY_SIDE = {
    "Groups": "{groups}",
    "Placed": "{placed:.0%}",
    "ARI": "{ari:.3f}",
    "tau": "{tau:.3f}",
    "cM": "{length_cm:,.0f}",
    "CPU s": "{cpu_s:,.1f}",
}
STUDY = {
    "Runs": "{runs}",
    "Without a map": "{failures}",
    "Squared error of group count": "{squared_error:.3f}",
    "Grouping accuracy": "{grouping_accuracy:.3f}",
    "Ordering accuracy": "{ordering_accuracy:.3f}",
    "Placed": "{placed:.3f}",
    "tau": "{tau:.3f}",
}


def peers_table(runs: Sequence[Record]) -> str:
    ours = {run["case"]: run.get("wall_s") for run in runs if run["mapper"] == "fastmap"}
    cases = list(dict.fromkeys(run["case"] for run in runs))
    rows = []
    for run in sorted(runs, key=lambda run: cases.index(run["case"])):
        note = "" if run["status"] == OK else run["status"]
        ratio = _ratio(run, ours.get(run["case"]))
        rows.append([run["case"], run["mapper"], *_cells(run, USAGE), ratio])
        rows[-1] += [*_cells(run, ACCURACY), note]
    table = _markdown(["Cross", "Mapper", *USAGE, "Times fastmap's", *ACCURACY, "Note"], rows)
    stated = {run["mapper"]: run for run in runs if run["version"]}
    settings = [[name, run["version"], run["settings"]] for name, run in stated.items()]
    stated_table = _markdown(["Mapper", "Version", "Settings"], settings)
    return "\n\n".join([best_peer_table(runs), table, stated_table])


def best_peer_table(runs: Sequence[Record]) -> str:
    """fastmap beside the peer whose tau x ARI x share placed is highest, as fastmap / peer."""
    rows = []
    for ours in (run for run in runs if run["mapper"] == "fastmap" and run["status"] == OK):
        same = [run for run in runs if run["case"] == ours["case"] and run["status"] == OK]
        peers = [run for run in same if not run["mapper"].startswith("fastmap")]
        best = max(peers, key=lambda run: run["tau"] * run["ari"] * run["placed"], default={})
        pairs = zip(_cells(ours, SIDE_BY_SIDE), _cells(best, SIDE_BY_SIDE), strict=True)
        cells = [" / ".join(filter(None, pair)) for pair in pairs]
        wins = ", ".join(_wins(best, ours)) if best else ""
        rows.append([ours["case"], str(ours["chromosomes"]), best.get("mapper", ""), *cells, wins])
    return _markdown(["Cross", "Chromosomes", "Best peer", *SIDE_BY_SIDE, "The peer wins in"], rows)


def _wins(peer: Record, ours: Record) -> Iterator[str]:
    """By any margin that the table shows."""
    if abs(peer["groups"] - ours["chromosomes"]) < abs(ours["groups"] - ours["chromosomes"]):
        yield "groups"
    for name, key, digits in (("placed", "placed", 2), ("ARI", "ari", 3), ("tau", "tau", 3)):
        if round(peer[key], digits) > round(ours[key], digits):
            yield name
    if round(peer["cpu_s"], 1) < round(ours["cpu_s"], 1):
        yield "time"


def scaling_table(runs: Sequence[Record]) -> str:
    by_name = {run["case"]: run for run in runs}
    rows = []
    for name, row in ROWS.items():
        if run := by_name.get(name):
            ratio = _ratio(run, by_name.get(row.base, {}).get("wall_s"))
            note = f"report of {run['report_mb']:.1f} MB" if "report_mb" in run else ""
            rows.append([name, row.title, *_cells(run, USAGE), ratio and f"{ratio} x {row.base}"])
            rows[-1] += [*_cells(run, ACCURACY), note if run["status"] == OK else run["status"]]
    return _markdown(["Row", "Individuals x markers", *USAGE, "Time", *ACCURACY, "Note"], rows)


def study_means(runs: Sequence[Record]) -> list[Record]:
    """Means over replicates. A run that left no map counts as no groups and no order."""
    cases = defaultdict(list)
    for run in runs:
        if not run["status"].startswith("not "):
            cases[run["experiment"], run["mapper"], run["error_rate"]].append(run)
    means = []
    for (experiment, mapper, error_rate), replicates in sorted(cases.items()):
        errors = [(run.get("groups", 0) - run["chromosomes"]) ** 2 for run in replicates]
        mean = {
            "experiment": experiment,
            "mapper": mapper,
            "error_rate": error_rate,
            "runs": len(replicates),
            "failures": sum(run["status"] != OK for run in replicates),
            "squared_error": fmean(errors),
        }
        for score in ("grouping_accuracy", "ordering_accuracy", "placed", "tau"):
            mean[score] = fmean(run.get(score, 0) for run in replicates)
        means.append(mean)
    return means


def paper_table(runs: Sequence[Record]) -> str:
    columns = {"Experiment": "{experiment}", "Mapper": "{mapper}", "Error rate": "{error_rate:g}"}
    columns |= STUDY
    table = _markdown(list(columns), [_cells(mean, columns) for mean in study_means(runs)])
    left_out = {
        f"{run['mapper']} on {run['experiment']} ({run['status']})"
        for run in runs
        if run["status"].startswith("not ")
    }
    return table + (f"\n\nNot run: {'; '.join(sorted(left_out))}." if left_out else "")


def _ratio(run: Record, base_s: float | None) -> str:
    if base_s and "limit_s" in run:
        return f"over {run['limit_s'] / base_s:.1f}"
    return f"{run['wall_s'] / base_s:.2f}" if base_s and "wall_s" in run else ""


def _cells(record: Record, columns: dict[str, str]) -> list[str]:
    known = {key: value for key, value in record.items() if value is not None}
    cells = []
    for form in columns.values():
        try:
            cells.append(form.format(**known))
        except KeyError:
            cells.append("")
    return cells


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)

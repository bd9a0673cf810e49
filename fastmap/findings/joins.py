"""Findings on the joins that the test of linkage left in doubt. `joins.csv` has each one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from fastmap.findings.finding import Finding, edit_command, finding, listed
from fastmap.results.linkage_map import LinkageMap, counted, group_bounds
from fastmap.results.summary import JoinMade, JoinNotMade

_MOST_NAMED = 4
_WORTH_MERGING = 0.95  # for each of several merges in one command, so that all are likely right


def about_joins(result: LinkageMap) -> Iterator[Finding]:
    if (joins := result.summary.get("joins")) is None:
        return
    if joins["doubtful"]:
        yield _doubtful(sorted(joins["doubtful"], key=lambda link: link["probability"]))
    open_joins = [join for join in joins["not_made"] if join["doubtful"]]
    if possible := [join for join in open_joins if join["end_to_end"]]:
        yield _possible(result, sorted(possible, key=lambda join: -_chance(join)))
    if linked := [join for join in open_joins if not join["end_to_end"]]:
        yield _linked(sorted(linked, key=lambda join: -join["lod"]))


def _doubtful(links: Sequence[JoinMade]) -> Finding:
    named = (
        f"{link['group']} after {link['position_cm']:.1f} cM ({percent(link['probability'])})"
        for link in links
    )
    unlikely = [link for link in links if link["probability"] < 0.5]
    cuts = (f"{link['group']}:{link['position_cm']:.1f}" for link in unlikely or links[:1])
    command = edit_command(*(word for cut in cuts for word in ("--split", cut)))
    return finding(
        "doubtful_join",
        f"{counted(len(links), 'join')} may be false. With the chance that both sides are one "
        f"chromosome: {listed(named, _MOST_NAMED)}.",
        groups=(link["group"] for link in links),
        advice=f"Unless you know better, cut where that chance is under half: {command}."
        if unlikely
        else "That is likelier right than wrong, and only more data can settle it. If the species "
        f"has more chromosomes than the map has groups, cut the least sure: {command}.",
    )


def _possible(result: LinkageMap, joins: Sequence[JoinNotMade]) -> Finding:
    named = (f"{' with '.join(join['groups'])} ({percent(_chance(join))})" for join in joins)
    likely = [join for join in joins if _chance(join) > _WORTH_MERGING]
    words, taken = [], set[str]()
    for join in likely or joins[:1]:
        if taken.isdisjoint(join["groups"]):  # a merge changes what a group's ends are
            taken.update(join["groups"])
            places = zip(join["groups"], join["positions_cm"], strict=True)
            words += ["--merge", *(f"{name}:{_end_at(result, name, cm)}" for name, cm in places)]
    return finding(
        "possible_join",
        f"{counted(len(joins), 'join')} of two groups may be missing. With the chance that they "
        f"are one chromosome: {listed(named, _MOST_NAMED)}.",
        groups=(group for join in joins for group in join["groups"]),
        advice="If the species has fewer chromosomes than the map has groups, join the likeliest: "
        f"{edit_command(*words)}." + " Otherwise only more data can settle it." * (not likely),
    )


def _linked(joins: Sequence[JoinNotMade]) -> Finding:
    def named(join: JoinNotMade) -> str:
        places = zip(join["groups"], join["positions_cm"], strict=True)
        pair = " with ".join(f"{group} at {cm:.1f} cM" for group, cm in places)
        return f"{pair} (LOD {join['lod']:.1f})"

    return finding(
        "linked_groups",
        f"Linked, but not end to end, and so not joined: {listed(map(named, joins), _MOST_NAMED)}.",
        groups=(group for join in joins for group in join["groups"]),
    )


def _chance(join: JoinNotMade) -> float:
    return join["probability"] or 0.0


def _end_at(result: LinkageMap, group: str, cm: float) -> str:
    index, bounds = result.groups["group"].tolist().index(group), group_bounds(result)
    first, last = result.markers["position_cm"][[bounds[index], bounds[index + 1] - 1]]
    return "start" if cm - first <= last - cm else "end"


def percent(probability: float) -> str:
    """Rounding must not make a doubt read as a certainty."""
    return {"0%": "under 1%", "100%": "over 99%"}.get(text := f"{probability:.0%}", text)

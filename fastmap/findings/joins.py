"""Findings on the joins that the test of linkage left in doubt, one for each."""

from __future__ import annotations

from collections.abc import Iterator

from fastmap.findings.finding import Finding, finding
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.summary import DoubtfulJoin, JoinNotMade


def about_joins(result: LinkageMap) -> Iterator[Finding]:
    if (joins := result.summary.get("joins")) is None:
        return
    chance_lod = joins["chance_lod"]
    for link in joins["doubtful"]:
        yield finding(
            "doubtful_join",
            f"The join in {link['group']} across the gap of {link['gap_cm']:.0f} cM that starts at "
            f"{link['position_cm']:.1f} cM is in doubt ({_evidence(link, chance_lod)}): its two "
            f"sides are one chromosome with probability {_percent(link['probability'])}.",
        )
    for join in joins["not_made"]:
        if not join["doubtful"]:
            continue
        places = " and ".join(
            f"{group} at {position:.1f} cM"
            for group, position in zip(join["groups"], join["positions_cm"], strict=True)
        )
        if join["end_to_end"] and join["probability"] is not None:
            yield finding(
                "possible_join",
                f"The ends of {places} were not joined ({_evidence(join, chance_lod)}), but are "
                f"one chromosome with probability {_percent(join['probability'])}.",
            )
        else:
            yield finding(
                "linked_groups",
                f"{places} are linked ({_evidence(join, chance_lod)}), but not end to end, so "
                "they were not joined.",
            )


def _evidence(link: DoubtfulJoin | JoinNotMade, chance_lod: float | None) -> str:
    # A map of one or two groups may have no pair that is plainly distinct.
    chance = f"; distinct groups reach {chance_lod:.1f}" if chance_lod else ""
    return f"LOD {link['lod']:.1f}{chance}"


def _percent(probability: float) -> str:
    """Rounding must not make a doubt read as a certainty."""
    return {"0%": "under 1%", "100%": "over 99%"}.get(text := f"{probability:.0%}", text)

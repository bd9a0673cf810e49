"""`Certainty`: what a bootstrap found, as the report and the figures take it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from fastmap.errors import InputError
from fastmap.results.folder import SUMMARY, read_summary
from fastmap.results.tables import Table, read_table

BOOTSTRAP_FORMAT = 1
STABLE_SHARE = 0.95  # of the replicates, in which a stable marker stays with its group


@dataclass(frozen=True, eq=False, kw_only=True)
class Certainty:
    """The tables of a bootstrap.

    Attributes
    ----------
    edges : Table
        `marker_1`, `marker_2`, `certainty` and `in_original`.
    markers : Table
        `marker`, `group`, `group_stability` and `order_sd`, in map order.
    replicates : int
    group_counts : dict
        How many replicates gave each number of groups.
    """

    edges: Table
    markers: Table
    replicates: int
    group_counts: dict[int, int]

    @property
    def stable_markers(self) -> int:
        return int((self.markers["group_stability"] >= STABLE_SHARE).sum())


def read_certainty(folder: Path) -> Certainty:
    """Read the folder that a bootstrap wrote."""
    summary = read_summary(folder, BOOTSTRAP_FORMAT)
    try:
        replicates = int(summary["replicates"])
        group_counts = {int(count): int(times) for count, times in summary["group_counts"].items()}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / SUMMARY} is not the summary of a bootstrap") from error
    edges = {"marker_1": str, "marker_2": str, "certainty": float, "in_original": bool}
    markers = {"marker": str, "group": str, "group_stability": float, "order_sd": float}
    return Certainty(
        edges=read_table(folder / "edges.csv", edges),
        markers=read_table(folder / "markers.csv", markers),
        replicates=replicates,
        group_counts=group_counts,
    )

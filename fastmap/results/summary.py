"""`Summary`: the keys of `summary.json` and their types. docs/outputs.md says what each means."""

from typing import Any, Literal, NotRequired, TypedDict


class InputFacts(TypedDict):
    files: NotRequired[list[str]]
    format: str
    markers: int
    individuals: int
    parents: list[str]
    missing_rate: float


class DesignFacts(TypedDict):
    ploidy: int
    parent_ploidy: list[int]
    population: str
    inferred: list[str]
    heterozygosity: NotRequired[float | None]
    selected_until: NotRequired[int | None]
    founders: NotRequired[int]
    generations: NotRequired[int]
    founders_called: NotRequired[bool]


class JoinMade(TypedDict):
    group: str
    position_cm: float
    gap_cm: float
    lod: float
    probability: float


class JoinNotMade(TypedDict):
    groups: list[str]
    positions_cm: list[float]
    end_to_end: bool
    lod: float
    probability: float | None
    doubtful: bool


class Joins(TypedDict):
    doubtful: list[JoinMade]
    settled: NotRequired[list[JoinMade]]
    not_made: list[JoinNotMade]
    chance_lod: float | None


class FindingFacts(TypedDict):
    code: str
    sentence: str
    advice: str
    harm: NotRequired[Literal["serious", "doubt", "minor"]]
    groups: NotRequired[list[str]]
    explains: NotRequired[list[str]]


class Findings(TypedDict):
    findings: list[FindingFacts]
    warnings: list[str]


class Checks(TypedDict, total=False):
    """The keys that only a refined map has."""

    joins: Joins
    interference: dict[str, float] | None
    foreign_calls: dict[str, Any] | None
    two_locus_markers: list[str]
    shared_errors: dict[str, Any] | None
    inversions: list[dict[str, Any]]
    dominant_repulsion: list[str]
    parents_loosely_tied: list[str]
    artefacts: list[dict[str, Any]]


class Summary(Checks, Findings):
    """A plain dict at run time. `format_version`, `written` and `files` come with saving."""

    fastmap_version: str
    input: InputFacts
    design: DesignFacts
    survey: NotRequired[dict[str, Any]]
    settings: dict[str, Any]
    seed: int
    refined: bool
    positions: str
    network: dict[str, Any] | None
    groups: list[dict[str, Any]]
    placed: int
    unplaced: int
    length_cm: float
    sex: NotRequired[dict[str, Any]]
    reference: NotRequired[dict[str, Any]]
    skim: NotRequired[dict[str, Any]]
    edits: NotRequired[list[dict[str, Any]]]
    not_run: NotRequired[dict[str, str]]
    notes: list[str]
    seconds: dict[str, float]
    format_version: NotRequired[int]
    written: NotRequired[str]
    files: NotRequired[dict[str, str]]

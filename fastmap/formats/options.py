"""What the user says about an input."""

from __future__ import annotations

import codecs
import numbers
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fastmap.arguments import as_list, as_whole
from fastmap.errors import SettingsError
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.pedigree.layouts import read_pedigree
from fastmap.formats.pedigree.table import PedigreeTable
from fastmap.formats.text.choices import Choice
from fastmap.formats.text.rows import all_rows, sniff_delimiter
from fastmap.formats.text.source import open_source
from fastmap.formats.text.spelling import BLANKS, MISSING_CODES, canonical, clean, shown
from fastmap.populations import FOUNDER_RANGE, GENERATION_RANGE, population_name
from fastmap.runtime import Runtime

_NONE = Choice("")
_STATED_CODE = re.compile(r"(.+?)=([^,=]*)(?:,|$)")


def _one_of(option: str, value: object, choices: Collection[str]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise SettingsError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
    return None if value is None else str(value).lower()


def choice_of(name: str, value: Any, encoding: str | None) -> Choice:
    """A file lists the names in its first column, or in its only row."""
    typed, from_files, files = [], list[str](), []
    for item in as_list(value):
        is_path = isinstance(item, os.PathLike) or os.path.isfile(str(item))
        if name.startswith("skip") or not is_path:
            typed.append(str(item).strip())
            continue
        with open_source(Path(item), encoding) as source:
            delimiter = sniff_delimiter([line for _, line in source.head])
            rows = [row.cells for row in all_rows(source, delimiter if delimiter in ",;" else "\t")]
        rows = [cells for cells in rows if not cells[0].startswith("#")]
        from_files += filter(None, rows[0] if len(rows) == 1 else (cells[0] for cells in rows))
        files.append(Path(item))
    flag = "--" + name.replace("_", "-")
    if value is not None and name in ("samples", "markers") and not typed + from_files:
        raise SettingsError(f"{flag} names none")
    return Choice(flag, tuple(typed), tuple(from_files), tuple(files))


def _within(name: str, value: Any, allowed: range) -> int:
    if isinstance(value, bool) or as_whole(value) not in allowed:
        raise SettingsError(
            f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}, not {value!r}"
        )
    return int(value)


def _stated_founders(value: Any, encoding: str | None) -> Choice | int:
    """One number is a count, since one name would be too few."""
    if len(items := as_list(value)) == 1 and str(items[0]).strip().isdecimal():
        return _within("the number of founders", int(items[0]), FOUNDER_RANGE)
    return choice_of("founders", value, encoding)


def _stated_codes(codes: Any, ploidy: int | None) -> dict[str, tuple[int, ...]]:
    """The dosages that each code allows, from texts such as `B6=0,C=1/2,X=NA`, or a mapping."""
    highest = max(ploidy + ploidy % 2, 2) if ploidy else MAX_PLOIDY
    stated: dict[str, tuple[int, ...]] = {}
    for item in as_list(codes):
        if not isinstance(item, Mapping) and (not item or _STATED_CODE.sub("", str(item)).strip()):
            raise SettingsError(f"codes must be like 'B6=0,H=1,D=2', not {item!r}")
        for code, meaning in (
            item.items() if isinstance(item, Mapping) else _STATED_CODE.findall(item)
        ):
            code, text = clean(str(code)), "/".join(map(str, as_list(meaning))).strip()
            parts = [] if text.upper() in BLANKS else re.split(r" *[/|] *", text)
            if not all(canonical(part) in map(str, range(highest + 1)) for part in parts):
                raise SettingsError(
                    f"the code {shown(code)} must stand for a dosage from 0 to {highest}, for "
                    f"several as in 1/2, or for NA; not for {shown(text)}"
                )
            dosages = tuple(sorted({int(canonical(part)) for part in parts}))
            if stated.setdefault(code, dosages) != dosages:
                raise SettingsError(f"the code {shown(code)} is given two meanings")
    return stated


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read`, checked.

    `missing` holds every missing code in canonical form, and `codes` is empty unless it gives a
    dosage. `notes` collects what the choices of samples and markers left out.
    """

    format: str | None = None
    ploidy: int | None = None
    population: str | None = None
    parents: tuple[str, str] | None = None
    founders: Choice | int = _NONE
    generations: int | None = None
    markers_in: str | None = None
    no_header: bool = False
    missing: frozenset[str] = MISSING_CODES
    codes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    skip_rows: Choice = _NONE
    skip_columns: Choice = _NONE
    samples: Choice = _NONE
    exclude_samples: Choice = _NONE
    markers: Choice = _NONE
    exclude_markers: Choice = _NONE
    notes: list[str] = field(default_factory=list)
    encoding: str | None = None
    unmask: bool = False
    pedigree: PedigreeTable | None = None
    runtime: Runtime = field(default_factory=Runtime)

    @property
    def lists(self) -> list[Path]:
        """The files that name samples, founders or markers."""
        choices = [self.samples, self.exclude_samples, self.markers, self.exclude_markers]
        if isinstance(self.founders, Choice):
            choices.append(self.founders)
        return [file for choice in choices for file in choice.files]

    def is_sample_axis(self, names: Collection[str], others: Collection[str]) -> bool | None:
        """Whether `names` are the samples and `others` the markers, if the stated names tell."""
        stated = self.pedigree.names if self.pedigree else frozenset((self.parents or ())[:1])
        here, there = (len(stated.intersection(side)) for side in (names, others))
        return None if here == there else here > there

    @classmethod
    def checked(
        cls,
        *,
        ploidy: int | None,
        population: str | None,
        parents: Sequence[str] | None,
        founders: Any = None,
        generations: int | None = None,
        format: str | None = None,
        formats: Collection[str] = (),
        markers_in: str | None = None,
        no_header: bool = False,
        missing: Sequence[str] | None = None,
        codes: Any = None,
        choices: Mapping[str, Any] | None = None,
        encoding: str | None = None,
        unmask: bool = False,
        pedigree: Any = None,
        runtime: Runtime | None = None,
    ) -> Options:
        ploidy = as_whole(ploidy)
        whole = isinstance(ploidy, numbers.Integral) and not isinstance(ploidy, bool)
        if ploidy is not None and not (whole and 1 <= ploidy <= MAX_PLOIDY):
            raise SettingsError(
                f"ploidy must be a whole number from 1 to {MAX_PLOIDY}, not {ploidy!r}"
            )
        population = None if population is None else population_name(population)
        if parents is not None and (
            isinstance(parents, str) or not isinstance(parents, Collection) or len(parents) != 2
        ):
            raise SettingsError(f"parents must be two sample names, not {parents!r}")
        if encoding is not None:
            try:
                "".encode(encoding)
                codecs.getincrementaldecoder(encoding)
            except (LookupError, ValueError):
                raise SettingsError(f"{encoding!r} is not a text encoding") from None
        table = None if pedigree is None else read_pedigree(pedigree, encoding)
        if table is not None:
            table = table if population is None else table.restated(population)
            ploidy, population = ploidy or table.ploidy, table.population
        if population == "haploid" and ploidy not in (None, 1):
            raise SettingsError(f"population haploid has ploidy 1, not {ploidy}")
        if ploidy == 1 and population not in (None, "haploid"):
            raise SettingsError(f"ploidy 1 needs population haploid, not {population}")
        stated = _stated_codes(codes, ploidy)
        called = {canonical(code) for code in stated if stated[code]}
        absent = {canonical(str(code).strip()) for code in [*as_list(missing), *stated]}
        chosen: dict[str, Any] = {
            name: choice_of(name, value, encoding) for name, value in (choices or {}).items()
        }
        first, second = (None, None) if parents is None else parents
        return cls(
            format=_one_of("format", format, formats),
            ploidy=1 if population == "haploid" else ploidy and int(ploidy),
            population=population,
            parents=None if parents is None else (str(first).strip(), str(second).strip()),
            founders=_stated_founders(founders, encoding),
            generations=None
            if generations is None
            else _within("generations", generations, GENERATION_RANGE),
            markers_in=_one_of("markers_in", markers_in, ("rows", "columns")),
            no_header=bool(no_header),
            missing=(MISSING_CODES | absent) - called,
            codes=stated if called else {},
            encoding=encoding,
            unmask=bool(unmask),
            pedigree=table,
            runtime=runtime or Runtime(),
            **chosen,
        )

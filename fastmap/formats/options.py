"""What the user says about an input."""

from __future__ import annotations

import codecs
import numbers
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from fastmap.errors import SettingsError
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.pedigree.layouts import read_pedigree
from fastmap.formats.pedigree.table import PedigreeTable
from fastmap.formats.text.spelling import MISSING_CODES, canonical
from fastmap.populations import population_name
from fastmap.runtime import Runtime


def _choice(option: str, value: object, choices: Collection[str]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise SettingsError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
    return None if value is None else str(value).lower()


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read`, checked. `missing` holds every missing code in canonical form."""

    format: str | None = None
    ploidy: int | None = None
    population: str | None = None
    parents: tuple[str, str] | None = None
    markers_in: str | None = None
    missing: frozenset[str] = MISSING_CODES
    encoding: str | None = None
    unmask: bool = False
    pedigree: PedigreeTable | None = None
    runtime: Runtime = field(default_factory=Runtime)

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
        format: str | None = None,
        formats: Collection[str] = (),
        markers_in: str | None = None,
        missing: Sequence[str] | None = None,
        encoding: str | None = None,
        unmask: bool = False,
        pedigree: Any = None,
        threads: int | None = None,
    ) -> Options:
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
        codes = [missing] if isinstance(missing, str | int) else missing or ()
        first, second = (None, None) if parents is None else parents
        return cls(
            format=_choice("format", format, formats),
            ploidy=1 if population == "haploid" else ploidy and int(ploidy),
            population=population,
            parents=None if parents is None else (str(first).strip(), str(second).strip()),
            markers_in=_choice("markers_in", markers_in, ("rows", "columns")),
            missing=MISSING_CODES | {canonical(str(code).strip()) for code in codes},
            encoding=encoding,
            unmask=bool(unmask),
            pedigree=table,
            runtime=Runtime(threads),
        )

"""An export in the making: its files, its notes, and names that the other program can read."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import Column, row_count, text_column, write_columns, write_table

# These readers split on bare commas, or take an apostrophe for a quote and # for a comment.
UNREADABLE = r"""[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff,;"'#\\]|^\s|\s$"""
# Names that must still match the user's own files lose only what would break a line of fields.
SPLITS_A_FIELD = r"[\s\x00-\x1f\x7f\ud800-\udfff]"
_NEEDS_PREFIX = re.compile(r"[=+\-@]|NA$|$")
_NEARER_KOSAMBI = 1.6  # gamma shape: the geometric mean of Haldane's 1 and Kosambi's 2.6


@dataclass
class ExportDraft:
    """What a format's writer fills in."""

    result: LinkageMap
    format: str
    folder: Path
    files: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    family: str | None = None
    _renamed: list[tuple[str, str, str]] = field(default_factory=list)

    @property
    def stem(self) -> str:
        """What the files' names start with."""
        return self.format if self.family is None else f"{self.format}_family{self.family}"

    def for_family(self, result: LinkageMap, label: str) -> ExportDraft:
        return ExportDraft(result, self.format, self.folder, family=label, _renamed=self._renamed)

    @property
    def is_kosambi(self) -> bool:
        """Whether that function, rather than Haldane's, is the nearer to the map's own."""
        summary = self.result.summary
        if interference := summary.get("interference"):
            return bool(interference["shape"] > _NEARER_KOSAMBI)
        return bool(summary["settings"].get("map_function") == "kosambi")

    def add_text(self, name: str, lines: Iterable[str]) -> None:
        self.files[name] = lambda path: path.write_bytes("\n".join([*lines, ""]).encode())

    def add_csv(self, name: str, header: Sequence[str], columns: Sequence[Column]) -> None:
        """The first column must be an array."""
        assert not callable(columns[0])
        rows = len(columns[0])
        self.files[name] = partial(write_columns, header=header, columns=columns, rows=rows)

    def add_r_script(self, name: str, lines: Iterable[str]) -> None:
        self.add_text(name, lines)
        self.notes.append(f"In R: source({self.quoted_path(name)}, chdir = TRUE)")

    def quoted_path(self, name: str) -> str:
        return json.dumps((self.folder / name).as_posix(), ensure_ascii=False)

    def names(
        self,
        kind: str,
        names: Iterable[str],
        *,
        unfit: str = UNREADABLE,
        reserved: Iterable[str] = (),
    ) -> NDArray[Any]:
        """`names`, with underscores for what is `unfit`, none `reserved`, and still distinct."""
        given, refused = list(names), set(reserved)
        pattern, taken = re.compile(unfit), {*given, *refused}
        changed: dict[str, str] = {}
        for name in dict.fromkeys(given):
            if name in refused or pattern.search(name) or _NEEDS_PREFIX.match(name):
                stem = pattern.sub("_", name)
                stem = new = "_" + stem if _NEEDS_PREFIX.match(stem) else stem
                number = 1
                while new in taken:
                    number += 1
                    new = f"{stem}_{number}"
                taken.add(new)
                changed[name] = new
                self._renamed.append((kind, name, new))
        return text_column(changed.get(name, name) for name in given)

    def finish(self, *, lists_markers: bool) -> None:
        if self.result.phase is None:
            self.notes.append("The map was not refined, so its positions are rough.")
        if lists_markers and (unplaced := row_count(self.result.unplaced)):
            self.notes.append(f"Left out: {counted(unplaced, 'unplaced marker')}.")
        if renamed := list(dict.fromkeys(self._renamed)):
            name = f"{self.format}_renamed.csv"
            columns = map(text_column, zip(*renamed, strict=True))
            table = dict(zip(("kind", "name", "written_as"), columns, strict=True))
            self.files[name] = partial(write_table, table=table)
            self.notes.append(
                f"Changed {counted(len(renamed), 'name')} that would be misread; see {name}."
            )

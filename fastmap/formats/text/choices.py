"""Which samples, markers, rows or columns the user means."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fastmap.errors import InputError
from fastmap.formats.text.spelling import listed, shown

_RANGE = re.compile(r"([1-9]\d{0,8})(-([1-9]\d{0,8})?)?", re.ASCII)


@dataclass(frozen=True)
class Choice:
    """Each of `typed` is a name, a pattern or a list of them; `from_files` are plain names."""

    flag: str
    typed: tuple[str, ...] = ()
    from_files: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.typed or self.from_files)

    def among(
        self, names: Sequence[str], source: str, notes: list[str], *, numbered: bool = False
    ) -> set[int]:
        """The indices of the names meant. If they are `numbered`, so are `3`, `3-5` and `3-`.

        What was typed must match, so that a slip is noticed. A file may list further names.
        """
        known, wanted, indices = set(names), set(self.from_files), set[int]()
        if (absent := wanted - known) and absent == wanted:
            raise self._unmatched(self.from_files[0], names, source)
        if absent:
            notes.append(f"Listed for {self.flag}, but not in the input: {listed(sorted(absent))}.")
        for text in self.typed:
            for part in [text] if text in known else filter(None, map(str.strip, text.split(","))):
                if numbered and (span := _RANGE.fullmatch(part)):
                    first, last = int(span[1]), int(span[3] or len(names) if span[2] else span[1])
                    found = range(first - 1, min(last, len(names)))
                    indices.update(found)
                    matched = bool(found)
                else:
                    alike = [part] if part in known else _matching(known, part)
                    wanted.update(alike)
                    matched = bool(alike)
                if not matched:
                    raise self._unmatched(part, names, source)
        return indices | {at for at, name in enumerate(names) if name in wanted}

    def _unmatched(self, name: str, names: Sequence[str], source: str) -> InputError:
        near = nearest(name, names[:10_000])
        hint = f"did you mean {shown(near)}?" if near else f"it has {listed(filter(None, names))}"
        return InputError(f"{source}: nothing matches {shown(name)} of {self.flag}; {hint}")


def _matching(names: Iterable[str], pattern: str) -> list[str]:
    return list(filter(re.compile(fnmatch.translate(pattern)).match, names))


def nearest(name: str, names: Collection[str], cutoff: float = 0.5) -> str | None:
    """The one that `name` may be a misspelling of."""
    by_lower_case = {other.lower(): other for other in names}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[near[0]] if near else None

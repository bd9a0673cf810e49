"""R/qtl2's control file, in YAML or JSON, which names a cross's files and codes."""

from __future__ import annotations

import json
import re
from typing import Any

from fastmap.errors import InputError
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown

_KEY = re.compile(r"""(?:^|[{,])\s*["']?(crosstype|geno|gmap|pmap|pheno)["']?\s*:""")
_LARGEST_BYTES = 2**20


def is_control(source: Source) -> bool:
    lines = (line[:10_000] for _, line in source.head if not line.startswith("#"))
    keys = {key for line in lines for key in _KEY.findall(line)}
    return "crosstype" in keys or len(keys) > 1


class Control:
    """Every value is text, so that the codes `N`, `NA` and `01` stay as they are."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._lines: list[str] = []
        size = 0
        for at, line in source.lines():
            self._lines.append(line)
            if (size := size + len(line) + 1) > _LARGEST_BYTES:
                raise source.error("this is too long for R/qtl2's control file", at)
        try:
            settings = self._parsed("\n".join(self._lines))
        except RecursionError:
            settings = None
        if not isinstance(settings, dict):
            raise source.error("expected R/qtl2's settings, such as crosstype and geno", 1)
        self._settings: dict[str, Any] = settings

    def _parsed(self, text: str) -> Any:
        if text.lstrip().startswith("{") or re.match(r"(#.*\n)+\s*\{", text):
            try:
                return json.loads(re.sub(r"(?m)^#.*", "", text), parse_int=str, parse_float=str)
            except json.JSONDecodeError as error:
                fault = f"this is not valid JSON ({error.msg})"
                raise self.source.error(fault, error.lineno, error.colno) from None
        import yaml

        try:
            return yaml.load(text, yaml.BaseLoader)
        except yaml.YAMLError as error:
            mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
            fault = f"this is not valid YAML ({cause or 'it has a control character'})"
            raise self.source.error(fault, mark and mark.line + 1) from None

    def error(self, key: str, fault: str) -> InputError:
        """At the line of `key`."""
        pattern = re.compile(rf"""\b{re.escape(key)}["']?\s*:""")
        lines = (at for at, line in enumerate(self._lines, 1) if pattern.search(line))
        return self.source.error(fault, next(lines, None))

    def texts(self, key: str) -> list[str]:
        """A setting of none, one or several values."""
        value = self._settings.get(key)
        values = value if isinstance(value, list) else [] if value is None else [value]
        if any(isinstance(value, list | dict) for value in values):
            raise self.error(key, f"{key} must be a value or a list of them")
        return ["NA" if value is None else str(value) for value in values]

    def text(self, key: str) -> str:
        if len(values := self.texts(key)) != 1:
            raise self.error(key, f"the control file must give one {key}")
        return values[0]

    def flag(self, key: str) -> bool:
        return [text.lower() for text in self.texts(key)] in (["true"], ["yes"])

    def pairs(self, key: str, *, alone: str | None = None) -> dict[str, str]:
        """`alone` is the code of a value that stands by itself."""
        value = self._settings.get(key) or {}
        if alone and isinstance(value, str):
            return {alone: value}
        if not isinstance(value, dict) or any(isinstance(v, list | dict) for v in value.values()):
            raise self.error(key, f"{key} must list codes, each with its meaning")
        return {code: str(meaning) for code, meaning in value.items()}

    def file(self, key: str, name: str) -> Source:
        if (source := self.source.beside(name)) is None:
            raise self.error(key, f"the {key} file {shown(name)} is not beside the control file")
        return source

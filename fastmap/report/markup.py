"""Pieces of HTML. Every function here escapes the text that it is given."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from numpy.typing import NDArray


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def advice(text: str) -> str:
    """One of our own sentences, whose `flags` are set as code."""
    return re.sub(r"`(.+?)`", r"<code>\1</code>", escape(text))


def bullets(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def tile(value: str, label: str) -> str:
    return f"<div><b>{escape(value)}</b><span>{escape(label)}</span></div>"


def table(name: str, columns: Mapping[str, Sequence[str]], *, left: Iterable[str] = ()) -> str:
    """Columns by heading. The first and those in `left` are text; an empty one is left out."""
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    is_text = {next(iter(columns)), *left}
    kinds = [' class="text"' if heading in is_text else "" for heading in shown]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(kinds, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{escape(x)}</{tag}>" for kind, x in pairs) + "</tr>"

    body = "".join(row("td", cells) for cells in zip(*shown.values(), strict=True))
    return (
        f'<div class="scroll" tabindex="0"><table id="{name}"><thead>{row("th", shown)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def formatted(values: NDArray[Any] | Sequence[float], style: str) -> list[str]:
    return ["" if math.isnan(value) else format(value, style) for value in values]

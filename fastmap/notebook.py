"""How a result shows in a notebook."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

import numpy as np
from numpy.typing import NDArray

MOST_ROWS = 25


def short_table(title: str, headline: str, table: Mapping[str, NDArray[np.generic]]) -> str:
    """HTML of a headline and a table's first rows."""

    def row(tag: str, values: tuple[object, ...]) -> str:
        texts = (f"{value:.2f}" if isinstance(value, float) else str(value) for value in values)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    columns = [column[:MOST_ROWS].tolist() for column in table.values()]
    body = "".join(row("td", values) for values in zip(*columns, strict=True))
    more = max(map(len, table.values()), default=0) - MOST_ROWS
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b>: {escape(headline)}</p>'
        f"<table><thead>{row('th', tuple(table))}</thead><tbody>{body}</tbody></table>"
        + f"<p>and {more:,} more</p>" * (more > 0)
        + "</div>"
    )

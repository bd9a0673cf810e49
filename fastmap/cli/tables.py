"""Tables of results, on the terminal and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

Row = dict[str, Any]
MOST_ROWS_SHOWN = 20


def rows_of(table: Mapping[str, Any]) -> list[Row]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def print_json(value: object) -> None:
    from fastmap.results.folder import plain

    click.echo(json.dumps(plain(value), indent=2))


def print_rows(rows: Sequence[Row], columns: Mapping[str, tuple[str, str]]) -> None:
    """`columns` has the heading and the format of each key. Nothing is cut to fit the terminal."""
    from rich.console import Console
    from rich.table import Column, Table

    def cell(value: Any, form: str) -> str:
        unknown = value is None or (isinstance(value, float) and math.isnan(value))
        return "" if unknown else format(value, form)

    sides = ((heading, "right" if form else "left") for heading, form in columns.values())
    table = Table(*(Column(heading, justify=side) for heading, side in sides), box=None)  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(cell(row.get(key), form) for key, (_, form) in columns.items()))
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(table)


def print_first_rows(rows: Sequence[Row], columns: Mapping[str, tuple[str, str]]) -> None:
    print_rows(rows[:MOST_ROWS_SHOWN], columns)
    if len(rows) > MOST_ROWS_SHOWN:
        click.echo(f"and {len(rows) - MOST_ROWS_SHOWN:,} more, which --json lists")

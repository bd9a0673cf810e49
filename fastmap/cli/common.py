"""Arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

InputFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="Genotypes, in any format that fastmap reads.")
]
ResultFolder = Annotated[
    Path, typer.Argument(metavar="DIR", help="A folder that `fastmap build` wrote.")
]
Seed = Annotated[int, typer.Option(min=0, help="Seed of all random draws.")]
Threads = Annotated[
    int | None, typer.Option(min=1, help="Threads to use.", show_default="every core")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead.")]

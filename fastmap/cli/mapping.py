"""The options that shape a map, shared by `build` and `bootstrap`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from fastmap.errors import SettingsError
from fastmap.settings import CHOICES


def _network(help: str, **options: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Network", **options)


Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Groups = Annotated[
    int | None,
    typer.Option(metavar="N", help="A hint of the number of chromosomes.", show_default="found"),
]
Reference = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|input",
        help="Follow this table of marker, chromosome and position, or the input's positions, "
        "unless the cross is clearly against it.",
    ),
]
NoRefine = Annotated[
    bool, typer.Option("--no-refine", help="Stop at the network's map, with rough positions.")
]
KeepAll = Annotated[
    bool, typer.Option("--keep-all", help="Use off-types and duplicate samples too.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Strict = Annotated[
    bool,
    typer.Option("--strict", help="Write the result, then exit with code 6 if it has a finding."),
]
Method = Annotated[str, _network("Latent correlation.", metavar="|".join(CHOICES["method"]))]
Solver = Annotated[str, _network("Precision matrix.", metavar="|".join(CHOICES["solver"]))]
Penalties = Annotated[
    str | None, _network("The penalty path.", metavar="A,B,...", show_default="from the data")
]
Pick = Annotated[
    int | None,
    _network(
        "Take this penalty of those given, or of the four usual; 0 is the largest.",
        metavar="K",
        show_default="by eBIC",
    ),
]
Gamma = Annotated[float, _network("The eBIC's gamma.")]
Ordering = Annotated[
    str, _network("The order with --no-refine.", metavar="|".join(CHOICES["ordering"]))
]
Multiallelic = Annotated[
    str, _network("For loci with over two alleles.", metavar="|".join(CHOICES["multiallelic"]))
]


def parse_penalties(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise SettingsError(f"--penalties takes numbers and commas, not {text!r}") from None

"""The options that shape a map, shared by `build` and `bootstrap`."""

from __future__ import annotations

from functools import partial
from typing import Any

from fastmap.cli.common import Decorator, flag, option, together
from fastmap.errors import SettingsError
from fastmap.settings import CHOICES, Settings

_network = partial(option, section="Network")


def choice(name: str, text: str, section: str = "Network") -> Decorator:
    """One of `Settings`, which checks the value."""
    spelled, allowed = f"--{name.replace('_', '-')}", "|".join(CHOICES[name])
    return option(spelled, text, section=section, metavar=allowed, default=getattr(Settings, name))


ending = together(
    flag("--no-report", "Write no report.html."),
    flag("--strict", "Write the result, then exit with code 6 if it has a finding."),
)
further_tables = together(
    flag("--homolog-probabilities", "Write each offspring's homologs."),
    flag("--impute", "Write corrected, imputed genotypes."),
    flag("--crossovers", "Write each offspring's crossovers."),
)
map_options = together(
    option(
        "--groups",
        "A hint of the number of chromosomes.",
        metavar="N",
        type=int,
        show_default="found",
    ),
    option(
        "--reference",
        "Follow this table of marker, chromosome and position, or the input's positions, unless "
        "the cross is clearly against it.",
        metavar="FILE|input",
    ),
    flag("--no-refine", "Stop at the network's map, with rough positions."),
    flag("--keep-all", "Use off-types and duplicate samples too."),
    ending,
)
network_options = together(
    choice("method", "Latent correlation."),
    choice("solver", "Precision matrix."),
    _network("--penalties", "The penalty path.", metavar="A,B,...", show_default="from the data"),
    _network(
        "--pick",
        "Take this penalty of those given, or of the four usual; 0 is the largest.",
        metavar="K",
        type=int,
        show_default="by eBIC",
    ),
    _network("--gamma", "The eBIC's gamma.", default=Settings.gamma),
    choice("ordering", "The order with --no-refine."),
    choice("multiallelic", "For loci with over two alleles."),
)


def settings_of(*, no_refine: bool, penalties: str | None, **others: Any) -> Settings:
    """From the options that are not named by the command itself."""
    try:
        path = None if penalties is None else tuple(map(float, penalties.split(",")))
    except ValueError:
        raise SettingsError(f"--penalties takes numbers and commas, not {penalties!r}") from None
    return Settings(refine=not no_refine, penalties=path, **others)

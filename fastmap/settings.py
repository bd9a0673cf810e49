"""The choices that shape a map."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

from fastmap.arguments import as_whole, check_choice
from fastmap.errors import SettingsError

CHOICES = {
    "method": ("npn", "approx", "gibbs"),
    "solver": ("glasso", "clime"),
    "ordering": ("spectral", "mds", "rcm"),
    "map_function": ("gamma", "haldane", "kosambi"),
    "multiallelic": ("joint", "fused"),
}
FURTHER_TABLES = ("homolog_probabilities", "impute", "crossovers")
"""The settings that add a table to a result, and change nothing else."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `build_map` for what each means."""

    groups: int | None = None
    method: str = "npn"
    solver: str = "glasso"
    penalties: tuple[float, ...] | None = None
    pick: int | None = None
    gamma: float = 0.5
    ordering: str = "spectral"
    multiallelic: str = "joint"
    refine: bool = True
    map_function: str = "gamma"
    keep_all: bool = False
    homolog_probabilities: bool = False
    impute: bool = False
    crossovers: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            check_choice(name, getattr(self, name), allowed)
        for name, least in (("groups", 1), ("seed", 0)):
            value = as_whole(getattr(self, name))
            if value is None and name == "groups":
                continue
            if not isinstance(value, Integral) or int(value) < least:
                raise SettingsError(f"{name} must be a whole number from {least} up, not {value!r}")
            object.__setattr__(self, name, int(value))
        object.__setattr__(self, "pick", as_whole(self.pick))
        if self.penalties is not None:
            object.__setattr__(self, "penalties", tuple(map(float, self.penalties)))
        if not self.refine and any(getattr(self, name) for name in FURTHER_TABLES):
            raise SettingsError(
                "homolog probabilities, imputation and crossovers need the multipoint fit"
            )

"""One replicate: resample the individuals, and construct the map again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, positions_in
from fastmap.errors import FastmapError, NoLinkageError
from fastmap.evidence.panel import Panel, build_panel
from fastmap.genotypes import without_calls
from fastmap.reference.positions import Reference
from fastmap.results.calls import genotypes_as_mapped
from fastmap.results.families import families_of
from fastmap.results.linkage_map import LinkageMap, design_of, dropped_names, settings_of
from fastmap.route.building import Cross, build
from fastmap.route.constraint import Constraint
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.screen.fixed_markers import without_fixed_calls
from fastmap.screen.screening import FEWEST_INDIVIDUALS
from fastmap.settings import FURTHER_TABLES, Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Replicate:
    """What is kept of a replicate's map. Markers go by their rows in the genotypes.

    Attributes
    ----------
    group : int32 (markers,)
        -1 is unplaced.
    position : float32 (markers,)
    nodes : int32 (nodes,)
        The markers that the network was fitted to.
    edges : int32 (edges, 2)
    """

    group: NDArray[np.int32]
    position: Floats
    nodes: NDArray[np.int32]
    edges: NDArray[np.int32]

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. The `cross` has the individuals that the original map used."""

    cross: Cross
    settings: Settings
    families: tuple[NDArray[np.intp], ...] = ()
    """Each family's columns of its panel, if there are several."""
    reference: Reference | None = None

    @classmethod
    def of(cls, original: LinkageMap, runtime: Runtime) -> Job:
        with single_threaded_blas:
            sex = original.coding.sex
            given = replace(original.genotypes, pooled=None)  # no reads are sent
            diploid = sex.as_diploid(given) if sex else given
            genotypes = genotypes_as_mapped(replace(original, genotypes=diploid))
            dropped = positions_in(dropped_names(original)[0], genotypes.markers) >= 0
            genotypes = without_calls(genotypes, dropped[:, None])
            panel = build_panel(genotypes, design_of(original), runtime)
        panel = panel.with_columns(np.flatnonzero(original.individuals["used"][panel.individuals]))
        hidden = original.individuals.get("family" if original.families is None else "subfamily")
        if hidden is not None:
            uniform = original.summary.get("survey", {}).get("uniform_families", [])
            panel = without_fixed_calls(panel, np.where(np.isin(hidden, uniform), -1, hidden - 1))
        families = tuple(
            np.flatnonzero(np.isin(panel.individuals, family.members))
            for family in families_of(original)
        )
        cross = Cross(genotypes=genotypes, panel=panel, coding=original.coding)
        return cls(cross, shaping_settings(original), families, Reference.stored_in(original))

    def resample(self, number: int) -> tuple[Panel, Settings]:
        """A replicate's individuals and seed follow from its number alone."""
        random = np.random.default_rng([self.settings.seed, 2, number])
        families = self.families or [np.arange(len(self.cross.panel.individuals))]
        sizes = np.array([len(members) for members in families])
        if np.average(sizes, weights=sizes) < min(len(sizes), FEWEST_INDIVIDUALS):
            # Linkage shows only between sibs, and a draw from a few leaves next to no pairs.
            drawn = [families[at] for at in random.integers(len(sizes), size=len(sizes))]
        else:
            drawn = [
                members[random.integers(len(members), size=len(members))] for members in families
            ]
        panel = self.cross.panel.with_columns(np.sort(np.concatenate(drawn)))
        # No replicate reports distances, so none needs an estimate of interference.
        return panel, replace(
            self.settings, map_function="haldane", seed=int(random.integers(2**32))
        )

    def run(self, number: int) -> Replicate:
        panel, settings = self.resample(number)
        group = np.full(len(self.cross.genotypes.markers), -1, np.int32)
        position = np.zeros(len(group), np.float32)
        try:
            with single_threaded_blas:
                cross, constraint = (
                    replace(self.cross, panel=panel),
                    Constraint(reference=self.reference),
                )
                built = build(cross, constraint, settings, Runtime(1))
        except NoLinkageError:
            nothing = np.empty((0, 2), np.int32)
            return Replicate(group=group, position=position, nodes=nothing[:, 0], edges=nothing)
        except FastmapError as error:
            raise type(error)(f"replicate {number}: {error}") from error
        for label, found in enumerate(built.groups):
            group[found.marker], position[found.marker] = label, found.cm
        assert built.grouping is not None
        nodes = panel.first_markers()[built.grouping.loci].astype(np.int32)
        edges = nodes[np.column_stack(built.grouping.network.edges()[:2])]
        return Replicate(group=group, position=position, nodes=nodes, edges=edges)


def shaping_settings(original: LinkageMap) -> Settings:
    """The map's settings, without those that change neither network, groups nor order."""
    defaults = {name: getattr(Settings, name) for name in ("map_function", *FURTHER_TABLES)}
    return replace(settings_of(original), **defaults)

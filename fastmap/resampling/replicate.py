"""One replicate: resample the individuals, and construct the map again."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.construction import construct
from fastmap.errors import FastmapError, NoLinkageError
from fastmap.evidence.panel import Panel, build_panel
from fastmap.genotypes import Genotypes
from fastmap.reference.positions import Reference
from fastmap.results.calls import genotypes_as_mapped
from fastmap.results.families import families_of
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.screen.screening import FEWEST_INDIVIDUALS
from fastmap.screen.sex.chromosome import SexChromosome, find_sex_chromosome
from fastmap.settings import Settings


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
    """All that a worker needs. `panel` has the individuals that the original map used."""

    genotypes: Genotypes
    panel: Panel
    settings: Settings
    families: tuple[NDArray[np.intp], ...] = ()
    """Each family's columns of `panel`, if there are several."""
    sex: SexChromosome | None = None
    reference: Reference | None = None

    @classmethod
    def of(cls, original: LinkageMap, runtime: Runtime) -> Job:
        with single_threaded_blas:
            genotypes = genotypes_as_mapped(original)
            sex = find_sex_chromosome(genotypes) if "hemizygous" in original.markers else None
            genotypes = sex.as_diploid(genotypes) if sex else genotypes
            panel = build_panel(genotypes, design_of(original), runtime)
        panel = panel.with_columns(np.flatnonzero(original.individuals["used"][panel.individuals]))
        families = tuple(
            np.flatnonzero(np.isin(panel.individuals, own.members)) for own in families_of(original)
        )
        return cls(
            genotypes,
            panel,
            shaping_settings(original),
            families,
            sex,
            Reference.stored_in(original),
        )

    def resample(self, number: int) -> tuple[Panel, Settings]:
        """A replicate's individuals and seed follow from its number alone."""
        random = np.random.default_rng([self.settings.seed, 2, number])
        families = self.families or [np.arange(len(self.panel.individuals))]
        sizes = np.array([len(own) for own in families])
        if np.average(sizes, weights=sizes) < min(len(sizes), FEWEST_INDIVIDUALS):
            # Linkage shows only between sibs, and a draw from a few leaves next to no pairs.
            drawn = [families[at] for at in random.integers(len(sizes), size=len(sizes))]
        else:
            drawn = [own[random.integers(len(own), size=len(own))] for own in families]
        panel = self.panel.with_columns(np.sort(np.concatenate(drawn)))
        return panel, replace(self.settings, keep_all=True, seed=int(random.integers(2**32)))

    def run(self, number: int) -> Replicate:
        panel, settings = self.resample(number)
        group = np.full(len(self.genotypes.markers), -1, np.int32)
        position = np.zeros(len(group), np.float32)
        try:
            with single_threaded_blas:
                built = construct(
                    self.genotypes,
                    panel,
                    settings,
                    Runtime(1),
                    sex=self.sex,
                    reference=self.reference,
                )
        except NoLinkageError:
            nothing = np.empty((0, 2), np.int32)
            return Replicate(group=group, position=position, nodes=nothing[:, 0], edges=nothing)
        except FastmapError as error:
            raise type(error)(f"replicate {number}: {error}") from error
        for label, listing in enumerate(built.listings):
            group[listing.markers] = label
            position[listing.markers] = listing.along(built.columns[listing.index]["position_cm"])
        assert built.grouping is not None
        nodes = panel.first_markers()[built.grouping.loci].astype(np.int32)
        edges = nodes[np.column_stack(built.grouping.network.edges()[:2])]
        return Replicate(group=group, position=position, nodes=nodes, edges=edges)


def shaping_settings(original: LinkageMap) -> Settings:
    """The map's settings, without those that change neither network, groups nor order."""
    stated = original.summary["settings"]
    names = {field.name for field in fields(Settings)} & set(stated)
    names -= {"map_function", "homolog_probabilities", "impute", "crossovers"}
    return Settings(**{name: stated[name] for name in names})

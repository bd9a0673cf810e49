"""Genetic linkage maps from one cross or several, at any ploidy.

>>> import fastmap
>>> cross = fastmap.simulate(population="dh", markers=120, chromosomes=3, seed=1)
>>> len(fastmap.build_map(cross.genotypes).groups["group"])
3
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

from fastmap._version import __version__
from fastmap.errors import FastmapError, InputError, NoLinkageError, OutputError, SettingsError

if TYPE_CHECKING:
    from fastmap.blocks.likelihood import log_likelihood
    from fastmap.blocks.order import order_group
    from fastmap.blocks.pairs import PairBlock, TwoPoint, two_point
    from fastmap.blocks.probabilities import GenotypeProbabilities, genotype_probabilities
    from fastmap.comparison import Comparison, compare
    from fastmap.comparison.contest import Benchmark, benchmark
    from fastmap.comparison.judging import Scores, score
    from fastmap.editing.edits import edit
    from fastmap.editing.extension import extend
    from fastmap.estimators import Clime, CopulaGraphicalModel, GraphicalLasso
    from fastmap.export import export_map
    from fastmap.formats import as_genotypes, read
    from fastmap.formats.making import make_genotypes
    from fastmap.genotypes import Genotypes
    from fastmap.joining import join_genotypes
    from fastmap.network.arrays import expected_correlation, precision_path
    from fastmap.network.model import Network
    from fastmap.network.solution import PrecisionFit
    from fastmap.peers.converting import convert
    from fastmap.pipeline import build_map
    from fastmap.quick_order import order_markers
    from fastmap.report import write_report
    from fastmap.resampling.run import bootstrap
    from fastmap.results.certainty import Certainty
    from fastmap.results.linkage_map import LinkageMap
    from fastmap.simulation import Simulation, simulate
    from fastmap.stored.loading import load

__all__ = [
    "Benchmark",
    "Certainty",
    "Clime",
    "Comparison",
    "CopulaGraphicalModel",
    "FastmapError",
    "GenotypeProbabilities",
    "Genotypes",
    "GraphicalLasso",
    "InputError",
    "LinkageMap",
    "Network",
    "NoLinkageError",
    "OutputError",
    "PairBlock",
    "PrecisionFit",
    "Scores",
    "SettingsError",
    "Simulation",
    "TwoPoint",
    "__version__",
    "as_genotypes",
    "benchmark",
    "bootstrap",
    "build_map",
    "compare",
    "convert",
    "edit",
    "expected_correlation",
    "export_map",
    "extend",
    "genotype_probabilities",
    "join_genotypes",
    "load",
    "log_likelihood",
    "make_genotypes",
    "order_group",
    "order_markers",
    "precision_path",
    "read",
    "score",
    "simulate",
    "two_point",
    "write_report",
]

# Each name is imported on first use, so that `import fastmap` loads neither NumPy nor Numba.
_HOMES = {
    "peers.converting": ("convert",),
    "comparison.contest": ("Benchmark", "benchmark"),
    "comparison.judging": ("Scores", "score"),
    "blocks.order": ("order_group",),
    "blocks.likelihood": ("log_likelihood",),
    "blocks.probabilities": ("GenotypeProbabilities", "genotype_probabilities"),
    "blocks.pairs": ("PairBlock", "TwoPoint", "two_point"),
    "formats.making": ("make_genotypes",),
    "joining": ("join_genotypes",),
    "comparison": ("Comparison", "compare"),
    "editing.edits": ("edit",),
    "editing.extension": ("extend",),
    "estimators": ("Clime", "CopulaGraphicalModel", "GraphicalLasso"),
    "export": ("export_map",),
    "formats": ("as_genotypes", "read"),
    "genotypes": ("Genotypes",),
    "quick_order": ("order_markers",),
    "network.arrays": ("expected_correlation", "precision_path"),
    "network.model": ("Network",),
    "network.solution": ("PrecisionFit",),
    "pipeline": ("build_map",),
    "report": ("write_report",),
    "resampling.run": ("bootstrap",),
    "results.certainty": ("Certainty",),
    "results.linkage_map": ("LinkageMap",),
    "stored.loading": ("load",),
    "simulation": ("Simulation", "simulate"),
}

logging.getLogger("fastmap").addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"fastmap.{module}"), name)
        raise AttributeError(f"module 'fastmap' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)

"""`benchmark`: each mapper builds on some of the individuals, and is scored on the rest."""

from __future__ import annotations

import os
import pickle
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fastmap._version import __version__
from fastmap.arguments import as_list, check_choice, check_number
from fastmap.arrays import Mask
from fastmap.blocks.crosses import cross_of
from fastmap.comparison.judging import NO_DISTANCES, Scores, scores_of
from fastmap.errors import InputError, NoLinkageError, SettingsError
from fastmap.formats import as_genotypes
from fastmap.genotypes import Genotypes
from fastmap.notebook import short_table
from fastmap.peers import PEERS
from fastmap.peers.base import INPUT, RESULT
from fastmap.peers.converting import with_design
from fastmap.peers.running import COMPILING, Run, run_command, run_peer
from fastmap.places import Places
from fastmap.results.tables import Table, text_column
from fastmap.runtime import Progress, Runtime, available_cores, single_threaded_blas
from fastmap.screen.screening import FEWEST_INDIVIDUALS
from fastmap.settings import Settings
from fastmap.sources import GenotypesLike

MAPPERS = ("fastmap", *PEERS)
USAGE = ("wall_s", "cpu_s", "peak_mb")

_OUR_SETTINGS = "`build_map` with its defaults. Kernels already compiled."
_OUR_RUN = f"""
import logging, pathlib, pickle, sys
import fastmap
from fastmap.results.tables import write_table
log = logging.getLogger("fastmap.compile")
log.setLevel(logging.INFO)
log.addFilter(lambda record: print("{COMPILING}"))
genotypes = pickle.loads(pathlib.Path("{INPUT}").read_bytes())
result = fastmap.build_map(genotypes, threads=int(sys.argv[1]))
write_table(pathlib.Path("{RESULT}"), result.markers)
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class Benchmark:
    """What each mapper made of the same individuals.

    Attributes
    ----------
    runs : dict
        Columns with a row for each `mapper`: its `version`, its `status` (`ok`, or why there is no
        map), the end of a failed run's `log`, `wall_s`, `cpu_s`, `peak_mb` and its `settings`.
    scores : Scores
        Of the maps, on the individuals that were `held_out`.
    maps : dict
        By mapper, a table of `marker`, `group` and `position`.
    held_out : tuple of str
    """

    runs: Table = field(repr=False)
    scores: Scores
    maps: dict[str, Table] = field(repr=False)
    held_out: tuple[str, ...] = field(repr=False)

    def _repr_html_(self) -> str:
        shown = {name: self.runs[name] for name in ("mapper", "status", *USAGE)}
        runs = short_table("Benchmark", f"{len(self.held_out):,} individuals held out", shown)
        return runs + self.scores._repr_html_()


def benchmark(
    genotypes: GenotypesLike,
    *,
    mappers: Sequence[str] | None = None,
    held_out: float = 0.25,
    limit: float = 600,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Benchmark:
    """Run fastmap and other mappers on part of the individuals, and score each map on the rest.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    mappers : sequence of str, optional
        Of fastmap, mstmap, netgwas, mappoly2, lepmap3 and rqtl. All that are installed by default.
    held_out : float
        The share of each family that no mapper sees.
    limit : float
        The seconds that each mapper may take.
    seed : int
        Chooses the individuals.
    threads : int, optional
        For each mapper that can use several. Every core by default.
    progress : callable, optional
        As for `build_map`; each mapper is a stage.
    """
    chosen = MAPPERS if mappers is None else as_list(mappers)
    for name in chosen or [""]:
        check_choice("each mapper", name, MAPPERS)
    check_number("held_out", held_out, 0.01, 0.9)
    check_number("limit", limit, 0.001, 1e8)
    if os.name != "posix":
        raise SettingsError("mappers can be timed only on Linux and macOS")
    runtime, calls = Runtime(threads, progress), as_genotypes(genotypes, threads=threads)
    out = _held_out(calls, held_out, Settings(seed=seed).seed)
    with single_threaded_blas:
        cross = cross_of(calls, runtime)
    part = replace(
        with_design(calls, cross.panel.design)[:, ~out], chromosomes=None, positions_bp=None
    )
    runs, facts, cores = dict[str, Run](), [], runtime.threads or available_cores()
    for name in (name for name in MAPPERS if name in chosen):
        peer = PEERS.get(name)
        facts.append(
            (peer.version() or "", peer.settings) if peer else (__version__, _OUR_SETTINGS)
        )
        with runtime.stage(name):
            if peer is None:
                runs[name] = _run_fastmap(part, cores, limit)
            elif facts[-1][0]:
                runs[name] = _run_peer(name, part, runs.get("fastmap"), cores, limit)
            else:
                runs[name] = Run("not installed")
    maps = {name: run.places for name, run in runs.items() if run.places is not None}
    if not maps:
        said = "; ".join(f"{name}: {run.status} {run.log}".strip() for name, run in runs.items())
        raise NoLinkageError(f"no mapper gave a map ({said})")
    with single_threaded_blas, runtime.stage("score"):
        scores = scores_of(cross, maps, out, runtime)
    return Benchmark(
        runs={
            "mapper": text_column(runs),
            "version": text_column(version for version, _ in facts),
            "status": text_column(run.status for run in runs.values()),
            "log": text_column(run.log for run in runs.values()),
            **{
                key: np.array([run.usage.get(key, np.nan) for run in runs.values()])
                for key in USAGE
            },
            "settings": text_column(settings for _, settings in facts),
        },
        scores=scores,
        maps={name: _table(places) for name, places in maps.items()},
        held_out=tuple(text_column(calls.individuals)[out]),
    )


def _held_out(genotypes: Genotypes, share: float, seed: int) -> Mask:
    """Evenly along a list of the individuals by family, and at random within each."""
    size, random = len(genotypes.individuals), np.random.default_rng(seed)
    family = genotypes.pedigree.families() if genotypes.pedigree else np.zeros(size)
    out = np.zeros(size, bool)
    marks = np.floor(share * np.arange(size + 1) + random.random())
    out[np.lexsort((random.random(size), family))] = np.diff(marks) > 0
    if not out.any() or size - out.sum() < FEWEST_INDIVIDUALS:
        raise InputError(
            f"too few individuals: of {size}, {out.sum()} would be held out, and a map needs "
            f"{FEWEST_INDIVIDUALS}"
        )
    return out


def _run_fastmap(genotypes: Genotypes, threads: int, limit_s: float) -> Run:
    with tempfile.TemporaryDirectory(prefix="fastmap-benchmark-") as folder:
        Path(folder, INPUT).write_bytes(pickle.dumps(genotypes))
        run = run_command([sys.executable, "-c", _OUR_RUN, threads], Path(folder), limit_s)
    return replace(run, places=run.places and replace(run.places, notes=()))


def _run_peer(
    name: str, genotypes: Genotypes, ours: Run | None, threads: int, limit_s: float
) -> Run:
    peer = PEERS[name]
    if peer.needs_groups and not peer.objection(genotypes):
        if ours is None or ours.places is None:
            return Run("not applicable: needs the groups of fastmap's map")
        groups = np.full(len(genotypes.markers), "", object)
        groups[ours.places.indices_in(genotypes.markers)] = (ours.places.group + 1).astype(str)
        genotypes = replace(genotypes, chromosomes=tuple(groups))
    run = run_peer(peer, genotypes, threads=threads, limit_s=limit_s)
    unit = "cM" if peer.gives_distances else NO_DISTANCES
    return replace(run, places=run.places and replace(run.places, notes=(), unit=unit))


def _table(places: Places) -> Table:
    groups = text_column(places.group_names)[places.group]
    return {"marker": text_column(places.markers), "group": groups, "position": places.position}

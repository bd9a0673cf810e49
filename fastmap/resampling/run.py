"""`bootstrap`: from a linkage map to its certainty."""

from __future__ import annotations

import logging
import os
from concurrent.futures import Executor
from pathlib import Path

from fastmap._version import __version__
from fastmap.arguments import as_whole, check_number
from fastmap.errors import SettingsError
from fastmap.findings.bootstrap import about_bootstrap
from fastmap.findings.finding import summary_entries
from fastmap.resampling.agreement import Agreement
from fastmap.resampling.origin import origin_of
from fastmap.resampling.replicate import Job, Replicate
from fastmap.resampling.saved import BootstrapFolder
from fastmap.resampling.workers import run_replicates
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import LinkageMap
from fastmap.runtime import Progress, Runtime

_log = logging.getLogger("fastmap.resampling")


def bootstrap(
    result: LinkageMap,
    *,
    replicates: int = 100,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Certainty:
    """Resample a map's individuals, construct it again each time, and count what comes back.

    Parameters
    ----------
    result : LinkageMap
        From `build_map` or `load`. Its genotypes, settings and seed are the bootstrap's.
    replicates : int
    out : path, optional
        The map's folder. Replicates are saved under its `bootstrap/` as they come, and those
        already there are not run again. The tables and the certainty graph go there too.
    threads : int, optional
        The local cores to use without an executor; all by default. A small cross runs in
        processes, which need no `__main__` guard, and a large one in threads.
    executor : concurrent.futures.Executor, optional
        Runs the replicates, and is left open. The result is the same on any.
    progress : callable, optional
        As for `build_map`; the stage is "bootstrap".

    Raises
    ------
    SettingsError
    OutputError
        If `out` cannot be written, or holds replicates of other data or settings.
    """
    if not isinstance(result, LinkageMap):
        raise SettingsError(
            f"bootstrap takes the LinkageMap that build_map returns, not {type(result).__name__}"
        )
    if result.network is None:
        raise SettingsError("a map whose order was given has no construction to repeat")
    if (version := result.summary["fastmap_version"]) != __version__:
        raise SettingsError(f"the map is from fastmap {version}; build it again with {__version__}")
    replicates = as_whole(replicates)
    check_number("replicates", replicates, 1, whole=True)
    if executor is not None and not isinstance(executor, Executor):
        raise SettingsError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "a Dask client gives one by get_executor()"
        )
    runtime = Runtime(threads, progress)
    agreement = Agreement(result, result.network)
    inputs = result.genotypes.files
    folder = None if out is None else BootstrapFolder(Path(out), origin_of(result), inputs)
    to_do = set(range(1, replicates + 1))

    def keep(number: int, replicate: Replicate) -> None:
        if folder is not None:
            folder.add(number, replicate)
        agreement.add(replicate)
        _log.debug("replicate %d: %d groups", number, replicate.n_groups)

    for number, replicate in folder.finished() if folder else ():
        if number in to_do:
            to_do.remove(number)
            agreement.add(replicate)
    resumed = int(replicates) - len(to_do)
    _log.info("%d replicates to run, %d saved earlier", len(to_do), resumed)
    with runtime.stage("bootstrap"):
        if to_do:
            run_replicates(Job.of(result, runtime), sorted(to_do), keep, runtime, executor)
    certainty, summary = agreement.result()
    summary |= summary_entries(about_bootstrap(result, certainty))
    for warning in summary["warnings"]:
        _log.warning(warning)
    if folder is not None:
        folder.finish(certainty, summary | {"resumed": resumed, "seconds": runtime.seconds})
    return certainty

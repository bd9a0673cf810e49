"""`fastmap compile`."""

from __future__ import annotations

import click

from fastmap.cli import common
from fastmap.errors import FastmapError, OutputError


@common.command
@common.threads
def compile(threads: int | None) -> None:
    """Compile all kernels now, so that no later run has to."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    from fastmap.cli.rehearsals import REHEARSALS, rehearse
    from fastmap.runtime import available_cores

    processes = min(threads or available_cores(), len(REHEARSALS))
    try:
        with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
            for name, count in zip(REHEARSALS, pool.map(rehearse, REHEARSALS), strict=True):
                click.echo(f"{name}: {'compiled' if count else 'ready'}")
    except BrokenExecutor as error:
        raise FastmapError("a process ended while compiling; try fewer --threads") from error
    # This process has compiled nothing, so it finds what any later run will.
    if any(map(rehearse, REHEARSALS)):
        raise OutputError(
            "the compiled kernels could not be stored; set NUMBA_CACHE_DIR to a folder that can be "
            "written to, now and for later runs"
        )
    click.echo("All kernels are compiled and stored.")

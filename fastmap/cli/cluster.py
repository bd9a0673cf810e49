"""`--scheduler`."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager

import click

from fastmap.cli.common import Decorator, option
from fastmap.errors import SettingsError


def scheduler_option(text: str) -> Decorator:
    return option("--scheduler", text, metavar="ADDRESS", show_default="local cores")


@contextmanager
def cluster_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from fastmap.resampling.cluster import connected
    except ImportError as error:
        raise SettingsError("--scheduler needs Dask: pip install distributed") from error
    with _without_dasks_log(), connected(address) as client:
        if not client.nthreads():
            click.echo(f"note: {address} has no workers yet; the run waits for one.", err=True)
        yield client.get_executor()


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """It has a traceback for each attempt to reach a lost scheduler. Our error says it once."""
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    with ExitStack() as stack:
        for log in logs:
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        yield

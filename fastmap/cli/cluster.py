"""`--scheduler`."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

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
    with connected(address) as client:
        if not client.nthreads():
            click.echo(f"note: {address} has no workers yet; the run waits for one.", err=True)
        yield client.get_executor()

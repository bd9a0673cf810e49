"""The `fastmap` command. Its modules import NumPy and Numba only once a command runs."""

from fastmap.cli.endings import one_line_endings
from fastmap.cli.startup import tune_interpreter

__all__ = ["main"]


def main() -> None:
    with one_line_endings():  # the imports can be interrupted too
        tune_interpreter()
        from fastmap.cli.app import app

        app(prog_name="fastmap")

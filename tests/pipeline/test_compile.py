"""`fastmap compile` leaves nothing to compile."""

import importlib
import logging
import pkgutil
import subprocess
import sys

import pytest
from numba.core.dispatcher import Dispatcher

import fastmap
import fastmap_kernels
from fastmap.cli import rehearsals
from fastmap.cli.compile import compile
from fastmap.cli.head_start import head_start
from fastmap.errors import OutputError
from fastmap.runtime import Runtime
from fastmap.screen.screening import screen

_UNCALLED = """
import sys
from fastmap.cli.rehearsals import REHEARSALS, rehearse
print(sum(map(rehearse, REHEARSALS)))
for module, name in (word.split(":") for word in sys.argv[1:]):
    print(name, len(getattr(sys.modules[module], name).signatures))
"""
# Each known shape of chain and the general one; several families never have just two classes.
# Lines and stocks of many founders are two of the shapes, and are never several families.
FORMS = {"place_folds": 9, "filter_along": 9, "gather_copies": 9, "smooth": 9, "phase_parents": 6}
FORMS |= {"filter_runs": 9, "expect_runs": 9}


def kernels():
    for found in pkgutil.iter_modules(fastmap_kernels.__path__):
        module = importlib.import_module(f"fastmap_kernels.{found.name}")
        for name, value in vars(module).items():
            own = isinstance(value, Dispatcher) and value.py_func.__module__ == module.__name__
            if own and not value.targetoptions.get("no_cpython_wrapper") and name[0] != "_":
                yield f"{module.__name__}:{name}"


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)


def test_every_kernel_is_compiled_for_every_shape_and_found_again():
    said = python("-m", "fastmap", "compile").stdout.splitlines()
    assert len(said) == len(rehearsals.REHEARSALS) + 1 and "stored" in said[-1]
    compiled, *lines = python("-c", _UNCALLED, *kernels()).stdout.splitlines()
    forms = {name: int(count) for name, count in map(str.split, lines)}
    assert compiled == "0" and len(forms) > 30 and min(forms.values()) > 0
    assert {name: forms[name] for name in FORMS} == FORMS


def test_kernels_that_are_not_found_again_are_an_error(monkeypatch):
    monkeypatch.setattr(rehearsals, "REHEARSALS", {"files": None})
    monkeypatch.setattr(rehearsals, "rehearse", len)
    with pytest.raises(OutputError, match="NUMBA_CACHE_DIR"):
        compile.callback(threads=None)


@pytest.mark.parametrize("missed_first", [True, False])
@pytest.mark.parametrize("families", [1, 2])
def test_a_first_run_has_a_second_process_call_the_large_kernels(missed_first, families, caplog):
    cross = fastmap.simulate(markers=40, chromosomes=1, families=families)
    panel, log = (
        screen(cross.genotypes, False, Runtime(1)).panel,
        logging.getLogger("fastmap.compile"),
    )
    with caplog.at_level(logging.INFO, log.name), head_start(wanted=True) as screened:
        steps = [lambda: log.info("compiling one"), lambda: screened(panel)]
        for step in steps if missed_first else steps[::-1]:
            step()
        assert screened.__self__._process.wait(timeout=120) == 0


def test_the_second_process_ends_with_the_run(caplog):
    log = logging.getLogger("fastmap.compile")
    with caplog.at_level(logging.INFO, log.name), head_start(wanted=True) as screened:
        log.info("compiling one")
    assert screened.__self__._process.returncode is not None

"""Compiled kernels on disk, one file for each signature and processor.

Numba's own cache misses a changed helper in another file, runs damaged code, loses entries when two
processes save at once, and ignores a folder that it cannot write to. This one rests on Numba's
private methods, so `jit` must be able to do without it.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from fastmap_kernels.turns import turn_at

_log = logging.getLogger("fastmap.compile")
_reduce, _rebuild = CompileResult._reduce, CompileResult._rebuild
_SIBLING_IMPORT = re.compile(rb"\nfrom fastmap_kernels\.(\w+) import")


@functools.cache
def _source_digest(path: Path) -> str:
    """A hash of a kernel module and of every kernel module that it imports."""
    source = path.read_bytes()
    siblings = [
        Path(__file__).with_name(f"{n.decode()}.py") for n in _SIBLING_IMPORT.findall(source)
    ]
    return hashlib.sha256(source + "".join(map(_source_digest, siblings)).encode()).hexdigest()


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def cache_folders(package: Path = Path(__file__).parent) -> list[Path]:
    """All are read, and the first that can be is written to."""
    own = f"{package.name}_{_short_hash(str(package))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, own)]
    return [package / "__pycache__", Path(AppDirs("numba", appauthor=False).user_cache_dir, own)]


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, and readable by whoever can read the folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        Path(folder, path.name).write_bytes(content)
        os.replace(Path(folder, path.name), path)


def _loaded(context: Any, library: Any, described: Any, *rest: Any) -> Any:
    """Its bitcode takes longer to parse than all else, and only a kernel that calls it needs it."""
    name, kind, (machine_code, bitcode) = library
    entry = f'define void @"{described.llvm_cpython_wrapper_name}"() {{ ret void }}'
    outline = binding.parse_assembly(entry).as_bitcode()
    compiled = _rebuild(context, (name, kind, (machine_code, outline)), described, *rest)
    compiled.library._get_module_for_linking = lambda: binding.parse_bitcode(bitcode)
    return compiled


class KernelCache(NullCache):
    """Whatever goes wrong with the cache costs a compilation, never the run."""

    def __init__(self, function: Any) -> None:
        self._name, self._source = function.__name__, Path(function.__code__.co_filename)
        self._digest = _source_digest(self._source)  # now, before an upgrade can change the files
        self._turn = contextlib.ExitStack()  # held from a miss until the entry is saved

    def _entry(self, signature: Any, context: Any) -> tuple[list[Path], bytes]:
        """Where it may be, and what it must begin with."""
        machine = (numba.__version__, sys.implementation.cache_tag, context.codegen().magic_tuple())
        name = f"{self._source.stem}.{self._name}.{_short_hash(f'{signature}{machine}')}.kernel"
        paths = [folder / name for folder in cache_folders(self._source.parent)]
        return paths, f"{name} {self._digest}\n".encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._turn.close()  # the last compilation may have failed
        with contextlib.suppress(Exception):  # a damaged pickle raises nearly anything
            # Numba's own first imports all that it can compile, which takes longer than a small
            # map. Compiled code needs only the memory manager.
            rtsys.initialize(context)
            paths, heading = self._entry(signature, context)
            if (stored := _read(paths, heading)) is None:
                _log.info("compiling %s", self._name)
                self._turn.enter_context(turn_at(paths[0]))
                if (stored := _read(paths, heading)) is None:
                    return None
                self._turn.close()
            return _loaded(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception), self._turn:
            paths, heading = self._entry(signature, compiled.target_context)
            content = heading + dumps(_reduce(compiled))
            for path in [] if compiled.library.has_dynamic_globals else paths:
                with contextlib.suppress(OSError):
                    return _write(path, content + _checksum(content))


def _read(paths: list[Path], heading: bytes) -> bytes | None:
    for path in paths:
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            if stored.startswith(heading) and stored[-4:] == _checksum(stored[:-4]):
                return stored[len(heading) : -4]
    return None


def _checksum(content: bytes) -> bytes:
    """Damaged machine code may load and run."""
    return zlib.crc32(content).to_bytes(4)

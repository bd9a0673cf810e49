"""Numba's disk cache, made to notice changed helpers and damaged files.

All of this rests on Numba's private classes, so `jit` must be able to do without it.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import re
import zlib
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_log = logging.getLogger("fastmap.compile")
_SIBLING_IMPORT = re.compile(rb"^from fastmap_kernels\.(\w+) import", re.MULTILINE)


@functools.cache
def _source_digest(path: Path) -> str:
    """A hash of a kernel module and of every kernel module that it imports."""
    source = path.read_bytes()
    siblings = [
        Path(__file__).with_name(f"{n.decode()}.py") for n in _SIBLING_IMPORT.findall(source)
    ]
    return hashlib.sha256(source + "".join(map(_source_digest, siblings)).encode()).hexdigest()


class _CheckedFiles:
    """A kernel's files. Entries carry a checksum, since damaged machine code may load and run."""

    def __init__(self, files: Any, digest: str) -> None:
        self._load, self._save, self.flush = files.load, files.save, files.flush
        self._digest = digest

    def load(self, key: Any) -> Any:
        if (entry := self._load((key, self._digest))) is None:
            return None
        checksum, content = entry
        if zlib.crc32(content) != checksum:
            return None
        # A damaged index, or two runs that save at once, can point to another entry's file.
        own_key, digest, compiled = pickle.loads(content)
        return compiled if (own_key, digest) == (key, self._digest) else None

    def save(self, key: Any, compiled: Any) -> None:
        content = dumps((key, self._digest, compiled))
        entry = (key, self._digest), (zlib.crc32(content), content)
        try:
            self._save(*entry)
        except Exception:  # saving first reads the index, which may be what is damaged
            self.flush()
            self._save(*entry)


class KernelCache(FunctionCache):
    """Whatever goes wrong with the cache costs a compilation, never the run."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._kernel_name = function.__name__
        digest = _source_digest(Path(function.__code__.co_filename))
        self._cache_file: Any = _CheckedFiles(self._cache_file, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = None
        with contextlib.suppress(Exception):  # damaged pickles raise nearly anything
            # Numba's own first imports all that it can compile, which takes longer than a small
            # map. Compiled code needs only the memory manager.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        if compiled is None:
            _log.info("compiling %s", self._kernel_name)
        return compiled

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments, **options)

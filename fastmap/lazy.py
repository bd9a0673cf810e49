"""A cached property that threads do not queue for."""

from __future__ import annotations

import functools
import sys
from contextlib import nullcontext
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached_property(functools.cached_property[Value]):
    """Python 3.11 computes its own under one lock for all instances, and so one at a time."""

    if sys.version_info < (3, 12):

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.lock = nullcontext()

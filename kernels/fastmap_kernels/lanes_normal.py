"""Draws from truncated normal distributions, 16 at a time, by inverting the distribution function.

All work is on the logarithm of the upper tail, so an interval hundreds of standard deviations out
is sampled as well as a central one, with no branch and no rejection.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fastmap_kernels.jit import helper
from fastmap_kernels.lanes import _VECTOR, LANES, _elementwise, exp, log, maximum, splat


def _log_tail(x: float) -> float:
    if x < 30:
        return math.log(math.erfc(x / math.sqrt(2)) / 2)
    return -x * x / 2 - math.log(x * math.sqrt(2 * math.pi)) + math.log1p(3 / x**4 - 1 / x**2)


def _fit(degree: int, pair: Callable[[float], tuple[float, float]]) -> tuple[np.float32, ...]:
    """Least-squares polynomial through `pair(x)` for x from 0 to far out, highest power first."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, 200)[1:])) / 2
    inputs, outputs = np.array([pair(3 / node - 3) for node in nodes]).T
    return tuple(np.polyfit(inputs, outputs, degree).astype(np.float32))


def _tail_pair(x: float) -> tuple[float, float]:
    near = 3 / (3 + x)
    return near - 0.5, _log_tail(x) + x * x / 2 - math.log(near)


def _quantile_pair(x: float) -> tuple[float, float]:
    radius = math.sqrt(-2 * _log_tail(x))
    return 1 / math.sqrt(radius) - 0.5, (radius - x) * radius - math.log(radius)


_TAIL = _fit(9, _tail_pair)
_QUANTILE = _fit(9, _quantile_pair)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, vectors)


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, vector: Any) -> Any:
        return vector(vector), lambda context, builder, signature, values: emit(builder, *values)

    return apply


_sqrt = _unary(lambda builder, vector: _call(builder, "sqrt", vector))
_copysign = _elementwise(lambda builder, size, sign: _call(builder, "copysign", size, sign))
minimum = _elementwise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered("<", left, right), left, right)
)


@helper
def _polynomial(coefficients: Any, x: Any) -> Any:
    value = splat(0)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@helper
def _log_upper_tail(x: Any) -> Any:
    """log P(Z > x), for x >= 0."""
    near = 3 / (3 + x)
    return log(near) + _polynomial(_TAIL, near - 0.5) - 0.5 * x * x


@helper
def truncated_normal(low: Any, high: Any, uniform: Any) -> Any:
    """Standard normal values between finite `low` and `high`, from uniform ones in [0, 1)."""
    # Mirror the interval so that most of it is above zero, where the upper tail is precise.
    side = _copysign(1, low + high)
    near, far = minimum(side * low, side * high), maximum(side * low, side * high)
    # Masses are in units of the tail beyond `near`, or of one half if that lies below zero.
    unit = _log_upper_tail(maximum(near, 0))
    before = exp(_log_upper_tail(0 - minimum(near, 0)) + math.log(2))
    beyond = exp(_log_upper_tail(far) - unit)
    share = uniform + 2.0**-25
    mass = 2 - before - beyond
    above = beyond + share * mass
    below = before + (1 - 2.0**-24 - uniform + 2.0**-25) * mass
    radius = _sqrt(-2 * (unit + log(minimum(above, below))))
    correction = log(radius) + _polynomial(_QUANTILE, 1 / _sqrt(radius) - 0.5)
    value = _copysign(radius - correction / radius, below - above)
    return side * minimum(maximum(value, near), far)

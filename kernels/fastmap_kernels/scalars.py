"""In place of `int`, `max` and `min`, each of which Numba compiles as a function of its own."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def whole(typing: Any, value: Any) -> Any:
    """A number or a truth value as an index, rounded toward zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], signature.args[0], types.intp)

    return types.intp(value), generate


def _extreme(beyond: str) -> Any:
    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = builder.fcmp_ordered if kind in types.real_domain else builder.icmp_signed
            return builder.select(compare(beyond, *arguments[::-1]), *arguments[::-1])

        fits = kind in types.real_domain | types.signed_domain
        return (kind(kind, kind), generate) if fits else None

    return choose


larger, smaller = _extreme(">"), _extreme("<")
"""Of two real or signed numbers; the first, unless the second is beyond it."""

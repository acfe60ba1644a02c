"""Sixteen float64 values that Numba keeps in vector registers, on any processor that LLVM knows.

Numba vectorises only innermost loops, so a dot product over the inputs and the exponential of it would pass through
memory. Explicit lanes keep them in registers, which makes a surrogate's evaluation about 1.6 times as fast.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)
_intrinsic: Any = intrinsic  # its stubs count the typing context as an argument
PART: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""Options for a function that only compiled code calls. Wrappers would take as long to compile as it does."""
jitted = njit(cache=True, nogil=True, error_model="numpy")
"""Without fast math: the compiler would reorder sums differently from one compilation to the next."""
inlined = njit(**PART, error_model="numpy")
"""For its parts. Left as calls, they would round differently when just compiled than when loaded from the cache."""
accumulating = njit(**PART, fastmath={"contract", "reassoc"}, error_model="numpy")
"""For a loop that adds one product in each step. That can be vectorised, and leaves the compiler no other choice."""


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _Lanes()


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number in every lane."""
    if kind == _LANES:
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _generator(emit: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind) for value, kind in pairs))

    return generate


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    return _intrinsic(lambda _context, left, right: (_LANES(left, right), _generator(emit)))


def _define(symbol: Any, instruction: str) -> None:
    """Numba's `overload` would do as well, but it compiles a function for each use, which takes seconds in all."""
    type_callable(symbol)(lambda _context: lambda a, b: _LANES if _LANES in (a, b) else None)
    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(generate)


def _root(builder: Any, value: Any, least: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
    return builder.call(function, [_larger(builder, value, least)])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _times_power_of_two(builder: Any, value: Any, rounded: Any) -> Any:
    exponent = builder.shl(builder.bitcast(rounded, _BITS), _BITS([52] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(value, _BITS), exponent), _FLOATS)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
maximum = _lanewise(_larger)
root = _lanewise(_root)
"""root(a, b) is the square root of the larger of the two."""
times_power_of_two = _lanewise(_times_power_of_two)
"""times_power_of_two(a, b) is a·2^k, where the low bits of b hold k."""


@_intrinsic
def spread(_context: Any, _value: Any) -> Any:
    kind = types.float64
    return _LANES(kind), lambda context, builder, _, values: _spread(context, builder, values[0], kind)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


@_intrinsic
def load(_context: Any, array: Any, _start: Any) -> Any:
    """The values of a contiguous array from the flat index `start` on. Bounds are not checked."""
    return _LANES(array, types.intp), lambda context, builder, *rest: builder.load(
        _address(context, builder, *rest), align=8
    )


@_intrinsic
def store(_context: Any, array: Any, _start: Any, _values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), generate

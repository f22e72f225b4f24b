"""A row of single-precision numbers that fills one vector register, as a type for kernels.

The compiler vectorises a simple loop by itself, but keeps no tile of sums in registers, and gives
up on a loop that gathers. `Lanes` says what is wanted. It takes the arithmetic of a float, so one
formula serves both, and a number that meets it is copied to every lane.

Memory is addressed by the flat index of a C-contiguous array, and nothing is checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bemcap.arrays import Floats

#: In annotations. Only compiled code holds such a value.
Lanes: TypeAlias = Any


def _has_wide_registers() -> bool:
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx512f" in (binding.get_host_cpu_features().flatten() if chosen is None else chosen)


WIDTH = 16 if _has_wide_registers() else 8
#: Reordering is what lets sums vectorise; NaN and infinity keep their meaning.
FAST_MATH = ("reassoc", "contract", "arcp", "afn", "nsz")
_ROW, _INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"Lanes{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _ROW)


def padded(count: int, step: int = WIDTH) -> int:
    """The least multiple of ``step`` that holds ``count``."""
    return -(-count // step) * step


def aligned_zeros(*shape: int) -> Floats:
    """Single-precision zeros that begin on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    first = -spare.ctypes.data % 64 // 4
    return spare[first : first + size].reshape(shape)


def spread(value: float) -> Lanes:
    """A number in every lane."""


def load(array: Floats, index: int) -> Lanes:
    """The numbers from ``index`` on."""


def load_one(array: Floats, index: int) -> Lanes:
    """The number at ``index``, in every lane."""


def store(array: Floats, index: int, values: Lanes) -> None:
    """The reverse of `load`."""


def less_bits(a: Lanes, b: Lanes) -> int:  # type: ignore[empty-body]
    """Bit k tells whether a < b in lane k."""


def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """``then if a < b else otherwise``, lane by lane or for floats."""


def octave(x: Lanes) -> tuple[Lanes, Lanes]:  # type: ignore[empty-body]
    """(e, m) with x = 2ᵉ m and m within √2 of one, for positive lanes or a float."""


def _constant(kind: Any, value: float) -> ir.Constant:
    return ir.Constant(kind, [value] * WIDTH if isinstance(kind, ir.VectorType) else value)


def _copied(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_ROW, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, _constant(ir.VectorType(_INDEX, WIDTH), 0))


def _arithmetic(
    function: Callable[..., Any],
    emit: Callable[..., Any],
    result: Callable[[types.Type], types.Type] = lambda kind: kind,
    for_floats: bool = False,
) -> None:
    """Let kernels call a function of lanes, with numbers in place of any of them."""

    def typer(*kinds: types.Type) -> types.Type | None:
        if all(kind == _LANES or isinstance(kind, types.Number) for kind in kinds):
            if _LANES in kinds or function is spread:
                return result(_LANES)
            return result(types.float64) if for_floats else None
        return None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        is_wide = _LANES in signature.args or function is spread

        def operand(value: ir.Value, kind: types.Type) -> ir.Value:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float32 if is_wide else types.float64)
            return _copied(builder, number) if is_wide else number

        return emit(builder, *map(operand, values, signature.args))

    count = emit.__code__.co_argcount - 1
    by_count = {
        1: lambda a: typer(a),
        2: lambda a, b: typer(a, b),
        4: lambda a, b, c, d: typer(a, b, c, d),
    }
    type_callable(function)(lambda context: by_count[count])
    if for_floats or function is spread:
        lower_builtin(function, *[types.Any] * count)(lower)
    elif count == 1:
        lower_builtin(function, _LanesType)(lower)
    else:
        for pair in ((_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *pair)(lower)


def _builtin(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_ROW, [_ROW] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values, fastmath=FAST_MATH)


def _if_less(builder: ir.IRBuilder, a: Any, b: Any, then: Any, otherwise: Any) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _less_bits(builder: ir.IRBuilder, a: Any, b: Any) -> ir.Value:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


def _octave(builder: ir.IRBuilder, x: Any) -> ir.Value:
    single = x.type == _ROW
    whole, digits = (ir.VectorType(_INDEX, WIDTH), 23) if single else (ir.IntType(64), 52)
    root_half = np.float32(0.5**0.5).view(np.int32) if single else np.sqrt(0.5).view(np.int64)
    bits, shift = builder.bitcast(x, whole), _constant(whole, digits)
    exponent = builder.ashr(builder.sub(bits, _constant(whole, int(root_half))), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.type)
    narrow = exponent if single else builder.trunc(exponent, _INDEX)  # which AVX2 can convert
    return cgutils.pack_array(builder, [builder.sitofp(narrow, x.type), mantissa])


for _function in (operator.add, operator.iadd):
    _arithmetic(_function, lambda builder, a, b: builder.fadd(a, b, flags=FAST_MATH))
for _function in (operator.sub, operator.isub):
    _arithmetic(_function, lambda builder, a, b: builder.fsub(a, b, flags=FAST_MATH))
_arithmetic(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=FAST_MATH))
_arithmetic(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=FAST_MATH))
_arithmetic(operator.neg, lambda builder, a: builder.fneg(a, flags=FAST_MATH))
_arithmetic(max, lambda builder, a, b: _if_less(builder, b, a, a, b))
_arithmetic(min, lambda builder, a, b: _if_less(builder, a, b, a, b))
_arithmetic(abs, lambda builder, a: _builtin(builder, "fabs", a))
_arithmetic(math.sqrt, lambda builder, a: _builtin(builder, "sqrt", a))
_arithmetic(math.copysign, lambda builder, a, b: _builtin(builder, "copysign", a, b))
_arithmetic(spread, lambda builder, a: a)
_arithmetic(less_bits, _less_bits, lambda kind: types.int64)
_arithmetic(if_less, _if_less, for_floats=True)
_arithmetic(octave, _octave, lambda kind: types.UniTuple(kind, 2), for_floats=True)


def _is_memory(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float32 and kind.layout == "C"


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index], inbounds=True)


for _reader in (load, load_one):
    type_callable(_reader)(lambda _: lambda array, index: _LANES if _is_memory(array) else None)
type_callable(store)(lambda _: lambda array, index, row: types.none if _is_memory(array) else None)


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    address = _address(context, builder, signature, values)
    return builder.load(builder.bitcast(address, _ROW.as_pointer()), align=4)


@lower_builtin(load_one, types.Array, types.Integer)
def _load_one(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return _copied(builder, builder.load(_address(context, builder, signature, values)))


@lower_builtin(store, types.Array, types.Integer, _LanesType)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    address = _address(context, builder, signature, values)
    builder.store(values[2], builder.bitcast(address, _ROW.as_pointer()), align=4)
    return context.get_dummy_value()

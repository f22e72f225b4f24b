"""Straight-line arithmetic, turned into code by running it.

A formula is called with `Symbol`s for its numbers, and each operation on them writes its own
instruction. That spares Numba reading, typing and lowering it.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from bemcap.kernels.compiler.intrinsics import Call, Function, Kind, intrinsic
from bemcap.kernels.compiler.registers import (
    DOUBLE,
    FAST_MATH,
    INDEX,
    LANES,
    ROW,
    WIDTH,
    constant,
    in_every_lane,
)


def _operator(name: str, is_reflected: bool = False) -> Callable[..., "Symbol"]:
    def method(*numbers: Any) -> "Symbol":
        builder, values = _alike(*(reversed(numbers) if is_reflected else numbers))
        return Symbol(builder, getattr(builder, name)(*values, flags=FAST_MATH))

    return method


@dataclass(frozen=True, eq=False)
class Symbol:
    """A double or a row of lanes, whose value only the running kernel will know."""

    builder: ir.IRBuilder
    value: ir.Value

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", is_reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", is_reflected=True)
    __neg__ = _operator("fneg")

    def __abs__(self) -> "Symbol":
        return _builtin("fabs", self)

    def __bool__(self, _: object = None) -> bool:
        raise TypeError("A formula cannot branch on its numbers. Use if_less.")

    __eq__ = __bool__


def _alike(*numbers: Symbol | float) -> tuple[ir.IRBuilder, list[ir.Value]]:
    """Symbols and constants as values of one type: lanes if any is, and otherwise double."""
    symbols = [each for each in numbers if isinstance(each, Symbol)]
    builder = symbols[0].builder
    kind = ROW if any(each.value.type == ROW for each in symbols) else DOUBLE

    def converted(number: Symbol | float) -> ir.Value:
        if not isinstance(number, Symbol):
            return constant(kind, float(number))
        if number.value.type == kind:
            return number.value
        return in_every_lane(builder, builder.fptrunc(number.value, ROW.element))

    return builder, [converted(each) for each in numbers]


def _builtin(name: str, *numbers: Symbol | float) -> Symbol:
    builder, values = _alike(*numbers)
    kind = values[0].type
    name = f"llvm.{name}.v{WIDTH}f32" if kind == ROW else f"llvm.{name}.f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return Symbol(builder, builder.call(function, values, fastmath=FAST_MATH))


def if_less(*numbers: Symbol | float) -> Symbol:
    builder, (a, b, then, otherwise) = _alike(*numbers)
    return Symbol(builder, builder.select(builder.fcmp_ordered("<", a, b), then, otherwise))


def octave(x: Symbol) -> tuple[Symbol, Symbol]:
    """Read as integers, x less √½ has the exponent in its high bits."""
    builder, kind = x.builder, x.value.type
    if kind == ROW:
        whole, digits, root_half = ir.VectorType(INDEX, WIDTH), 23, np.float32(0.5**0.5).view("i4")
    else:
        whole, digits, root_half = ir.IntType(64), 52, np.sqrt(0.5).view("i8")
    bits, shift = builder.bitcast(x.value, whole), constant(whole, digits)
    exponent = builder.ashr(builder.sub(bits, constant(whole, int(root_half))), shift)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), kind)
    narrow = exponent if kind == ROW else builder.trunc(exponent, INDEX)  # which AVX2 can convert
    return Symbol(builder, builder.sitofp(narrow, kind)), Symbol(builder, mantissa)


_MATH = {"sqrt": partial(_builtin, "sqrt"), "copysign": partial(_builtin, "copysign")}
#: What a formula finds under these names while it runs on symbols.
_NAMES = {
    "min": lambda a, b: if_less(b, a, b, a),
    "max": lambda a, b: if_less(a, b, b, a),
    "math": SimpleNamespace(**vars(math) | _MATH),
}


def formula(function: Function) -> Function:
    """Let kernels call a function of floats or lanes, and of tuples of them, that never branches.

    It may use + − × /, ``abs``, ``min``, ``max``, ``math.sqrt``, ``math.copysign`` and the formulas
    above it. It is copied into each caller. Python can still call it, with floats.
    """
    twins = {name: getattr(each, "twin", each) for name, each in function.__globals__.items()}
    return written_as(FunctionType(function.__code__, twins | _NAMES))(function)


def written_as(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a function a formula, with a ``twin`` that does the same to symbols."""

    def register(function: Function) -> Function:
        function.twin = twin  # type: ignore[attr-defined]
        return intrinsic(partial(_result, twin), partial(_emit, twin))(function)

    return register


@cache
def _result(twin: Callable[..., Any], *kinds: Kind) -> Kind:
    """Found by a rehearsal, whose instructions are thrown away."""
    context = cpu_target.target_context
    signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
    scratch = ir.Function(ir.Module(), signature, "rehearsal")
    call = Call(
        context, ir.IRBuilder(scratch.append_basic_block()), types.none(*kinds), scratch.args
    )
    return _kind(_run(twin, call))


def _emit(twin: Callable[..., Any], call: Call) -> ir.Value:
    return _packed(call, _run(twin, call))


def _run(twin: Callable[..., Any], call: Call) -> Any:
    return twin(*map(partial(_unpacked, call), call.values, call.signature.args))


def _unpacked(call: Call, value: ir.Value, kind: Kind) -> Any:
    if hasattr(kind, "types"):  # a tuple, named or not
        items = map(partial(_unpacked, call), cgutils.unpack_tuple(call.builder, value), kind.types)
        return kind.instance_class(*items) if hasattr(kind, "instance_class") else tuple(items)
    if kind not in (LANES, types.float64):
        value = call.context.cast(call.builder, value, kind, types.float64)
    return Symbol(call.builder, value)


def _packed(call: Call, result: Any) -> ir.Value:
    if isinstance(result, Symbol):
        return result.value
    return call.context.make_tuple(call.builder, _kind(result), [_packed(call, r) for r in result])


def _kind(result: Any) -> Kind:
    if isinstance(result, Symbol):
        return LANES if result.value.type == ROW else types.float64
    return types.BaseTuple.from_types([_kind(each) for each in result], type(result))


def _extend(
    function: Callable[..., Any], count: int, twin: Callable[..., Any] | None = None
) -> None:
    """Let a function of ``count`` floats, which Numba knows, take lanes for any of them."""

    def result(*kinds: Kind) -> Kind | None:
        are_numbers = all(kind == LANES or kind in types.number_domain for kind in kinds)
        return LANES if LANES in kinds and are_numbers and len(kinds) == count else None

    mixtures = [each for each in product((LANES, types.Number), repeat=count) if LANES in each]
    intrinsic(result, partial(_emit, twin or function), *mixtures)(function)


for _name in ("add", "sub", "mul", "truediv"):
    _extend(getattr(operator, _name), 2)
    _extend(getattr(operator, f"i{_name}"), 2)
_extend(operator.neg, 1)
_extend(abs, 1)
_extend(math.sqrt, 1, _MATH["sqrt"])
_extend(math.copysign, 2, _MATH["copysign"])

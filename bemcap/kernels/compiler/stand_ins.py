"""What kernels get for ``min``, ``max``, ``np.empty`` and ``np.zeros``.

Numba's own are Python, which it compiles for each combination of types, several functions deep.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from bemcap.kernels.compiler.intrinsics import Call, Kind, intrinsic
from bemcap.kernels.compiler.lane_code import are_lanes, as_lanes
from bemcap.kernels.compiler.registers import LANES

#: Bytes of a cache line, on which each new array begins.
_LINE = 64


def _common(*kinds: Kind) -> Kind | None:
    if len(kinds) < 2 or not are_lanes(*kinds):
        return None
    return LANES if LANES in kinds else cpu_target.typing_context.unify_types(*kinds)


def _extreme(sign: str, call: Call) -> ir.Value:
    """As in Python, a later value wins only if it compares so, which NaN never does."""
    builder, kind = call.builder, call.signature.return_type
    places = range(len(call.values))
    best, *others = (as_lanes(call, k) if kind == LANES else call.argument(k, kind) for k in places)
    compare = builder.fcmp_ordered
    if isinstance(kind, types.Integer):
        compare = builder.icmp_signed if kind in types.signed_domain else builder.icmp_unsigned
    for value in others:
        best = builder.select(compare(sign, value, best), value, best)
    return best


def _array(shape: Kind, dtype: Kind = types.DType(types.float64)) -> Kind | None:  # noqa: B008
    sizes = getattr(shape, "types", [shape])
    if not all(isinstance(size, types.Integer) for size in sizes):
        return None
    return types.Array(dtype.dtype, len(sizes), "C")


def _allocate(is_cleared: bool, call: Call) -> ir.Value:
    context, builder, kind = call.context, call.builder, call.signature.return_type
    if isinstance(call.signature.args[0], types.BaseTuple):
        shape = cgutils.unpack_tuple(
            builder, call.argument(0, types.UniTuple(types.intp, kind.ndim))
        )
    else:
        shape = [call.argument(0, types.intp)]
    item = context.get_data_type(kind.dtype)
    steps = [cgutils.intp_t(context.get_abi_sizeof(item))]
    too_large = cgutils.false_bit
    for size in reversed(shape):
        step, overflow = cgutils.unpack_tuple(
            builder, builder.smul_with_overflow(steps[0], size), 2
        )
        steps, too_large = [step, *steps], builder.or_(too_large, overflow)
    with cgutils.if_unlikely(builder, cgutils.is_neg_int(builder, reduce(builder.or_, shape))):
        context.call_conv.return_user_exc(builder, ValueError, ("negative dimensions not allowed",))
    with cgutils.if_unlikely(builder, too_large):
        context.call_conv.return_user_exc(builder, MemoryError, ("array is too big",))
    memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], _LINE)
    data = context.nrt.meminfo_data(builder, memory)
    if is_cleared:
        cgutils.memset(builder, data, steps[0], 0)
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=steps[1:], itemsize=steps[-1], meminfo=memory
    )
    return array._getvalue()


STAND_INS: dict[Callable[..., Any], Callable[..., Any]] = {
    min: intrinsic(_common, partial(_extreme, "<"))(lambda: None),
    max: intrinsic(_common, partial(_extreme, ">"))(lambda: None),
    np.empty: intrinsic(_array, partial(_allocate, False))(lambda: None),
    np.zeros: intrinsic(_array, partial(_allocate, True))(lambda: None),
}

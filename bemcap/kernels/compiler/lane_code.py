"""The code of each function in `lanes` that is no formula, as a decorator of the same name."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from bemcap.kernels.compiler.intrinsics import Call, Kind, intrinsic
from bemcap.kernels.compiler.registers import LANES, ROW, WIDTH, in_every_lane


def are_lanes(*kinds: Kind) -> bool:
    """Whether each is lanes, or a number that can stand for them."""
    return all(kind == LANES or isinstance(kind, types.Integer | types.Float) for kind in kinds)


def as_lanes(call: Call, place: int) -> ir.Value:
    if call.signature.args[place] == LANES:
        return call.values[place]
    return in_every_lane(call.builder, call.argument(place, types.float32))


def _is_place(array: Kind, index: Kind) -> bool:
    is_flat = (
        isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"
    )
    return is_flat and isinstance(index, types.Integer)


def _read(array: Kind, index: Kind) -> Kind | None:
    return LANES if _is_place(array, index) else None


def _written(array: Kind, index: Kind, values: Kind) -> Kind | None:
    return types.none if _is_place(array, index) and array.mutable and values == LANES else None


def _address(call: Call, count: int) -> ir.Value:
    """Of ``count`` numbers, where the first two arguments are an array and an index."""
    context, builder, index = call.context, call.builder, call.argument(1, types.intp)
    array = context.make_array(call.signature.args[0])(context, builder, call.values[0])
    if context.enable_boundscheck:
        for end in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    address = builder.gep(array.data, [index], inbounds=True)
    return address if count == 1 else builder.bitcast(address, ROW.as_pointer())


def _load(call: Call) -> ir.Value:
    return call.builder.load(_address(call, WIDTH), align=4)


def _load_one(call: Call) -> ir.Value:
    return in_every_lane(call.builder, call.builder.load(_address(call, 1)))


def _store(call: Call) -> ir.Value:
    call.builder.store(call.values[2], _address(call, WIDTH), align=4)
    return call.context.get_dummy_value()


def _less_bits(call: Call) -> ir.Value:
    is_less = call.builder.fcmp_ordered("<", as_lanes(call, 0), as_lanes(call, 1))
    return call.builder.zext(call.builder.bitcast(is_less, ir.IntType(WIDTH)), ir.IntType(64))


spread = intrinsic(
    lambda value: LANES if are_lanes(value) else None, lambda call: as_lanes(call, 0)
)
load = intrinsic(_read, _load)
load_one = intrinsic(_read, _load_one)
store = intrinsic(_written, _store)
less_bits = intrinsic(lambda a, b: types.int64 if are_lanes(a, b) else None, _less_bits)

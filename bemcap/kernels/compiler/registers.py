"""A vector register as a type of Numba's."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model


def _has_wide_registers() -> bool:
    """By the features that Numba compiles for, which are part of the key to its cache."""
    chosen = config.CPU_FEATURES  # type: ignore[attr-defined]
    return "+avx512f" in (get_host_cpu_features() if chosen is None else chosen).split(",")


WIDTH = 16 if _has_wide_registers() else 8
#: Reordering is what lets sums vectorise; NaN and infinity keep their meaning.
FAST_MATH = ("reassoc", "contract", "arcp", "afn", "nsz")
ROW, DOUBLE, INDEX = ir.VectorType(ir.FloatType(), WIDTH), ir.DoubleType(), ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"Lanes{WIDTH}")


LANES = _LanesType()


@register_model(_LanesType)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ROW)


def constant(kind: Any, value: float) -> ir.Constant:
    return ir.Constant(kind, [value] * WIDTH if isinstance(kind, ir.VectorType) else value)


def in_every_lane(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(ROW, None), value, INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INDEX, WIDTH), None))

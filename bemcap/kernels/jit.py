"""The kinds of compiled function, from the slowest to compile to the quickest.

Python calls a `kernel`. That may call a `helper`, an `inline` helper or a `formula`. All are plain
loops and arithmetic on numbers, tuples and the items of arrays: no closures or array expressions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

from bemcap.kernels.compiler.disk_cache import cache_for
from bemcap.kernels.compiler.formulas import formula as formula
from bemcap.kernels.compiler.intrinsics import Call, Kind, intrinsic
from bemcap.kernels.compiler.pipeline import Pipeline, compile_helper
from bemcap.kernels.compiler.registers import FAST_MATH
from bemcap.kernels.compiler.waiting import watch

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function at its first call, to run on one thread and free of the GIL.

    It may make arrays with ``np.empty`` and ``np.zeros``. Its machine code is kept on disk.
    """
    dispatcher: Any = numba.jit(  # type: ignore[call-overload]
        function,
        nopython=True,
        nogil=True,
        error_model="numpy",
        fastmath={*FAST_MATH},
        pipeline_class=Pipeline,
        no_cfunc_wrapper=True,
        # Without arrays of its own it need not count the references to any.
        _nrt=not {"empty", "zeros"}.isdisjoint(function.__code__.co_names),
    )
    dispatcher._cache = cache_for(function)  # where cache=True would put Numba's own
    watch(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Let compiled code call a function, which neither makes nor returns an array."""
    return _linked(function, always_inline=False)


def inline(function: Function) -> Function:
    """A `helper` that is copied into each of its callers, so that their loops can vectorise."""
    return _linked(function, always_inline=True)


def _linked(function: Function, always_inline: bool) -> Function:
    @cache
    def compiled(*kinds: Kind) -> Any:
        return compile_helper(function, kinds, always_inline)

    def emit(call: Call) -> Any:
        code = compiled(*call.signature.args)
        call.context.add_linking_libs([code.library])
        return call.context.call_internal(call.builder, code.fndesc, code.signature, call.values)

    return intrinsic(lambda *kinds: compiled(*kinds).signature.return_type, emit)(function)

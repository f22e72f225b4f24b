"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function and turns it into machine code, with two wrappers, and does the same
again within every caller. Here a helper stops at LLVM's intermediate form, and a kernel is
optimised once, with its helpers in it.
"""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

from numba.core import compiler, ir, types, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

from bemcap.kernels.compiler.registers import FAST_MATH, LANES
from bemcap.kernels.compiler.stand_ins import STAND_INS

import os
X = os.environ.get("X", "")

class _Helper(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    def _optimize_functions(self, module: Any) -> None:
        if "h" in X: return super()._optimize_functions(module)
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        if module.name == "wrapper":
            # Unpacking the arguments is often more code than the kernel, and runs once a call.
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    function.add_function_attribute("noinline")
                    function.add_function_attribute("optnone")
        elif "f" in X: module.data_layout = self._codegen._data_layout
        else:
            super()._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager(loop_vectorize='v' not in X, opt=2 if '2' in X else 3)
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # by Numba's version
        manager.run(self._final_module, *builder)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseStandIns(FunctionPass):
    """Replace each global, or attribute of one, that is among `STAND_INS`."""

    _name = "bemcap_stand_ins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        known = {}
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                if isinstance(step.value, ir.Global):
                    meant = known[step.target.name] = step.value.value
                elif getattr(step.value, "op", "") == "getattr":
                    meant = getattr(known.get(step.value.value.name), step.value.attr, None)
                else:
                    continue
                if callable(meant) and meant in STAND_INS:
                    step.value = ir.Global(meant.__name__, STAND_INS[meant], step.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class _Lower(Lower):
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        """Numba would type each operation twice more, and compile a loop for each power."""
        signature, names = self.fndesc.calltypes[expression], (expression.lhs, expression.rhs)
        if not all(isinstance(kind, types.Number) or kind == LANES for kind in signature.args):
            return super().lower_binop(result, expression, operation)
        if operation is operator.pow and expression.static_rhs in (2, 3) and signature.return_type in types.real_domain:
            base = self._cast_var(expression.lhs, signature.return_type)
            value = reduce(self.builder.fmul, [base] * expression.static_rhs)
        else:
            values = list(map(self._cast_var, names, signature.args))
            value = self.context.get_function(operation, signature)(self.builder, values)
        return self.context.cast(self.builder, value, signature.return_type, result)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "bemcap_lowering"
    lowering_class = _Lower


#: Kernels have no closures, ``with`` blocks, array expressions or loops over mixed tuples.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    _UseStandIns,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        kind = _Helper if self.state.flags.no_compile else _Kernel
        self.state.library = kind(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        passes = PassManager("nopython")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with _no_collection():
            return super().compile_extra(function)


def compile_helper(function: Callable[..., Any], kinds: tuple[Any, ...], always_inline: bool) -> Any:
    flags = compiler.Flags()
    options = {"nopython": True, "error_model": "numpy", "fastmath": {*FAST_MATH}, "_nrt": False}
    cpu_target.options.parse_as_flags(flags, options | {"forceinline": always_inline})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, None, Pipeline)


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()

"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function and turns it into machine code, with two wrappers, and does the same
again within every caller. Here a helper stops at LLVM's intermediate form, and a kernel is
optimised once, with its helpers in it.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from numba.core import compiler, ir, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

from bemcap.kernels.compiler.registers import FAST_MATH, LANES
from bemcap.kernels.compiler.stand_ins import STAND_INS


class _Helper(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(JITCodeLibrary):
    """Code that is optimised in one round, and not in Numba's three."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        # Unpacking the arguments is often more code than the kernel, and runs once a call.
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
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
        signature = self.fndesc.calltypes[expression]
        if not all(kind == LANES or isinstance(kind, types.Number) for kind in signature.args):
            return super().lower_binop(result, expression, operation)
        power = expression.static_rhs if operation is operator.pow else None
        if power in (2, 3) and isinstance(signature.return_type, types.Float):
            base = self._cast_var(expression.lhs, signature.return_type)
            value = reduce(self.builder.fmul, [base] * int(power))
        else:
            values = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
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


def compile_helper(
    function: Callable[..., Any], kinds: tuple[Any, ...], always_inline: bool
) -> Any:
    flags: Any = compiler.Flags()
    options = {"nopython": True, "error_model": "numpy", "fastmath": {*FAST_MATH}, "_nrt": False}
    cpu_target.options.parse_as_flags(flags, options | {"forceinline": always_inline})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, None, Pipeline)

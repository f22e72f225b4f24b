"""Functions whose calls in a kernel become code that is written here, and not compiled."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])
#: Numba's type of a value.
Kind: TypeAlias = Any


class Call(NamedTuple):
    """A call in a kernel that is being turned into code."""

    context: Any
    builder: ir.IRBuilder
    signature: Any
    values: tuple[Any, ...]

    def argument(self, place: int, kind: Kind) -> Any:
        """An argument, converted to ``kind``."""
        return self.context.cast(self.builder, self.values[place], self.signature.args[place], kind)


def intrinsic(
    result: Callable[..., Kind | None], emit: Callable[[Call], Any], *operands: tuple[Any, ...]
) -> Callable[[Function], Function]:
    """Let kernels call a function, whose own body they ignore.

    ``result`` takes the kinds of the arguments, and gives that of the result, or None to refuse
    them. ``operands`` are the classes of kinds to take, for a function that Numba knows already.
    """

    def register(function: Function) -> Function:
        class Typing(AbstractTemplate):
            key = staticmethod(function)

            def generic(self, kinds: tuple[Kind, ...], keywords: dict[str, Kind]) -> Any:
                kinds = tuple(map(_general, kinds))
                kind = None if keywords else result(*kinds)
                return None if kind is None else kind(*kinds)

        infer_global(function, types.Function(Typing))
        for classes in operands or [(types.VarArg(types.Any),)]:
            lower_builtin(function, *classes)(lambda *call: emit(Call(*call)))
        return function

    return register


def _general(kind: Kind) -> Kind:
    """Numba gives each constant a kind of its own, for which a helper would be compiled anew."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_general(each) for each in kind.types])
    return types.unliteral(kind)

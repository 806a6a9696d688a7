"""A shorter pipeline for the pieces of kernels.

Numba optimises every function and turns it into machine code, together with all that it calls. For
a piece that is only ever inlined, both are wasted, and at each level of nesting anew.
It also passes a tuple as its hundreds of separate numbers, which takes long to write out.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel import default_manager, models
from numba.core.types.containers import NamedTuple


class _PieceLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Do nothing: the kernel that inlines this piece is optimised as a whole."""

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class PieceCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _PieceLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


class _WholeTuple(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _tuple_model(manager: Any, kind: Any) -> Any:
    """Pass this package's named tuples whole, and all others as Numba does."""
    ours = kind.instance_class.__module__.startswith("herd_solver.")
    return (_WholeTuple if ours else models.TupleModel)(manager, kind)


default_manager.register(NamedTuple, _tuple_model)

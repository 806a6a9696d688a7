"""The two ways in which a function is compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar, cast

import numba

from herd_solver.core.compiled.caching import keep_on_disk
from herd_solver.core.compiled.pieces import PieceCompiler

F = TypeVar("F", bound=Callable[..., Any])

FAST_MATH = ("contract", "nsz", "reassoc")
"""The fast-math flags that let LLVM fuse and vectorise.

NaN and infinity keep their meaning, since line searches meet both.
"""

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": set(FAST_MATH),
    "no_cfunc_wrapper": True,
}


@contextmanager
def _compiling() -> Iterator[None]:
    """Compile even under NUMBA_DISABLE_JIT, since these kernels cannot run as plain Python."""
    config: Any = numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


@_compiling()
def inline(function: F) -> F:
    """Compile a piece of a kernel. Only compiled code can call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": PieceCompiler}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


@_compiling()
def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher.compile = _compiling()(dispatcher.compile)
    keep_on_disk(dispatcher)
    return cast(F, dispatcher)


class Compiled(NamedTuple):
    """A kernel's machine code for one signature."""

    call: Callable[..., Any]
    """The entry point, which does not check types: Numba's check takes longer than a sweep."""
    address: int


def compiled(function: Any, *signature: Any) -> Compiled:
    function.compile(signature)
    result = function.overloads[signature]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Compiled(result.entry_point, int(address))

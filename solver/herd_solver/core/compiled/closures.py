"""A kernel together with its first argument, for other kernels to call by one address.

The caller knows nothing of that argument's type. So a list of unlike things is an array of
integers, each kind is compiled once and by itself, and no call converts its arrays again.
"""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from herd_solver.core.compiled.jit import compiled, kernel
from herd_solver.core.compiled.packs import primitive

T = TypeVar("T")

_WORDS, _HEADER = 512, 2
"""The size of a closure's memory and of its header, in 64-bit words.

The header holds the kernel's address, and keeps the rest aligned.
"""

_COMPILED: dict[Hashable, tuple[Callable[..., int], int]] = {}


class Closure(Generic[T]):
    """A kernel `function(at, argument)` that returns a float, and finds `bound` as `contents(at)`.

    `argument` is an example, for its type. `kind` tells apart the types that `bound` may have,
    since Numba would take long over that.
    """

    def __init__(self, function: Any, bound: T, argument: object, kind: Hashable) -> None:
        self.bound, self._memory = bound, np.empty(_WORDS, np.int64)
        if (function, kind) not in _COMPILED:
            own, memory, other = map(numba.typeof, (bound, self._memory, argument))
            address = compiled(function, types.CPointer(own), other).address
            _COMPILED[function, kind] = compiled(_enclose, own, memory).call, address
        enclose, self._memory[0] = _COMPILED[function, kind]
        self.address = enclose(bound, self._memory)
        """The address to `call`. It is valid for as long as this object lives."""


@kernel
def _enclose(bound: Any, memory: NDArray[np.int64]) -> int:
    _put(bound, memory[_HEADER:].ctypes.data)
    return memory.ctypes.data


@primitive
def _put(typing: Any, value: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        assert context.get_abi_sizeof(values[0].type) <= 8 * (_WORDS - _HEADER)
        builder.store(values[0], builder.inttoptr(values[1], values[0].type.as_pointer()))

    return types.none(value, address), generate


@primitive
def contents(typing: Any, at: Any) -> Any:
    """In a closure's kernel, the value that was bound to it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(at.dtype)
        return builder.load(builder.bitcast(values[0], kind.as_pointer()), typ=kind)

    return at.dtype(at), generate


@primitive
def call(typing: Any, address: Any, argument: Any) -> Any:
    """In a kernel, call the closure at `address` with `argument`."""
    arguments = types.intp, types.unliteral(argument)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, word = context.call_conv, values[0].type
        prototype = convention.get_function_type(types.float64, arguments)
        code = builder.load(builder.inttoptr(values[0], word.as_pointer()))
        function = builder.inttoptr(code, prototype.as_pointer())
        given = builder.add(values[0], word(8 * _HEADER)), values[1]
        return convention.call_function(builder, function, types.float64, arguments, given)[1]

    return types.float64(*arguments), generate


def method(name: str, otherwise: Any = None) -> Callable[[Any], Any]:
    """A compiled look-up of the `inline` method `name` in a named tuple's class.

    Numba cannot call such a method itself. A class without one gets `otherwise`.
    """

    @primitive
    def find(typing: Any, value: Any) -> Any:
        function = types.Dispatcher(getattr(value.instance_class, name, otherwise))
        return function(value), lambda context, *_: context.get_dummy_value()

    return find

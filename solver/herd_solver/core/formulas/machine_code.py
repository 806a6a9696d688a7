"""A graph as a C function on packs, and the ways to call one."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from herd_solver.core.compiled.arrays import from_packs, to_packs, zero_packs
from herd_solver.core.compiled.packs import (
    DOUBLE,
    LANES,
    emit_decay,
    join,
    llvm,
    primitive,
    register,
    split,
)
from herd_solver.core.formulas.graph import Node
from herd_solver.problem.checks import Array

_PACK = register(LANES)


@cache  # This also keeps each function alive, and so its address valid.
def machine_code(inputs: int, outputs: tuple[Node, ...]) -> Any:
    """Compile `outputs` to the C function `void(numbers, inputs, outputs, blocks)`.

    Its first three arguments are addresses.
    """

    @primitive
    def block_of(typing: Any, numbers: Any, given: Any, results: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            numbers = builder.inttoptr(values[0], DOUBLE.as_pointer())
            given, results = (builder.inttoptr(at, _PACK.as_pointer()) for at in values[1:])

            @cache
            def emitted(node: Node) -> Any:
                [first, *_] = node.arguments
                if node.operation == "constant":
                    return _PACK(first)
                if node.operation == "input":
                    return builder.load(_at(builder, given, first), align=8)
                if node.operation == "number":
                    number = builder.load(_at(builder, numbers, first))
                    return split(context, builder, types.float64, number, 1, LANES)[0]
                return _emit(builder, node.operation, *map(emitted, node.arguments))

            for place, value in enumerate([*map(emitted, outputs)]):
                builder.store(value, _at(builder, results, place), align=8)

        return types.none(numbers, given, results), generate

    size_in, size_out = 8 * LANES * inputs, 8 * LANES * len(outputs)

    def function(numbers: int, given: int, results: int, blocks: int) -> None:
        for block in range(blocks):
            block_of(numbers, given + block * size_in, results + block * size_out)

    return numba.cfunc("void(intp, intp, intp, intp)")(function)


def _at(builder: Any, pointer: Any, place: int) -> Any:
    return builder.gep(pointer, [ir.IntType(32)(place)])


def _emit(builder: Any, operation: str, a: Any, b: Any = None) -> Any:
    def where(test: str, value: Any, bound: float, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(test, value, _PACK(bound)), yes, no)

    match operation:
        case "+" | "*":
            return (builder.fadd if operation == "+" else builder.fmul)(a, b, flags=("contract",))
        case "inverse":
            return builder.fdiv(_PACK(1.0), a)
        case "sqrt" | "abs":
            return llvm(builder, "sqrt" if operation == "sqrt" else "fabs", _PACK, a)
        case "sign":
            return where(">", a, 0.0, _PACK(1.0), where("<", a, 0.0, _PACK(-1.0), _PACK(0.0)))
        case "exp":
            return where(">", a, 709.0, _PACK(np.inf), emit_decay(builder, builder.fneg(a)))
        case "tanh":
            above = builder.fadd(_emit(builder, "exp", builder.fadd(a, a)), _PACK(1.0))
            return builder.fsub(_PACK(1.0), builder.fdiv(_PACK(2.0), above))
        case "finite":  # a, or 0 where it is not finite and b is 0.
            return where("<", _emit(builder, "abs", a), np.inf, a, where("==", b, 0, _PACK(0.0), a))
    operands, result = [a] if b is None else [a, b], a
    prototype = ir.FunctionType(DOUBLE, [DOUBLE] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, prototype, operation)
    for lane in map(ir.IntType(32), range(LANES)):
        value = builder.call(function, [builder.extract_element(one, lane) for one in operands])
        result = builder.insert_element(result, value, lane)
    return result


def evaluated(outputs: Sequence[Node], numbers: Array, inputs: Array) -> Array:
    """The values of `outputs` for each row of `inputs`."""
    given = to_packs(inputs)
    results = zero_packs(len(given), axes=len(outputs))
    addresses = (array.ctypes.data for array in (numbers, given, results))
    machine_code(inputs.shape[1], tuple(outputs)).ctypes(*addresses, len(given))
    return from_packs(results, len(inputs))


@primitive
def run(typing: Any, address: Any, numbers: Any, a: Any, b: Any, c: Any) -> Any:
    """In a kernel, call the function at `address` on three vectors. It returns at most three."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, d = values[0].type, a.axes
        memory = cgutils.alloca_once(builder, _PACK, 6 * d)
        vectors = zip(signature.args[2:], values[2:], strict=True)
        parts = [part for one in vectors for part in split(context, builder, *one, d, LANES)]
        for place, part in enumerate(parts):
            builder.store(part, _at(builder, memory, place))
        table = context.make_array(numbers)(context, builder, values[1]).data
        places = [builder.ptrtoint(p, word) for p in (table, memory, _at(builder, memory, 3 * d))]
        prototype = ir.FunctionType(ir.VoidType(), [word] * 4)
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), [*places, word(1)])
        found = [builder.load(_at(builder, memory, place)) for place in range(3 * d, 6 * d)]
        results = [join(builder, found[first : first + d]) for first in range(0, 3 * d, d)]
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(a, 3)(address, numbers, a, b, c), generate

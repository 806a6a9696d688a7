"""Arrays of packs: made and read in Python, loaded and stored in kernels.

Each item is a record of axes × lanes floats. The dtype thus tells Numba the dimension, and each
kernel is compiled once for 2-D and once for 3-D. Kernels check no bounds.
"""

import math
from ctypes import addressof, c_char
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import ArrayLike, NDArray

from herd_solver.core.compiled.packs import (
    DOUBLE,
    LANES,
    join,
    pack_type,
    primitive,
    register,
    split,
)
from herd_solver.problem.checks import Array

Packs = NDArray[np.void]
"""Agents in blocks of `LANES`: the last index is the block."""

Points = NDArray[np.void]
"""One d-vector for each index."""


@cache  # Numba keeps every record dtype object that it meets, so make each once.
def _dtype(axes: int, lanes: int) -> np.dtype[np.void]:
    return np.dtype([("values", np.float64, (axes, lanes))])


def blocks_for(count: int) -> int:
    return -(-count // LANES)


def zero_packs(*shape: int, axes: int = 1) -> Packs:
    """Zeros that start on a cache line, so that no register straddles two."""
    size = math.prod(shape) * axes * LANES
    if not size:
        return np.zeros(shape, _dtype(axes, LANES))
    spare = np.zeros(size + LANES)
    start = -addressof(c_char.from_buffer(spare)) % (8 * LANES)  # type: ignore[arg-type]
    return np.ndarray(shape, _dtype(axes, LANES), spare, start)


def to_packs(values: Array, padding: ArrayLike = 0.0) -> Packs:
    """N numbers or N × d coordinates as packs, with `padding` in the lanes left over."""
    rows = values.reshape(len(values), -1)
    packs = zero_packs(blocks_for(len(rows)), axes=rows.shape[1])
    if values.ndim == 1 and isinstance(padding, float) and not padding:
        np.ndarray(len(values), np.float64, packs)[:] = values
        return packs
    padded = np.empty((len(packs) * LANES, rows.shape[1]))
    padded[: len(rows)], padded[len(rows) :] = rows, padding
    packs["values"] = padded.reshape(len(packs), LANES, -1).swapaxes(1, 2)
    return packs


def from_packs(packs: Packs, count: int) -> Array:
    """A copy of the first `count` agents, as … × count × axes."""
    values = np.array(packs["values"].swapaxes(-1, -2), dtype=np.float64, order="C")
    agents = packs.shape[-1] * LANES
    return values.reshape(*packs.shape[:-1], agents, values.shape[-1])[..., :count, :]


def to_points(values: Array) -> Points:
    """A copy of … × d coordinates as points."""
    copy = np.array(values, dtype=np.float64, order="C")
    return np.ndarray(values.shape[:-1], _dtype(values.shape[-1], 1), copy)


def coordinates(points: Points) -> Array:
    """The same memory as … × d coordinates."""
    return points["values"][..., 0]


def _item_shape(array: Any) -> tuple[int, int]:
    axes, lanes = array.dtype.typeof("values").shape
    return axes, lanes


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    """A pointer to the first float of an item."""
    view = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, view, index)
    return builder.bitcast(item, DOUBLE.as_pointer())


def _registers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """A pointer to each axis of the item that the arguments (array, index, …) name."""
    kind = signature.args[0]
    axes, lanes = _item_shape(kind)
    index = [values[1]] if kind.ndim == 1 else cgutils.unpack_tuple(builder, values[1])
    first = _address(context, builder, kind, values[0], index)
    first = builder.bitcast(first, register(lanes).as_pointer())
    return [builder.gep(first, [ir.IntType(32)(axis)]) for axis in range(axes)]


def _index_type(array: Any) -> Any:
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, array.ndim)


@primitive
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` as a pack."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _registers(context, builder, signature, values)
        return join(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return pack_type(*_item_shape(array))(array, _index_type(array)), generate


def _writer(array: Any, value: Any, add: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, value, values[2], *_item_shape(array))
        pointers = _registers(context, builder, signature, values)
        for pointer, part in zip(pointers, parts, strict=True):
            if add:
                part = builder.fadd(builder.load(pointer, align=8), part, flags=("contract",))
            builder.store(part, pointer, align=8)

    return types.none(array, _index_type(array), value), generate


@primitive
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""
    return _writer(array, value, add=False)


@primitive
def accumulate(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] += value`."""
    return _writer(array, value, add=True)


def _offset(builder: Any, kind: Any, agent: Any) -> Any:
    """The offset from the start of a row to an agent's first coordinate, in floats."""
    block_start = builder.and_(agent, agent.type(-LANES))
    return builder.add(agent, builder.mul(block_start, agent.type(_item_shape(kind)[0] - 1)))


def _agent(context: Any, builder: Any, kind: Any, values: Any, offset: Any) -> list[Any]:
    """The coordinates at `offset`, in the row that the arguments (array, row, …) name."""
    (axes, _), integer = _item_shape(kind), offset.type
    first = _address(context, builder, kind, values[0], [values[1], integer(0)])
    pointer = builder.gep(first, [offset])
    return [builder.load(builder.gep(pointer, [integer(axis * LANES)])) for axis in range(axes)]


@primitive
def pick(typing: Any, array: Any, row: Any, agent: Any) -> Any:
    """One agent of a row of packs."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = _offset(builder, array, values[2])
        return join(builder, _agent(context, builder, array, values, offset))

    return pack_type(_item_shape(array)[0], 1)(array, types.intp, types.intp), generate


@primitive
def gather(typing: Any, array: Any, row: Any, agents: Any) -> Any:
    """From a row of packs, the agent whose number stands in each lane of `agents`."""
    axes, _ = _item_shape(array)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        [numbers] = split(context, builder, agents, values[2], 1, LANES)
        offsets = _offset(builder, array, builder.fptosi(numbers, register(LANES, ir.IntType(32))))
        parts = [register(LANES)(ir.Undefined)] * axes
        for lane in map(ir.IntType(32), range(LANES)):
            offset = builder.zext(builder.extract_element(offsets, lane), values[1].type)
            floats = _agent(context, builder, array, values, offset)
            parts = [builder.insert_element(*p, lane) for p in zip(parts, floats, strict=True)]
        return join(builder, parts)

    return pack_type(axes, LANES)(array, types.intp, agents), generate


@primitive
def put(typing: Any, array: Any, row: Any, agent: Any, value: Any) -> Any:
    """Set one agent's number in a row of packs of numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, array, values[0], [values[1], values[1].type(0)])
        builder.store(values[3], builder.gep(first, [values[2]]))

    return types.none(array, types.intp, types.intp, types.float64), generate

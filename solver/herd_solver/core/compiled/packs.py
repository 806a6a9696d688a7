"""Packs: a number or a d-vector for each of 1 or `LANES` agents, held in SIMD registers.

Inside compiled code, packs and floats mix under + − * / and comparisons, and broadcast over both
axes and lanes. So `g * (y - x)` is one line for eight evaders, in 2-D and in 3-D, and the same
function serves plain floats. LLVM's own vectoriser does not get there: a herd of 36 is mostly
loop remainder to it, and it stops at gathers and at `exp`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from herd_solver.core.compiled.jit import FAST_MATH, inline

LANES = 8
"""The floats in one AVX-512 register. LLVM splits it for narrower machines."""

Pack = Any
"""In annotations: a pack, or the float that stands for one number in one lane."""

Law = tuple[Pack, Pack, Pack]
"""A function's value, and its first two derivatives."""

DOUBLE = ir.DoubleType()


class PackType(types.Type):  # type: ignore[misc]
    def __init__(self, axes: int, lanes: int) -> None:
        self.axes, self.lanes = axes, lanes
        super().__init__(f"Pack({axes}, {lanes})")


class MaskType(types.Type):  # type: ignore[misc]
    """The outcome of a comparison in each lane."""

    def __init__(self) -> None:
        super().__init__("Mask")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: PackType) -> None:
        super().__init__(manager, kind, ir.ArrayType(register(kind.lanes), kind.axes))


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: MaskType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), LANES))


def register(lanes: int, element: Any = DOUBLE) -> Any:
    """The LLVM type of one axis."""
    return element if lanes == 1 else ir.VectorType(element, lanes)


def pack_type(axes: int, lanes: int) -> Any:
    return types.float64 if axes == lanes == 1 else PackType(axes, lanes)


def shape(*kinds: Any) -> tuple[int, int]:
    """The axes and lanes that values of these types broadcast to."""
    packs = [kind for kind in kinds if isinstance(kind, PackType)]
    lanes = LANES if MaskType() in kinds else max((kind.lanes for kind in packs), default=1)
    return max((kind.axes for kind in packs), default=1), lanes


def split(context: Any, builder: Any, kind: Any, value: Any, axes: int, lanes: int) -> list[Any]:
    """One register for each axis of `value`, broadcast to the given shape."""
    if isinstance(kind, PackType):
        parts = [builder.extract_value(value, axis) for axis in range(kind.axes)]
    else:
        parts = [context.cast(builder, value, kind, types.float64)]
    if lanes > shape(kind)[1]:
        blank, first = register(lanes)(ir.Undefined), register(lanes, ir.IntType(32))(None)
        parts = [builder.insert_element(blank, part, ir.IntType(32)(0)) for part in parts]
        parts = [builder.shuffle_vector(part, blank, first) for part in parts]
    return parts * (axes // len(parts))


def join(builder: Any, parts: list[Any]) -> Any:
    """The inverse of `split`."""
    if len(parts) == 1 and parts[0].type == DOUBLE:
        return parts[0]
    return cgutils.pack_array(builder, parts)


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that applies `emit(builder, *registers)` to each axis."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = shape(*signature.args)
        operands = [
            split(context, builder, kind, value, *size)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        parts = [emit(builder, *registers) for registers in zip(*operands, strict=True)]
        return parts[0] if signature.return_type == MaskType() else join(builder, parts)

    return generate


def _define(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Give packs the binary operator `function`."""

    def typer(a: Any, b: Any) -> Any:
        if isinstance(a, PackType) or isinstance(b, PackType):
            return result or pack_type(*shape(a, b))
        return None

    type_callable(function)(lambda context: typer)
    for operands in (PackType, PackType), (PackType, types.Number), (types.Number, PackType):
        lower_builtin(function, *operands)(_elementwise(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # Flags of their own stop Numba from adding "reassoc", which would undo the rounding in `decay`.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract", "nsz"))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), MaskType())


def llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call the LLVM intrinsic `name`, in its variant for the last value's type."""
    suffix = "f64" if values[-1].type == DOUBLE else f"v{LANES}f64"
    prototype = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=FAST_MATH)


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """`numba.extending.intrinsic`, with a type."""
    result: Callable[..., Any] = intrinsic(definition)
    return result


@primitive
def where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` holds, and `b` in the others."""
    size = shape(condition, a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        yes = split(context, builder, a, values[1], *size)
        no = split(context, builder, b, values[2], *size)
        return join(builder, [builder.select(values[0], *p) for p in zip(yes, no, strict=True)])

    return pack_type(*size)(condition, a, b), generate


@primitive
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether a comparison holds in any lane."""
    if mask == types.boolean:
        return mask(mask), lambda context, builder, signature, values: values[0]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@primitive
def broadcast(typing: Any, value: Any, like: Any) -> Any:
    """`value`, broadcast against the shape of `like`."""
    return pack_type(*shape(value, like))(value, like), _elementwise(lambda builder, a, b: a)


@primitive
def sqrt(typing: Any, value: Any) -> Any:
    return value(value), _elementwise(lambda builder, a: llvm(builder, "sqrt", a.type, a))


@primitive
def dot(typing: Any, a: Any, b: Any) -> Any:
    """The inner product in each lane."""
    size = shape(a, b)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = split(context, builder, a, values[0], *size)
        right = split(context, builder, b, values[1], *size)
        result, *rest = (_arithmetic("fmul")(builder, *p) for p in zip(left, right, strict=True))
        for product in rest:
            result = _arithmetic("fadd")(builder, result, product)
        return join(builder, [result])

    return pack_type(1, size[1])(a, b), generate


@primitive
def total(typing: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def add_lanes(builder: Any, a: Any) -> Any:
        return llvm(builder, "vector.reduce.fadd", DOUBLE, DOUBLE(0), a)

    return pack_type(value.axes, 1)(value), _elementwise(add_lanes)


@primitive
def component(typing: Any, vector: Any, axis: Any) -> Any:
    """One coordinate of a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, *rest = split(context, builder, vector, values[0], *shape(vector))
        for index, part in enumerate(rest, start=1):
            chosen = builder.icmp_signed("==", values[1], values[1].type(index))
            result = builder.select(chosen, part, result)
        return join(builder, [result])

    return pack_type(1, vector.lanes)(vector, types.intp), generate


@primitive
def unit(typing: Any, like: Any, axis: Any) -> Any:
    """The unit vector along `axis`, with as many coordinates as `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = (builder.icmp_signed("==", values[1], values[1].type(i)) for i in range(like.axes))
        return join(builder, [builder.uitofp(flag, DOUBLE) for flag in chosen])

    return pack_type(like.axes, 1)(like, types.intp), generate


@primitive
def dimension(typing: Any, vector: Any) -> Any:
    """The number of coordinates, as a constant that loops unroll over."""
    return types.intp(vector), lambda context, *_: context.get_constant(types.intp, vector.axes)


@inline
def maximum(a: Pack, b: Pack) -> Pack:
    return where(a < b, b, a)


@inline
def minimum(a: Pack, b: Pack) -> Pack:
    return where(a > b, b, a)


@inline
def norm(vector: Pack) -> Pack:
    """The length, kept just above 0 so that it can be divided by."""
    return sqrt(dot(vector, vector) + 1e-60)


@inline
def capped(vector: Pack, longest: float) -> Pack:
    return min(1.0, longest / norm(vector)) * vector


@primitive
def decay(typing: Any, value: Any) -> Any:
    """exp(−value) for value ≥ 0, to a relative 1e-13 and without a call or a branch."""
    return value(value), _elementwise(emit_decay)


def emit_decay(builder: Any, value: Any) -> Any:
    """exp(−value) = 2^k · exp(r), with k whole and |r| ≤ ln(2) / 2."""
    real = value.type
    whole = register(1 if real == DOUBLE else LANES, ir.IntType(64))

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return _arithmetic("fadd")(builder, _arithmetic("fmul")(builder, a, b), c)

    # exp(−200) is as good as 0, and keeps later products clear of slow subnormal numbers.
    value = builder.select(builder.fcmp_ordered(">", value, real(200.0)), real(200.0), value)
    # Adding 1.5 · 2^52 rounds to a whole number, and leaves that number in the low bits.
    shifter = real(1.5 * 2**52)
    shifted = multiply_add(value, real(-1 / math.log(2)), shifter)
    k = _arithmetic("fsub")(builder, shifted, shifter)
    r = multiply_add(k, real(-math.log(2)), builder.fneg(value))
    # Taylor's series by Estrin's scheme, whose short chains of products run side by side.
    terms = [real(1 / math.factorial(power)) for power in range(12)]
    while len(terms) > 1:
        pairs = [multiply_add(terms[i + 1], r, terms[i]) for i in range(0, len(terms) - 1, 2)]
        terms, r = pairs + terms[2 * len(pairs) :], builder.fmul(r, r)
    exponent = builder.shl(builder.bitcast(shifted, whole), whole(52))
    return builder.bitcast(builder.add(builder.bitcast(terms[0], whole), exponent), real)

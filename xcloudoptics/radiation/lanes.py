"""A numba type that holds 32 g-points in vector registers.

numba vectorises a loop of 32 steps only by luck. With this type the kernels have no loop over
g-points at all: they read like the scalar formulas, and LLVM splits each operation to fit the
processor. Arithmetic mixes lanes and scalars freely, in single precision.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from xcloudoptics.compiling import OPTIONS
from xcloudoptics.radiation.layout import LANES

Lanes = Any  # for annotations: the type exists only in compiled code

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_OPAQUE = 30.0  # beyond this exp(-x) is 0, which keeps slow subnormal numbers away

# Kernels allocate nothing, so they can do without numba's slow counting of references.
_KERNEL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
kernel: Callable[[Any], Any] = njit(**_KERNEL)
inlined: Callable[[Any], Any] = njit(**_KERNEL, forceinline=True)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _spread(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    return lower


def _register_operator(instruction: str, *operators: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        numeric = all(side == _lanes or isinstance(side, types.Number) for side in (left, right))
        return _lanes if numeric and _lanes in (left, right) else None

    # "contract" allows fused multiply-add and nothing else, so the formulas keep their order.
    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for function in operators:
        type_callable(function)(lambda context: typer)
        for sides in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(function, *sides)(lower)


_register_operator("fadd", operator.add, operator.iadd)
_register_operator("fsub", operator.sub, operator.isub)
_register_operator("fmul", operator.mul, operator.imul)
_register_operator("fdiv", operator.truediv)


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments, **flags)


def _unary(name: str) -> Any:
    @intrinsic
    def function(_context: Any, x: Any) -> Any:
        symbol = f"llvm.{name}.v{LANES}f32"
        return _lanes(x), _lowering(lambda builder, a: _call(builder, symbol, _FLOATS, a))

    return function


sqrt, floor, absolute = _unary("sqrt"), _unary("floor"), _unary("fabs")


@intrinsic
def _fill(_context: Any, x: Any) -> Any:
    return _lanes(x), _lowering(lambda _builder, a: a)


@intrinsic
def _if_less(_context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, left: Any, right: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), first, second)

    return _lanes(a, b, then, otherwise), _lowering(emit)


@intrinsic
def _power_of_two(_context: Any, exponent: Any) -> Any:
    def emit(builder: Any, whole: Any) -> Any:
        biased = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS)

    return _lanes(exponent), _lowering(emit)


def _shuffled(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(chosen))(chosen))


def _halved(builder: Any, values: Any) -> Any:
    half = values.type.count // 2
    parts = (_shuffled(builder, values, values, range(first, first + half)) for first in (0, half))
    return builder.fadd(*parts)


@intrinsic
def _totals(_context: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, *pair: Any) -> Any:
        count = LANES // 4
        doubles = ir.VectorType(ir.DoubleType(), count)
        wide = [builder.fpext(_halved(builder, _halved(builder, x)), doubles) for x in pair]
        # Woven together, the two share the rest of the additions.
        woven = [lane + side * count for lane in range(count) for side in (0, 1)]
        sums = _shuffled(builder, wide[0], wide[1], woven)
        while sums.type.count > 2:
            sums = _halved(builder, sums)
        both = [builder.extract_element(sums, ir.IntType(32)(side)) for side in (0, 1)]
        return cgutils.pack_array(builder, both)

    return types.UniTuple(types.float64, 2)(a, b), _lowering(emit)


def _holds_lanes(array: Any, index: Any, axes: int = 1) -> bool:
    depth = len(index) if isinstance(index, types.BaseTuple) else 1
    return (array.dtype, array.layout, array.ndim) == (types.float32, "C", depth + axes)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array, index = context.make_array(array_type)(context, builder, arguments[0]), arguments[1]
    pairs = [(index, index_type)]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    indices += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(indices))
    # With the last axis's length as a constant, shifts take the place of multiplications.
    shape = [
        *cgutils.unpack_tuple(builder, array.shape)[:-1],
        context.get_constant(types.intp, LANES),
    ]
    offset = indices[0]
    for size, place in zip(shape[1:], indices[1:], strict=True):
        offset = builder.add(builder.mul(offset, size), place)
    pointer = builder.gep(array.data, [offset])
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def _load(_context: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_lanes(array, index), lower) if _holds_lanes(array, index) else None


@intrinsic
def _store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _spread(context, builder, arguments[2], signature.args[2])
        builder.store(lanes, _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.void(array, index, value), lower) if _holds_lanes(array, index) else None


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    first = _address(context, builder, signature, arguments)
    return [builder.gep(first, [ir.IntType(32)(row)]) for row in range(len(signature.args[2]))]


@intrinsic
def _load_like(_context: Any, array: Any, index: Any, like: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _addresses(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(row, align=4) for row in rows])

    found = types.UniTuple(_lanes, len(like))
    return (found(array, index, like), lower) if _holds_lanes(array, index, 2) else None


@intrinsic
def _store_all(_context: Any, array: Any, index: Any, values: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _addresses(context, builder, signature, arguments)
        for row, lanes in zip(rows, cgutils.unpack_tuple(builder, arguments[2]), strict=True):
            builder.store(lanes, row, align=4)
        return context.get_dummy_value()

    fits = _holds_lanes(array, index, 2) and values == types.UniTuple(_lanes, len(values))
    return (types.void(array, index, values), lower) if fits else None


@intrinsic
def _plus_scaled(_context: Any, values: Any, factor: Any, others: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        scale, fused = _spread(context, builder, arguments[1], factor), ["contract"]
        pairs = zip(*(cgutils.unpack_tuple(builder, arguments[i]) for i in (0, 2)), strict=True)
        sums = [builder.fadd(a, builder.fmul(scale, b, flags=fused), flags=fused) for a, b in pairs]
        return cgutils.pack_array(builder, sums)

    fits = values == others == types.UniTuple(_lanes, len(values))
    return (values(values, factor, others), lower) if fits else None


@intrinsic
def _zeros_like(_context: Any, like: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        return cgutils.pack_array(builder, [_FLOATS([0.0] * LANES)] * len(like))

    return types.UniTuple(_lanes, len(like))(like), lower


# As the kernels call them, without numba's typing context.
fill: Callable[[float], Lanes] = _fill
if_less: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = _if_less  # a < b ? third : fourth
power_of_two: Callable[[Lanes], Lanes] = _power_of_two  # of whole numbers from -126 to 127
totals: Callable[[Lanes, Lanes], tuple[float, float]] = _totals  # of each, in double precision
load: Callable[[Any, Any], Lanes] = _load  # array[index], whose last axis is LANES long
store: Callable[[Any, Any, Lanes], None] = _store  # array[index] = value
# For tuples of lanes, which take up an array's last two axes. `like` gives only a length.
load_like: Callable[[Any, Any, Any], Any] = _load_like
store_all: Callable[[Any, Any, Any], None] = _store_all
plus_scaled: Callable[[Any, Lanes, Any], Any] = _plus_scaled  # first + second * third
zeros_like: Callable[[Any], Any] = _zeros_like


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(a, b, b, a)


@inlined
def decay(x: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-x) and 1 - exp(-x), each to full relative precision, for x >= 0."""
    held = if_less(x, _OPAQUE, x, _OPAQUE)
    halvings = floor(held * 1.4426950408889634 + 0.5)
    r = (halvings * 0.693359375 - held) - halvings * 2.1219444005469057e-4  # ln 2, in two parts
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    growth = r + r * r * (1 / 2 + r * (1 / 6 + r * series))
    scale = if_less(x, _OPAQUE, power_of_two(0.0 - halvings), 0.0)
    return scale + scale * growth, (1.0 - scale) - scale * growth


def by_type(name: str, kernels: dict[Any, Any]) -> Callable[..., Any]:
    """A function for kernels that calls one of several, by the NamedTuple that it is given first.

    Only the chosen one is compiled. It gets the other arguments.
    """

    def function(_choice: Any, *_arguments: Any) -> Any:
        raise TypeError(f"{name} can be called only from compiled code.")

    @overload(function, jit_options={**_KERNEL, "forceinline": True}, strict=False)
    def choose(choice: Any, *_arguments: Any) -> Any:
        chosen = kernels[choice.instance_class]

        def call(choice: Any, *_arguments: Any) -> Any:
            return chosen(*_arguments)

        call.__qualname__ = name  # code from numba's cache is linked by name and types
        return call

    return function

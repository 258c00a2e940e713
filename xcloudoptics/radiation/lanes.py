"""A numba type that holds 32 g-points in vector registers.

numba vectorises a loop of 32 steps only by luck. With this type the kernels have no loop over
g-points at all: they read like the scalar formulas, and LLVM splits each operation to fit the
processor. Arithmetic mixes lanes and scalars freely, in single precision.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xcloudoptics.compiling import OPTIONS
from xcloudoptics.radiation.layout import LANES

Lanes = Any  # for annotations: the type exists only in compiled code

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)

kernel: Callable[[Any], Any] = njit(**OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined: Callable[[Any], Any] = njit(
    **OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
)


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


@intrinsic
def _total(_context: Any, x: Any) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        double, symbol = ir.DoubleType(), f"llvm.vector.reduce.fadd.v{LANES}f64"
        wide = builder.fpext(values, _DOUBLES)
        return _call(builder, symbol, double, double(0.0), wide, fastmath=["reassoc"])

    return types.float64(x), _lowering(emit)


def _holds_lanes(array: Any, index: Any) -> bool:
    depth = len(index) if isinstance(index, types.BaseTuple) else 1
    return (array.dtype, array.layout, array.ndim) == (types.float32, "C", depth + 1)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array, index = context.make_array(array_type)(context, builder, arguments[0]), arguments[1]
    pairs = [(index, index_type)]
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
    indices.append(context.get_constant(types.intp, 0))
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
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


# As the kernels call them, without numba's typing context.
fill: Callable[[float], Lanes] = _fill
if_less: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = _if_less  # a < b ? third : fourth
power_of_two: Callable[[Lanes], Lanes] = _power_of_two  # of whole numbers from -126 to 127
total: Callable[[Lanes], float] = _total  # summed in double precision
load: Callable[[Any, Any], Lanes] = _load  # array[index], whose last axis is LANES long
store: Callable[[Any, Any, Lanes], None] = _store  # array[index] = value


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(a, b, b, a)

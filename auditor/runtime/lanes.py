"""Eight doubles as one number inside kernels.

The compiler maps them to the processor's vector registers, whatever their width. Left to itself it does
not vectorise the short loops of a kriging system or of a sparse row. `+ - * /` work lane by lane, also
with a plain number on either side. Offsets count doubles from the start of a C-contiguous array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(rows: int, columns: int) -> Any:
    """A matrix that starts on a cache line. Lanes that straddle two take about twice as long."""
    flat = np.zeros(rows * columns + WIDTH)
    start = -flat.__array_interface__["data"][0] // 8 % WIDTH
    return flat[start : start + rows * columns].reshape(rows, columns)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation that hands `build` its arguments as vectors, spreading plain numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if kind != _LANES:
                number = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            vectors.append(value)
        return build(builder, *vectors)

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, vectors)

    return build


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for pair in (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES):
        lower_builtin(operation, *pair)(_lowering(lambda builder, a, b: getattr(builder, instruction)(a, b)))


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if _holds_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _LANES), generate) if _holds_doubles(array) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(number), _lowering(lambda _, vector: vector)


@intrinsic
def lane(_: Any, vector: Any, place: Any) -> Any:
    """The number in one lane."""
    return types.float64(_LANES, types.intp), lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def with_lane(_: Any, vector: Any, number: Any, place: Any) -> Any:
    """`vector` with `number` in one lane."""
    signature = _LANES(_LANES, types.float64, types.intp)
    return signature, lambda _, builder, __, given: builder.insert_element(*given)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum over the lanes, in a fixed order."""

    def build(builder: Any, vector: Any) -> Any:
        terms = [builder.extract_element(vector, ir.IntType(32)(place)) for place in range(WIDTH)]
        while (half := len(terms) // 2) > 0:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(_LANES), _lowering(build)


@intrinsic
def plus_product(_: Any, start: Any, a: Any, b: Any) -> Any:
    """start + a·b, fused where the processor can."""
    return _LANES(start, a, b), _lowering(lambda builder, c, a, b: _llvm("fmuladd")(builder, a, b, c))


@intrinsic
def minus_product(_: Any, start: Any, a: Any, b: Any) -> Any:
    """start − a·b, fused where the processor can."""

    def build(builder: Any, start: Any, a: Any, b: Any) -> Any:
        return _llvm("fmuladd")(builder, builder.fneg(a), b, start)

    return _LANES(start, a, b), _lowering(build)


@intrinsic
def root(_: Any, vector: Any) -> Any:
    return _LANES(vector), _lowering(_llvm("sqrt"))


@intrinsic
def where_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, `otherwise` in the rest."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _LANES(a, b, then, otherwise), _lowering(build)


@intrinsic
def all_at_least(_: Any, a: Any, b: Any) -> Any:
    """Whether a ≥ b in every lane; a NaN is not."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", bits, ir.IntType(WIDTH)(2**WIDTH - 1))

    return types.boolean(a, b), _lowering(build)


@intrinsic
def as_exponent(_: Any, vector: Any) -> Any:
    """The doubles whose exponent fields are the lowest bits of `vector`'s lanes."""

    def build(builder: Any, vector: Any) -> Any:
        shifted = builder.shl(builder.bitcast(vector, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.bitcast(shifted, _VECTOR)

    return _LANES(vector), _lowering(build)

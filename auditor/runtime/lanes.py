"""Vectors of eight doubles, called *lanes*, that kernels treat as one number.

The compiler maps them to the processor's vector registers, whatever their width. Left to itself it does not vectorise
the short loops of a kriging system or of a sparse row. `+ - * /` work lane by lane, also with a plain number on either
side. Offsets count elements from the start of a C-contiguous array. `load_native` gives singles as singles, which are
twice as quick. The two precisions cannot be mixed.

Each operation is written twice: as code for the compiler, and under it in numpy, which says what the operation means
and runs in its place under NUMBA_DISABLE_JIT=1. Only numba's documented interface for extensions is used.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # doubles in a cache line of 64 bytes
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FRACTION_BITS = 52  # of a double: its exponent stands above them


def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(rows: int, columns: int, dtype: Any = np.float64) -> Any:
    """A matrix that starts on a cache line. Lanes that straddle two take about twice as long."""
    flat = np.zeros(rows * columns + WIDTH, dtype)
    start = -flat.__array_interface__["data"][0] // flat.itemsize % WIDTH
    return flat[start : start + rows * columns].reshape(rows, columns)


class _InterpretedLanes(np.ndarray):
    """Lanes outside compiled code. As for any number, `a += b` makes a new value, and changes no copy of the old."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__
    __itruediv__: Any = np.ndarray.__truediv__


def _interpreted(values: Any) -> Any:
    return np.full(WIDTH, values, dtype=np.float64).view(_InterpretedLanes)


class _LanesType(types.Type):
    def __init__(self, number: Any) -> None:
        super().__init__(name=f"Lanes({number})")
        self.number = number


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR if numba_type.number == types.float64 else _SINGLES)


_LANES = _LanesType(types.float64)


def _lanes_among(*kinds: Any) -> Any:
    """The type of the first of some arguments that is lanes; doubles if none is."""
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), _LANES)


def _compiled_by(definition: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Replace a function by numba's intrinsic of that `definition`, unless compiling is turned off."""
    return lambda function: function if numba.config.DISABLE_JIT else intrinsic(definition)


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    """Make a code generator that hands `build` its arguments as vectors, with a plain number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _lanes_among(*signature.args)
        vectors = []
        for value, kind in zip(arguments, signature.args, strict=True):
            if kind != lanes:
                number = context.cast(builder, value, kind, lanes.number)
                first = builder.insert_element(context.get_value_type(lanes)(ir.Undefined), number, ir.IntType(32)(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            vectors.append(value)
        return build(builder, *vectors)

    return generate


def _llvm(operation: str) -> Callable[..., Any]:
    """Code that calls one of LLVM's own functions of vectors."""

    def build(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        name = f"llvm.{operation}.v{WIDTH}f{64 if kind == _VECTOR else 32}"
        if name not in builder.module.globals:
            ir.Function(builder.module, ir.FunctionType(kind, [kind] * len(vectors)), name)
        return builder.call(builder.module.globals[name], vectors)

    return build


def _define(operation: Any, instruction: str) -> None:
    """Teach numba an arithmetic `operation` between lanes, or lanes and a number, as one LLVM `instruction`."""

    def result_type(a: Any, b: Any) -> Any:
        lanes = _lanes_among(a, b)
        return lanes if lanes in (a, b) else None  # None leaves other operands to numba's own rules

    type_callable(operation)(lambda _: result_type)
    for pair in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(operation, *pair)(_lowering(lambda builder, a, b: getattr(builder, instruction)(a, b)))


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _stored_as(array: Any) -> Any:
    """The type of eight of an array's elements; None if it cannot hold lanes."""
    if not isinstance(array, types.Array) or array.layout != "C":
        return None
    return {types.float64: _VECTOR, types.float32: _SINGLES}.get(array.dtype)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the pointer to eight elements, for a call whose first arguments are an array and an offset."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _stored_as(array).as_pointer())


def _load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        stored = builder.load(address, align=array.dtype.bitwidth // 8, typ=_stored_as(array))
        return builder.fpext(stored, _VECTOR)

    return None if _stored_as(array) is None else (_LANES(array, types.intp), generate)


@_compiled_by(_load)
def load(array: Any, offset: int) -> Any:
    """Read eight elements of an array of doubles or of singles, as doubles."""
    return _interpreted(array.ravel()[int(offset) : int(offset) + WIDTH])


def _load_native(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(address, align=array.dtype.bitwidth // 8, typ=_stored_as(array))

    return None if _stored_as(array) is None else (_LanesType(array.dtype)(array, types.intp), generate)


@_compiled_by(_load_native)
def load_native(array: Any, offset: int) -> Any:
    """Read eight elements in the array's own precision. Plain numbers that meet them take that precision."""
    return load(array, offset)


def _zeros_of(_: Any, array: Any) -> Any:
    return _LanesType(array.dtype)(array), lambda *_: _stored_as(array)(None)


@_compiled_by(_zeros_of)
def zeros_of(array: Any) -> Any:
    """Lanes of zeros, in the precision of an array."""
    return _interpreted(0.0)


def _swap_pairs(_: Any, vector: Any) -> Any:
    order = ir.VectorType(ir.IntType(32), WIDTH)([place ^ 1 for place in range(WIDTH)])
    return vector(vector), _lowering(lambda builder, vector: builder.shuffle_vector(vector, vector, order))


@_compiled_by(_swap_pairs)
def swap_pairs(vector: Any) -> Any:
    """Each even lane exchanged with the next: the real and imaginary parts, if lanes are four complex numbers."""
    return _interpreted(vector[np.arange(WIDTH) ^ 1])


def _store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stored = builder.fptrunc(arguments[2], _stored_as(array))
        builder.store(stored, _address(context, builder, signature, arguments), align=array.dtype.bitwidth // 8)

    return None if _stored_as(array) is None else (types.void(array, types.intp, value), generate)


@_compiled_by(_store)
def store(array: Any, offset: int, value: Any) -> None:
    """Write lanes over eight elements of an array of doubles or of singles."""
    array.ravel()[int(offset) : int(offset) + WIDTH] = value


def _spread(_: Any, number: Any) -> Any:
    return _LANES(number), _lowering(lambda _, vector: vector)


@_compiled_by(_spread)
def spread(number: Any) -> Any:
    """Lanes that all hold `number`."""
    return _interpreted(number)


def _lane(_: Any, vector: Any, place: Any) -> Any:
    return types.float64(_LANES, types.intp), lambda _, builder, __, given: builder.extract_element(*given)


@_compiled_by(_lane)
def lane(vector: Any, place: int) -> Any:
    """The number in one lane."""
    return vector[place]


def _with_lane(_: Any, vector: Any, number: Any, place: Any) -> Any:
    signature = _LANES(_LANES, types.float64, types.intp)
    return signature, lambda _, builder, __, given: builder.insert_element(*given)


@_compiled_by(_with_lane)
def with_lane(vector: Any, number: float, place: int) -> Any:
    """`vector` with `number` in one lane."""
    changed = _interpreted(vector)
    changed[place] = number
    return changed


def _sum_by_halves(terms: list[Any], add: Callable[[Any, Any], Any]) -> Any:
    while (half := len(terms) // 2) > 0:
        terms = list(map(add, terms[:half], terms[half:]))
    return terms[0]


def _total(_: Any, vector: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        terms = [builder.extract_element(vector, ir.IntType(32)(place)) for place in range(WIDTH)]
        return _sum_by_halves(terms, builder.fadd)

    return types.float64(_LANES), _lowering(build)


@_compiled_by(_total)
def total(vector: Any) -> Any:
    """The sum over the lanes, in a fixed order."""
    return _sum_by_halves(list(vector), operator.add)


def _plus_product(_: Any, start: Any, a: Any, b: Any) -> Any:
    signature = _lanes_among(start, a, b)(start, a, b)
    return signature, _lowering(lambda builder, start, a, b: _llvm("fmuladd")(builder, a, b, start))


@_compiled_by(_plus_product)
def plus_product(start: Any, a: Any, b: Any) -> Any:
    """The value of start + a·b, by a fused multiply-add where the processor has one."""
    return start + _interpreted(a) * b


def _minus_product(_: Any, start: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, start: Any, a: Any, b: Any) -> Any:
        return _llvm("fmuladd")(builder, builder.fneg(a), b, start)

    return _lanes_among(start, a, b)(start, a, b), _lowering(build)


@_compiled_by(_minus_product)
def minus_product(start: Any, a: Any, b: Any) -> Any:
    """The value of start − a·b, by a fused multiply-add where the processor has one."""
    return start - _interpreted(a) * b


def _root(_: Any, vector: Any) -> Any:
    return _lanes_among(vector)(vector), _lowering(_llvm("sqrt"))


@_compiled_by(_root)
def root(vector: Any) -> Any:
    """The square root in each lane."""
    return np.sqrt(_interpreted(vector))


def _where_below(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanes_among(a, b, then, otherwise)(a, b, then, otherwise), _lowering(build)


@_compiled_by(_where_below)
def where_below(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Choose `then` in the lanes where a < b, and `otherwise` in the rest."""
    return _interpreted(np.where(a < b, then, otherwise))


def _all_at_least(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", bits, ir.IntType(WIDTH)(2**WIDTH - 1))

    return types.boolean(a, b), _lowering(build)


@_compiled_by(_all_at_least)
def all_at_least(a: Any, b: Any) -> bool:
    """Whether a ≥ b in every lane; a NaN is not."""
    return bool(np.all(a >= b))


def _as_exponent(_: Any, vector: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        shifted = builder.shl(builder.bitcast(vector, _INTEGERS), _INTEGERS([_FRACTION_BITS] * WIDTH))
        return builder.bitcast(shifted, _VECTOR)

    return _LANES(vector), _lowering(build)


@_compiled_by(_as_exponent)
def as_exponent(vector: Any) -> Any:
    """The doubles whose exponent fields are the lowest bits of `vector`'s lanes."""
    return (_interpreted(vector).view(np.uint64) << _FRACTION_BITS).view(np.float64)


def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        options = [ir.IntType(32)(each) for each in (0, 3, 1)]  # for reading, into every cache, of data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *options)])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *options])

    return types.void(array, types.intp), generate


@_compiled_by(_prefetch)
def prefetch(array: Any, offset: int) -> None:
    """Start to bring an element of any array into the cache. It changes no result, and any offset is harmless."""

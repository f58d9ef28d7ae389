"""A numba type for eight complex numbers held in vector registers.

numba vectorises simple loops by itself, but not an FFT's butterflies or a product of matrices. A
pack is one LLVM vector of alternating real and imaginary parts, which LLVM maps onto whatever
registers the processor has. Packs add, subtract and multiply element by element. One that is loaded
from a real array holds sixteen numbers, and must not be multiplied. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.cpu import CPUContext
from numba.core.datamodel.manager import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_PARTS = range(2 * LANES)

# What a pack is to a type checker: it exists only inside kernels, where it acts as a number.
Pack: TypeAlias = complex
# A function that numba turns into machine code at each call.
_Intrinsic: TypeAlias = Callable[..., Any]
_Arguments: TypeAlias = Sequence[ir.Value]
_Typed: TypeAlias = tuple[Signature, Callable[..., ir.Value]]


# numba supplies an intrinsic's first argument itself, which its annotations do not say.
_intrinsic: Callable[..., _Intrinsic] = intrinsic


class _Pack(types.Type):
    def __init__(self, part: types.Float) -> None:
        self.part = part
        super().__init__(name=f"Pack({part})")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, pack: _Pack) -> None:
        vector = ir.VectorType(manager.lookup(pack.part).get_value_type(), len(_PARTS))
        super().__init__(manager, pack, vector)


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: Sequence[int]
) -> ir.Value:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _swap_parts(builder: ir.IRBuilder, pack: ir.Value) -> ir.Value:
    return _shuffle(builder, pack, pack, [part ^ 1 for part in _PARTS])


def _conjugate(builder: ir.IRBuilder, pack: ir.Value) -> ir.Value:
    return builder.fmul(pack, ir.Constant(pack.type, [1.0, -1.0] * LANES))


def _multiply(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    real = _shuffle(builder, right, right, [part & ~1 for part in _PARTS])
    imag = _shuffle(builder, right, right, [part | 1 for part in _PARTS])
    direct = builder.fmul(left, real, flags=["contract"])
    crossed = builder.fmul(
        _swap_parts(builder, left), _conjugate(builder, imag), flags=["contract"]
    )
    return builder.fsub(direct, crossed, flags=["contract"])


def _operation(emit: Callable[..., ir.Value]) -> _Intrinsic:
    """A function of one pack or two, from `emit(builder, *packs)`."""

    def generate(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, packs: _Arguments
    ) -> ir.Value:
        return emit(builder, *packs)

    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda typing, pack: (pack(pack), generate))
    return intrinsic(lambda typing, left, right: (left(left, right), generate))


def _pick_lanes(lanes: Sequence[int]) -> _Intrinsic:
    """A function that picks `lanes` out of two packs laid end to end."""
    picks = [2 * lane + part for lane in lanes for part in (0, 1)]
    return _operation(lambda builder, left, right: _shuffle(builder, left, right, picks))


def _define_operator(symbol: Callable[..., object], emit: Callable[..., ir.Value]) -> None:
    @type_callable(symbol)
    def _of_packs(typing: Any) -> Callable[..., _Pack | None]:
        return lambda left, right: left if isinstance(left, _Pack) and left == right else None

    lower_builtin(symbol, _Pack, _Pack)(lambda _, builder, __, packs: emit(builder, *packs))


_define_operator(operator.add, lambda builder, left, right: builder.fadd(left, right))
_define_operator(operator.sub, lambda builder, left, right: builder.fsub(left, right))
_define_operator(operator.mul, _multiply)

conjugate = _operation(_conjugate)
times_minus_i = _operation(lambda builder, pack: _conjugate(builder, _swap_parts(builder, pack)))
reverse_conjugate = _operation(
    lambda builder, pack: _conjugate(
        builder, _shuffle(builder, pack, pack, [part ^ 1 for part in reversed(_PARTS)])
    )
)
zip_low = _pick_lanes([0, 8, 1, 9, 2, 10, 3, 11])
zip_high = _pick_lanes([4, 12, 5, 13, 6, 14, 7, 15])


def _pack_of(array: types.Array) -> _Pack:
    number: Any = array.dtype
    return _Pack(getattr(number, "underlying_float", number))


def _address(
    context: CPUContext,
    builder: ir.IRBuilder,
    array_type: types.Array,
    array: ir.Value,
    index: ir.Value,
) -> ir.Value:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_pack_of(array_type))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def load(typing: object, array: types.Array, start: types.Integer) -> _Typed:
    """The pack that begins at ``array.flat[start]``, from a contiguous array."""

    def generate(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, arguments: _Arguments
    ) -> ir.Value:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _pack_of(array)(array, types.intp), generate


@_intrinsic
def store(typing: object, array: types.Array, start: types.Integer, pack: _Pack) -> _Typed:
    """Write a pack from ``array.flat[start]`` on, into a contiguous array."""

    def generate(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, arguments: _Arguments
    ) -> ir.Value:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, pack), generate


@_intrinsic
def broadcast(typing: object, number: types.Complex) -> _Typed:
    """A pack of eight copies of a complex number."""
    pack = _Pack(number.underlying_float)

    def generate(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, arguments: _Arguments
    ) -> ir.Value:
        vector = ir.Constant(context.get_value_type(pack), ir.Undefined)
        for part in (0, 1):
            value = builder.extract_value(arguments[0], part)
            vector = builder.insert_element(vector, value, ir.IntType(32)(part))
        return _shuffle(builder, vector, vector, [0, 1] * LANES)

    return pack(number), generate


@_intrinsic
def add_scaled(typing: object, total: _Pack, weight: types.Float, pack: _Pack) -> _Typed:
    """``total + weight * pack``, for a real weight."""

    def generate(
        context: CPUContext, builder: ir.IRBuilder, signature: Signature, arguments: _Arguments
    ) -> ir.Value:
        start, number, vector = arguments
        first = builder.insert_element(vector, number, ir.IntType(32)(0))
        weights = _shuffle(builder, first, first, [0] * len(_PARTS))
        product = builder.fmul(weights, vector, flags=["contract"])
        return builder.fadd(start, product, flags=["contract"])

    return pack(pack, pack.part, pack), generate

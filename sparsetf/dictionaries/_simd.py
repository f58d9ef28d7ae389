"""A numba type for eight complex numbers held in vector registers.

numba vectorises simple loops by itself, but not an FFT's butterflies. A pack is one LLVM vector
of alternating real and imaginary parts, which LLVM maps onto whatever registers the processor
has. Packs add, subtract and multiply element by element. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_PARTS = range(2 * LANES)


# numba supplies an intrinsic's first argument itself, which its annotations do not say.
_intrinsic: Callable[[Any], Any] = intrinsic


class _Pack(types.Type):
    def __init__(self, part: types.Float) -> None:
        self.part = part
        super().__init__(name=f"Pack({part})")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _Pack) -> None:
        vector = ir.VectorType(manager.lookup(pack.part).get_value_type(), len(_PARTS))
        super().__init__(manager, pack, vector)


def _shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def _swap_parts(builder: Any, pack: Any) -> Any:
    return _shuffle(builder, pack, pack, [part ^ 1 for part in _PARTS])


def _conjugate(builder: Any, pack: Any) -> Any:
    return builder.fmul(pack, ir.Constant(pack.type, [1.0, -1.0] * LANES))


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    real = _shuffle(builder, right, right, [part & ~1 for part in _PARTS])
    imag = _shuffle(builder, right, right, [part | 1 for part in _PARTS])
    direct = builder.fmul(left, real, flags=["contract"])
    crossed = builder.fmul(
        _swap_parts(builder, left), _conjugate(builder, imag), flags=["contract"]
    )
    return builder.fsub(direct, crossed, flags=["contract"])


def _operation(emit: Callable[..., Any]) -> Any:
    """A function of one pack or two, from `emit(builder, *packs)`."""

    def generate(context: Any, builder: Any, signature: Any, packs: Any) -> Any:
        return emit(builder, *packs)

    if emit.__code__.co_argcount == 2:
        return intrinsic(lambda typing, pack: (pack(pack), generate))
    return intrinsic(lambda typing, left, right: (left(left, right), generate))


def _pick_lanes(lanes: Sequence[int]) -> Any:
    """A function that picks `lanes` out of two packs laid end to end."""
    picks = [2 * lane + part for lane in lanes for part in (0, 1)]
    return _operation(lambda builder, left, right: _shuffle(builder, left, right, picks))


def _define_operator(symbol: Any, emit: Callable[..., Any]) -> None:
    apply = _operation(emit)

    @overload(symbol, strict=False)
    def _on_packs(left: Any, right: Any) -> Any:
        if isinstance(left, _Pack) and left == right:
            return lambda left, right: apply(left, right)
        return None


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


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Pack(array_type.dtype.underlying_float))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """``array[start : start + 8]``, from a contiguous complex array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _Pack(array.dtype.underlying_float)(array, types.intp), generate


@_intrinsic
def store(typing: Any, array: Any, start: Any, pack: Any) -> Any:
    """``array[start : start + 8] = pack``, into a contiguous complex array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, pack), generate


@_intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """A pack of eight copies of a complex number."""
    pack = _Pack(number.underlying_float)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(context.get_value_type(pack), ir.Undefined)
        for part in (0, 1):
            value = builder.extract_value(arguments[0], part)
            vector = builder.insert_element(vector, value, ir.IntType(32)(part))
        return _shuffle(builder, vector, vector, [0, 1] * LANES)

    return pack(number), generate

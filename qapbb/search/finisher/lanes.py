"""Vectors of a few numbers, for kernels whose loops are too short for the compiler to vectorise.

These functions exist only inside kernels. Each is written as the LLVM instructions that it stands
for, which LLVM maps to whatever the processor has. A number may stand in for a vector.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 4

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_Emitter = Callable[..., Any]


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(result: Any) -> Callable[[_Emitter], _Emitter]:
    """Let kernels call a function, less its first argument, to emit the code that it builds."""

    def register(emit: _Emitter) -> _Emitter:
        class Typing(AbstractTemplate):
            key = emit

            def generic(self, arguments: Any, keywords: Any) -> Any:
                return result(*map(types.unliteral, arguments))

        @lower_builtin(emit, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builder.function.attributes.add("optsize")  # Unrolling such loops only costs time.
            operands = _operands(context, builder, signature.args, values)
            value = emit(builder, *operands)
            return context.get_dummy_value() if value is None else value

        infer_global(emit, types.Function(Typing))
        return emit

    return register


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Vectors, with an array and all the indices after it turned into one address."""
    operands: list[Any] = []
    for position, (kind, value) in enumerate(zip(kinds, values, strict=True)):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            pairs = list(zip(values, kinds, strict=True))[position + 1 :]
            indices = [context.cast(builder, *pair, types.intp) for pair in pairs]
            address = cgutils.get_item_pointer(context, builder, kind, array, indices)
            return [*operands, builder.bitcast(address, _VECTOR.as_pointer())]
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
            value = _shuffle(builder, first, [0] * WIDTH)
        operands.append(value)
    return operands


def _shuffle(builder: Any, x: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, x, ir.VectorType(_INDEX, WIDTH)(order))


def _fold(builder: Any, x: Any, combine: _Emitter) -> Any:
    for level in range(WIDTH.bit_length() - 1):
        x = combine(builder, x, _shuffle(builder, x, [k ^ (1 << level) for k in range(WIDTH)]))
    return builder.extract_element(x, _INDEX(0))


@_instruction(_LANES)
def load(builder: Any, address: Any) -> Any:
    """load(array, *indices): the entry there and the next ones, none of them checked for range."""
    return builder.load(address, align=8)


@_instruction(types.none)
def store(builder: Any, x: Any, address: Any) -> None:
    """store(x, array, *indices): the reverse of `load`."""
    builder.store(x, address, align=8)


@_instruction(_LANES)
def repeat(builder: Any, number: Any) -> Any:
    return number


@_instruction(_LANES)
def add(builder: Any, x: Any, y: Any) -> Any:
    return builder.fadd(x, y)


@_instruction(_LANES)
def subtract(builder: Any, x: Any, y: Any) -> Any:
    return builder.fsub(x, y)


@_instruction(_LANES)
def multiply(builder: Any, x: Any, y: Any) -> Any:
    return builder.fmul(x, y)


@_instruction(_LANES)
def divide(builder: Any, x: Any, y: Any) -> Any:
    return builder.fdiv(x, y)


@_instruction(_LANES)
def add_product(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return builder.fadd(x, builder.fmul(y, z))


@_instruction(_LANES)
def where_less(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


@_instruction(_LANES)
def where_equal(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("==", x, y), then, otherwise)


@_instruction(_LANES)
def minimum(builder: Any, x: Any, y: Any) -> Any:
    return where_less(builder, x, y, x, y)


@_instruction(_LANES)
def maximum(builder: Any, x: Any, y: Any) -> Any:
    return where_less(builder, y, x, x, y)


@_instruction(types.float64)
def least(builder: Any, x: Any) -> Any:
    return _fold(builder, x, minimum)


@_instruction(types.float64)
def total(builder: Any, x: Any) -> Any:
    return _fold(builder, x, add)

"""Eight single-precision numbers as one value, for loops too short for the compiler to vectorise.

LLVM maps these operations to whatever registers the machine has. Nothing checks an index, and a
load or a store covers eight entries, so arrays must be padded. A number that stands for a vector
fills all its lanes.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):
    pass


VECTOR = cast(Any, _Vector)("Vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))


Vector = Any
"""A value of that type, for annotations."""


def padded(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple


class Code:
    """The arguments of one operation, and the means to emit it."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder, self._context = builder, context
        self._kinds, self._values = signature.args, values

    def number(self, k: int, kind: Any = types.intp) -> Any:
        return self._context.cast(self.builder, self._values[k], self._kinds[k], kind)

    def vector(self, k: int) -> Any:
        is_vector = self._kinds[k] == VECTOR
        return self._values[k] if is_vector else self.spread(self.number(k, types.float32))

    def data(self, k: int) -> Any:
        return self._context.make_array(self._kinds[k])(
            self._context, self.builder, self._values[k]
        ).data

    def place(self, k: int) -> tuple[Any, Any]:
        """The address of array k at the tuple that follows it, and its entries from row to row."""
        context, builder, kind = self._context, self.builder, self._kinds[k]
        array = context.make_array(kind)(context, builder, self._values[k])
        parts = zip(
            cgutils.unpack_tuple(builder, self._values[k + 1]), self._kinds[k + 1], strict=True
        )
        index = [context.cast(builder, *part, types.intp) for part in parts]
        stride = builder.extract_value(array.shape, kind.ndim - 1)
        assert (kind.layout, kind.dtype.bitwidth, kind.ndim) == ("C", 32, len(index))
        return cgutils.get_item_pointer(context, builder, kind, array, index), stride

    def moved(self, address: Any, count: Any) -> Any:
        return self.builder.gep(address, [cgutils.intp_t(count) if type(count) is int else count])

    def load(self, address: Any, kind: Any = FLOATS) -> Any:
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=4)

    def store(self, address: Any, value: Any) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=4)

    def shuffle(self, first: Any, second: Any, lanes: Sequence[int]) -> Any:
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(first, second, mask)

    def spread(self, number: Any) -> Any:
        empty = ir.Constant(ir.VectorType(number.type, LANES), None)
        first = self.builder.insert_element(empty, number, cgutils.int32_t(0))
        return self.shuffle(first, first, [0] * LANES)

    def lesser(self, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", first, second), first, second)

    def reduced(self, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
        for step in (4, 2, 1):
            vector = combine(vector, self.shuffle(vector, vector, [k ^ step for k in range(LANES)]))
        return self.builder.extract_element(vector, cgutils.int32_t(0))


def emitted(result: Any, kinds: Sequence[Any], emit: Callable[[Code], Any]) -> Any:
    """What an intrinsic returns: its signature, and the function that generates it."""
    return result(*kinds), lambda *arguments: emit(Code(*arguments))


def operation(function: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(function))


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    return emitted(VECTOR, (array, index), lambda code: code.load(code.place(0)[0]))


@operation
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(code: Code) -> None:
        code.store(code.place(0)[0], code.vector(2))

    return emitted(types.void, (array, index, value), emit)


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line. The index need not be in range."""

    def emit(code: Code) -> None:
        address = code.builder.bitcast(code.place(0)[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(code.builder.module, kind, "llvm.prefetch.p0")
        code.builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])

    return emitted(types.void, (array, index), emit)


@operation
def spread(_: Any, number: Any) -> Any:
    return emitted(VECTOR, (number,), lambda code: code.vector(0))


def _binary(combine: Callable[[Code, Any, Any], Any]) -> Callable[..., Any]:
    def binary(_: Any, a: Any, b: Any) -> Any:
        return emitted(VECTOR, (a, b), lambda code: combine(code, code.vector(0), code.vector(1)))

    return operation(binary)


plus = _binary(lambda code, a, b: code.builder.fadd(a, b))
minus = _binary(lambda code, a, b: code.builder.fsub(a, b))
times = _binary(lambda code, a, b: code.builder.fmul(a, b))
over = _binary(lambda code, a, b: code.builder.fdiv(a, b))
lesser = _binary(Code.lesser)


@operation
def plus_product(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a + b c"""

    def emit(code: Code) -> Any:
        return code.builder.fadd(code.vector(0), code.builder.fmul(code.vector(1), code.vector(2)))

    return emitted(VECTOR, (a, b, c), emit)


@operation
def add_product(_: Any, array: Any, index: Any, b: Any, c: Any) -> Any:
    """Add b c to the entries from that index."""

    def emit(code: Code) -> None:
        address, product = code.place(0)[0], code.builder.fmul(code.vector(2), code.vector(3))
        code.store(address, code.builder.fadd(code.load(address), product))

    return emitted(types.void, (array, index, b, c), emit)


@operation
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(code: Code) -> Any:
        is_less = code.builder.fcmp_ordered("<", code.vector(0), code.vector(1))
        return code.builder.select(is_less, code.vector(2), code.vector(3))

    return emitted(VECTOR, (a, b, then, otherwise), emit)


@operation
def root(_: Any, a: Any) -> Any:
    def emit(code: Code) -> Any:
        kind, name = ir.FunctionType(FLOATS, [FLOATS]), f"llvm.sqrt.v{LANES}f32"
        function = cgutils.get_or_insert_function(code.builder.module, kind, name)
        return code.builder.call(function, [code.vector(0)])

    return emitted(VECTOR, (a,), emit)


@operation
def total(_: Any, a: Any) -> Any:
    return emitted(types.float32, (a,), lambda c: c.reduced(c.vector(0), c.builder.fadd))


@operation
def least(_: Any, a: Any) -> Any:
    return emitted(types.float32, (a,), lambda code: code.reduced(code.vector(0), code.lesser))


@operation
def transpose(_: Any, source: Any, corner: Any, target: Any, place: Any) -> Any:
    """Copy an 8 by 8 block."""
    butterflies = [
        (1, [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    ]

    def emit(code: Code) -> None:
        rows, (address, stride) = [], code.place(0)
        for _ in range(LANES):
            rows.append(code.load(address))
            address = code.moved(address, stride)
        for step, low, high in butterflies:
            rows = [
                code.shuffle(rows[k & ~step], rows[k | step], high if k & step else low)
                for k in range(LANES)
            ]
        address, stride = code.place(2)
        for row in rows:
            code.store(address, row)
            address = code.moved(address, stride)

    return emitted(types.void, (source, corner, target, place), emit)

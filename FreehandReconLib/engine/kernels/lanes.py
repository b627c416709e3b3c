"""Short vectors as values in a Numba kernel, for loops that the compiler does not vectorise by itself.

They are generic LLVM vectors, which are cut into whatever registers the processor has. `+` and `*` work lane by lane.
Counts of lanes must be constants, and no bounds are checked. Numba's cache does not notice a change to this file.
"""

import operator
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _define(operation: Any, for_integers: str, for_floats: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) and a == b else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def build(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        floats = isinstance(signature.return_type.dtype, types.Float)
        return getattr(builder, for_floats if floats else for_integers)(*operands, flags=["contract"] if floats else [])


_define(operator.add, "add", "fadd")
_define(operator.mul, "mul", "fmul")


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, value: Any, count: int) -> Any:
    one = builder.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, _INDEX(0))
    return _shuffle(builder, one, one, [0] * count)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, at: Any, count: Any) -> Any:
    """array.ravel()[at : at + count], of a C-ordered array."""
    if array.layout != "C" or not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, arguments, vector), align=1)

    return _Lanes(array.dtype, count.literal_value)(array, types.int64, count), build


@intrinsic
def save(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """The reverse of `load`."""
    if array.layout != "C" or array.dtype != lanes.dtype:
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, arguments[2].type), align=1)

    return types.void(array, types.int64, lanes), build


@intrinsic(prefer_literal=True)
def spread(typing: Any, value: Any, count: Any) -> Any:
    """`value` in each of `count` lanes."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0], count.literal_value)

    return _Lanes(value, count.literal_value)(value, count), build


@intrinsic(prefer_literal=True)
def part(typing: Any, lanes: Any, first: Any, count: Any) -> Any:
    """lanes[first : first + count]"""
    if not isinstance(first, types.IntegerLiteral) or not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = [first.literal_value + lane for lane in range(count.literal_value)]
        return _shuffle(builder, arguments[0], arguments[0], chosen)

    return _Lanes(lanes.dtype, count.literal_value)(lanes, first, count), build


@intrinsic
def differences(typing: Any, first: Any, second: Any) -> Any:
    """A number whose bit n tells whether the integers in lane n differ."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.icmp_unsigned("!=", *arguments), ir.IntType(first.count))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(first, first), build


@intrinsic
def running_sums(typing: Any, lanes: Any) -> Any:
    """The cumulative sums of integers, in as many steps as it takes to halve the lanes down to one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, n, step = arguments[0], lanes.count, 1
        while step < n:
            moved = _shuffle(builder, ir.Constant(sums.type, None), sums, [n + lane - step for lane in range(n)])
            sums, step = builder.add(sums, moved), 2 * step
        return sums

    return lanes(lanes), build


@intrinsic
def spread_last(typing: Any, lanes: Any) -> Any:
    """The last lane's value in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[0], [lanes.count - 1] * lanes.count)

    return lanes(lanes), build


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Ask for the memory at an address, which will be read soon. It is only a hint, so any address is safe."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(types.intp), build


@intrinsic(prefer_literal=True)
def whole_parts(typing: Any, lanes: Any, bits: Any) -> Any:
    """lanes >> bits, from 64 bits to 32. `bits` is at least 32, so only the upper halves need be shifted."""
    if not isinstance(bits, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = builder.bitcast(arguments[0], ir.VectorType(_INDEX, 2 * lanes.count))
        upper = _shuffle(builder, halves, halves, list(range(sys.byteorder == "little", 2 * lanes.count, 2)))
        return builder.ashr(upper, ir.Constant(upper.type, [bits.literal_value - 32] * lanes.count))

    return _Lanes(types.uint32, lanes.count)(lanes, bits), build

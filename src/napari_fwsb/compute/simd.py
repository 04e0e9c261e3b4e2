"""Explicit 64-byte vectors for numba kernels.

Image rows are short, and LLVM's own vectoriser spends a good part of each on overlap checks and
a scalar tail. With these the kernels state their vectors, and LLVM splits them to suit the CPU.
Arrays are flat, and nothing checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BYTES = 64
FAST = ("fast",)
_INT = ir.IntType(32)


def lanes(dtype: Any) -> int:
    """The number of real values in a vector."""
    return BYTES // np.finfo(dtype).dtype.itemsize


class Vector(types.Type):
    """numba's type of a vector. It supports +, −, × and / with its like."""

    def __init__(self, element: Any) -> None:
        self.element, self.count = element, 8 * BYTES // element.bitwidth
        super().__init__(name=f"Vector({element})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _arithmetic(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def typing(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @lower_builtin(symbol, Vector, Vector)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=FAST)


for _name in ("add", "sub", "mul"):
    _arithmetic(getattr(operator, _name), "f" + _name)
    _arithmetic(getattr(operator, "i" + _name), "f" + _name)
_arithmetic(operator.truediv, "fdiv")


def _define(signature: Any, emit: Callable[..., Any]) -> Any:
    """An intrinsic whose `emit` takes the builder and the arguments, with arrays as pointers."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, arg).data
            if isinstance(kind, types.Array)
            else arg
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        return emit(builder, *values)

    return signature, generate


def _call(builder: Any, name: str, returns: Any, vector: Any, *args: Any) -> Any:
    suffix = f"v{vector.count}f{8 * BYTES // vector.count}"
    kind = ir.FunctionType(returns, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, name.format(suffix))
    return builder.call(function, args, fastmath=() if "masked" in name else FAST)


def shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def repeat(builder: Any, value: Any, count: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    return shuffle(builder, builder.insert_element(blank, value, _INT(0)), blank, [0] * count)


def _mask(builder: Any, n: Any, count: int) -> Any:
    numbers = ir.Constant(ir.VectorType(_INT, count), list(range(count)))
    return builder.icmp_signed("<", numbers, repeat(builder, builder.trunc(n, _INT), count))


def address(builder: Any, data: Any, index: Any, count: int) -> tuple[Any, Any]:
    element = ir.FloatType() if count == BYTES // 4 else ir.DoubleType()
    vector = ir.VectorType(element, count)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer()), vector


@intrinsic
def splat(context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array `like`."""
    vector = Vector(like.dtype)
    return _define(vector(like, like.dtype), lambda b, _, x: repeat(b, x, vector.count))


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `index`."""
    vector = Vector(array.dtype)

    def emit(builder: Any, data: Any, i: Any) -> Any:
        return builder.load(address(builder, data, i, vector.count)[0], align=4)

    return _define(vector(array, types.intp), emit)


@intrinsic
def store(context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at `index`."""

    def emit(builder: Any, data: Any, i: Any, value: Any) -> None:
        builder.store(value, address(builder, data, i, vector.count)[0], align=4)

    return _define(types.void(array, types.intp, vector), emit)


@intrinsic
def load_first(context: Any, array: Any, index: Any, n: Any) -> Any:
    """Like `load`, but reads at most `n` values; the other lanes are zero."""
    vector = Vector(array.dtype)

    def emit(builder: Any, data: Any, i: Any, n: Any) -> Any:
        where, kind = address(builder, data, i, vector.count)
        out = cgutils.alloca_once(builder, kind)
        with builder.if_else(builder.icmp_signed(">=", n, n.type(vector.count)), True) as cases:
            with cases[0]:
                builder.store(builder.load(where, align=4), out)
            with cases[1]:
                args = (where, _INT(4), _mask(builder, n, vector.count), kind(None))
                builder.store(_call(builder, "llvm.masked.load.{}.p0", kind, kind, *args), out)
        return builder.load(out)

    return _define(vector(array, types.intp, types.intp), emit)


@intrinsic
def store_first(context: Any, array: Any, index: Any, vector: Any, n: Any) -> Any:
    """Like `store`, but writes at most `n` values."""

    def emit(builder: Any, data: Any, i: Any, value: Any, n: Any) -> None:
        where, kind = address(builder, data, i, vector.count)
        with builder.if_else(builder.icmp_signed(">=", n, n.type(vector.count)), True) as cases:
            with cases[0]:
                builder.store(value, where, align=4)
            with cases[1]:
                args = (value, where, _INT(4), _mask(builder, n, vector.count))
                _call(builder, "llvm.masked.store.{}.p0", ir.VoidType(), kind, *args)

    return _define(types.void(array, types.intp, vector, types.intp), emit)


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at `index`, which may lie outside the array."""

    def emit(builder: Any, data: Any, i: Any) -> None:
        args = (
            builder.bitcast(builder.gep(data, [i]), cgutils.voidptr_t),
            _INT(0),
            _INT(2),
            _INT(1),
        )
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), args)

    return _define(types.void(array, types.intp), emit)


@intrinsic
def first(context: Any, vector: Any, n: Any) -> Any:
    """The first `n` lanes, and zero in the others."""
    return _define(
        vector(vector, types.intp),
        lambda b, x, n: b.select(_mask(b, n, vector.count), x, x.type(None)),
    )


@intrinsic(prefer_literal=True)
def behind(context: Any, earlier: Any, vector: Any, step: Any) -> Any:
    """The vector that starts `step` values before `vector`, which follows `earlier`."""
    start = vector.count - step.literal_value
    order = range(start, start + vector.count)
    return _define(vector(earlier, vector, step), lambda b, x, y, _: shuffle(b, x, y, order))


@intrinsic
def swap(context: Any, vector: Any) -> Any:
    """Exchange real and imaginary parts."""
    order = [lane ^ 1 for lane in range(vector.count)]
    return _define(vector(vector), lambda b, x: shuffle(b, x, x, order))


@intrinsic
def least(context: Any, a: Any, b: Any) -> Any:
    return _define(a(a, b), lambda ir_, x, y: ir_.select(ir_.fcmp_ordered("<", x, y), x, y))


@intrinsic
def most(context: Any, a: Any, b: Any) -> Any:
    return _define(a(a, b), lambda ir_, x, y: ir_.select(ir_.fcmp_ordered(">", x, y), x, y))


@intrinsic
def root(context: Any, vector: Any) -> Any:
    return _define(vector(vector), lambda b, x: _call(b, "llvm.sqrt.{}", x.type, x.type, x))


@intrinsic
def over_root(context: Any, a: Any, b: Any) -> Any:
    """a/√b, which the CPU does by an estimate and a Newton step."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.fdiv(x, _call(builder, "llvm.sqrt.{}", y.type, y.type, y), flags=FAST)

    return _define(a(a, b), emit)


@intrinsic
def total(context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        element = x.type.element
        return _call(builder, "llvm.vector.reduce.fadd.{}", element, x.type, element(0), x)

    return _define(vector.element(vector), emit)


@intrinsic
def transpose(context: Any, source: Any, at: Any, gap: Any, target: Any, to: Any, step: Any) -> Any:
    """Copy a square of complex values, whose rows are vectors `gap` apart, to columns."""
    count = Vector(source.dtype).count
    side = count // 2
    zipped = [lane // 4 * 2 + lane % 2 + lane // 2 % 2 * count for lane in range(count)]

    def emit(builder: Any, data: Any, i: Any, gap: Any, out: Any, j: Any, step: Any) -> None:
        def row(array: Any, start: Any, apart: Any, n: int) -> Any:
            index = builder.add(start, builder.mul(apart, apart.type(n)))
            return address(builder, array, index, count)[0]

        rows = [builder.load(row(data, i, gap, n), align=4) for n in range(side)]
        for _ in range(side.bit_length() - 1):
            rows = [
                shuffle(builder, a, b, [lane + shift for lane in zipped])
                for a, b in zip(rows, rows[side // 2 :], strict=False)
                for shift in (0, side)
            ]
        for n, vector in enumerate(rows):
            builder.store(vector, row(out, j, step, n), align=4)

    return _define(types.void(source, *[types.intp] * 2, target, *[types.intp] * 2), emit)

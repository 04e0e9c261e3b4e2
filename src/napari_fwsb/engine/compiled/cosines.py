"""The bank's work on a few vectors, lane by lane, unrolled with the DCT's cosines as constants."""

from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...compute.simd import FAST, Vector, address, repeat, shuffle
from ..bank import cosines


@intrinsic(prefer_literal=True)
def window(typing: Any, array: Any, start: Any, gap: Any, size: Any) -> Any:
    """A tuple of `size` vectors, which start `gap` values apart."""
    kind = types.UniTuple(Vector(array.dtype), size.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        places = [
            builder.add(args[1], builder.mul(args[2], args[2].type(t))) for t in range(len(kind))
        ]
        found = [
            builder.load(address(builder, data, i, kind.dtype.count)[0], align=4) for i in places
        ]
        return context.make_tuple(builder, kind, found)

    return kind(array, types.intp, types.intp, size), generate


@intrinsic(prefer_literal=True)
def ring_window(typing: Any, array: Any, start: Any, gap: Any, first: Any, size: Any) -> Any:
    """The vectors of `window`, from number `first` on and round to the one before it."""
    kind = types.UniTuple(Vector(array.dtype), size.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, number = context.make_array(array)(context, builder, args[0]).data, args[3].type
        found = []
        for t in range(len(kind)):
            own = builder.urem(builder.add(args[3], number(t)), number(len(kind)))
            at = builder.add(args[1], builder.mul(args[2], own))
            found.append(builder.load(address(builder, data, at, kind.dtype.count)[0], align=4))
        return context.make_tuple(builder, kind, found)

    return kind(array, types.intp, types.intp, types.intp, size), generate


@intrinsic(prefer_literal=True)
def shrunk(
    typing: Any, bands: Any, pilot: Any, table: Any, start: Any, floor: Any, damping: Any, step: Any
) -> Any:
    """`bands` under Wiener's rule. Their variances lie in `table`, and multiply the two vectors.

    A pixel has `step` values: 2 if it is complex.
    """
    count = floor.count

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add, times = partial(builder.fadd, flags=FAST), partial(builder.fmul, flags=FAST)
        data, found = context.make_array(table)(context, builder, args[2]).data, []
        for c in range(len(bands)):
            v, p = (builder.extract_value(one, c) for one in args[:2])
            place = builder.gep(data, [builder.add(args[3], args[3].type(c))])
            noise, power = repeat(builder, builder.load(place), count), times(p, p)
            if step.literal_value == 2:
                power = add(power, shuffle(builder, power, power, [i ^ 1 for i in range(count)]))
            signal = add(power, add(times(noise, args[4]), ir.Constant(p.type, [1e-30] * count)))
            whole = add(signal, times(noise, args[5]))
            found.append(builder.fdiv(times(v, signal), whole, flags=FAST))
        return context.make_tuple(builder, bands, found)

    return bands(bands, pilot, table, types.intp, floor, damping, step), generate


@intrinsic(prefer_literal=True)
def overlapped(typing: Any, earlier: Any, shares: Any, step: Any) -> Any:
    """Partial sums, the first of which adds up all `shares`, with share t moved t pixels on.

    `earlier` are those of the vector before, from which the values move in.
    """
    count = shares.dtype.count
    order = range(count - step.literal_value, 2 * count - step.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before, sums = (cgutils.unpack_tuple(builder, one) for one in args[:2])
        for t in reversed(range(1, len(sums))):
            moved = shuffle(builder, before[t], sums[t], order)
            sums[t - 1] = builder.fadd(sums[t - 1], moved, flags=FAST)
        return context.make_tuple(builder, shares, sums)

    return shares(earlier, shares, step), generate


def _weighted_sum(builder: Any, weights: Any, vectors: Any) -> Any:
    terms = [
        builder.fmul(x, ir.Constant(x.type, [float(weight)] * x.type.count), flags=FAST)
        for weight, x in zip(weights, vectors, strict=False)
    ]
    return reduce(lambda a, b: builder.fadd(a, b, flags=FAST), terms)


@intrinsic
def dct(typing: Any, values: Any) -> Any:
    """Even filters need only the sums of opposite values, and odd ones their differences."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        xs, half = cgutils.unpack_tuple(builder, args[0]), len(values) // 2
        pairs = [(xs[t], xs[-1 - t]) for t in range(half)]
        even = [builder.fadd(*pair, flags=FAST) for pair in pairs] + xs[half : len(xs) - half]
        odd = [builder.fsub(*pair, flags=FAST) for pair in pairs]
        rows = enumerate(cosines(len(xs)))
        bands = [_weighted_sum(builder, row, odd if c % 2 else even) for c, row in rows]
        return context.make_tuple(builder, values, bands)

    return values(values), generate


@intrinsic
def inverse_dct(typing: Any, bands: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cs, xs = cgutils.unpack_tuple(builder, args[0]), [None] * len(bands)
        for t, column in enumerate(cosines(len(cs)).T[: (len(cs) + 1) // 2]):
            xs[t] = even = _weighted_sum(builder, column[::2], cs[::2])
            if t < len(cs) // 2:
                odd = _weighted_sum(builder, column[1::2], cs[1::2])
                xs[t], xs[-1 - t] = (f(even, odd, flags=FAST) for f in (builder.fadd, builder.fsub))
        return context.make_tuple(builder, bands, xs)

    return bands(bands), generate

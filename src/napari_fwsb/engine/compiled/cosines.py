"""The DCT of a few vectors, lane by lane, unrolled with its cosines as constants."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...compute.simd import FAST, Vector, address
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

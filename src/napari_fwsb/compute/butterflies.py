"""Short Fourier transforms of vectors, unrolled so that they stay in registers."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .radices import UNROLLED
from .simd import FAST, Vector, address, repeat, shuffle


class _Arithmetic:
    """Emits code for vectors of complex values. Times `turn`, a swapped x is −ix, or else ix."""

    def __init__(self, builder: Any, turn: Any) -> None:
        self._builder, self._turn = builder, turn

    def add(self, a: Any, b: Any) -> Any:
        return self._builder.fadd(a, b, flags=FAST)

    def subtract(self, a: Any, b: Any) -> Any:
        return self._builder.fsub(a, b, flags=FAST)

    def times(self, x: Any, factor: Any) -> Any:
        if isinstance(factor, float):
            factor = ir.Constant(x.type, [factor] * x.type.count)
        return self._builder.fmul(x, factor, flags=FAST)

    def turned(self, x: Any, sine: Any = 1.0) -> Any:
        swapped = shuffle(self._builder, x, x, [lane ^ 1 for lane in range(x.type.count)])
        return self.times(swapped, self.times(self._turn, sine))

    def rotated(self, x: Any, cosine: Any, sine: Any) -> Any:
        return self.add(self.times(x, cosine), self.turned(x, sine))

    def transformed(self, xs: list[Any]) -> list[Any]:
        n = len(xs)
        if n == 2:
            return [self.add(*xs), self.subtract(*xs)]
        if n in (3, 5):
            return self._of_prime(xs)
        a = next(k for k in (4, 2, 3) if n % k == 0 and k < n)
        b, out = n // a, [None] * n
        if math.gcd(a, b) == 1:
            # Good and Thomas's order needs no roots between the two rounds.
            parts = [
                self.transformed([xs[(a * j + b * i) % n] for j in range(b)]) for i in range(a)
            ]
            second = [self.transformed([part[k] for part in parts]) for k in range(b)]
            return [second[k % b][k % a] for k in range(n)]
        parts = [self.transformed(xs[i::a]) for i in range(a)]
        for k in range(b):
            turned = [self._by_root(part[k], i * k, n) for i, part in enumerate(parts)]
            out[k::b] = self.transformed(turned)
        return out

    def _by_root(self, x: Any, k: int, n: int) -> Any:
        if 4 * k in (0, n):
            return self.turned(x) if k else x
        return self.rotated(x, math.cos(math.tau * k / n), math.sin(math.tau * k / n))

    def _of_prime(self, xs: list[Any]) -> list[Any]:
        """Values q and n − q share a cosine, and a sine up to its sign."""
        n, out = len(xs), [xs[0]] * len(xs)
        pairs = [(q, *self.transformed([xs[q], xs[-q]])) for q in range(1, n // 2 + 1)]
        for p, own, _ in pairs:
            even, odd = xs[0], None
            for q, both, difference in pairs:
                even = self.add(even, self.times(both, math.cos(math.tau * p * q / n)))
                term = self.turned(difference, math.sin(math.tau * p * q / n))
                odd = term if odd is None else self.add(odd, term)
            out[0] = self.add(out[0], own)
            out[p], out[-p] = self.transformed([even, odd])
        return out


@intrinsic
def butterflies(typing: Any, line: Any, roots: Any, turn: Any, numbers: Any) -> Any:
    """A stage of `fft.transform`. `numbers` are its radix, span and blocks, and 1 for the inverse.

    The radix is in UNROLLED. Each has loops of its own, so that none pays for another's set-up.
    """
    count = Vector(line.dtype).count

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, table = (context.make_array(line)(context, builder, one).data for one in args[:2])
        radix, span, blocks, inverse = cgutils.unpack_tuple(builder, args[3])
        emit, number, done = _Arithmetic(builder, args[2]), span.type, builder.append_basic_block()

        def product(a: Any, b: Any, c: int) -> Any:
            return builder.mul(builder.mul(a, number(c)), b)

        def with_roots(xs: list[Any], j: Any, direction: int) -> list[Any]:
            before, rotated = builder.block, xs[:1]
            now = builder.icmp_signed("==", inverse, number(direction))
            with builder.if_then(builder.and_(now, builder.icmp_signed(">", j, number(0)))):
                for q, x in enumerate(xs[1:], 1):
                    pair = builder.gep(table, [product(blocks, j, 2 * q)])
                    parts = (builder.load(builder.gep(pair, [number(i)])) for i in (0, 1))
                    rotated.append(emit.rotated(x, *(repeat(builder, p, count) for p in parts)))
                inside = builder.block
            merged = [builder.phi(x.type) for x in xs]
            for phi, old, new in zip(merged, xs, rotated, strict=True):
                phi.add_incoming(old, before)
                phi.add_incoming(new, inside)
            return merged

        switch = builder.switch(radix, done)
        for n in UNROLLED:
            switch.add_case(number(n), case := builder.append_basic_block())
            builder.position_at_end(case)
            with cgutils.loop_nest(builder, [blocks, span], number) as (block, j):
                at = builder.add(product(span, block, n * count), builder.mul(j, number(count)))
                starts = (builder.add(at, builder.mul(span, number(q * count))) for q in range(n))
                places = [address(builder, data, start, count)[0] for start in starts]
                xs = with_roots([builder.load(place, align=4) for place in places], j, 1)
                for x, place in zip(with_roots(emit.transformed(xs), j, 0), places, strict=True):
                    builder.store(x, place, align=4)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(line, roots, turn, types.UniTuple(types.intp, 4)), generate

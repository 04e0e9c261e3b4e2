"""`overrelaxed.mix` in one pass."""

from functools import cache
from typing import Any

from ...compute.arrays import Array, flat
from ...compute.compiling import kernel
from ...compute.threads import bands, spread, threads_for


@cache
def _kernel(precision: str) -> Any:
    @kernel(precision)
    def mix_step(u: Array, s: Array, kept: Array, a: float, b: float, c: float, e: float) -> None:
        for i in range(u.size):
            d = s[i] - u[i]
            s[i] = a * u[i] + b * d - kept[i]
            kept[i] = c * u[i] + e * d

    return mix_step


def fused_mix(u: Array, s: Array, kept: Array, *numbers: float) -> None:
    arrays = flat(u), flat(s), flat(kept)
    real, size = arrays[0].dtype, arrays[0].size
    # So light a pass is worth a thread only on a large image.
    parts = [slice(*band) for band in bands(size, threads_for(size // 4))]
    calls = [(*(one[part] for one in arrays), *map(real.type, numbers)) for part in parts]
    spread(_kernel(real.name), calls)

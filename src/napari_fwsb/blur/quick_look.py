"""A first picture by Wiener's filter, for the time that it takes to find or fit the PSF."""

import numpy as np

from ..compute.arrays import Array

#: Weighs the penalty on fine detail. Haze leaves so little of that detail that it needs less.
DAMPING, HAZY_DAMPING = 0.3, 0.03
#: A volume's PSF is as large as the volume, so its margin is cut to this many voxels.
WIDEST_MARGIN = 16


def quick_look(image: Array, psf: Array, axes: tuple[int, ...], damping: float = DAMPING) -> Array:
    """`image` deconvolved along `axes`, of which there are two or three."""
    from scipy import fft

    from .blind.latent import transfer_of

    last = tuple(range(-len(axes), 0))
    values = np.nan_to_num(np.moveaxis(image, axes, last), posinf=0, neginf=0)
    shape, margins = values.shape[last[0] :], psf.shape
    if len(axes) == 3:
        values = values.astype(np.float32)
        margins = tuple(min(k // 2, WIDEST_MARGIN) for k in margins)
    grid = tuple(fft.next_fast_len(n + 2 * k, True) for n, k in zip(shape, margins, strict=True))
    pads = [(k, g - n - k) for n, k, g in zip(shape, margins, grid, strict=True)]
    transfer = transfer_of(psf, grid)
    frequencies = np.ix_(*map(fft.fftfreq, grid[:-1]), fft.rfftfreq(grid[-1]))
    squares = sum(np.square(one, dtype=np.float32) for one in frequencies)
    padded = np.pad(values, [(0, 0)] * (values.ndim - len(axes)) + pads, "edge")
    spectrum = fft.rfftn(padded, axes=last)
    spectrum *= transfer.conj() / (np.abs(transfer) ** 2 + damping * squares**0.75)
    inside = (slice(k, k + n) for n, k in zip(shape, margins, strict=True))
    sharp = fft.irfftn(spectrum, grid, last)[..., *inside]
    # Bright spots ring far below a volume's dark ground.
    return np.moveaxis(sharp.clip(values.min()) if len(axes) == 3 else sharp, last, axes)

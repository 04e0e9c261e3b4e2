"""Plain transforms between images and k-space, with the coils first and DC at ``n // 2``."""

import numpy as np

PLANE = (-2, -1)


def to_kspace(images: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, PLANE), norm="ortho"), PLANE)


def to_images(kspace: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, PLANE), norm="ortho"), PLANE)


def root_sum_of_squares(kspace: np.ndarray) -> np.ndarray:
    """The zero-filled image."""
    return np.linalg.norm(to_images(kspace), axis=0).astype(np.float32)


def middle(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """At most `shape` of the last axes, about the sample at ``n // 2``."""
    sizes = zip(array.shape[-len(shape) :], shape, strict=True)
    return array[(..., *(slice(max(0, n // 2 - m // 2), n // 2 - m // 2 + m) for n, m in sizes))]


def sampled(images: np.ndarray, trajectory: np.ndarray) -> np.ndarray:
    """The samples at a trajectory in cycles per pixel."""
    import finufft

    images = np.ascontiguousarray(images, complex)
    samples = finufft.nufft2d2(*_radians(trajectory), images, nthreads=1)
    return samples.reshape(-1, *trajectory.shape[:-1]) / np.sqrt(images[0].size)


def ramp(trajectory: np.ndarray) -> np.ndarray:
    """Density compensation for spokes and for spirals that wind outwards at a steady rate."""
    radius = np.linalg.norm(trajectory, axis=-1)
    return np.maximum(radius, np.abs(np.diff(radius)).mean() / 4)


def gridded(samples: np.ndarray, trajectory: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each coil's image, from samples that carry their density weights."""
    import finufft

    samples = np.ascontiguousarray(samples.reshape(len(samples), -1), complex)
    return finufft.nufft2d1(*_radians(trajectory), samples, shape, nthreads=1)


def _radians(trajectory: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(2 * np.pi * trajectory.reshape(-1, 2).T, float)

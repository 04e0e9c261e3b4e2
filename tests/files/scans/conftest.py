"""An object whose k-space is known everywhere, and sequences that measure it."""

from types import SimpleNamespace

import numpy as np
import pytest

N, VIEW = 32, 0.064
#: Gaussians: y and x in pixels from the middle, width and height.
BLOBS = [(-3, 5, 1.6, 1), (2, -6, 2, 0.7), (4, 2, 1.5, 0.8), (-2, -1, 2.2, 0.4)]


def blobs(ky, kx):
    """Their Fourier transform, at cycles per field of view."""
    return sum(
        height
        * (2 * np.pi * width**2 / N)
        * np.exp(-2 * (np.pi * width / N) ** 2 * (ky**2 + kx**2))
        * np.exp(-2j * np.pi * (ky * y + kx * x) / N)
        for y, x, width, height in BLOBS
    )


def picture():
    v, u = np.mgrid[-N // 2 : N // 2, -N // 2 : N // 2]
    return sum(h * np.exp(-((v - y) ** 2 + (u - x) ** 2) / (2 * w**2)) for y, x, w, h in BLOBS)


def assert_blobs(scan, scale=1):
    """The image is theirs, with these relative `scale`s, to 2% and with pixels of 2 mm."""
    found = np.fft.fftshift(np.fft.ifft2(np.asarray(scan.data), norm="ortho"), (-2, -1))
    expected = np.multiply.outer(scale, picture())
    np.testing.assert_allclose(abs(found) / abs(found).max(), expected / expected.max(), atol=0.02)
    assert scan.spacing == pytest.approx((2, 2), rel=1e-3)


def echo_train(lines, samples, turn=0.9):
    """EPI lines and navigators whose echoes are late, on ramps of 100 µs about a top of 200 µs."""
    t = 40 + 320 * (np.arange(samples) + 0.5) / samples
    area = t - 200 + (np.maximum(100 - t, 0) ** 2 - np.maximum(t - 300, 0) ** 2) / 200
    kx = area / 284 * N

    def line(ky, sign):
        return blobs(ky, sign * (kx - 0.6)) * np.exp(0.5j * sign * turn)

    train = [line(y - lines // 2, (-1) ** y) for y in range(lines)]
    return train, [line(0, sign) for sign in (-1, 1, -1)]


def pulseq(path, kind, slices=1, echoes=1, order=range(N), navigators=0):
    """Write a sequence, and return what each of its ADC events measures.

    Each echo has 0.8 of the signal of the one before, and each slice 0.5.
    """
    pp = pytest.importorskip("pypulseq")
    system = pp.Opts(max_grad=1e7, max_slew=1e12)
    seq, scales = pp.Sequence(system), []

    def trapezoid(axis, steps):
        return pp.make_trapezoid(axis, area=steps / VIEW + 1e-9, duration=4e-4, system=system)

    def excite(place):
        options = {"slice_thickness": 3e-3, "return_gz": True, "use": "excitation"}
        rf, gz, back = pp.make_sinc_pulse(0.2, duration=1e-3, system=system, **options)
        rf.freq_offset = gz.amplitude * 5e-3 * place
        seq.add_block(rf, gz)
        seq.add_block(back)

    def read(scale, sign=1, angle=0.0):
        ramp = kind == "epi"
        times = {"flat_time": 4.4e-4 if ramp else 6.4e-4, "rise_time": 1e-4, "system": system}
        height = sign * N / VIEW / (5.4e-4 if ramp else 6.4e-4)
        parts = zip("xy", (np.cos(angle), np.sin(angle)), strict=True)
        lobes = [pp.make_trapezoid(a, amplitude=height * b + 1e-9, **times) for a, b in parts]
        seq.add_block(*lobes, pp.make_adc(2 * N, dwell=1e-5, delay=0 if ramp else 1e-4))
        scales.append(scale)

    half = N / 2 if kind == "epi" else N / 2 * 7.4 / 6.4
    places = [*range(0, slices, 2), *range(1, slices, 2)]
    for y, place in [(y, place) for y in ([0] if kind == "epi" else order) for place in places]:
        excite(place)
        angle = np.pi * y / len(order) if kind == "radial" else 0.0
        if kind == "epi":
            seq.add_block(trapezoid("x", -half * (-1) ** navigators))
            for i in range(-navigators, N):
                if i >= 0:
                    seq.add_block(trapezoid("y", 1 if i else -N // 2))
                read(0.5**place, (-1) ** i)
            continue
        across = -half * np.sin(angle) if kind == "radial" else y - N // 2
        seq.add_block(trapezoid("x", -half * np.cos(angle)), trapezoid("y", across))
        for echo in range(echoes):
            read(0.5**place * 0.8**echo, (-1) ** echo, angle)
    seq.set_definition("FOV", [VIEW, VIEW, 3e-3])
    seq.write(str(path), check_timing=False)
    k = seq.calculate_kspace(trajectory_delay=8e-6 * (kind == "epi"))[0] * VIEW
    return list(blobs(k[1], k[0]).reshape(len(scales), -1) * np.array(scales)[:, None])


@pytest.fixture
def make(make):
    known = (blobs, picture, assert_blobs, echo_train, pulseq)
    return SimpleNamespace(**vars(make), **{one.__name__: one for one in known})

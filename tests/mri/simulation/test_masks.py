import numpy as np
import pytest

from napari_fwsb.mri.simulation.masks import density_mask, line_mask, radial_mask


@pytest.mark.parametrize(
    ("lines", "width", "percent"),
    [(10, 1, 3.85), (8, 1, 3.09), (7, 1, 2.70), (10, 1.15, 4.30), (8, 1.58, 3.98)],
)
def test_radial_masks_hold_the_known_parts_of_k_space(lines, width, percent):
    assert 100 * radial_mask(256, lines, width=width).mean() == pytest.approx(percent, abs=0.01)


def test_four_lines_are_the_axes_and_diagonals():
    y, x = np.mgrid[-4:5, -4:5]
    np.testing.assert_array_equal(radial_mask(9, 4), (y == 0) | (x == 0) | (abs(y) == abs(x)))


def test_a_line_is_one_sample_wide_and_turns_anticlockwise():
    mask = radial_mask(65, 1, 30)
    np.testing.assert_array_equal(mask.sum(axis=0), 1)
    np.testing.assert_allclose(32 - mask.argmax(axis=0), np.arange(-32, 33) / 3**0.5, atol=0.5)


def test_the_diagonal_of_an_oblong_k_space_runs_to_its_corner():
    assert radial_mask((33, 65), 1, 45)[0, -1]


@pytest.mark.parametrize("width", [1, 1.5, 2, 3])
@pytest.mark.parametrize("shape", [(64, 64), (63, 63), (40, 71), (32, 64), (1, 8)])
def test_radial_masks_keep_a_real_image_real(shape, width, rng):
    mask = radial_mask(shape, 12, 15, width=width)
    assert mask[shape[0] // 2, shape[1] // 2]
    image = np.fft.ifft2(np.fft.fft2(rng.normal(size=shape)) * np.fft.ifftshift(mask))
    np.testing.assert_allclose(image.imag, 0, atol=1e-12)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_line_mask_keeps_whole_lines_and_the_centre(axis):
    mask = np.moveaxis(line_mask((240, 201), 1 / 3, axis=axis), axis, 0)
    n, rows = len(mask), mask[:, 0]
    assert (mask == rows[:, None]).all()
    assert rows.sum() == n // 3
    assert rows[n // 2 - 12 : n // 2 + 12].all()


def test_density_mask_keeps_its_fraction_and_the_centre():
    mask = density_mask((100, 81), 0.2, centre=13)
    assert mask.dtype == bool
    assert mask.sum() == 1620
    assert mask[44:57, 34:47].all()


@pytest.mark.parametrize("make", [line_mask, density_mask])
def test_random_masks_thin_out_and_follow_the_seed(make):
    rows = np.mean([make(128, 0.3, centre=0, seed=seed).mean(axis=1) for seed in range(20)], 0)
    bands = rows[64:].reshape(4, 16).mean(axis=1)
    assert (np.diff(bands) < 0).all()
    assert bands[-1] > 0
    np.testing.assert_array_equal(make(128, 0.3, seed=1), make(128, 0.3, seed=1))
    assert (make(128, 0.3, seed=1) != make(128, 0.3, seed=2)).any()


@pytest.mark.parametrize("make", [line_mask, density_mask])
def test_the_fraction_wins_over_a_large_centre(make):
    mask = make(20, 0.25)
    assert mask.mean() == 0.25
    assert mask[10, 10]
    assert make(20, 1).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: radial_mask(64, 0), "lines cannot"),
        (lambda: radial_mask(64, 2.5), "whole number"),
        (lambda: radial_mask(64, 10**9), "fewer"),
        (lambda: radial_mask((8, 8, 8), 4), "2-D"),
        (lambda: radial_mask(64, 4, np.nan), "angle cannot"),
        (lambda: radial_mask(64, 4, width=0.5), "gaps"),
        (lambda: line_mask(64, 25), "give 0.25"),
        (lambda: line_mask(64, 0.5, axis=2), "axis=2"),
        (lambda: density_mask(0, 0.5), "shape"),
        (lambda: density_mask(10**6, 0.5), "too large"),
        (lambda: density_mask(64, 0.5, centre=-1), "centre cannot"),
        (lambda: density_mask(64, 0.5, seed=-1), "seed cannot"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_regular_lines_move_on_from_frame_to_frame():
    from napari_fwsb import regular_mask

    columns = regular_mask((4, 9), 3, centre=2, axis=1, frames=3)
    assert (columns == columns[:, :1]).all()
    kept = [np.flatnonzero(frame[0]).tolist() for frame in columns]
    assert kept == [[1, 3, 4, 7], [2, 3, 4, 5, 8], [0, 3, 4, 6]]


@pytest.mark.parametrize(
    ("name", "args"), [("line_mask", (0.3, 4)), ("density_mask", (0.3, 4)), ("radial_mask", (6,))]
)
def test_frames_start_from_the_single_pattern_and_all_differ(name, args):
    import napari_fwsb

    make = getattr(napari_fwsb, name)
    frames = make((40, 48), *args, frames=5)
    np.testing.assert_array_equal(frames[0], make((40, 48), *args))
    assert len({frame.tobytes() for frame in frames}) == 5
    assert frames[:, 20, 24].all()
    with pytest.raises(ValueError, match="frames"):
        make((40, 48), *args, frames=0)

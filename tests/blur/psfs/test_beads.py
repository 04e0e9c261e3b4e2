import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy.special import erf

from napari_fwsb.blur.psfs.beads import bead_psf
from napari_fwsb.blur.psfs.optics import microscope_psf


def spot(shape, centre, sigma):
    """A Gaussian of unit sum, integrated over each pixel."""
    image = np.ones(())
    for n, middle, width in zip(shape, centre, np.broadcast_to(sigma, len(shape)), strict=True):
        edges = (np.arange(n + 1) - 0.5 - middle) / width / np.sqrt(2)
        image = np.multiply.outer(image, np.diff(erf(edges)) / 2)
    return image


def misplaced(psf, sigma):
    """The part of the light that lies elsewhere than in a centred Gaussian."""
    return np.abs(psf - spot(psf.shape, np.array(psf.shape) // 2, sigma)).sum() / 2


@pytest.mark.parametrize("size", [None, 20, 21])
@pytest.mark.parametrize(
    ("shape", "centre", "sigma"),
    [
        ((40, 51), (12.3, 30.5), (1.5, 2)),
        ((30, 30), (12.4, 17.7), 1),
        ((30, 33, 36), (17.6, 12.2, 20.4), (2.5, 1.3, 1.3)),
    ],
)
def test_a_bead_is_centred_and_freed_of_its_background(shape, centre, sigma, size):
    psf = bead_psf(100 + 1e4 * spot(shape, centre, sigma), size=size)
    assert psf.sum() == pytest.approx(1)
    # A bead of σ = 1 pixel is slightly undersampled, which limits any interpolation.
    assert misplaced(psf, sigma) < (1e-2 if sigma == 1 else 2e-3)


def test_noise_far_from_the_bead_is_dropped(rng):
    psf = bead_psf(rng.poisson(200 + 3e4 * spot((128, 128), (50.4, 70.7), 2)))
    assert psf.min() >= 0
    assert max(psf.shape) < 41
    assert misplaced(psf, 2) < 0.04


def test_a_photon_counter_with_a_nearly_empty_background(rng):
    psf = bead_psf(rng.poisson(0.2 + 5e3 * spot((128, 128), (50.4, 70.7), 2)))
    assert misplaced(psf, 2) < 0.08


@pytest.mark.parametrize("target", [(0.05, 0.05), (0.23, 0.1), (0.4, 0.4)])
def test_resampling_gives_the_bead_that_other_pixels_would_see(target):
    psf = bead_psf(spot((41, 41), (18.3, 22.1), 2), spacing=0.1, target_spacing=target)
    assert misplaced(psf, 0.2 / np.array(target)) < 2e-3


def test_averaging_lowers_the_noise_whether_beads_are_marked_or_found(rng):
    centres = np.mgrid[20:130:30, 20:130:30].reshape(2, -1).T + rng.uniform(-4, 4, (16, 2))
    clean = sum(rng.uniform(4e3, 6e3) * spot((130, 130), centre, 1.8) for centre in centres)
    image = rng.poisson(100 + clean)
    marks = centres + rng.uniform(-3, 3, centres.shape)
    one = misplaced(bead_psf(image, marks[5]), 1.8)
    assert misplaced(bead_psf(image, marks), 1.8) < one / 2
    assert misplaced(bead_psf(image), 1.8) < one / 2


def test_a_brighter_neighbour_stays_out():
    image = spot((60, 60), (30.2, 20.4), 1.5) + 3 * spot((60, 60), (33, 33), 1.5)
    assert misplaced(bead_psf(image, [(31, 21)]), 1.5) < 0.01


def test_a_bead_cut_by_the_border_is_passed_over():
    image = spot((60, 60), (30.2, 20.4), 1.5) + 1.5 * spot((60, 60), (0, 45), 1.5)
    assert misplaced(bead_psf(image), 1.5) < 0.01


def test_hot_and_missing_pixels_are_ignored(rng):
    image = rng.normal(100 + 3e4 * spot((50, 50), (20.3, 30.1), 2), 1)
    image[40, 8], image[20, 42], image[0, 0], image[25, 33] = 6e4, 6e4, np.inf, np.nan
    assert misplaced(bead_psf(image), 2) < 0.01


def test_an_asymmetric_bead_is_not_flipped():
    psf = bead_psf(spot((41, 41), (15, 22), 1.5) + 0.2 * spot((41, 41), (19, 22), 2), size=21)
    assert psf[15, 10] > 5 * psf[5, 10]


def test_widefield_haze_survives(rng):
    truth = microscope_psf(1.2, 0.52, (0.25, 0.1, 0.1), size=(21, 91, 91))
    image = rng.poisson(100 + 3e3 * truth / truth.max())
    psf = bead_psf(image, size=truth.shape)
    clipped = np.maximum(image - 100, 0)
    assert np.abs(psf - truth).sum() < np.abs(clipped / clipped.sum() - truth).sum() / 2
    # In the first plane no pixel is more than about twice as bright as the noise.
    assert psf[0].sum() > 0.5 * truth[0].sum()


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(">u2"),
        lambda image: np.asfortranarray(image, dtype=np.float32),
        lambda image: 1e-12 * image,
        lambda image: 1e20 * (image - 500),
        lambda image: image[None],
        lambda image: da.from_array(image, chunks=16),
    ],
)
def test_the_kind_of_array_does_not_matter(convert, rng):
    image = rng.poisson(100 + 1e5 * spot((40, 40), (20.3, 17.6), 2)).astype(float)
    image.flags.writeable = False
    np.testing.assert_allclose(bead_psf(convert(image)).squeeze(), bead_psf(image), atol=1e-6)


def test_only_the_surroundings_of_marks_are_read():
    corner = da.from_array(spot((500, 500), (40.3, 50.2), 2))
    huge = da.pad(corner, (0, 30_000), mode="constant")
    assert misplaced(bead_psf(huge, [(40, 50)]), 2) < 2e-3
    with pytest.raises(ValueError, match="mark beads"):
        bead_psf(huge)


def test_a_saturated_bead_gets_a_warning():
    image = np.minimum(2e4 * spot((40, 40), (20, 20), 2), 255).astype(np.uint8)
    with pytest.warns(UserWarning, match="saturated"):
        bead_psf(image)


def test_a_real_hollow_bead_is_centred_as_a_whole(data):
    psf = bead_psf(tifffile.imread(data / "deblur" / "bead_data.tif"))
    core = np.argwhere(psf > psf.max() / 2)
    np.testing.assert_allclose(core.mean(axis=0), np.array(psf.shape) // 2, atol=1.5)


BEAD = spot((60, 60), (15, 15), 1.5)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.full((20, 20), 7), {}, "No bead"),
        (np.random.default_rng(0).normal(size=(200, 200)), {}, "No bead"),
        (np.full((20, 20), np.nan), {}, "NaN"),
        (np.ones((20, 20, 3)), {}, "one real channel"),
        (BEAD + 0j, {}, "one real channel"),
        (BEAD, {"points": [(50, 50)]}, r"No bead stands out near \[50, 50\]"),
        (BEAD, {"points": [(15, 90)]}, "outside"),
        (BEAD, {"points": [(15, np.nan)]}, "outside"),
        (BEAD, {"points": [(0, 15, 15)]}, "2 real coordinates"),
        (BEAD, {"points": np.empty((0, 2))}, "points is empty"),
        (BEAD, {"target_spacing": 0.1}, "needs spacing"),
        (BEAD, {"spacing": 100, "target_spacing": 0.01}, "units"),
    ],
)
def test_bad_input_is_refused(image, options, message):
    with pytest.raises(ValueError, match=message):
        bead_psf(image, **options)

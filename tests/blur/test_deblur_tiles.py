"""Lazy input, and tiles against the whole image."""

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage
from skimage.data import camera

import napari_fwsb as fwsb
from napari_fwsb.blur.deblur import deblur_job

PSF = fwsb.gaussian_psf(1.0)
QUICK = {"lam": 0.01, "max_iter": 5}


@pytest.fixture
def photo():
    return (camera()[::2, ::2] / 255).astype(np.float32)


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "no blur"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_tiles_match_the_whole_to_50_db(photo, rng, ndim, boundary):
    if ndim == 2:
        truth, chunks, psf = photo[:250, 9:], (128, 128), fwsb.motion_psf(9, 30)
    else:
        truth = 1.0 * (ndimage.gaussian_filter(rng.normal(size=(8, 12, 80)), 3) > 0)
        chunks, psf = (8, 12, 40), fwsb.gaussian_psf(1.0, ndim=3)
    if boundary == "no blur":
        image, arguments = truth + rng.normal(0, 0.1, truth.shape), {"psf": None, "lam": 0.1}
    else:
        image = ndimage.convolve(truth, psf, mode="wrap" if boundary == "periodic" else "reflect")
        image = image + rng.normal(0, 0.02, truth.shape)
        arguments = {"psf": psf, "lam": 3e-3, "boundary": boundary}
    image = image.astype(np.float32)
    job = deblur_job(da.from_array(image, chunks), lazy=True, **arguments)
    tiles, whole = job.run().image.compute(), deblur_job(image, **arguments).run().image
    assert job.work.layout.tiled
    assert fwsb.psnr(tiles, whole) > 50
    seam = slice(chunks[-1] - 2, chunks[-1] + 2)
    assert fwsb.psnr(tiles[..., seam], whole[..., seam]) > 50


def test_a_periodic_job_resumes_in_its_tiles_when_the_input_is_no_longer_chunked(photo, tmp_path):
    options = {"boundary": "periodic", "out": tmp_path / "out.zarr", **QUICK}
    expected = fwsb.deblur(da.from_array(photo, (256, 128)), PSF, **options).image.compute()
    (tmp_path / "out.zarr/0/c/0/1").unlink()
    np.testing.assert_array_equal(fwsb.deblur(photo, PSF, **options).image, expected)


def test_tiles_of_a_thin_volume_see_the_same_scene_beyond_its_faces(rng):
    # Full padding would cost too much here, and a tile alone would cut it differently.
    truth = 1.0 * (ndimage.gaussian_filter(rng.normal(size=(12, 80, 80)), 3) > 0)
    psf, options = fwsb.gaussian_psf(1.0, ndim=3), {"lam": 3e-3, "tol": 0, "max_iter": 40}
    image = ndimage.convolve(truth, psf).astype(np.float32)
    tiles = fwsb.deblur(da.from_array(image, (12, 40, 40)), psf, **options)
    assert fwsb.psnr(tiles, fwsb.deblur(image, psf, **options)) > 55


def test_a_dask_array_stays_lazy_and_keeps_its_chunks(photo):
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    source = da.from_array(np.stack([photo] * 6), (2, 128, 128))
    source = source.map_blocks(read, meta=np.empty((0, 0, 0), np.float32))
    result = fwsb.deblur(source, PSF, **QUICK)
    assert not reads
    assert (result.image.chunks, result.image.dtype) == (source.chunks, np.float32)
    assert (result.history, result.weights, result.stop_reason) == (None, None, None)
    assert fwsb.psnr(result.image[5].compute(), fwsb.deblur(photo, PSF, **QUICK)) > 50
    assert len(reads) == 4


def test_the_search_reads_little_of_a_huge_array_and_skips_its_empty_parts(photo, rng):
    noisy = photo + rng.normal(0, 0.05, photo.shape).astype(np.float32)
    reads = []

    def block(block_id):
        reads.append(block_id)
        return noisy * (block_id[1] > 20)

    meta = np.empty((0, 0), np.float32)
    source = da.map_blocks(block, chunks=((256,) * 40,) * 2, meta=meta)
    assert fwsb.denoise(source).lam == pytest.approx(fwsb.denoise(noisy).lam, rel=0.3)
    assert len(reads) < 30


@pytest.mark.parametrize("scheduler", ["synchronous", "processes"])
def test_zarr_and_multiscale_input_on_any_scheduler(photo, tmp_path, scheduler):
    stored = zarr.create_array(tmp_path / "a.zarr", data=photo, chunks=(128, 128))
    result = fwsb.deblur([stored, photo[::2, ::2]], PSF, **QUICK)
    image = result.image.compute(scheduler=scheduler, num_workers=1)
    assert fwsb.psnr(image, fwsb.deblur(photo, PSF, **QUICK)) > 50


def test_lazy_colour_with_uneven_chunks_and_a_start(photo):
    rgba = np.dstack([photo, photo.T, 1 - photo, photo > 0.5])[:150]
    source = da.from_array(rgba, ((100, 50), (1, 155, 100), 4))
    result = fwsb.deblur(source, PSF, initial=rgba[::-1], **QUICK)
    assert result.image.chunks == source.chunks
    np.testing.assert_array_equal(result.image[..., 3], rgba[..., 3])
    assert fwsb.psnr(result, fwsb.deblur(rgba, PSF, initial=rgba[::-1], **QUICK)) > 50


def test_a_job_solves_lazy_input_with_progress_or_asks_for_a_folder(photo):
    source = da.from_array(photo, 64)
    job = deblur_job(source, PSF, **QUICK)
    fractions = [job.fraction for _ in job.steps()]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 2
    np.testing.assert_array_equal(job.preview(), fwsb.deblur(source, PSF, **QUICK).image)
    with pytest.raises(ValueError, match=r"GB.*out="):
        deblur_job(da.ones((10**6, 10**6), chunks=10**4), PSF)


def test_an_unstable_step_is_refused_before_the_result_is_computed(photo):
    with pytest.raises(ValueError, match="beta"):
        fwsb.deblur(da.from_array(photo, 128), PSF, lam=0.01, beta=5)


def test_missing_pixels_of_a_lazy_image_are_counted_once(photo):
    photo[127:129, 128] = np.nan
    with pytest.warns(UserWarning, match="2 of the 65536 values"):
        result = deblur_job(da.from_array(photo, 128), PSF, **QUICK).run()
    assert np.isfinite(result.image).all()
    with pytest.warns(UserWarning, match="1 of the 16384 values"):
        fwsb.deblur(da.from_array(photo, 128), PSF, **QUICK).image.compute()


def test_a_large_volume_is_tiled_by_default_and_shows_no_seam(monkeypatch):
    from napari_fwsb.blur import deblur, specimens, tiles

    voxel = (0.25, 0.1, 0.1)
    psf = fwsb.microscope_psf(1.3, 0.52, voxel, size=(11, 81, 81))
    image, truth = specimens.photographed(specimens.cells((10, 48, 320), 1, voxel), psf, 300)
    whole = fwsb.deblur(image, psf)
    for module in (deblur, tiles):
        monkeypatch.setattr(module, "ROOMY_BYTES", 10 << 20)
    tiled = fwsb.deblur(image, psf, **whole.options)
    assert len(set(tiled.history["slice"])) > 1
    assert np.std(tiled.image - whole.image) < 0.1 * np.std(whole.image - truth)
    assert "slice" not in fwsb.deblur(image, psf, lam=1.0, max_iter=1).history

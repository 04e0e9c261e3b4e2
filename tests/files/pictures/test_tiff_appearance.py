"""A TIFF's colours and orientation, against what Pillow shows."""

import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import napari_fwsb as fwsb


@pytest.fixture
def rgb(rng):
    return rng.integers(0, 256, (10, 14, 3), np.uint8)


@pytest.mark.parametrize(("mode", "error"), [("P", 0), ("CMYK", 0), ("YCbCr", 1)])
def test_colours_become_rgb(tmp_path, rgb, mode, error):
    stored = Image.fromarray(rgb).convert(mode)
    stored.save(tmp_path / "a.tif")
    picture = fwsb.read_image(tmp_path / "a.tif")
    assert (picture.axis_labels, picture.data.dtype) == (("y", "x", "rgb"), np.uint8)
    np.testing.assert_allclose(picture.data.astype(int), stored.convert("RGB"), atol=error)


def test_black_ink_in_separate_planes(tmp_path, rng):
    inks = rng.integers(0, 256, (10, 14, 4), np.uint8)
    planes = np.moveaxis(inks, -1, 0)
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="separated", planarconfig="separate")
    expected = Image.frombytes("CMYK", (14, 10), inks.tobytes()).convert("RGB")
    np.testing.assert_allclose(fwsb.read_image(tmp_path / "a.tif").data * 1.0, expected, atol=1)


def test_jpeg_compression_is_converted_once(tmp_path):
    pytest.importorskip("imagecodecs")
    orange = np.full((16, 16, 3), (200, 120, 30), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", orange, compression="jpeg")
    np.testing.assert_allclose(fwsb.read_image(tmp_path / "a.tif").data * 1.0, orange, atol=2)


@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535)])
def test_white_is_zero(tmp_path, rgb, dtype, white):
    grey = rgb[..., 0].astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", white - grey, photometric="miniswhite")
    np.testing.assert_array_equal(fwsb.read_image(tmp_path / "a.tif").data, grey)


def test_lookup_tables_and_masks_keep_their_values(tmp_path, rgb, rng):
    grey, colours = rgb[..., 0], rng.integers(0, 65536, (3, 256), np.uint16)
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    for values, keywords in [
        (grey, {"imagej": True, "colormap": colours}),
        (grey, {"ome": True, "colormap": colours}),
        (grey, {"description": "ImageJ=1.54f\n", "metadata": None, "photometric": "miniswhite"}),
        (grey, {"colormap": green}),
        (grey > 100, {}),
    ]:
        tifffile.imwrite(tmp_path / "a.tif", values, **keywords)
        np.testing.assert_array_equal(fwsb.read_image(tmp_path / "a.tif").data, values)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, rgb, orientation):
    tags = [(274, "H", 1, orientation)]
    tifffile.imwrite(
        tmp_path / "a.tif", rgb, extratags=tags, resolution=(1e4, 2e4), resolutionunit="CENTIMETER"
    )
    photo = Image.fromarray(rgb)
    photo.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(photo))
    picture = fwsb.read_image(tmp_path / "a.tif", lazy=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture.data)), expected)
    np.testing.assert_array_equal(picture.data[1:4, 2:9, 1], expected[1:4, 2:9, 1])
    assert picture.spacing[:2] == ((0.5, 1) if orientation < 5 else (1, 0.5))


def test_profile_and_print_resolution(tmp_path, rgb):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(rgb).save(tmp_path / "a.tif", icc_profile=profile, dpi=(300, 600))
    picture = fwsb.read_image(tmp_path / "a.tif")
    assert (picture.profile, picture.dpi) == (profile, (600, 300))

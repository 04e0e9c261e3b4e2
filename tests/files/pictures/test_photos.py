import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps
from skimage import data

import napari_fwsb as fwsb
from napari_fwsb.viewer.hooks.reader import get_reader

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
FORMATS = ["TIFF", "PNG", "JPEG", "WEBP", "AVIF", "BMP"]


@pytest.fixture(scope="module")
def photo():
    return data.astronaut()[100:132, 180:228]


@pytest.mark.parametrize(("samples", "kind", "kept"), [(1, 0, 1), (2, 4, 1), (3, 2, 3), (4, 6, 4)])
def test_png_keeps_16_bits(tmp_path, rng, samples, kind, kept):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    pixels = rng.integers(0, 65535, (6, 8, samples)).astype(">u2")
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))
    chunks = (b"IHDR" + struct.pack(">IIBB3x", 8, 6, 16, kind), b"IDAT" + rows, b"IEND")
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks)))
    found = fwsb.read_image(tmp_path / "a.png").data
    np.testing.assert_array_equal(found, pixels[..., :kept].squeeze())


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.webp", "a.avif"])
def test_photos_are_upright(tmp_path, rng, orientation, name):
    exif = Image.Exif()
    exif[0x112] = orientation
    photo = Image.fromarray(rng.integers(0, 255, (6, 8, 3), np.uint8))
    photo.save(tmp_path / name, exif=exif, dpi=(72, 72))
    picture = fwsb.read_image(tmp_path / name)
    with Image.open(tmp_path / name) as stored:
        np.testing.assert_array_equal(picture.data, ImageOps.exif_transpose(stored))
    assert (picture.axis_labels, picture.spacing) == (("y", "x", "rgb"), (None,) * 3)


@pytest.mark.parametrize(("mode", "shape"), [("P", (6, 8, 3)), ("1", (6, 8)), ("LA", (6, 8))])
def test_other_png_modes(tmp_path, mode, shape):
    Image.new("RGB", (8, 6), "white").convert(mode).save(tmp_path / "a.png")
    np.testing.assert_array_equal(fwsb.read_image(tmp_path / "a.png").data, np.full(shape, 255))


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("name", ["a.tif", "a.jpg", "a.czi", "a.npy", "a.dat", "a"])
def test_the_content_tells_the_format(tmp_path, photo, kind, name):
    path = tmp_path / name
    Image.fromarray(photo).save(path, kind)
    with Image.open(path) as stored:
        np.testing.assert_array_equal(fwsb.read_image(path).data, stored)
        np.testing.assert_array_equal(get_reader(str(path))(str(path))[0][0], stored)


def test_a_folder_run_goes_by_content(tmp_path, photo):
    from napari_fwsb.batch.inputs import gather

    for name, kind in {"a": "WEBP", "b.tif": "PNG", "c.bmp": "BMP", "d.nef": "TIFF"}.items():
        Image.fromarray(photo).save(tmp_path / name, kind)
    (tmp_path / "e.txt").write_text("BMI of the patients, in the order of their visits")
    assert [one.name for one in gather([tmp_path], "denoise").inputs] == ["a", "b.tif", "c.bmp"]


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [
        ("a.jpg", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC"),
        ("a.png", b"GIF89a", "GIF"),
        ("a.dng", b"II*\0", "camera raw"),
    ],
)
def test_a_format_without_a_reader_is_named(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start + bytes(200))
    with pytest.raises(ValueError, match=f"is a {kind} file. Export"):
        fwsb.read_image(tmp_path / name)


@pytest.mark.parametrize("kind", FORMATS[1:])
def test_a_cut_photo_is_refused(tmp_path, photo, kind):
    Image.fromarray(photo).save(path := tmp_path / "a", kind)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated or damaged"):
        fwsb.read_image(path)


def test_an_animation_gives_its_first_frame(tmp_path, photo):
    first, second = Image.fromarray(photo), Image.fromarray(255 - photo)
    first.save(tmp_path / "a.webp", save_all=True, append_images=[second], lossless=True)
    picture = fwsb.read_image(tmp_path / "a.webp")
    np.testing.assert_array_equal(picture.data[..., :3], photo)
    assert "2 frames" in picture.notes[0]


def test_inks_become_rgb_without_their_profile(tmp_path):
    Image.new("CMYK", (8, 6), (255, 0, 0, 0)).save(tmp_path / "a.jpg", icc_profile=b"faulty")
    picture = fwsb.read_image(tmp_path / "a.jpg")
    np.testing.assert_allclose(picture.data[0, 0], (0, 255, 255), atol=2)
    assert picture.profile is None


@pytest.mark.parametrize("given", ["a.jpg", "a.png", "a.webp", "a.avif"])
@pytest.mark.parametrize("name", ["b.png", "b.jpg", "b.tif"])
def test_a_result_is_upright_with_profile_and_resolution(tmp_path, photo, given, name):
    exif = Image.Exif()
    exif.update({0x112: 6, 0x11A: 300, 0x11B: 150, 0x128: 2})
    Image.fromarray(photo).save(tmp_path / given, exif=exif, icc_profile=PROFILE)
    result = fwsb.denoise(fwsb.read_image(tmp_path / given), lam=1e-6, max_iter=2)
    fwsb.save(result, tmp_path / name)
    if name == "b.tif":
        with tifffile.TiffFile(tmp_path / name) as file:
            page = file.pages.first
            pixels, profile, dpi = page.asarray(), page.iccprofile, page.get_resolution("inch")
    else:
        with Image.open(tmp_path / name) as saved:
            pixels, profile, dpi = np.array(saved), saved.info["icc_profile"], saved.info["dpi"]
    with Image.open(tmp_path / given) as stored:
        assert abs(pixels - np.rot90(np.array(stored, float), -1)).mean() < 3
    assert (profile, dpi) == (PROFILE, pytest.approx((150, 300), abs=0.02))


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_pixel_size_is_saved_as_resolution(tmp_path, photo, name):
    fwsb.save(fwsb.Picture(photo[..., 0], ("y", "x"), (0.1, 0.3), profile=PROFILE), tmp_path / name)
    picture = fwsb.read_image(tmp_path / name)
    assert picture.spacing == pytest.approx((0.1, 0.3))
    # A profile for colours does not go with grey pixels.
    assert (picture.profile, picture.dpi) == (None, None)


def test_16_bits_of_colour_keep_their_profile(tmp_path, rng):
    pixels = rng.integers(0, 65536, (6, 8, 3), np.uint16)
    given = fwsb.Picture(pixels, ("y", "x", "rgb"), (None,) * 3, profile=PROFILE)
    fwsb.save(given, tmp_path / "a.png")
    picture = fwsb.read_image(tmp_path / "a.png")
    np.testing.assert_array_equal(picture.data, pixels, strict=True)
    assert picture.profile == PROFILE


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (np.ones((6, 8), np.uint16), "holds 8 bits"),
        (np.ones((6, 8, 4), np.uint8), "holds no transparency"),
        (np.ones((5, 6, 8), np.uint8), "holds one plane"),
        (np.ones((2, 70_000), np.uint8), "holds at most 65,500"),
    ],
)
def test_what_jpeg_cannot_hold_is_refused(tmp_path, image, words):
    with pytest.raises(ValueError, match=rf"a\.jpg: JPEG {words}.* Save it as"):
        fwsb.save(image, tmp_path / "a.jpg")
    assert not list(tmp_path.iterdir())


def test_jpeg_drops_an_opaque_alpha_and_scales_large_values(tmp_path):
    fwsb.save(np.full((6, 8, 4), 255, np.uint8), tmp_path / "a.jpeg")
    assert fwsb.read_image(tmp_path / "a.jpeg").data.shape == (6, 8, 3)
    with pytest.warns(UserWarning, match="white is 4000"):
        fwsb.save(np.repeat([[800.0, 4000]] * 8, 8, axis=1), tmp_path / "a.jpg")
    assert fwsb.read_image(tmp_path / "a.jpg").data[0, ::8].tolist() == [51, 255]

"""TIFF files as tifffile and ome-types write them."""

import pickle
import sys

import numpy as np
import pytest
import tifffile
from ome_types import model, to_xml

import napari_fwsb as fwsb
from napari_fwsb.files.containers import limits
from napari_fwsb.files.pictures.dispatch import looks_like_picture
from napari_fwsb.files.pictures.tiff import reader


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4000, (2, 5, 3, 12, 14), np.uint16)


def described(path, stack, **channel):
    """Write `stack` (c, z, y, x) with an objective and these fields in each channel."""
    lens = model.Objective(lens_na=1.4, immersion="Oil", nominal_magnification=100)
    pixels = model.Pixels(
        dimension_order="XYZCT",
        type="uint16",
        **dict(zip(("size_c", "size_z", "size_y", "size_x"), stack.shape, strict=True)),
        size_t=1,
        physical_size_x=65,
        physical_size_x_unit="nm",
        physical_size_y=0.065,
        physical_size_z=0.2,
        channels=[model.Channel(name=name, **channel) for name in ("GFP", "µ{1}")],
        tiff_data_blocks=[model.TiffData(plane_count=2 * stack.shape[1])],
    )
    image = model.Image(pixels=pixels, objective_settings=model.ObjectiveSettings(id=lens.id))
    xml = to_xml(model.OME(instruments=[model.Instrument(objectives=[lens])], images=[image]))
    tifffile.imwrite(path, stack, description=xml.encode(), metadata=None, photometric="minisblack")
    return fwsb.read_image(path)


@pytest.mark.parametrize(
    ("mode", "more"),
    [
        ("WideField", {"mode": "widefield"}),
        ("SpinningDiskConfocal", {"mode": "spinning-disc", "pinhole": 0.5 / (1.22 * 0.52 / 1.4)}),
        ("LaserScanningConfocalMicroscopy", {"mode": "confocal"}),
        ("SPIM", {"mode": "light-sheet"}),
    ],
)
def test_ome_gives_optics(tmp_path, stack, mode, more):
    fields = {"acquisition_mode": mode, "emission_wavelength": 520, "pinhole_size": 50}
    picture = described(tmp_path / "a.ome.tif", stack[:, :, 0], **fields)
    assert (picture.name, picture.axis_labels) == ("a", tuple("czyx"))
    assert picture.spacing == (None, 0.2, 0.065, 0.065)
    assert picture.channel_names == ("GFP", "µ{1}")
    expected = {"na": 1.4, "wavelength": 0.52, "immersion_index": 1.518, **more}
    assert picture.optics[1] == pytest.approx(expected, abs=1e-3)
    np.testing.assert_array_equal(picture.data, stack[:, :, 0])


@pytest.mark.parametrize(
    "mode", ["StructuredIllumination", "MultiPhotonMicroscopy", "STED", "BrightField"]
)
def test_other_microscopes_are_not_taken_for_widefield(tmp_path, stack, mode):
    picture = described(tmp_path / "a.tif", stack[:, :, 0], acquisition_mode=mode)
    assert all(picture.unmodelled)
    assert "mode" not in picture.optics[0]


def test_where_no_microscope_is_named_the_mode_is_left_to_the_fit(tmp_path, stack):
    picture = described(tmp_path / "a.tif", stack[:, :, 0], emission_wavelength=520)
    assert picture.unmodelled == ("", "")
    assert picture.optics[0] == {"na": 1.4, "wavelength": 0.52, "immersion_index": 1.518}


def test_faulty_xml_still_gives_the_pixels(tmp_path, stack):
    path, planes = tmp_path / "a.ome.tif", stack[0, :, 0]
    tifffile.imwrite(path, planes, description="<OME><Image></OME>", metadata=None)
    picture = fwsb.read_image(path)
    np.testing.assert_array_equal(picture.data, planes)
    assert "faulty" in picture.notes[0]


def test_scenes_go_by_index_or_name(tmp_path, stack):
    path = tmp_path / "two.ome.tif"
    with tifffile.TiffWriter(path) as file:
        for name, part in zip(("left", "right"), stack, strict=True):
            file.write(part, photometric="minisblack", metadata={"axes": "ZCYX", "Name": name})
    for scene in (1, "right"):
        np.testing.assert_array_equal(fwsb.read_image(path, scene).data, stack[1])
    with pytest.raises(ValueError, match=r"no scene 2\. Choose one of 0: 'left', 1: 'right'"):
        fwsb.read_image(path, 2)


@pytest.mark.parametrize("companion", [False, True])
def test_a_set_of_files_is_one_image(tmp_path, stack, companion):
    ids = [f"urn:uuid:00000000-0000-0000-0000-00000000000{c}" for c in range(3)]
    parts = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="5"><UUID FileName="{c}.ome.tif">{ids[c]}</UUID>'
        "</TiffData>"
        for c in range(2)
    )
    whole = (
        '<Image><Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="14" SizeY="12" SizeZ="5" '
        f'SizeC="2" SizeT="1" PhysicalSizeZ="0.3">{parts}</Pixels></Image>'
    )
    (tmp_path / "a.companion.ome").write_text(f'<OME UUID="{ids[2]}">{whole}</OME>')
    for c in range(2):
        body = '<BinaryOnly MetadataFile="a.companion.ome"/>' if companion else whole
        xml = f'<OME UUID="{ids[c]}">{body}</OME>'
        tifffile.imwrite(tmp_path / f"{c}.ome.tif", stack[c, :, 0], description=xml, metadata=None)
    picture = fwsb.read_image(tmp_path / "1.ome.tif")
    np.testing.assert_array_equal(picture.data, stack[:, :, 0])
    assert picture.spacing == (None, 0.3, None, None)
    (tmp_path / "0.ome.tif").unlink()
    with pytest.raises(ValueError, match=r"1\.ome\.tif.*0\.ome\.tif"):
        fwsb.read_image(tmp_path / "1.ome.tif")


@pytest.mark.parametrize(("unit", "size"), [("micron", 1), ("\\u00B5m", 1), ("nm", 1e-3)])
def test_imagej_hyperstack(tmp_path, stack, unit, size):
    path, metadata = tmp_path / "a.tif", {"unit": unit, "spacing": 3, "finterval": 2.5}
    tifffile.imwrite(
        path, stack, imagej=True, resolution=(4, 2), metadata={"axes": "TZCYX", **metadata}
    )
    picture = fwsb.read_image(path)
    assert picture.axis_labels == tuple("tzcyx")
    assert picture.spacing == pytest.approx((2.5, 3 * size, None, size / 2, size / 4))
    np.testing.assert_array_equal(picture.data, stack)


@pytest.mark.parametrize(
    ("per", "unit", "step"),
    [(72, "INCH", None), (300, "INCH", None), (254e3, "INCH", 0.1), (5e4, "CENTIMETER", 0.2)],
)
def test_plain_resolution(tmp_path, stack, per, unit, step):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, stack[0, :, 0], resolution=(per, per), resolutionunit=unit)
    picture = fwsb.read_image(path)
    assert picture.spacing == pytest.approx((None, step, step))
    assert picture.axis_labels == tuple("zyx")
    assert "5 along z is a guess" in picture.notes[0]


def test_planes_that_were_appended_are_one_stack(tmp_path, stack):
    for plane in stack[0, :, 0]:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    np.testing.assert_array_equal(fwsb.read_image(tmp_path / "a.tif").data, stack[0, :, 0])


@pytest.mark.parametrize(
    "storage", [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"tile": (16, 16)}]
)
def test_large_files_are_lazy_and_pickle(tmp_path, stack, monkeypatch, storage):
    monkeypatch.setattr(limits, "LAZY_BYTES", 1000)
    monkeypatch.setattr(reader, "HUGE_PLANE", 100)
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, metadata={"axes": "TZCYX"}, **storage)
    data = fwsb.read_image(tmp_path / "a.ome.tif").data
    assert data.chunksize == (1, 1, 1, 12, 14)
    np.testing.assert_array_equal(data[1, ::2, :, 9:2:-3], stack[1, ::2, :, 9:2:-3])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(data)), stack)


@pytest.mark.parametrize("kind", [{}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}])
@pytest.mark.parametrize("part", [0, 0.001, 0.5])
def test_a_truncated_file_is_refused_at_once(tmp_path, stack, kind, part):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, stack, photometric="minisblack", metadata={"axes": "TZCYX"}, **kind)
    path.write_bytes(path.read_bytes()[: int(part * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"cut\.tif: it is truncated or damaged"):
        fwsb.read_image(path, lazy=True)


def test_what_is_no_picture(tmp_path, monkeypatch):
    for name in ("a.txt", "a.czi"):
        (tmp_path / name).write_text("words")
    assert looks_like_picture("A.CZI")
    assert not looks_like_picture(tmp_path)
    monkeypatch.setitem(sys.modules, "czifile", None)
    errors = {"a.txt": "format is unknown", "b.tif": "Check the path", "": "it is a folder"}
    for name, words in (errors | {"a.czi": r'pip install "napari-fwsb\[formats\]"'}).items():
        with pytest.raises(ValueError, match=words):
            fwsb.read_image(tmp_path / name)

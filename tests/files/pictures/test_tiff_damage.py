"""A TIFF that is cut, altered or lying is read whole or refused by name."""

import logging
import struct
import tracemalloc

import numpy as np
import pytest
import tifffile

import napari_fwsb as fwsb

STACK = np.random.default_rng(0).integers(1, 4000, (3, 2, 6, 8), np.uint16)
AXES = {"metadata": {"axes": "ZCYX"}}
KINDS = {
    "plain": {"metadata": None},
    "big": {"metadata": None, "bigtiff": True, "byteorder": ">"},
    "shaped": AXES,
    "strips": {**AXES, "compression": "zlib", "rowsperstrip": 2},
    "tiles": {**AXES, "compression": "zlib", "tile": (16, 16)},
    "imagej": {**AXES, "imagej": True},
    "packed imagej": {**AXES, "imagej": True, "compression": "zlib"},
    "ome": {**AXES, "ome": True},
    "scanimage": {"metadata": None, "description": "state.acq.numberOfChannelsSave=2"},
}


@pytest.fixture(autouse=True)
def _silenced(monkeypatch):
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)


def written(folder, kind):
    tifffile.imwrite(folder / "a.tif", STACK, photometric="minisblack", **KINDS[kind])
    return folder / "a.tif"


def outcome(path):
    """The picture, or the error's text. Either must take little memory."""
    tracemalloc.start()
    try:
        return fwsb.read_image(path)
    except ValueError as error:
        return str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**28


@pytest.mark.parametrize("kind", KINDS)
def test_any_cut(tmp_path, kind):
    path = written(tmp_path, kind)
    whole, content = fwsb.read_image(path), path.read_bytes()
    for end in np.random.default_rng(1).integers(1, len(content), 40):
        path.write_bytes(content[:end])
        found = outcome(path)
        if isinstance(found, str):
            assert found.startswith("Cannot read a.tif: "), end
        else:
            assert found.axis_labels == whole.axis_labels, end
            np.testing.assert_array_equal(found.data, whole.data)


@pytest.mark.parametrize("kind", KINDS)
def test_any_altered_byte(tmp_path, kind):
    path, rng = written(tmp_path, kind), np.random.default_rng(2)
    content = path.read_bytes()
    for place in rng.integers(0, len(content), 20):
        path.write_bytes(content[:place] + rng.bytes(1) + content[place + 1 :])
        found = outcome(path)
        if isinstance(found, str):
            assert found.startswith("Cannot read a.tif: "), place
        else:
            # TIFF has no checksum, so another valid file may result. No page is invented.
            assert np.asarray(found).any(axis=(-2, -1)).all(), place
            assert found.data.size <= 8 * len(content), place


@pytest.mark.parametrize(
    ("kind", "true", "lie"),
    [
        ("ome", 'SizeT="1"', 'SizeT="100000000"'),
        ("ome", 'SizeX="8"', 'SizeX="800000000"'),
        ("ome", 'PlaneCount="6"', 'PlaneCount="100000000"'),
        ("ome", "</Image></OME>", ""),
        ("ome", "</Image>", ""),
        ("imagej", "slices=3", "slices=100000000"),
        ("packed imagej", "channels=2", "channels=100000000"),
        ("shaped", "[3,", "[100000000,"),
        ("strips", "[3,", "[100000000,"),
    ],
)
def test_a_description_that_lies(tmp_path, kind, true, lie):
    path = written(tmp_path, kind)
    text = tifffile.tiffcomment(path)
    assert true in text
    tifffile.tiffcomment(path, text.replace(true, lie))
    assert "a.tif: it is truncated or damaged" in outcome(path)


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"tile": (16, 16)}])
def test_a_huge_page(tmp_path, storage):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0], metadata=None, **storage)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in file.pages.first.tags:
            if tag.name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                tag.overwrite(60000)
    assert "a.tif: it is truncated or damaged" in outcome(tmp_path / "a.tif")


def test_pages_in_a_circle(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((120, 2, 2), "u1"), photometric="minisblack")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        first = file.pages.first.offset
        file.filehandle.seek(file.pages.next_page_offset)
        file.filehandle.write(struct.pack("<I", first))
    assert "page 121 is no page" in outcome(tmp_path / "a.tif")

"""The TIFFs of ScanImage, MetaXpress, Fiji and Micro-Manager."""

import numpy as np
import pytest
import tifffile

import napari_fwsb as fwsb
from napari_fwsb.files.containers import limits


def write_pages(path, count, description="", **keywords):
    """Each page holds its number. Only the first has the description."""
    with tifffile.TiffWriter(path) as file:
        for number in range(count):
            text = description if number == 0 else None
            page = np.full((6, 8), number, np.uint16)
            file.write(page, description=text or None, metadata=None, **keywords)
    return path


def numbers(picture):
    return np.asarray(picture.data)[..., 0, 0].tolist()


def scanimage(folder, count, settings, description=""):
    software = "\n".join(f"SI.{line}" for line in settings.split(", "))
    return fwsb.read_image(write_pages(folder / "a.tif", count, description, software=software))


def test_scanimage_3_has_channels(tmp_path):
    text = "state.acq.numberOfChannelsSave=2\rstate.acq.numberOfZSlices=1\rstate.acq.frameRate=4"
    picture = fwsb.read_image(write_pages(tmp_path / "a.tif", 8, text))
    assert (picture.axis_labels, picture.spacing[0]) == (tuple("tcyx"), 0.25)
    assert numbers(picture) == [[0, 1], [2, 3], [4, 5], [6, 7]]


def test_scanimage_volumes_lose_their_flyback_and_unfinished_end(tmp_path):
    settings = (
        "hChannels.channelSave = [1;3], hChannels.channelName = {'Green' 'Red' 'Blue'}, "
        "hStackManager.enable = true, hStackManager.actualNumSlices = 2, hFastZ.enable = true, "
        "hStackManager.numFramesPerVolume = 2, hStackManager.numFramesPerVolumeWithFlyback = 3, "
        "hStackManager.actualStackZStepSize = 2.5, hRoiManager.scanFrameRate = 30"
    )
    picture = scanimage(tmp_path, 14, settings)
    assert (picture.axis_labels, picture.spacing[:2]) == (tuple("tzcyx"), (0.1, 2.5))
    assert numbers(picture) == [[[0, 1], [2, 3]], [[6, 7], [8, 9]]]
    assert picture.channel_names == ("Green", "Blue")
    assert "2 pages of an unfinished" in picture.notes[0]
    later = scanimage(tmp_path, 8, settings, "frameNumberAcquisition = 3")
    assert numbers(later) == [[2, 3], [4, 5]]


@pytest.mark.parametrize(
    ("more", "labels", "expected"),
    [
        ("hScan2D.logAverageFactor = 1", "tzyx", [[0, 2, 4], [1, 3, 5]]),
        ("hScan2D.logAverageFactor = 2", "tzyx", [[0, 1, 2], [3, 4, 5]]),
        ("hStackManager.enable = false", "tyx", [0, 1, 2, 3, 4, 5]),
    ],
)
def test_scanimage_frames_at_each_slice(tmp_path, more, labels, expected):
    stack = "hStackManager.numSlices = 3, hStackManager.framesPerSlice = 2"
    picture = scanimage(tmp_path, 6, f"hChannels.channelSave = 2, {stack}, {more}")
    assert (picture.axis_labels, numbers(picture)) == (tuple(labels), expected)


@pytest.mark.parametrize(("state", "step"), [("on", 1.3668), ("off", None)])
def test_metaxpress(tmp_path, state, step):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for z in (10, 12, 14):
            properties = [
                ("spatial-calibration-state", "bool", state),
                ("spatial-calibration-x", "float", 1.3668),
                ("spatial-calibration-y", "float", 1.3668),
                ("spatial-calibration-units", "string", "um"),
                ("z-position", "float", z),
                ("wavelength", "float", 536),
                ("_MagNA_", "float", 0.75),
            ]
            xml = "".join('<prop id="{}" type="{}" value="{}"/>'.format(*p) for p in properties)
            xml = f"<MetaData><PlaneInfo>{xml}</PlaneInfo></MetaData>"
            file.write(np.ones((6, 8), "u2"), description=xml, software="MetaSeries", metadata=None)
    picture = fwsb.read_image(tmp_path / "a.tif")
    assert picture.spacing == (2, step, step)
    assert picture.optics == ({"na": 0.75, "wavelength": 0.536},)


INFO = """ SizeC = 2
Information|Image|Channel|AcquisitionMode #1 = LaserScanningConfocalMicroscopy
Information|Image|Channel|AcquisitionMode #2 = WideField
Information|Image|Channel|EmissionWavelength #1 = 455
Information|Image|Channel|EmissionWavelength #2 = 520
Information|Image|Channel|PinholeSizeAiry #1 = 1.25
Information|Image|Channel|PinholeSizeAiry #2 = 1
Information|Instrument|Objective|Immersion = Water
Information|Instrument|Objective|LensNA = 1.2
"""
LENS = {"na": 1.2, "immersion_index": 1.333}
CONFOCAL = {**LENS, "mode": "confocal", "wavelength": 0.455, "pinhole": 1.25}
WIDEFIELD = {**LENS, "mode": "widefield", "wavelength": 0.52}


@pytest.mark.parametrize(
    ("labels", "optics"),
    [
        (["a", "b"], (CONFOCAL, WIDEFIELD)),
        (["c:2/2 - cell", "c:1/2 - cell"], (WIDEFIELD, CONFOCAL)),
        (["c:2/2 - cell"], (WIDEFIELD,)),
        (["one of the two"], (LENS,)),
    ],
)
def test_fijis_info_follows_the_channels(tmp_path, labels, optics):
    metadata = {"axes": "CYX", "Info": INFO, "Labels": labels}
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((len(labels), 6, 8), "u2"), imagej=True, metadata=metadata
    )
    assert fwsb.read_image(tmp_path / "a.tif").optics == optics


def image(body, z=1, c=1, t=1, name="a"):
    sizes = f'SizeX="8" SizeY="6" SizeZ="{z}" SizeC="{c}" SizeT="{t}"'
    pixels = f'<Pixels DimensionOrder="XYZCT" Type="uint16" {sizes}>{body}</Pixels>'
    return f'<Image Name="{name}">{pixels}</Image>'


def in_file(name, first=""):
    return f'<TiffData {first} PlaneCount="2"><UUID FileName="{name}">urn:{name}</UUID></TiffData>'


def test_a_renamed_file_without_a_uuid_finds_itself(tmp_path):
    xml = f"<OME>{image(in_file('old.ome.tif'), t=2)}</OME>"
    assert numbers(fwsb.read_image(write_pages(tmp_path / "new.ome.tif", 2, xml))) == [0, 1]


def test_a_set_may_be_far_larger_than_one_of_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLANK_BYTES", 0)
    monkeypatch.setattr(limits, "EMPTINESS", 1)
    body = "".join(in_file(f"{t}.tif", f'FirstT="{t}"') for t in range(9))
    (tmp_path / "a.ome").write_text(f"<OME>{image(body, z=2, t=9)}</OME>")
    for t in range(9):
        xml = f'<OME UUID="urn:{t}.tif"><BinaryOnly MetadataFile="a.ome"/></OME>'
        write_pages(tmp_path / f"{t}.tif", 2, xml)
    assert fwsb.read_image(tmp_path / "3.tif").data.nbytes > (tmp_path / "3.tif").stat().st_size


def test_a_member_reads_the_masters_planes_from_the_master(tmp_path):
    body = in_file("a.tif") + in_file("b.tif", 'FirstC="1"')
    write_pages(tmp_path / "a.tif", 2, f'<OME UUID="urn:a.tif">{image(body, z=2, c=2)}</OME>')
    xml = '<OME UUID="urn:b.tif"><BinaryOnly MetadataFile="a.tif"/></OME>'
    tifffile.imwrite(
        tmp_path / "b.tif", np.full((2, 6, 8), 7, "u2"), description=xml, metadata=None
    )
    assert numbers(fwsb.read_image(tmp_path / "b.tif")) == [[0, 1], [7, 7]]


@pytest.mark.parametrize(
    ("sizes", "pages", "expected", "note"),
    [
        ({"t": 10}, 6, [0, 1, 2, 3, 4, 5], "6 of its 10 frames"),
        ({"z": 2, "t": 5}, 5, [[0, 1], [2, 3]], "2 of its 5 frames"),
        ({"z": 5, "t": 2}, 3, [0, 1, 2], "3 of its 5 planes"),
    ],
)
def test_a_stopped_run_ends_where_it_was_stopped(tmp_path, sizes, pages, expected, note):
    unreached = image('<TiffData IFD="10" PlaneCount="10"/>', name="second", **sizes)
    xml = "<OME>" + image('<TiffData PlaneCount="10"/>', **sizes) + unreached + "</OME>"
    picture = fwsb.read_image(write_pages(tmp_path / "a.tif", pages, xml))
    assert (numbers(picture), picture.scenes) == (expected, ("a",))
    assert note in " ".join(picture.notes)


@pytest.mark.parametrize(("unit", "step"), [("", None), ('PositionZUnit="nm"', 0.2)])
def test_a_position_needs_a_unit(tmp_path, unit, step):
    planes = "".join(f'<Plane TheZ="{z}" PositionZ="{200 * z}" {unit}/>' for z in range(2))
    xml = f"<OME>{image('<TiffData/>' + planes, z=2)}</OME>"
    assert fwsb.read_image(write_pages(tmp_path / "a.tif", 2, xml)).spacing[0] == step


def test_real_files(data):
    folder = data / "wild_microscopy"
    plate = fwsb.read_image(folder / "metaxpress.tif")
    assert plate.spacing == (1.3668, 1.3668)
    assert (plate.optics[0]["na"], plate.optics[0]["wavelength"]) == (0.75, 0.536)
    optics = fwsb.read_image(folder / "nucleus_confocal_widefield.tif").optics
    assert [one["mode"] for one in optics] == ["confocal", "widefield"]
    assert (optics[1]["na"], optics[1]["wavelength"]) == pytest.approx((1.2, 0.455), abs=1e-3)
    renamed = folder / "renamed_micromanager.ome.tif"
    # tifffile finds the positions through Micro-Manager's own index.
    np.testing.assert_array_equal(fwsb.read_image(renamed, 1).data, tifffile.imread(renamed)[:, 1])

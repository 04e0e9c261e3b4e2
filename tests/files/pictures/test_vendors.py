"""Zeiss, Leica, Nikon and DeltaVision: files built from the formats' layouts, and real ones."""

import struct
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numcodecs import Zstd

import napari_fwsb as fwsb
from napari_fwsb.blur.calibration import modelled
from napari_fwsb.blur.picture import TRANSMITTED, psf_keywords
from napari_fwsb.files.pictures import nikon

CZI_XML = """<ImageDocument><Metadata><Information><Image><Dimensions>
<Channels><Channel Name="GFP"><EmissionWavelength>509</EmissionWavelength>{}</Channel></Channels>
{}<S><Scenes><Scene Index="1" Name="B2"/></Scenes></S></Dimensions></Image>
<Instrument><Objectives><Objective><LensNA>0.8</LensNA><Immersion>Air</Immersion></Objective>
</Objectives></Instrument></Information><Scaling><Items>
<Distance Id="X"><Value>2e-7</Value></Distance><Distance Id="Y"><Value>2e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, tiles, channel="", packed=False, dimensions=""):
    """`tiles` are pairs of a 16-bit plane and its start along some dimensions."""
    pytest.importorskip("czifile")

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries = b"", []
    for plane, start in tiles:
        shrink, data = start.get("shrink", 1), plane.tobytes()
        if packed:
            data = b"\3\1\1" + Zstd().encode(data[::2] + data[1::2])
        sizes = dict(zip("YX", plane.shape, strict=True))
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, 544 + len(body), 0, 6 * packed, 0, 6)
        for axis in "XYCZMS":
            stored = sizes.get(axis, 1)
            size = stored * (shrink if axis in sizes else 1)
            entry += struct.pack("<4siifi", axis.encode(), start.get(axis, 0), size, 0, stored)
        entries.append(entry)
        head = (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0")
        body += segment(b"ZISRAWSUBBLOCK", head + data)
    xml, metadata = CZI_XML.format(channel, dimensions).encode(), 544 + len(body)
    body += segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    header = struct.pack("<ii8x32xiqq", 1, 0, 0, 544 + len(body), metadata).ljust(512, b"\0")
    body += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    path.write_bytes(segment(b"ZISRAWFILE", header) + body)
    return path


@pytest.mark.parametrize("packed", [False, True])
def test_czi_scenes_and_mosaics(tmp_path, rng, packed):
    whole = rng.integers(0, 60000, (8, 20), np.uint16)
    tiles = [
        (whole[:4], {"X": -50}),
        (whole[:, 8:], {"S": 1, "M": 1, "X": 108, "Y": 7}),
        (whole[:, :12], {"S": 1, "X": 100, "Y": 7}),
        (0 * whole[::2, ::2], {"S": 1, "M": 2, "X": 100, "Y": 7, "shrink": 2}),
    ]
    path = write_czi(tmp_path / "a.czi", tiles, packed=packed)
    np.testing.assert_array_equal(fwsb.read_image(path).data, whole[:4])
    picture = fwsb.read_image(path, "B2", lazy=True)
    assert (picture.scenes, picture.spacing) == (("Scene 1", "B2"), (0.2, 0.2))
    np.testing.assert_array_equal(picture.data, whole)


@pytest.mark.parametrize(
    ("mode", "more", "expected"),
    [
        ("WideField", "", {"mode": "widefield"}),
        (
            "LaserScanningConfocalMicroscopy",
            "<PinholeSizeAiry>2</PinholeSizeAiry>",
            {"mode": "confocal", "pinhole": 2},
        ),
        ("WideField", '<ApoTomeAcquisitionSetup IsActivated="true"/>', None),
        ("WideField", "<AuditTrail>&lt;a>&lt;DeconvolutionApplication/>&lt;/a></AuditTrail>", None),
        ("WideField", "<IlluminationType>Transmitted</IlluminationType>", None),
    ],
)
def test_czi_kinds(tmp_path, mode, more, expected):
    channel = f"<AcquisitionMode>{mode}</AcquisitionMode>{more}"
    path = write_czi(tmp_path / "a.czi", [(np.ones((4, 4), np.uint16), {})], channel)
    known = {"na": 0.8, "wavelength": 0.509, "immersion_index": 1, "spacing": (0.2, 0.2)}
    assert psf_keywords(fwsb.read_image(path), 0) == (expected and known | expected)


@pytest.mark.parametrize("shear", ["None", "Skew60"])
def test_a_sheared_czi_gets_no_upright_psf_in_silence(tmp_path, rng, shear):
    planes = [(rng.integers(0, 99, (8, 8), np.uint16), {"Z": z}) for z in range(4)]
    mark = f"<Z><ZAxisShear>{shear}</ZAxisShear></Z>"
    picture = fwsb.read_image(write_czi(tmp_path / "a.czi", planes, dimensions=mark))
    picture = replace(picture, spacing=(0.3, 0.2, 0.2))
    (psf,), notes = modelled(picture, (0, 1, 2))
    warned = any(note.wrong and "Deskew" in note.words for note in notes)
    assert (psf is None, warned, "sheared" in "".join(picture.notes)) == (shear != "None",) * 3


def write_lif(path, planes, hardware, swept=False):
    """Two 8-bit channels, or the two steps of a λ-scan. A pixel has 0.1 µm."""
    pytest.importorskip("liffile")
    _, height, width = planes.shape
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" '
        'Min="0" Max="255" Unit="" LUTName="" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{c * height * width}"/>'
        for c in range(1 if swept else 2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{q}" NumberOfElements="{n}" Origin="0" '
        f'Length="{n - 1}e-7" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for q, n, stride in ((1, width, 1), (2, height, width))
    )
    if swept:
        dimensions += (
            '<DimensionDescription DimID="5" NumberOfElements="2" Origin="5e-7" Length="4e-8" '
            f'Unit="m" BitInc="0" BytesInc="{height * width}"/>'
        )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="cell">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}"
        f"</Dimensions></ImageDescription><Attachment>{hardware}</Attachment></Image></Data>"
        f'<Memory Size="{planes.size}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, planes.size, 0x2A, 1) + b"M\0"
    path.write_bytes(head + block + planes.tobytes())
    return fwsb.read_image(path)


def test_lif_camera(tmp_path, rng):
    planes = rng.integers(0, 255, (2, 6, 8), np.uint8)
    hardware = """<ATLCameraSettingDefinition NumericalAperture="0.8" Immersion="DRY">
    <WideFieldChannelInfo UserDefName="a" ContrastingMethodName="FLUO" EmissionWavelength="525"/>
    <WideFieldChannelInfo UserDefName="b" ContrastingMethodName="TL-PH" EmissionWavelength="0"/>
    </ATLCameraSettingDefinition>"""
    picture = write_lif(tmp_path / "a.lif", planes, hardware)
    np.testing.assert_array_equal(picture.data, planes)
    assert picture.spacing == (None, 0.1, 0.1)
    expected = {"na": 0.8, "wavelength": 0.525, "immersion_index": 1, "mode": "widefield"}
    assert (picture.optics[0], picture.unmodelled) == (expected, ("", "transmitted light"))


def test_lif_sequential_scan(tmp_path):
    passes = "".join(
        f'<ATLConfocalSettingDefinition><Detector IsActive="1" Channel="{c}"/>'
        f'<LaserLineSetting LaserLine="{laser}" IntensityDev="2"/></ATLConfocalSettingDefinition>'
        for c, laser in ((2, 552), (1, 488))
    )
    hardware = f"""<ATLConfocalSettingDefinition NumericalAperture="1.4" PinholeAiry="1">
    <MultiBand Channel="1" LeftWorld="500" RightWorld="540"/>
    <MultiBand Channel="2" LeftWorld="560" RightWorld="600"/></ATLConfocalSettingDefinition>
    <LDM_Block_Sequential_List>{passes}</LDM_Block_Sequential_List>"""
    picture = write_lif(tmp_path / "a.lif", np.ones((2, 6, 8), np.uint8), hardware)
    found = [(one["excitation"], one["wavelength"], one["pinhole"]) for one in picture.optics]
    assert found == [(0.552, 0.58, 1), (0.488, 0.52, round(58 / 52, 3))]


@pytest.mark.parametrize(("swept", "expected"), [(False, [0.55, 0.62]), (True, [0.51, 0.55])])
def test_lif_bands_are_not_those_from_before_a_scan(tmp_path, swept, expected):
    detectors = "".join(f'<Detector IsActive="1" Channel="{c}"/>' for c in "12"[: 2 - swept])
    hardware = f"""<ATLConfocalSettingDefinition NumericalAperture="1.4">{detectors}<Spectro>
    <MultiBand Channel="1" LeftWorld="540" RightWorld="560"/>
    <MultiBand Channel="2" LeftWorld="600" RightWorld="640"/></Spectro><PreLambdaSpectro>
    <MultiBand Channel="1" LeftWorld="380" RightWorld="390"/></PreLambdaSpectro>
    </ATLConfocalSettingDefinition>"""
    picture = write_lif(tmp_path / "a.lif", np.ones((2, 6, 8), np.uint8), hardware, swept)
    assert [(one["na"], one["wavelength"]) for one in picture.optics] == [
        (1.4, one) for one in expected
    ]


def test_a_real_lambda_scan(data):
    pytest.importorskip("liffile")
    path = data / "wild_microscopy/wavelength_sweep.lif"
    # Twenty bands of 10 nm from 550 nm on, and then one from 570 to 650 under a moving laser.
    bands = fwsb.read_image(path).optics
    assert [one["wavelength"] for one in bands] == pytest.approx(np.arange(555, 750, 10) / 1000)
    assert {(one["na"], one["excitation"], one["mode"]) for one in bands} == {
        (1.3, 0.543, "confocal")
    }
    (fixed,) = fwsb.read_image(path, 1).optics
    assert (fixed["wavelength"], "excitation" in fixed) == (pytest.approx(0.61, abs=1e-3), False)


def airy_units(pinhole, magnification, wavelength, na):
    return pytest.approx(pinhole / magnification / (1.22 * wavelength / na), rel=1e-3)


CSU = "CSU-W1, Observation Mode: Confocal\r\n"
LINES = "Line:1; ExW:405; Power: 0.0; On\r\nLine:2; ExW:488; Power: 9.5; On\r\nLine:3; ExW:561; "
LINES += "Power: 5.0; On\r\n"
DIA = "Nikon Ti2, Illuminator(DIA): On\r\n"


@pytest.mark.parametrize(
    ("settings", "emission", "kind", "more"),
    [
        (LINES, 525, "widefield", {"excitation": 0.488}),
        (CSU, 525, "spinning-disc", {"pinhole": airy_units(50, 90, 0.525, 1.4)}),
        (
            f"{CSU}CSU-W1, Disk Position: 25 µm\r\n",
            525,
            "spinning-disc",
            {"pinhole": airy_units(25, 90, 0.525, 1.4)},
        ),
        (f"{CSU}CSU-W1, Disk Position: SoRa\r\n", 525, "super-resolved", {}),
        (f"{CSU}CSU-W1, Shutter(CSU): Closed\r\n", 525, "widefield", {}),
        (CSU.replace("Confocal", "Widefield"), 525, "widefield", {}),
        (CSU + DIA, None, "transmitted light", {}),
        (f"{DIA}Nikon Ti2, Shutter(DIA): Closed\r\n", None, "widefield", {}),
    ],
)
def test_nd2_devices_win_over_the_record(settings, emission, kind, more):
    records = pytest.importorskip("nd2").structures
    record = SimpleNamespace(
        channel=records.ChannelMeta("Mono", 0, None, emission, 405),
        microscope=records.Microscope(60, "", 1.4, 1.5, 1.5, None, 50, ["fluorescence", "camera"]),
    )
    channel = nikon._channel(record, settings)
    assert channel.kind == kind
    assert {key: channel.optics()[0][key] for key in more} == more


@pytest.mark.parametrize(
    ("name", "kinds", "lasers", "pinhole"),
    [
        ("spinning_disc", ["spinning-disc"], [0.488], airy_units(50, 20, 0.512, 0.75)),
        # The file's own `dObjectiveToPinholeZoom` is 1.5, and its objective is of 40×.
        (
            "yeast_dic",
            [TRANSMITTED, "spinning-disc"],
            [None, 0.488],
            airy_units(50, 60, 0.512, 0.95),
        ),
        (
            "four_channels",
            [TRANSMITTED, *["spinning-disc"] * 3],
            [None, 0.405, 0.488, 0.561],
            airy_units(50, 20, 0.595, 0.75),
        ),
        ("spheres", ["confocal"] * 2, [0.488, 0.561], None),
    ],
)
def test_real_nd2_files(data, name, kinds, lasers, pinhole):
    pytest.importorskip("nd2")
    picture = fwsb.read_image(data / f"wild_microscopy/{name}.nd2")
    pairs = zip(picture.unmodelled, picture.optics, strict=True)
    assert [reason or optics["mode"] for reason, optics in pairs] == kinds
    assert [one.get("excitation") for one in picture.optics] == lasers
    assert picture.optics[-1].get("pinhole") == pinhole


def test_nd2_from_the_librarys_own_records(tmp_path, monkeypatch, rng):
    nd2 = pytest.importorskip("nd2")
    records = nd2.structures
    volume = records.Volume(
        (True, True, False),
        (0.11, 0.11, 1),
        ("distance",) * 3,
        16,
        12,
        (1, 0, 0, 1),
        1,
        "unsigned",
        (8, 6, 4),
    )
    channels = [
        records.Channel(
            records.ChannelMeta(name, q, None, emission),
            None,
            records.Microscope(60, "Plan Apo", 1.4, 1, 1.515, None, 50, [*flags, "camera"]),
            volume,
        )
        for q, (name, emission, flags) in enumerate(
            [("GFP", 525, ["fluorescence", "spinningDiskConfocal"]), ("Mono", None, ["diContrast"])]
        )
    ]
    period = records.TimeLoopParams(0, 0, 0, records.PeriodDiff(250))
    frames = rng.integers(0, 4000, (3 * 2 * 4, 2, 6, 8), np.uint16)
    file = SimpleNamespace(
        sizes={"T": 3, "P": 2, "Z": 4, "C": 2, "Y": 6, "X": 8},
        dtype=frames.dtype,
        metadata=records.Metadata(channels=channels),
        experiment=[
            records.TimeLoop(3, 0, period),
            records.ZStackLoop(4, 2, records.ZStackLoopParams(0, -0.3, False)),
        ],
        text_info={},
        read_frame=frames.__getitem__,
    )
    assert all(hasattr(nd2.ND2File, name) for name in vars(file))
    monkeypatch.setattr(nd2, "ND2File", lambda path: nullcontext(file))
    (tmp_path / "a.nd2").write_text("stand-in")
    picture = fwsb.read_image(tmp_path / "a.nd2", "Image, position 2")
    np.testing.assert_array_equal(picture.data, frames.reshape(3, 2, 4, 2, 6, 8)[:, 1])
    assert picture.spacing == (0.25, 0.3, None, 0.11, 0.11)
    assert picture.optics[0]["mode"] == "spinning-disc"
    assert picture.optics[0]["pinhole"] == pytest.approx(50 / 60 / (1.22 * 0.525 / 1.4), rel=1e-3)
    assert picture.unmodelled == ("", "transmitted light")


@pytest.mark.parametrize(("title", "mode"), [(b"", "widefield"), (b"DECON3D: 4", None)])
def test_deltavision(tmp_path, rng, title, mode):
    pytest.importorskip("mrc")
    planes, header = rng.integers(0, 4000, (3, 2, 6, 8), np.uint16), bytearray(1024)
    struct.pack_into("<4i24x3f", header, 0, 8, 6, 6, 6, 0.1, 0.1, 0.2)
    struct.pack_into("<h64xh16x2h12x3h", header, 96, -16224, 10003, 1, 1, 2, 525, 632)
    header[224 : 224 + len(title)] = title
    (tmp_path / "a.dv").write_bytes(header + planes.tobytes())
    picture = fwsb.read_image(tmp_path / "a.dv")
    # The first row in the file is the lowest, as Bio-Formats' DeltavisionReader has it.
    np.testing.assert_array_equal(picture.data, planes[:, :, ::-1])
    top = fwsb.read_image(tmp_path / "a.dv", lazy=True).data[:, :, :2]
    np.testing.assert_array_equal(top, planes[:, :, [5, 4]])
    assert (picture.axis_labels, picture.spacing) == (tuple("zcyx"), (0.2, None, 0.1, 0.1))
    assert [picture.optics[1].get(key) for key in ("na", "wavelength", "mode")] == [
        1.35,
        0.632,
        mode,
    ]


REAL = {"spindle.czi": "czifile", "xz_scans.lif": "liffile", "toxoplasma.dv": "mrc"}


@pytest.mark.parametrize(
    ("name", "labels", "shape", "steps", "na", "mode"),
    [
        ("spindle.czi", "tczyx", (3, 2, 5, 170, 240), (0.32, 0.0906, 0.0906), 1.2, None),
        ("xz_scans.lif", "tczx", (20, 2, 128, 128), (0.1403, 0.1403), 1.3, "confocal"),
        ("toxoplasma.dv", "czyx", (2, 17, 128, 128), (0.3, 0.1326, 0.1326), 1.35, None),
    ],
)
def test_real_files(data, name, labels, shape, steps, na, mode):
    pytest.importorskip(REAL[name])
    picture = fwsb.read_image(data / "microscopy" / name)
    assert (picture.axis_labels, picture.data.shape) == (tuple(labels), shape)
    assert picture.spacing[-len(steps) :] == pytest.approx(steps, rel=1e-3)
    assert (picture.optics[0]["na"], picture.optics[0].get("mode")) == (na, mode)
    assert any("already deconvolved" in note for note in picture.notes) == (mode is None)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("kept", [20, 2000, 300_000])
def test_real_files_cut_short(data, tmp_path, name, kept):
    pytest.importorskip(REAL[name])
    (tmp_path / name).write_bytes((data / "microscopy" / name).read_bytes()[:kept])
    with pytest.raises(ValueError, match=f"{name}: it is truncated or damaged"):
        fwsb.read_image(tmp_path / name, lazy=True)

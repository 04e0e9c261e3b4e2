"""Zeiss, Leica, Nikon and DeltaVision: files built from the formats' layouts, and real ones."""

import struct
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from numcodecs import Zstd

import napari_fwsb as fwsb
from napari_fwsb.blur.picture import psf_keywords

CZI_XML = """<ImageDocument><Metadata><Information><Image><Dimensions>
<Channels><Channel Name="GFP"><EmissionWavelength>509</EmissionWavelength>{}</Channel></Channels>
<S><Scenes><Scene Index="1" Name="B2"/></Scenes></S></Dimensions></Image>
<Instrument><Objectives><Objective><LensNA>0.8</LensNA><Immersion>Air</Immersion></Objective>
</Objectives></Instrument></Information><Scaling><Items>
<Distance Id="X"><Value>2e-7</Value></Distance><Distance Id="Y"><Value>2e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, tiles, channel="", packed=False):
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
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, 544 + len(body), 0, 6 * packed, 0, 5)
        for axis in "XYCMS":
            stored = sizes.get(axis, 1)
            size = stored * (shrink if axis in sizes else 1)
            entry += struct.pack("<4siifi", axis.encode(), start.get(axis, 0), size, 0, stored)
        entries.append(entry)
        head = (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0")
        body += segment(b"ZISRAWSUBBLOCK", head + data)
    xml, metadata = CZI_XML.format(channel).encode(), 544 + len(body)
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


def write_lif(path, planes, hardware):
    """Two 8-bit channels, 0.1 µm to a pixel."""
    pytest.importorskip("liffile")
    _, height, width = planes.shape
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" '
        'Min="0" Max="255" Unit="" LUTName="" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{c * height * width}"/>'
        for c in range(2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{q}" NumberOfElements="{n}" Origin="0" '
        f'Length="{n - 1}e-7" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for q, n, stride in ((1, width, 1), (2, height, width))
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
            records.ChannelMeta(name, q, records.Color(0, 0, 0), emission),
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
    np.testing.assert_array_equal(picture.data, planes)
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

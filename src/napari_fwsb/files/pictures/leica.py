"""Leica LIF, through liffile."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from .channels import Channel
from .failures import library
from .pixels import by_planes
from .series import BlockReader, Series, number
from .units import factor

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "S": "rgb"}
_LABELS |= {"M": "tile", "A": "rotation", "L": "loop"}
_DIMENSIONS = {"1": "x", "2": "y", "3": "z", "4": "t"}
#: The dimensions along which a λ-scan moves the detector's band, or the laser.
_EMISSION, _EXCITATION = "5", "9"
#: What LAS X adds to the name of an image that it has processed.
_PROCESSED = ("_lng", "_icc", "_svcc", "_lvcc", "_decon")
#: A dye's light comes mostly from the start of a wide band: at most this many µm into it.
_INTO_BAND = 0.05


def series_of(path: Path) -> list[Series]:
    with library("liffile").LifFile(path) as file:
        # Photon counters' lists are no images.
        return [_series(path, q, one) for q, one in enumerate(file.images) if not one.is_flim]


def _series(path: Path, index: int, image: Any) -> Series:
    labels = [_LABELS.get(axis, axis) for axis in image.dims]
    if "λ" in labels and "c" not in labels:
        labels[labels.index("λ")] = "c"
    element = image.xml_element.find("Data/Image")
    spacing = {}
    for one in element.iterfind("ImageDescription/Dimensions/DimensionDescription"):
        label, gaps = _DIMENSIONS.get(one.get("DimID")), int(one.get("NumberOfElements")) - 1
        if label and gaps:
            spacing[label] = number(float(one.get("Length")) / gaps, factor(label, one.get("Unit")))
    channels = channels_of(element, image.shape[labels.index("c")] if "c" in labels else 1)
    if any(mark in image.name.lower() for mark in _PROCESSED):
        channels = [replace(one, method="deconvolved") for one in channels]
    try:
        whole = 0 <= image.memory_block.offset <= path.stat().st_size - image.nbytes
    except LookupError:
        whole = False
    return Series(
        image.path,
        labels,
        image.shape,
        image.dtype,
        partial(_opened, path, index),
        spacing,
        channels=channels,
        fault="" if whole else "its pixels end early",
    )


def channels_of(image: Element, count: int) -> list[Channel]:
    """What the hardware's settings say of each of `count` channels."""
    cameras, scanners = (
        image.findall(f".//ATL{kind}SettingDefinition") for kind in ("Camera", "Confocal")
    )
    source = " ".join(one.get("DataSourceTypeName", "") for one in image.iterfind("Attachment"))
    if cameras:
        lens = _objective(cameras[0], f"{source} widefield")
        found = [
            replace(
                lens,
                name=one.get("UserDefName") or one.get("FluoCubeName", ""),
                method="transmitted" if _is_transmitted(one) else lens.method,
                emission=number(one.get("EmissionWavelength"), 1e-3),
            )
            for one in cameras[0].iter("WideFieldChannelInfo")
        ]
    elif scanners:
        # A sequential scan has one setting per pass, which holds only what differs from the main.
        main = next(iter(image.findall("Attachment/ATLConfocalSettingDefinition")), scanners[0])
        passes = image.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
        lens = _objective(main, f"{source} confocal")
        starts = _sweep(image, _EMISSION)
        found = [each for one in passes or [main] for each in _scanned(one, main, lens, starts)]
        if _sweep(image, _EXCITATION):
            # Each scene had another laser line, and the setting holds only the last.
            found = [replace(one, excitation=None) for one in found]
    else:
        # LAS AF keeps a flat list of records.
        records = {
            one.get("Attribute") or one.get("Identifier"): one.get("Variant")
            for one in image.iterfind(".//*[@Variant]")
        }
        method = "confocal" if "dblPinhole" in records else ""
        na = number(records.get("NumericalAperture"))
        lens, found = Channel(method=method, na=na, immersion=records.get("Objective")), []
    return found if len(found) == count else [lens] * count


def _is_transmitted(channel: Element) -> bool:
    return channel.get("ContrastingMethodName", "").upper().startswith(("TL", "BF", "PH", "DIC"))


def _objective(setting: Element, method: str) -> Channel:
    return Channel(
        method=method,
        na=number(setting.get("NumericalAperture")),
        immersion=number(setting.get("RefractionIndex")) or setting.get("Immersion"),
    )


def _sweep(image: Element, dimension: str) -> list[float]:
    """The wavelength at each step of a λ-scan, in µm. For a band, it is the short end."""
    axis = image.find(f"ImageDescription/Dimensions/DimensionDescription[@DimID='{dimension}']")
    if axis is None:
        return []
    size = factor("x", axis.get("Unit"))
    first, span = (number(axis.get(key), size) or 0 for key in ("Origin", "Length"))
    return np.linspace(first, first + span, int(axis.get("NumberOfElements", 1))).tolist()


def _bands(setting: Element) -> dict[str | None, Element]:
    """By detector. `PreLambdaSpectro` keeps the bands from before a λ-scan was set up."""
    former = setting.findall(".//PreLambdaSpectro//MultiBand")
    return {one.get("Channel"): one for one in setting.iter("MultiBand") if one not in former}


def _scanned(
    setting: Element, main: Element, lens: Channel, starts: list[float]
) -> Iterator[Channel]:
    """One channel per detector that is on, and in a λ-scan per band, of which `starts` tells."""
    values, bands = main.attrib | setting.attrib, _bands(main) | _bands(setting)
    lasers = [
        number(one.get("LaserLine"), 1e-3) or 0
        for one in setting.iter("LaserLineSetting")
        if number(one.get("IntensityDev"))
    ]
    method = "STED" if values.get("IsSTEDActive") == "1" else lens.method
    # Leica states Airy units for one fixed wavelength.
    stated = number(values.get("EmissionWavelengthForPinholeAiryCalculation"), 1e-3) or 0.58
    for detector in setting.iterfind(".//Detector[@IsActive='1']"):
        name, band = detector.get("Name", ""), bands.get(detector.get("Channel"), Element(""))
        low, high = (number(band.get(key), 1e-3) for key in ("LeftWorld", "RightWorld"))
        if "trans" in name.lower() or detector.get("ScanType") == "TLD":
            yield replace(lens, name=name, method="transmitted")
            continue
        if not (low and high):
            yield replace(lens, name=name, method=method)
            continue
        name = band.get("DyeName", "").removeprefix("Leica/") or name
        for start in starts or [low]:
            emission = round(start + min((high - low) / 2, _INTO_BAND), 4)
            laser = max((one for one in lasers if one < emission), default=None)
            pinhole = number(values.get("PinholeAiry"), stated / emission)
            yield replace(
                lens,
                name=f"{1000 * emission:g} nm" if starts else name,
                method="multiphoton" if not laser and max(lasers, default=0) > 0.69 else method,
                emission=emission,
                excitation=laser,
                pinhole=pinhole and round(pinhole, 3),
            )


@contextmanager
def _opened(path: Path, index: int) -> Iterator[BlockReader]:
    with library("liffile").LifFile(path) as file:
        image = file.images[index]
        if "S" not in image.dims:
            yield lambda key: np.array(image.asarray(out="memmap")[key])
            return
        # Colours are stored in reverse, and liffile cannot turn them in a read-only map.
        leading = image.dims[: image.ndim - len(image.frames.frame_sizes)]
        yield by_planes(
            lambda at: image.frame(**dict(zip(leading, at, strict=True))), image.shape, len(leading)
        )

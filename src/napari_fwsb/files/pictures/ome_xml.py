"""What OME-XML says about each image."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

from .channels import Channel
from .series import number
from .units import factor

#: The schema's default for a position: the stage's own steps, which have no known length.
_STAGE_UNIT = "reference frame"


class Described(NamedTuple):
    name: str
    spacing: dict[str, float | None]
    origin: dict[str, float | None]
    channels: list[Channel]
    notes: tuple[str, ...] = ()


def images_of(xml: str) -> list[Described]:
    """One entry per image that has pixels. The XML need not be valid against any OME schema."""
    root = fromstring(xml)
    images = root.findall("{*}Image")
    stored = [one for one in images if one.find("{*}Pixels/{*}TiffData") is not None]
    objectives = root.findall("{*}Instrument/{*}Objective")
    return [_image(one, objectives) for one in stored or images]


def _image(image: Element, objectives: list[Element]) -> Described:
    pixels = _child(image, "Pixels")
    spacing = {q: _measure(pixels, f"PhysicalSize{q.upper()}", "µm") for q in "zyx"}
    spacing["t"] = _measure(pixels, "TimeIncrement", "s", "t")
    planes = {
        tuple(number(one.get(f"The{q}", 0)) for q in "TCZ"): one
        for one in pixels.findall("{*}Plane")
    }
    first = planes.get((0, 0, 0), Element(""))
    origin = {q: _measure(first, f"Position{q.upper()}", _STAGE_UNIT) for q in "zyx"}
    origin["t"] = _measure(first, "DeltaT", "s", "t")
    for label, key, unit, at in (
        ("t", "DeltaT", "s", (1, 0, 0)),
        ("z", "PositionZ", _STAGE_UNIT, (0, 0, 1)),
    ):
        start, then = origin[label], _measure(planes.get(at, Element("")), key, unit, label)
        if not spacing[label] and start is not None and then is not None:
            spacing[label] = number(then - start)

    settings = _child(image, "ObjectiveSettings")
    used = [one for one in objectives if one.get("ID") == settings.get("ID")] or objectives
    lens = used[0] if len(used) == 1 else Element("")
    channels = [
        Channel(
            name=one.get("Name") or one.get("Fluor") or "",
            method=" ".join(
                one.get(key, "")
                for key in ("AcquisitionMode", "ContrastMethod", "IlluminationType")
            ),
            na=number(lens.get("LensNA")),
            immersion=number(settings.get("RefractiveIndex"))
            or lens.get("Immersion")
            or settings.get("Medium"),
            emission=_measure(one, "EmissionWavelength", "nm"),
            excitation=_measure(one, "ExcitationWavelength", "nm"),
            pinhole_size=_measure(one, "PinholeSize", "µm"),
            magnification=number(lens.get("NominalMagnification")),
        )
        for one in pixels.findall("{*}Channel")
    ]
    placed = {label: place for label, place in origin.items() if spacing[label]}
    return Described(image.get("Name", ""), spacing, placed, channels)


def _child(parent: Element, tag: str) -> Any:
    return next(iter(parent.findall(f"{{*}}{tag}")), Element(""))


def _measure(element: Element, key: str, unit: str, label: str = "x") -> float | None:
    return number(element.get(key), factor(label, element.get(f"{key}Unit", unit)))

"""Voxel size and channels from the resolution tags, and from ImageJ, Zeiss LSM and MetaSeries."""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

from ..channels import Channel
from ..guesses import unless_dpi_default
from ..ome_xml import Described
from ..series import number
from ..units import micrometres, seconds
from .fiji_info import channels_in

#: In µm, by the value of ResolutionUnit.
_TAG_UNITS = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}


def described_by_tags(file: Any, stored: Any) -> Described:
    if file.is_metaseries and (found := _metaseries(stored)):
        return found
    imagej = file.imagej_metadata or (file.shaped_metadata or [{}])[0]
    page, unit = stored.keyframe, imagej.get("unit")
    spacing: dict[str, float | None] = {}
    for label in "yx":
        if unit and unit != "inch":
            spacing[label] = _step(page, label, micrometres(imagej.get(f"{label}unit", unit)))
        else:
            size = _TAG_UNITS.get(2 if unit else page.tags.valueof("ResolutionUnit", 2))
            spacing[label] = unless_dpi_default(_step(page, label, size))
    # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
    spacing["z"] = number(imagej.get("spacing"), micrometres(imagej.get("zunit", unit)))
    spacing["t"] = number(imagej.get("finterval"), seconds(imagej.get("tunit", "s")))
    if file.is_lsm:
        lsm = file.lsm_metadata
        spacing = {q: number(lsm.get(f"VoxelSize{q.upper()}"), 1e6) for q in "zyx"}
        spacing["t"] = number(lsm.get("TimeIntervall"))
    origin = {q: number(imagej.get(f"{q}origin"), -(spacing.get(q) or 0)) for q in "zyx"}

    count = dict(zip(stored.axes, stored.shape, strict=True)).get("C", 1)
    labels = imagej.get("Labels") or []
    labels = [str(one) for one in labels] if isinstance(labels, list) else [str(labels)]
    channels, notes = channels_in(str(imagej.get("Info", "")), labels, count)
    # ImageJ labels each page. Labels name the channels if they repeat with them.
    if count > 1 and labels and labels == labels[:count] * (len(labels) // count):
        channels = [
            replace(one, name=one.name or label)
            for one, label in zip(channels, labels, strict=False)
        ]
    return Described("", spacing, origin, channels, tuple(notes))


def print_resolution(page: Any) -> tuple[float, float] | None:
    """Pixels per inch along y and x."""
    size = _TAG_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    y, x = (_step(page, label, size) for label in "yx")
    return (round(25400 / y, 6), round(25400 / x, 6)) if y and x else None


def _step(page: Any, label: str, unit: float | None) -> float | None:
    count, length = page.tags.valueof(f"{label.upper()}Resolution", (0, 1))[:2]
    return number(length / count, unit) if count else None


def _metaseries(stored: Any) -> Described | None:
    """MetaMorph and MetaXpress describe each plane in XML."""
    plane = _plane_info(stored.keyframe)
    if not plane:
        return None
    unit = micrometres(plane.get("spatial-calibration-units"))
    if not plane.get("spatial-calibration-state"):
        unit = None
    spacing = {q: number(plane.get(f"spatial-calibration-{q}"), unit) for q in "yx"}
    light = str(plane.get("_IllumSetting_", ""))
    if len(stored) > 1:
        second = _plane_info(stored[1].aspage())
        if second.get("_IllumSetting_", light) != light:
            return Described("", spacing, {}, [])
        start, then = (number(one.get("z-position")) for one in (plane, second))
        end = number(_plane_info(stored[len(stored) - 1].aspage()).get("z-position"))
        if start is not None and then is not None and end is not None:
            step = (end - start) / (len(stored) - 1)
            # In a movie the focus also moves, but by little, and not in even steps.
            if abs(step) > 0.04 and abs(then - start - step) < 0.25 * abs(step):
                spacing["z"] = round(step, 6)
    channel = Channel(
        name=light,
        method=light,
        na=number(plane.get("_MagNA_")),
        immersion=number(plane.get("_MagRI_")),
        emission=number(plane.get("wavelength"), 1e-3),
    )
    return Described("", spacing, {}, [channel])


def _plane_info(page: Any) -> dict[str, Any]:
    from tifffile.tifffile import metaseries_description_metadata

    try:
        return dict(metaseries_description_metadata(page.description).get("PlaneInfo", {}))
    except (ParseError, ValueError):
        return {}

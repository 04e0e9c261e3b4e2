"""An OME-TIFF's description, checked before tifffile follows it through the files of a set."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring, tostring

from ...containers import limits
from ..failures import Refused, damaged
from ..ome_xml import Described, images_of
from .integrity import page_sizes


def prepared(
    path: Path, xml: str | None, sizes: list[tuple[int, int]]
) -> tuple[str, list[Described]] | None:
    """The XML for tifffile and what it says of each image, or None if there is none to use.

    In the XML, each image is named by its index, since tifffile skips those without pages.
    `sizes` are those of the file's pages.
    """
    try:
        root = fromstring(xml or "")
        own = root.get("UUID")
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            xml = _master(path.with_name(Path(pointer.get("MetadataFile", "")).name))
            root = fromstring(xml)
    except ParseError:
        return None
    images = [one for one in root.findall("{*}Image") if one.find(".//{*}TiffData") is not None]
    if not xml or not images:
        return None
    claimed = sum(_planes(one, sizes) for one in images) + _modulo_steps(root)
    # A run that was stopped early claims more than it has, and a set more than one file has.
    if claimed > limits.IMAGES + len(sizes) + len(xml):
        raise damaged(f"its header claims {claimed:,} planes")
    _find_members(path, root, own)
    for index, image in enumerate(images):
        image.set("Name", str(index))
    return tostring(root, "unicode"), images_of(xml)


def check_fallback(file: Any) -> list[str]:
    """A note if an OME description went unused, and an error if that would mix up its axes."""
    text, first = file.pages.first.description, file.series[0]
    if first.kind == "ome" or not re.match(r"\s*(<[?!][^>]*>\s*)*<(\w+:)?OME\b", text):
        return []
    counts = {axis: int(n) for axis, n in re.findall(r'\bSize([ZCT])="(\d{1,18})"', text)}
    mixed = counts.get("C", 1) > 1 or min(counts.get("Z", 1), counts.get("T", 1)) > 1
    if "I" in first.axes and (mixed or not text.rstrip().endswith("OME>")):
        raise damaged("its OME description, which tells channels from planes, is faulty")
    return ["The file's OME description is faulty, and was ignored."]


def _master(path: Path) -> str:
    """The XML of the file that describes a whole set, or "" if it is gone."""
    import tifffile

    if not path.is_file():
        return ""
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_text("utf-8")
    return str(tifffile.tiffcomment(path) or "")


def _planes(image: Element, sizes: list[tuple[int, int]]) -> int:
    """How many pages tifffile would make room for."""
    claimed = 0
    for pixels in image.findall("{*}Pixels"):
        width, length, *counts = (abs(int(pixels.get(f"Size{axis}", 1))) for axis in "XYZCT")
        planes = math.prod(counts)
        if (width, length) not in sizes:
            planes *= max(1, width * length // max(1, min(map(math.prod, sizes))))
        runs = [
            int(one.get("PlaneCount", one.get("NumPlanes", 1)))
            for one in pixels.findall("{*}TiffData")
        ]
        claimed += max([planes, *runs])
    return claimed


def _modulo_steps(root: Element) -> int:
    """The length of the axes that annotations fold into z, c and t."""
    ranges = [one.attrib for one in root.iterfind(".//*[@Start][@End]") if "Along" in one.tag]
    return sum(
        int(abs((float(one["End"]) - float(one["Start"])) / float(one.get("Step", 1))))
        for one in ranges
    )


def _find_members(path: Path, root: Element, own: str | None) -> None:
    """Mark which file of the set this is, whatever it is called now, and check the others."""
    import tifffile

    names = {one.text: one.get("FileName", "") for one in root.iterfind(".//{*}TiffData/{*}UUID")}
    absent = [uuid for uuid, name in names.items() if not (path.parent / name).is_file()]
    if own not in names:
        # Micro-Manager gives a file no UUID of its own. If it is not listed, it was renamed.
        listed = [uuid for uuid, name in names.items() if name.lower() == path.name.lower()]
        candidates = listed or absent or ([] if own else list(names))
        if len(candidates) == 1:
            own = candidates[0]
    root.set("UUID", own or "")
    for uuid, name in names.items():
        if uuid == own:
            continue
        if uuid in absent:
            raise Refused(
                f"it is one of a set of files, and {name} is missing. "
                "Put them all in one folder, under the names that they were saved with."
            )
        try:
            with tifffile.TiffFile(path.parent / name) as member:
                page_sizes(member)
        except ValueError as error:
            raise damaged(f"{name}, of the same set, is not whole") from error

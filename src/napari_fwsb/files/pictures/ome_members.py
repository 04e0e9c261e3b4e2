"""The files over which one OME-TIFF dataset is spread."""

from contextlib import suppress
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import fromstring


def other_members(path: Path) -> list[Path]:
    """The files beside `path` that belong to its dataset. Any member reads the whole of it.

    A file that the description does not name is a renamed copy, and stands for no other.
    """
    import tifffile

    def description(file: Path) -> str | bytes:
        if file.suffix.lower() in (".ome", ".xml"):
            return file.read_bytes()
        with tifffile.TiffFile(file) as tiff:
            return tiff.ome_metadata or ""

    def beside(name: str | None) -> Path:
        return path.parent / PureWindowsPath(name or path.name).name

    # Anything else stands alone. So does a damaged file, whose reader then says what is wrong.
    with suppress(Exception):
        root, holder = fromstring(description(path)), path
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            holder = beside(pointer.get("MetadataFile"))
            root = fromstring(description(holder))
        named = {beside(one.get("FileName")) for one in root.iterfind(".//{*}TiffData/{*}UUID")}
        if path in named:
            return sorted(one for one in {holder, *named} - {path} if one.is_file())
    return []

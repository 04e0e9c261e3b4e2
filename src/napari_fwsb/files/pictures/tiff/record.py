"""The record of how it was made, which an OME-TIFF from `save` carries."""

import json
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring

from ..channels import DECONVOLVED

SOFTWARE = "napari-fwsb"


def settings_in(path: Path) -> dict[str, Any] | None:
    """The run's settings, which may be empty; None if the file is not one of ours."""
    import tifffile

    try:
        with tifffile.TiffFile(path, is_ome=False) as file:
            first = file.pages.first
            if first.software != SOFTWARE:
                return None
            text = fromstring(first.description).findtext(".//{*}M[@K='record']")
        return dict(json.loads(text or "")["settings"])
    except (OSError, ParseError, ValueError, LookupError, TypeError, tifffile.TiffFileError):
        return None


def notes_on(settings: dict[str, Any] | None) -> list[str]:
    """A note if these are the settings of a deblurred or denoised image."""
    runs = [one for one in channel_settings(settings, 1) if isinstance(one.get("options"), dict)]
    if not runs or "trajectory" in runs[0]["options"]:
        return []
    done = DECONVOLVED if any("boundary" in one["options"] for one in runs) else "already denoised"
    return [f"The file was {done} by {SOFTWARE}. The raw image is a better start."]


def channel_settings(settings: dict[str, Any] | None, count: int) -> list[dict[str, Any]]:
    """Those of each channel. Channels that were solved together have the same."""
    each = (settings or {}).get("channels")
    if isinstance(each, list) and all(isinstance(one, dict) for one in each):
        return each
    return [settings or {}] * count

"""The settings that a sample brings along, in its layer's metadata."""

from typing import Any

KEY = "fwsb_settings"
VERSION = 1


def entry(sample: str, role: str, **more: Any) -> dict[str, Any]:
    """Metadata for a sample's "input", "reference" or "psf" layer."""
    return {KEY: {"version": VERSION, "sample": sample, "role": role, **more}}


def settings_of(layer: Any) -> dict[str, Any]:
    return {} if layer is None else layer.metadata.get(KEY, {})


def options_of(viewer: Any, layer: Any) -> dict[str, Any]:
    """The options that `layer` asks for, with its true image if that is in the viewer."""
    own = settings_of(layer)
    if own.get("role") != "input":
        return {}
    options = dict(own.get("options", {}))
    for other in viewer.layers:
        theirs = settings_of(other)
        if theirs.get("role") == "reference" and theirs["sample"] == own["sample"]:
            options["reference"] = other
    return options

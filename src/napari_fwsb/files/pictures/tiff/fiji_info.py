"""The optics among the microscope's own metadata, which Bio-Formats leaves in ImageJ's `Info`."""

import re
from collections import defaultdict
from typing import Any

from ..channels import Channel
from ..series import number

_ZEISS = "Information|Image|Channel|"
_LEICA = "ATLConfocalSettingDefinition|"
#: For each field of a Channel, how its keys end, best first: Zeiss, Olympus, Leica and Nikon.
_KEYS = {
    "na": (
        "Information|Instrument|Objective|LensNA",
        "Objective Lens na",
        "SettingDefinition|NumericalAperture",
        "dObjectiveNA",
    ),
    "immersion": (
        "Information|Image|RefractiveIndex",
        "Information|Image|ObjectiveSettings|RefractiveIndex",
        "Information|Instrument|Objective|Immersion",
        "Objective Lens refractive index",
        "SettingDefinition|RefractionIndex",
        "dRefractIndex1",
    ),
    "emission": (f"{_ZEISS}EmissionWavelength",),
    "excitation": (f"{_ZEISS}ExcitationWavelength",),
    "pinhole": (f"{_ZEISS}PinholeSizeAiry", f"{_LEICA}PinholeAiry"),
}
_METHODS = ("AcquisitionMode", "ContrastMethod", "IlluminationType", "ChannelType")


def channels_in(info: str, labels: list[str], count: int) -> tuple[list[Channel], list[str]]:
    """The image's `count` channels, and notes. `labels` are those of its pages."""
    lists: dict[str, list[str]] = defaultdict(list)
    entries = re.findall(r"^(.+?)(?: #(\d{1,9}))? = (.*)$", info, re.MULTILINE)
    for key, _, text in sorted(entries, key=lambda entry: int(entry[1] or 0)):
        lists[key.strip()].append(text.strip())

    def listed(*ends: str) -> list[str]:
        found = ([v for key in lists if key.endswith(end) for v in lists[key]] for end in ends)
        return next(filter(None, found), [])

    recorded = int(number(next(iter(lists.get("SizeC", [])), None)) or count)
    sources = _sources(labels, count, recorded)

    def value(values: list[str], source: int | None) -> str:
        # Bio-Formats numbers a key's occurrences, which are the channels only if each has one.
        if source is not None and len(values) == recorded:
            return values[source]
        return values[0] if len(set(values)) == 1 else ""

    fields = {field: listed(*ends) for field, ends in _KEYS.items()}
    methods, names = [listed(_ZEISS + key) for key in _METHODS], listed(f"{_ZEISS}Name")
    channels = {}
    for source in set(sources):
        texts = {field: value(values, source) for field, values in fields.items()}
        found: dict[str, Any] = {
            field: number(text, 1e-3 if field in ("emission", "excitation") else 1)
            for field, text in texts.items()
        }
        found["immersion"] = found["immersion"] or texts["immersion"]
        name = value(names, source) if len(names) == recorded else ""
        channels[source] = Channel(name, " ".join(value(one, source) for one in methods), **found)
    notes = []
    if len(fields["emission"]) < recorded and len(set(fields["emission"])) == 1:
        notes.append("The file gives one wavelength: that all channels share it is a guess.")
    return [channels[source] for source in sources], notes


def _sources(labels: list[str], count: int, recorded: int) -> list[int | None]:
    """Which recorded channel each one is, since they may have been split or reordered in Fiji."""
    marks = [re.match(rf"c:(\d+)/{recorded}\b", label) for label in labels[:count]]
    found: list[int | None] = [int(m[1]) - 1 for m in marks if m and 0 < int(m[1]) <= recorded]
    if len(found) == count:
        return found
    return list(range(count)) if count == recorded else [None] * count

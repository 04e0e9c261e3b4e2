"""Nikon ND2, through nd2."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .channels import Channel
from .failures import library
from .pixels import by_planes
from .series import BlockReader, Series, number

_LABELS = {"T": "t", "C": "c", "Z": "z", "Y": "y", "X": "x", "S": "rgb", "P": "position"}
_LABELS |= {"U": "step"}
#: In µm, the pinholes of every CSU-X1 and of most CSU-W1.
_USUAL_PINHOLE = 50.0


def series_of(path: Path) -> list[Series]:
    with library("nd2").ND2File(path) as file:
        records = file.metadata.channels or []
        texts = _settings(file.text_info.get("description", ""), len(records))
        channels, notes = list(map(_channel, records, texts)), []
        for one in channels:
            if one.kind == "spinning-disc" and not one.pinhole_size:
                one.pinhole_size = _USUAL_PINHOLE
                notes = [f"The file gives no pinhole size: {_USUAL_PINHOLE:g} µm is a guess."]
        return [
            Series(
                "Image",
                [_LABELS.get(axis, axis) for axis in file.sizes],
                tuple(file.sizes.values()),
                file.dtype,
                partial(_opened, path),
                _spacing(records, file.experiment),
                channels=channels,
                notes=notes,
            )
        ]


def _spacing(channels: list[Any], loops: list[Any]) -> dict[str, float | None]:
    spacing: dict[str, float | None] = {}
    for volume in [one.volume for one in channels[:1]]:
        # nd2 gives a step of 1 along an axis that is not calibrated.
        steps = zip("xyz", volume.axesCalibration, volume.axesCalibrated, strict=True)
        spacing = {label: number(step) for label, step, known in steps if known}
    for loop in loops:
        if loop.type == "ZStackLoop":
            spacing["z"] = number(loop.parameters.stepUm)
        elif loop.type in ("TimeLoop", "NETimeLoop"):
            phases = getattr(loop.parameters, "periods", [loop.parameters])
            # The period is 0 for "no delay", and then only the measured one tells.
            periods = {one.periodMs or getattr(one.periodDiff, "avg", 0) for one in phases}
            spacing["t"] = number(periods.pop(), 1e-3) if len(periods) == 1 else None
    return spacing


def _settings(description: str, count: int) -> list[str]:
    """For each of `count` channels, the text that lists the state of the microscope's devices."""
    description = description.replace("\r", "")
    planes = re.split(r"(?m)^\s*Plane #\d+:", description)[1:] or [description]
    return planes if len(planes) == count else [""] * count


def _channel(channel: Any, settings: str) -> Channel:
    """The devices' `settings` win over the record, which holds what was typed at installation."""
    scope, light = channel.microscope, channel.channel
    emission = number(light.emissionLambdaNm, 1e-3)
    # The record's excitation is the first band of the dichroic mirror, whichever laser was on.
    lasers = [one for one in _lit_lines(settings) if not emission or one < emission]
    # The stand's zoom is its tube lens. It and a SoRa's changer lie between objective and disc.
    changer = _found(r"SoRa Magnification:[^(]*\(([\d.,]+)x\)", settings)
    zoom = (scope.zoomMagnification or 1) * (number(changer) or 1)
    disc = _found(r"Disk Position: *([\d.,]+) *[µμu]m", settings)
    return Channel(
        name=light.name,
        method=_method(scope.modalityFlags, settings, emission),
        na=scope.objectiveNumericalAperture,
        immersion=scope.immersionRefractiveIndex,
        emission=emission,
        excitation=max(lasers, default=number(light.excitationLambdaNm, 1e-3)),
        pinhole_size=number(disc) or scope.pinholeDiameterUm,
        magnification=number(scope.objectiveMagnification, zoom),
    )


def _method(flags: list[str], settings: str, emission: float | None) -> str:
    # The lamp above the sample is Nikon's "DIA" or Lumencor's Lida.
    lamp = r"\([^()\n]*(?:\bdia(?:lamp)?\b|lida)[^()\n]*\): *"
    lit = _found(f"{lamp}(on|open|active)", settings) and not _found(f"{lamp}(closed)", settings)
    if lit and not emission:
        return "transmitted"
    words = [*flags, "widefield"] if "camera" in flags else list(flags)
    # Some versions of NIS-Elements give the mode of a Yokogawa unit only as a port.
    mode = _found(r"CSU.*Observation Mode:\s*(confocal|widefield|port 1: on)", settings).lower()
    if mode == "widefield":
        words = [word for word in words if "spinning" not in word] + ["widefield"]
    elif mode and not _found(r"Shutter\(CSU\): *(closed)", settings):
        words += ["spinning", _found(r"Disk Position:.*(sora)", settings)]
    return " ".join(words)


def _lit_lines(settings: str) -> list[float]:
    """The wavelengths of the lasers and LEDs that were on, in µm."""
    lines = re.findall(r"ExW: *(\d+); *Power: *([\d.,]+); *(?:On|Active)", settings)
    return [int(line) / 1000 for line, power in lines if number(power)]


def _found(pattern: str, settings: str) -> str:
    match = re.search(pattern, settings, re.IGNORECASE)
    return match[1] if match else ""


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    with library("nd2").ND2File(path) as file:
        shape = tuple(file.sizes.values())
        leading = sum(axis not in "CYXS" for axis in file.sizes)

        def frame(at: tuple[int, ...]) -> Any:
            # A frame is a view of the mapped file, and must not outlive it.
            return np.array(file.read_frame(np.ravel_multi_index(at, shape[:leading]) if at else 0))

        yield by_planes(frame, shape, leading)

"""Nikon ND2, through nd2."""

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


def series_of(path: Path) -> list[Series]:
    with library("nd2").ND2File(path) as file:
        channels = file.metadata.channels or []
        return [
            Series(
                "Image",
                [_LABELS.get(axis, axis) for axis in file.sizes],
                tuple(file.sizes.values()),
                file.dtype,
                partial(_opened, path),
                _spacing(channels, file.experiment),
                channels=[_channel(one) for one in channels],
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


def _channel(channel: Any) -> Channel:
    scope, light = channel.microscope, channel.channel
    flags = list(scope.modalityFlags)
    if "camera" in flags:
        flags.append("widefield")
    return Channel(
        name=light.name,
        method=" ".join(flags),
        na=scope.objectiveNumericalAperture,
        immersion=scope.immersionRefractiveIndex,
        emission=number(light.emissionLambdaNm, 1e-3),
        excitation=number(light.excitationLambdaNm, 1e-3),
        pinhole_size=scope.pinholeDiameterUm,
        magnification=scope.objectiveMagnification,
    )


@contextmanager
def _opened(path: Path) -> Iterator[BlockReader]:
    with library("nd2").ND2File(path) as file:
        shape = tuple(file.sizes.values())
        leading = sum(axis not in "CYXS" for axis in file.sizes)

        def frame(at: tuple[int, ...]) -> Any:
            # A frame is a view of the mapped file, and must not outlive it.
            return np.array(file.read_frame(np.ravel_multi_index(at, shape[:leading]) if at else 0))

        yield by_planes(frame, shape, leading)

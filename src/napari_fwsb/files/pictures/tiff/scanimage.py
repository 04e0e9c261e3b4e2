"""ScanImage's pages, which run through channels, frames, slices and volumes, in that order."""

import re
from typing import Any

import numpy as np

from ..channels import Channel
from ..ome_xml import Described
from ..series import number
from .layout import Layout


def overflows(file: Any) -> bool:
    """Whether this is a file that old versions wrote on past 2 GiB, with offsets that are void."""
    large = not file.is_bigtiff and file.filehandle.size >= 2**31
    return bool(large and file.pages.first.is_scanimage)


def wrote(stored: Any) -> bool:
    return bool(stored.keyframe.is_scanimage and stored.axes == "IYX")


class _Header:
    """The settings, by the end of their names: the start differs from version to version."""

    def __init__(self, page: Any) -> None:
        lines = re.split(r"[\r\n]+", f"{page.software}\n{page.description}")
        parts = (line.partition("=") for line in lines)
        self._texts = {f".{name.strip()}": text.strip() for name, _, text in parts}

    def get(self, *names: str) -> Any:
        """The value of the first of `names` that the file has."""
        import tifffile

        for name in names:
            for key, text in self._texts.items():
                if key.endswith(f".{name}") and text not in ("", "[]"):
                    return tifffile.matlabstr2py(text)
        return None

    def count(self, *names: str, default: int = 1) -> int:
        """The default also stands for Inf, which means "until stopped"."""
        return max(default, int(number(self.get(*names)) or 0))


def arranged(stored: Any, described: Described) -> tuple[Described, Layout]:
    """The pages along t, z and c, and `described` with the header's steps and channels."""
    header = _Header(stored.keyframe)
    saved = header.get("channelSave", "channelsSave")
    numbers = [] if saved is None else [int(one) for one in np.ravel(saved)]
    channels = len(numbers) or header.count("numberOfChannelsSave")
    frames = len(stored) // channels
    if not frames or (saved is None and header.get("numberOfChannelsSave") is None):
        return described, Layout(stored.axes, tuple(stored.shape))
    averaged = header.count("logAverageFactor", "acqNumAveragedFrames", "numAvgFramesSave")
    slices, repeats, flyback = _volume(header, averaged)
    period = slices * repeats + flyback
    # A long run is split into files, which may start within a volume.
    skipped = (1 - header.count("frameNumberAcquisition")) % period if averaged == 1 else 0
    if frames - skipped < slices * repeats:
        skipped = 0
    volumes = (frames - skipped + flyback) // period
    if not volumes:
        # The run was stopped within its first stack.
        volumes, slices, repeats = 1, max(1, frames // repeats), min(repeats, frames)
    starts = skipped + min(period, frames) * np.arange(volumes)
    frame = starts[:, None, None] + np.arange(repeats)[:, None] + repeats * np.arange(slices)
    pages = channels * frame.reshape(-1, slices, 1) + np.arange(channels)

    notes = []
    if (left := len(stored) - pages.size - volumes * flyback * channels) > 0:
        notes.append(f"{left} pages of an unfinished frame or volume are left out.")
    if flyback:
        notes.append("The frames taken while the focus flew back are left out.")
    if repeats > 1:
        notes.append(f"The {repeats} frames taken at each slice lie along t.")
    spacing = dict(described.spacing)
    spacing["z"] = number(header.get("actualStackZStepSize", "stackZStepSize", "zStepSize"))
    frame_rate = number(header.get("scanFrameRate", "acq.frameRate"))
    if frame_rate and (slices == 1 or volumes == 1):
        spacing["t"] = number(averaged / frame_rate)
    elif frame_rate and repeats == 1 and header.get("hFastZ.enable", "fastZEnable"):
        spacing["t"] = number(period * averaged / frame_rate)
    names = dict(enumerate(np.ravel(header.get("channelName") or []), 1))
    named = [Channel(str(names.get(one, f"Channel {one}"))) for one in numbers]
    layout = Layout("TZCYX", (*pages.shape, *stored.keyframe.shape), pages, tuple(notes))
    return described._replace(spacing=spacing, channels=named), layout


def _volume(header: _Header, averaged: int) -> tuple[int, int, int]:
    """Its slices, the frames saved at each, and those saved while the focus flies back."""
    slices = header.count("actualNumSlices", "numSlices", "stackNumSlices", "numberOfZSlices")
    enabled = header.get("hStackManager.enable")
    if slices == 1 or (enabled is not None and not enabled):
        return 1, 1, 0
    frames = header.count("framesPerSlice", "acqNumFrames", "numberOfFrames")
    flyback = 0
    if whole := header.count("numFramesPerVolumeWithFlyback", default=0):
        flyback = max(0, whole - header.count("hStackManager.numFramesPerVolume"))
    elif header.get("hFastZ.enable", "fastZEnable"):
        frames = 1
        if header.get("discardFlybackFrames", "fastZDiscardFlybackFrames"):
            flyback = header.count("numDiscardFlybackFrames", "fastZNumDiscardFrames", default=0)
    return slices, max(1, frames // averaged), flyback // averaged

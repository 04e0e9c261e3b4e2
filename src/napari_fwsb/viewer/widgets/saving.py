"""The dialogs that save a result, and that save and load settings."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.qt.threading import create_worker
from psygnal import Signal
from qtpy.QtWidgets import QFileDialog, QWidget

from ...batch.settings import Settings
from ...files.saving import SUFFIXES, save
from ..hooks.writer import contents_of, save_layer
from ..layers.access import Placement, look_of
from ..layers.channels import merged
from ..layers.described import path_of
from ..layers.kspace import KEY as KSPACE
from ..recipes.script import RECORD, RESULT
from ..runs.comparison import at_slider
from ..runs.run import Run

#: What no file name may hold on Windows.
FORBIDDEN = r'[\\/:*?"<>|\x00-\x1f]+'
#: A result of more pixels is saved on a thread, to keep the window alive.
MOST_AT_ONCE = 1 << 24


class Saver:
    """What the buttons for saving do."""

    told = Signal(str)
    failed = Signal(Exception)

    def __init__(self, parent: QWidget, viewer: Any) -> None:
        self._parent, self._viewer = parent, viewer

    def save(self, run: Run, suffix: str, channels: dict[str, Run]) -> None:
        """Save the result of `run`, or those of several `channels` in one file."""
        run, channels = at_slider(run), {name: at_slider(one) for name, one in channels.items()}
        if not all(one.done for one in (run, *channels.values())):
            raise ValueError("A channel is still being solved. Wait for it, or press Stop.")
        layers = [_own_layer(one) for one in channels.values()]
        layer, several = _own_layer(run), len(channels) > 1
        start = suggested(run, suffix, list(channels.values()) if several else [run])
        what = f"{len(channels)} channels" if several else layer.name
        path = ask_where(self._parent, f"Save {what}", start, (suffix, *SUFFIXES))
        if path is None:
            return
        check_not_input(path, self._viewer, run.recipe.source)

        def write() -> list[Exception]:
            """Any error comes in a list, since a worker raises one that is returned bare."""
            try:
                if several:
                    items = [contents_of(one) for one in layers]
                    save(merged(items, list(channels)), path)
                else:
                    save_layer(layer, path)
            except Exception as error:
                return [error]
            return []

        def conclude(errors: list[Exception]) -> None:
            count = f"\nwith {what}" if several else ""
            self.told.emit("Not saved." if errors else f"Saved {path.name}{count}")
            for error in errors:
                self.failed.emit(error)

        if math.prod(layer.level_shapes[0]) * (len(channels) or 1) <= MOST_AT_ONCE:
            conclude(write())
            return
        self.told.emit(f"Saving {path.name}…")
        worker = create_worker(write, _start_thread=False, _progress={"desc": "Saving"})
        worker.returned.connect(conclude)
        worker.start()

    def save_settings(self, settings: Settings, source: Any) -> None:
        start = folder_of(source) / "settings.toml"
        if path := ask_where(self._parent, "Save settings", start, (".toml",)):
            if path.suffix.lower() != ".toml":
                raise ValueError(f"{path.name} is no name for settings. End it in .toml.")
            settings.save(path)
            self.told.emit(f"Saved {path.name}")


def _own_layer(run: Run) -> Any:
    """The layer of `run` or, for a position of a sweep, one that holds that position alone."""
    layer, index = run.layer, run.display.index
    if index is None:
        return layer
    if run.result is None:
        raise ValueError(f"{run.label} was stopped before it had an image. Choose another.")
    metadata = {key: layer.metadata[key][index] for key in (RECORD, RESULT)}
    keywords = look_of(layer) | Placement.of(layer).last(layer.ndim - 1).keywords()
    return Image(layer.data[index], name=run.name, metadata=metadata, **keywords)


def ask_for_settings(parent: QWidget, source: Any, tasks: tuple[str, ...]) -> Settings | None:
    """The settings that the user picks, for one of `tasks`; None if they cancel."""
    start = str(folder_of(source))
    path, _ = QFileDialog.getOpenFileName(parent, "Load settings", start, "Settings (*.toml)")
    settings = Settings.load(path) if path else None
    if settings and settings.task not in tasks:
        raise ValueError(f"These settings are to {settings.task}. Load them in the other widget.")
    return settings


def input_file(layer: Any) -> Path | None:
    """The file of an image layer or of a k-space layer."""
    if layer is None:
        return None
    scan = layer.metadata.get(KSPACE, {}).get("path")
    return Path(scan) if scan else path_of(layer)


def folder_of(layer: Any) -> Path:
    """Where a dialog about `layer` starts."""
    path = input_file(layer)
    return path.parent if path and path.parent.is_dir() else Path.cwd()


def suggested(run: Run, suffix: str, channels: list[Run]) -> Path:
    """A name for the result of `run` and its other `channels`, beside its input's file."""
    source = run.recipe.source
    words = source.name.split()
    if len(channels) > 1 and (file := path_of(source)):
        words = [file.stem]
    done = min(one.recipe.participle for one in channels)
    name = re.sub(r"\.(ome|nii)\b", "", " ".join([*words, done]))
    stem = "_".join(re.sub(FORBIDDEN, " ", name).split())
    return folder_of(source) / f"{stem}{suffix}"


def ask_where(parent: QWidget, title: str, start: Path, suffixes: tuple[str, ...]) -> Path | None:
    """A path to write to; None if the user cancels. One without an extension gets the first.

    There is one filter for all formats, so that the extension alone picks the format.
    """
    patterns = " ".join(f"*{suffix}" for suffix in dict.fromkeys(suffixes))
    typed, _ = QFileDialog.getSaveFileName(parent, title, str(start), f"All formats ({patterns})")
    if not typed:
        return None
    path = Path(typed).expanduser()
    if re.fullmatch(r"\.[A-Za-z]\w{0,4}", path.suffix):
        return path
    path = path.with_name(path.name + suffixes[0])
    if path.exists():
        # The dialog has asked about another name.
        raise ValueError(f"{path.name} exists already. To replace it, type its extension too.")
    return path


def check_not_input(path: Path, viewer: Any, source: Any) -> None:
    """Refuse to write over the input's file, or any that a layer has yet to read."""
    needed = [source, *(one for one in viewer.layers if not isinstance(one.data, np.ndarray))]
    files = [file for one in needed if (file := input_file(one)) and file.exists()]
    if path.exists() and any(path.samefile(file) for file in files):
        raise ValueError(f"{path.name} is the file of an open image. Save under another name.")

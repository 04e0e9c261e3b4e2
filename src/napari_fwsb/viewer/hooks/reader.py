"""napari's hook for opening k-space, microscope files and the images that we save."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...files import SeveralVariables, looks_like_kspace, read_image, read_kspace
from ...files.containers.errors import MissingPackage
from ...files.pictures.dispatch import looks_like_picture
from ...files.pictures.signatures import reader_by_content
from ...files.saving import suffix_of
from ...files.saving.calibrated import calibrated
from ...files.saving.ome_zarr import coarse_levels
from ...files.saving.opening import open_image, opens
from ...files.scans import philips
from ...files.scans.bruker.folder import scan_folder
from ..layers.kspace import layer_data
from ..layers.opened import layers_of

ALL_SCENES = "All scenes"


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    """`read`, if it can open every file.

    napari offers us any folder, and any file by its name alone. A user who then picks us for what
    is not ours, such as a folder of photos, gets napari's own reader.
    """
    paths = _listed(path)
    if all(_is_scan(one) or opens(one) or looks_like_picture(one) for one in paths):
        return read if paths else None
    from napari_builtins.io import napari_get_reader

    return napari_get_reader(path)


def read(path: str | Sequence[str]) -> list[Any]:
    try:
        layers = _layers(path)
    except MissingPackage as error:
        if not _is_interactive():
            raise
        from .installing import InstallDialog

        # napari's own message would fade before the command could be copied.
        InstallDialog(error).show()
        layers = []
    # napari's way of saying "read, but nothing to add".
    return layers or [(None,)]


def _layers(path: str | Sequence[str]) -> list[Any]:
    layers: list[Any] = []
    # A BART, Bruker or Philips scan is several files, and users select them all.
    files = {
        p.with_suffix(".cfl") if p.suffix == ".hdr" else scan_folder(p) or philips.main_file(p): p
        for p in _listed(path)
    }
    for file in map(Path.absolute, files.values()):
        if reader_by_content(file):
            layers += _scenes(file)
        elif _is_scan(file):
            what = "several scans" if file.is_dir() else "several arrays that could be k-space"
            layers += _with_choice(_scan, file, what)
        elif opens(file):
            layers += _with_choice(_image, file, "several images")
        else:
            layers += _scenes(file)
    return layers


def _is_scan(file: Path) -> bool:
    """napari has no reader for any other .dat file, so ours says what is wrong with it."""
    return looks_like_kspace(file) or file.suffix.lower() == ".dat"


def _with_choice(
    layers: Callable[[Path, str | None], list[Any]], file: Path, what: str
) -> list[Any]:
    try:
        return layers(file, None)
    except SeveralVariables as several:
        if not _is_interactive():
            # Nobody is there to answer, and the error lists the candidates.
            raise
        variable = ask_for_array(file, what, several)
    return [] if variable is None else layers(file, variable)


def _scan(file: Path, variable: str | None) -> list[Any]:
    origin = {"path": str(file), "variable": variable}
    return [(*layer_data(read_kspace(file, variable), origin), "image")]


def _image(file: Path, variable: str | None) -> list[Any]:
    item, suffix = open_image(file, variable), suffix_of(file)
    name = file.name[: -len(suffix)] if suffix else file.stem
    origin = {"path": str(file), "scene": 0} if file.is_dir() else None
    name = f"{name} {variable}" if variable else name
    return layers_of(item, name, origin, split=bool(item.channel_names))


def _scenes(file: Path) -> list[Any]:
    """The scene that the user picks, or all. With nobody to ask, it is the first."""
    names, chosen = read_image(file, lazy=True).scenes, [0]
    if len(names) > 1 and _is_interactive():
        answer = ask(file, f"{len(names)} scenes", [*names, ALL_SCENES])
        chosen = [n for n, name in enumerate(names) if answer in (name, ALL_SCENES)]
    layers = []
    for scene in chosen:
        picture = read_image(file, scene, lazy=len(chosen) > 1 or None)
        item = calibrated(picture)
        if file.is_dir() and len(names) < 2:
            item = replace(item, levels=coarse_levels(file, item.image.shape))
        name = f"{picture.name} {names[scene]}" if len(names) > 1 else picture.name
        emissions = [one.get("wavelength") for one in picture.optics]
        layers += layers_of(item, name, {"path": str(file), "scene": scene}, True, emissions)
    return layers


def _is_interactive() -> bool:
    from qtpy.QtWidgets import QApplication, QWidget

    windows: list[Any] = QApplication.topLevelWidgets() if QApplication.instance() else []
    return any(map(QWidget.isVisible, windows))


def ask_for_array(file: Path, what: str, several: SeveralVariables) -> str | None:
    """The name of the array that the user picks, by its name and shape; None if they cancel."""
    sizes = {name: " × ".join(map(str, shape)) for name, shape in several.shapes.items()}
    names = {f"{one} ({sizes[one]})" if one in sizes else one: one for one in several.candidates}
    return names.get(ask(file, what, list(names)) or "")


def ask(file: Path, what: str, choices: list[str]) -> str | None:
    """The one that the user picks; None if they cancel."""
    from qtpy.QtWidgets import QApplication, QInputDialog

    name, accepted = QInputDialog.getItem(
        QApplication.activeWindow(), file.name, f"This file holds {what}. Open:", choices, 0, False
    )
    return name if accepted else None


def _listed(path: Any) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | os.PathLike) else path)]

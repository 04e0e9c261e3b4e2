"""napari's hook for opening k-space files."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...files import SeveralVariables, looks_like_kspace, read_kspace
from ..layers.kspace import layer_data


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    """`read`, if every file holds k-space. Other files are left to other readers."""
    paths = _listed(path)
    return read if paths and all(map(looks_like_kspace, paths)) else None


def read(path: str | Sequence[str]) -> list[Any]:
    layers: list[Any] = []
    # A BART scan is a pair of files, and users select both.
    files = {p.with_suffix(".cfl") if p.suffix == ".hdr" else p: p for p in _listed(path)}
    for file in files.values():
        variable = None
        try:
            scan = read_kspace(file)
        except SeveralVariables as several:
            variable = ask(file, several)
            if variable is None:
                continue
            scan = read_kspace(file, variable)
        origin = {"path": str(file.absolute()), "variable": variable}
        layers.append((*layer_data(scan, origin), "image"))
    # napari's way of saying "read, but nothing to add".
    return layers or [(None,)]


def ask(file: Path, several: SeveralVariables) -> str | None:
    """The variable that the user picks; None if they cancel."""
    from qtpy.QtWidgets import QApplication, QInputDialog, QWidget

    windows: list[Any] = QApplication.topLevelWidgets() if QApplication.instance() else []
    if not any(map(QWidget.isVisible, windows)):
        # Nobody is there to answer, and the error lists the candidates.
        raise several
    question = "This file holds several arrays that could be k-space. Open:"
    name, accepted = QInputDialog.getItem(
        QApplication.activeWindow(), file.name, question, several.candidates, 0, False
    )
    return name if accepted else None


def _listed(path: Any) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | os.PathLike) else path)]

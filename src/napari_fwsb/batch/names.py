"""The names that a result may take, and what `--out` stands for."""

import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ..files.pictures import dispatch
from ..files.saving import SUFFIXES, suffix_of
from .inputs import is_dataset, stem

FORMATS = tuple(suffix[1:] for suffix in SUFFIXES)
PARTICIPLES = {"deblur": "deblurred", "denoise": "denoised", "reconstruct": "reconstructed"}
#: The longest file name that the usual file systems take, in bytes.
NAME_BYTES = 255


def destination(
    out: str | os.PathLike[str], format: str | None, task: str
) -> tuple[Path, str, str]:
    """The output folder, the name of the one file that `out` asks for or else "", and an ending."""
    usual = "nii.gz" if task == "reconstruct" else "ome.tif"
    ending = "." + (format or usual).lower().lstrip(".")
    if ending[1:] not in FORMATS:
        raise ValueError(f"{format!r} is no format. Use one of {', '.join(FORMATS)}.")
    path = Path(out).expanduser()
    own = suffix_of(path)
    is_folder = os.fspath(out).endswith(("/", os.sep)) or (
        os.path.isdir(path) and not (own and is_dataset(path))
    )
    if is_folder or not (own or path.name.lower().endswith(dispatch.SUFFIXES)):
        return Path(os.path.realpath(path)), "", ending
    if own is None:
        raise ValueError(f"Cannot save {path.name}. End it in one of {', '.join(FORMATS)}.")
    if format and own.removeprefix(".ome") != ending.removeprefix(".ome"):
        raise ValueError(f"{path.name} is no name for the format {format}. Leave the format out.")
    if len(os.fsencode(path.name)) > NAME_BYTES:
        raise ValueError(f"The name {path.name} has over {NAME_BYTES} bytes. Shorten it.")
    # A BART pair goes by the name of its samples.
    name = path.with_suffix(own).name if own == ".cfl" else path.name
    return Path(os.path.realpath(path.parent)), name, own


def usual_name(source: Path, scene: int, scenes: list[str], ending: str) -> str:
    words = ""
    if len(scenes) > 1:
        title = re.sub(r"[^\w-]+", "_", scenes[scene]).strip("_")
        words = _fitted(f"_{scene + 1}_{title[:60]}", "", NAME_BYTES * 3 // 4).rstrip("_")
    return _fitted(stem(source).lstrip(".") or "image", words + ending)


def longer_names(name: str, word: str) -> Iterator[str]:
    """Without end: a.tif gives a_word.tif, a_word_2.tif and so on."""
    cut = len(name) - len(suffix_of(name) or "")
    for number in count(1):
        yield _fitted(name[:cut], f"_{word[:20]}{f'_{number}' if number > 1 else ''}{name[cut:]}")


def _fitted(start: str, end: str, most: int = NAME_BYTES) -> str:
    """Both joined, less as many of the last letters of `start` as do not fit."""
    while start and len(os.fsencode(start + end)) > most:
        start = start[:-1]
    return start + end

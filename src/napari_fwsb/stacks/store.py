"""A result in an OME-Zarr folder, with the record that lets a stopped job resume.

The root is an OME-Zarr 0.5 image, which gets its pyramid when the last piece is written. A complex
result has its magnitude there and its phase in a second image, "phase". The root's attribute
"napari-fwsb" holds the settings. The array "0/tiles" holds, for each piece, a hash of its input,
whether it converged and a hash of what was written; a row is written after its piece, so a piece
that was cut off counts as missing. It lies within level 0 because napari takes any array beside the
levels for one of them, and opens any group beside them in their place.

Format 1 has no pyramid, and "tiles" in the root without the last hash. It is finished as format 1.
"""

import json
import os
import shutil
from collections.abc import Collection, Generator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.arrays import Array
from ..engine.options import DEFAULTS, PAPERS, SPECS, Options
from .axis_roles import assigned
from .fingerprints import described, digest
from .layout import Layout, Piece
from .ome import KEY, VERSION, OmeAxes
from .pyramid import publish
from .sources import Source
from .units import symbol
from .workers import on_thread

if TYPE_CHECKING:
    from .piece_solver import Outcome

#: Counts up when a release corrects a tile's flawed pixels differently under the same settings.
METHOD = 2
ELSEWHERE = "Choose another folder, or delete this one to start again."
#: What zarr and its codecs raise on a chunk that is cut short or overwritten.
DAMAGE = (RuntimeError, ValueError, OSError, EOFError, MemoryError, OverflowError)
#: What file managers leave in a folder that they have shown.
LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
FILE_SUFFIXES = (
    *(".tif", ".tiff", ".png", ".jpg", ".jpeg", ".nii", ".gz", ".cfl", ".hdr", ".npy", ".npz"),
    *(".h5", ".hdf5", ".mat", ".czi", ".lif", ".nd2", ".dv", ".r3d", ".dcm"),
)


def check_folder_name(path: str | os.PathLike[str]) -> None:
    """Refuse a new folder that is named like a file. Scripts may use any name, so widgets ask."""
    folder = Path(path).expanduser()
    if folder.suffix.lower() in FILE_SUFFIXES and not (folder / "zarr.json").is_file():
        raise ValueError(
            f"A run writes an OME-Zarr folder, and {folder.name} is the name of a file. End the "
            f"name in .zarr, or leave it empty and save the result as {folder.suffix} afterwards."
        )


def is_empty(folder: Path) -> bool:
    """Whether a folder is missing or holds nothing of the user's."""
    return not folder.exists() or all(
        one.name.lower().removeprefix("._") in LITTER for one in folder.iterdir()
    )


def begun_without(path: str | None, keyword: str) -> bool:
    """Whether `path` holds a run whose settings lack this keyword."""
    if path is None:
        return False
    try:
        attributes = json.loads((Path(path).expanduser() / "zarr.json").read_bytes())["attributes"]
        return keyword not in attributes[KEY]["asked"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _plain(geometry: dict[str, Any]) -> dict[str, Any]:
    """What is known of where a result lies, in JSON's types."""
    kinds: dict[str, Any] = {"spacing": float, "origin": float, "units": symbol}
    kinds |= {"axis_labels": str, "channel_names": str}
    return {
        name: [None if one is None else kind(one) for one in geometry[name]]
        for name, kind in kinds.items()
        if geometry.get(name) is not None
    }


class Store:
    """Making one changes nothing on disk, and refuses a folder that holds anything else."""

    def __init__(
        self, path: str, layout: Layout, dtype: np.dtype[Any], timed: bool = False
    ) -> None:
        if "://" in path:
            raise ValueError(f"out={path!r} is a URL. Give the path of a folder.")
        if (space := len(layout.axes) - timed) not in (2, 3):
            raise ValueError(
                f"OME-Zarr holds images of 2 or 3 axes, and these have {space}. "
                "Drop out=, or change axes."
            )
        self.path, self.layout, self.dtype = Path(path).expanduser().absolute(), layout, dtype
        self.record: dict[str, Any] = self._existing()

    @property
    def channel_axis(self) -> int | None:
        return self.record["channel_axis"]

    def fingerprint(self, source: Source) -> str:
        """A hash of the first, middle and last piece's input."""
        numbers = sorted({0, self.layout.count // 2, self.layout.count - 1})
        return f"{digest(np.array([self._digest(source, n) for n in numbers], np.int64)):x}"

    def create(
        self,
        settings: dict[str, Any],
        fingerprint: str,
        channel_axis: int | None,
        geometry: dict[str, Any],
    ) -> None:
        import zarr

        if self._existing():
            raise ValueError(f"Another job has started to write to {self.path}. {ELSEWHERE}")
        geometry = _plain(geometry)
        layout, labels = self.layout, geometry.get("axis_labels")
        axes = OmeAxes(layout, assigned(len(layout.shape), layout.axes, labels, channel_axis))
        self.record = described(
            {
                "version": VERSION,
                "method": METHOD,
                "dtype": self.dtype.name,
                "layout": asdict(self.layout),
                "channel_axis": channel_axis,
                "axes": list(axes.groups.items()),
                "geometry": geometry,
                "input": fingerprint,
                **settings,
            }
        )
        attributes = {"ome": axes.metadata(self.path.name, geometry), KEY: self.record}
        try:
            zarr.create_group(self.path, zarr_format=3, attributes=attributes)
            _ = self._arrays
        except OSError as error:
            raise ValueError(f"Cannot write to {self.path}: {error}. Choose another.") from error

    def settled(self, options: Options, asked: dict[str, Any]) -> Options:
        """The options that the folder was begun with, if `asked` are the same settings."""
        record, now = self.record, described(asked)
        layout: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in record["layout"].items()
        }
        if (layout["shape"], record["dtype"]) != (self.layout.shape, self.dtype.name):
            raise self._other_data()
        # A folder that knows no `fit` was begun with the paper's problem.
        newer = {
            name: getattr(DEFAULTS, name) for name in SPECS if name in now.keys() - record["asked"]
        }
        papers = newer | {name: PAPERS[name] for name in PAPERS.keys() & newer}
        record = {**record, "settled": papers | record["settled"]}
        for name in newer:
            if now[name] in (newer[name], papers[name]) or name == "robust":
                now[name] = papers[name]
        record["asked"] = papers | record["asked"]
        if now not in (record["asked"], record["settled"]):
            names = [name for name in now if now[name] != record["asked"].get(name)]
            changes = ", ".join(
                name if name not in SPECS else f"{name}={record['asked'].get(name)!r}"
                for name in names
            )
            raise ValueError(
                f"{self.path} was begun with other settings ({changes}). "
                f"Use the same ones to resume. {ELSEWHERE}"
            )
        # Tiles depend on the free memory and the input's chunks, which may have changed.
        self.layout = Layout(**layout)
        plain = {k: v for k, v in record["settled"].items() if k in SPECS and type(v) is not dict}
        parsed = Options.parse(plain)
        return replace(options, **{name: getattr(parsed, name) for name in plain})

    @property
    def has_other_method(self) -> bool:
        """The paper's problem never changes."""
        return self.record.get("method", 1) != METHOD and bool(self.record["settled"].get("robust"))

    def has_other_estimate(self, asked: dict[str, Any], estimated: Collection[str]) -> bool:
        """Whether the folder was begun as `asked`, but for the settings that were `estimated`.

        Another release may find another blur in the same image.
        """
        then, now = self.record["asked"], described(asked)
        differing = {name for name in now.keys() & then.keys() if now[name] != then[name]}
        same_data = tuple(self.record["layout"]["shape"]) == self.layout.shape
        return (
            same_data
            and "psf" in differing
            and then.get("psf_scale") == 1
            and differing <= {*estimated}
        )

    def clear(self) -> None:
        """Empty an unfinished folder, to begin it again."""
        for name in (*(one.partition("/")[0] for one in self._names), "tiles"):
            shutil.rmtree(self.path / name, ignore_errors=True)
        (self.path / "zarr.json").unlink()
        self.record = {}
        vars(self).pop("_arrays", None)

    def finished(self, source: Source) -> Generator[None, None, dict[int, str]]:
        """The stop reason of each piece in the folder, once its input is found unchanged."""
        if (yield from on_thread(partial(self.fingerprint, source))) != self.record["input"]:
            raise self._other_data()
        ledger = yield from on_thread(self._ledger)
        reasons = {}
        for number in np.flatnonzero(ledger[:, 0]).tolist():
            if (yield from on_thread(partial(self._digest, source, number))) != ledger[number, 0]:
                raise self._other_data()
            if (yield from on_thread(partial(self._intact, number, ledger[number, 2:]))):
                reasons[number] = "converged" if ledger[number, 1] else "max_iter"
            yield
        return reasons

    def write(self, outcome: "Outcome") -> None:
        axes, where = self._axes, self._axes.where(outcome.piece)
        image = axes.fold(self.layout.as_block(outcome.image))
        parts = (np.abs(image), np.angle(image)) if self.dtype.kind == "c" else (image,)
        stored = np.array(parts, np.finfo(self.dtype).dtype)
        for name, part in zip(self._names, stored, strict=True):
            self._arrays[name][where] = part
        row, ledger = (outcome.digest, outcome.reason == "converged"), self._arrays["tiles"]
        ledger[outcome.piece.number] = (*row, digest(stored))[: ledger.shape[1]]

    def publish(self, geometry: dict[str, Any]) -> Generator[None, None, None]:
        """Build the pyramid, once every piece is written. A rerun repairs a damaged one this way.

        The folder takes on a `geometry` that has been corrected since it was begun.
        """
        import zarr

        if self.record["version"] == 1:
            return
        if geometry.get("units") or not self.record["geometry"].get("units"):
            self.record["geometry"] |= _plain(geometry)
            zarr.open_group(self.path, mode="r+").attrs[KEY] = self.record
        work = publish(self.path, self._axes, self.path.name, self.record["geometry"])
        while (yield from on_thread(partial(next, work, False))) is None:
            yield

    def read(self, piece: Piece) -> Array:
        where = self._axes.where(piece)
        image, *phase = (self._axes.core(piece, self._arrays[name][where]) for name in self._names)
        return image * np.exp(1j * phase[0]) if phase else image

    @property
    def _names(self) -> tuple[str, ...]:
        return ("0", "phase/0") if self.dtype.kind == "c" else ("0",)

    @property
    def _axes(self) -> OmeAxes:
        return OmeAxes.recorded(self.layout, self.record)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        """Opens the arrays, and makes those that a killed job did not get to."""
        import zarr

        root: Any = zarr.open_group(self.path, mode="r+")
        if self.dtype.kind == "c" and "phase" not in root:
            root.create_group("phase", attributes={"ome": root.attrs["ome"]})
        arrays, axes = {}, self._axes
        for name in self._names:
            if name not in root:
                root.create_array(
                    name,
                    shape=axes.shape,
                    chunks=axes.chunks,
                    dtype=np.finfo(self.dtype).dtype,
                    dimension_names=list(axes.groups),
                    # No value equals NaN, so a piece of zeros gets a file like any other.
                    fill_value=np.nan,
                )
            arrays[name] = root[name]
        place, columns = ("0/tiles", 3) if self.record["version"] > 1 else ("tiles", 2)
        arrays["tiles"] = zarr.open_array(
            self.path / place,
            mode="a",
            shape=(self.layout.count, columns),
            chunks=(1, columns),
            dtype="int64",
        )
        return arrays

    def _ledger(self) -> Array:
        """The rows of "tiles", with zeros for those that cannot be read."""
        tiles = self._arrays["tiles"]
        with suppress(*DAMAGE):
            return tiles[...]
        rows = np.zeros(tiles.shape, np.int64)
        for number in range(len(rows)):
            with suppress(*DAMAGE):
                rows[number] = tiles[number]
        return rows

    def _intact(self, number: int, hashes: Array) -> bool:
        """Whether a piece reads back as it was written. Format 1 has no `hashes` to tell by."""
        where = self._axes.where(self.layout.piece(number))
        try:
            stored = np.array([self._arrays[name][where] for name in self._names])
        except DAMAGE:
            return False
        return bool(digest(stored) == hashes[0] if len(hashes) else np.isfinite(stored).all())

    def _digest(self, source: Source, number: int) -> int:
        return digest(source.read(self.layout, self.layout.piece(number)))

    def _other_data(self) -> ValueError:
        return ValueError(f"{self.path} holds the result of other data. {ELSEWHERE}")

    def _existing(self) -> dict[str, Any]:
        """The folder's record; empty if the folder is new or empty."""
        try:
            if is_empty(self.path):
                return {}
            record = json.loads((self.path / "zarr.json").read_bytes())["attributes"][KEY]
            version = record["version"]
        except (OSError, ValueError, KeyError, TypeError):
            raise ValueError(
                f"{self.path} exists and is not a result of napari-fwsb, so it is left alone. "
                "Give out= a new or empty folder."
            ) from None
        if version not in range(1, VERSION + 1):
            raise ValueError(
                f"{self.path} has format version {version!r}, and this napari-fwsb reads up to "
                f"version {VERSION}. Upgrade it, or choose another folder."
            )
        if record.get("saved"):
            raise ValueError(f"{self.path} holds a saved image, and no run to resume. {ELSEWHERE}")
        own = {"axes", "geometry"} if version > 1 else {"stack"}
        if not {"dtype", "layout", "channel_axis", "input", "asked", "settled", *own} <= {*record}:
            raise ValueError(f"The record of settings in {self.path} is damaged. {ELSEWHERE}")
        return record

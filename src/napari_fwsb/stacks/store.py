"""A result in an OME-Zarr folder, with the record that lets a stopped job resume.

The root is an OME-Zarr 0.5 image with one level, "0". A complex result has its magnitude there and
its phase in a second image, "phase". The root's attribute "napari-fwsb" holds the settings. The
array "tiles" holds, for each piece, a hash of its input and whether it converged; a row is written
after its piece, so a piece that was cut off counts as missing.
"""

import json
from collections.abc import Generator
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.arrays import Array
from ..engine.options import DEFAULTS, PAPERS, SPECS, Options
from .fingerprints import described, digest
from .layout import Layout, Piece
from .ome import OmeAxes
from .sources import Source
from .workers import on_thread

if TYPE_CHECKING:
    from .piece_solver import Outcome

KEY, VERSION = "napari-fwsb", 1
ELSEWHERE = "Choose another folder, or delete this one to start again."


class Store:
    """Making one changes nothing on disk, and refuses a folder that holds anything else."""

    def __init__(self, path: str, layout: Layout, dtype: np.dtype[Any]) -> None:
        if "://" in path:
            raise ValueError(f"out={path!r} is a URL. Give the path of a folder.")
        if len(layout.axes) not in (2, 3):
            raise ValueError(
                f"OME-Zarr holds images of 2 or 3 axes, and these have {len(layout.axes)}. "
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
        axes = OmeAxes.of(self.layout, channel_axis, geometry.get("axis_labels"))
        self.record = described(
            {
                "version": VERSION,
                "dtype": self.dtype.name,
                "layout": asdict(self.layout),
                "channel_axis": channel_axis,
                "stack": axes.stack,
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

    def finished(self, source: Source) -> Generator[None, None, dict[int, str]]:
        """The stop reason of each piece in the folder, once its input is found unchanged."""
        if (yield from on_thread(partial(self.fingerprint, source))) != self.record["input"]:
            raise self._other_data()
        ledger = yield from on_thread(lambda: self._arrays["tiles"][...])
        reasons = {}
        for number in np.flatnonzero(ledger[:, 0]).tolist():
            if (yield from on_thread(partial(self._digest, source, number))) != ledger[number, 0]:
                raise self._other_data()
            if self._present(self.layout.piece(number)):
                reasons[number] = "converged" if ledger[number, 1] else "max_iter"
            yield
        return reasons

    def write(self, outcome: "Outcome") -> None:
        image, where = outcome.image, self._axes.where(outcome.piece)
        parts = (np.abs(image), np.angle(image)) if self.dtype.kind == "c" else (image,)
        for name, part in zip(self._names, parts, strict=True):
            self._arrays[name][where] = part.transpose(np.argsort(self.layout.axes))
        self._arrays["tiles"][outcome.piece.number] = outcome.digest, outcome.reason == "converged"

    def read(self, piece: Piece) -> Array:
        where = self._axes.where(piece)
        image, *phase = (self.layout.turned(self._arrays[name][where]) for name in self._names)
        return image * np.exp(1j * phase[0]) if phase else image

    @property
    def _names(self) -> tuple[str, ...]:
        return ("0", "phase/0") if self.dtype.kind == "c" else ("0",)

    @property
    def _axes(self) -> OmeAxes:
        return OmeAxes(self.layout, self.record["stack"])

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        """Opens the arrays, and makes those that a killed job did not get to."""
        import zarr

        root: Any = zarr.open_group(self.path, mode="r+")
        if self.dtype.kind == "c" and "phase" not in root:
            root.create_group("phase", attributes={"ome": root.attrs["ome"]})
        if "tiles" not in root:
            root.create_array("tiles", shape=(self.layout.count, 2), chunks=(1, 2), dtype="int64")
        arrays, axes = {"tiles": root["tiles"]}, self._axes
        for name in self._names:
            if name not in root:
                root.create_array(
                    name,
                    shape=axes.shape,
                    chunks=axes.chunks,
                    dtype=np.finfo(self.dtype).dtype,
                    dimension_names=axes.names,
                    # No value equals NaN, so a piece of zeros gets a file like any other.
                    fill_value=np.nan,
                )
            arrays[name] = root[name]
        return arrays

    def _present(self, piece: Piece) -> bool:
        key = "/".join(map(str, self._axes.block(piece)))
        return all((self.path / name / "c" / key).is_file() for name in self._names)

    def _digest(self, source: Source, number: int) -> int:
        return digest(source.read(self.layout, self.layout.piece(number)))

    def _other_data(self) -> ValueError:
        return ValueError(f"{self.path} holds the result of other data. {ELSEWHERE}")

    def _existing(self) -> dict[str, Any]:
        """The folder's record; empty if the folder is new or empty."""
        try:
            if not self.path.exists() or not any(self.path.iterdir()):
                return {}
            record = json.loads((self.path / "zarr.json").read_bytes())["attributes"][KEY]
            version = record["version"]
        except (OSError, ValueError, KeyError, TypeError):
            raise ValueError(
                f"{self.path} exists and is not a result of napari-fwsb, so it is left alone. "
                "Give out= a new or empty folder."
            ) from None
        if version != VERSION:
            raise ValueError(
                f"{self.path} has format version {version!r}, and this napari-fwsb reads version "
                f"{VERSION}. Upgrade it, or choose another folder."
            )
        if not {"dtype", "layout", "channel_axis", "stack", "input", "asked", "settled"} <= {
            *record
        }:
            raise ValueError(f"The record of settings in {self.path} is damaged. {ELSEWHERE}")
        return record

"""An output folder's record of its results, and the CSV table that shows it."""

import json
import os
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..files.small import write_csv, write_whole
from .inputs import natural, parts, stamp, stem
from .work import SHOWN

VERSION = 1
RECORD, TABLE, HELD = ".fwsb-record.json", "fwsb-results.csv", "fwsb-held.toml"
COLUMNS = ("file", "scene", "status", "output", "error", "warnings", "shape", "type", "axes")
TABLE_COLUMNS = (
    *COLUMNS,
    "voxel",
    "psf",
    *SHOWN,
    "held_from",
    "notes",
    "checks",
    "seconds",
    "folder",
)
PARTICIPLES = {"deblur": "deblurred", "denoise": "denoised", "reconstruct": "reconstructed"}


@dataclass
class Entry:
    """One scene of one input. It claims its output's name before anything is written."""

    source: str
    scene: int
    output: str
    scenes: list[str] = field(default_factory=list)
    #: "done", "failed" or "unfinished".
    status: str = "unfinished"
    #: The stamps of the input and the output, and the fingerprint of the settings.
    read: list[int] | None = None
    written: list[int] | None = None
    settings: str = ""
    cells: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        scene = f", {self.scenes[self.scene]}" if len(self.scenes) > 1 else ""
        return Path(self.source).name + scene


class Record:
    """The entries of a folder, by the name of their output."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: dict[str, Entry] = {}
        #: Where the held settings came from: `asked`, `source`, `read`, `name`, `cells`.
        self.held: dict[str, Any] = {}
        version = VERSION
        # Without a record, results count as the user's own files, and none is overwritten.
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads((folder / RECORD).read_bytes())
            version = int(stored["version"])
            entries = [Entry(**one) for one in stored["entries"]]
            self.entries = {e.output: e for e in entries if Path(e.output).name == e.output}
            self.held = dict(stored["held"])
        if version > VERSION:
            raise ValueError(
                f"A newer napari-fwsb wrote to {folder}. Upgrade, or choose another folder."
            )

    def made(self, path: Path) -> Entry | None:
        """The entry that claims the name of `path`."""
        real = Path(os.path.realpath(path))
        return self.entries.get(real.name) if real.parent == self.folder else None

    def is_intact(self, entry: Entry) -> bool:
        """Whether its output is ours, as far as the size tells. Copying changes the time."""
        now = stamp(self.folder / entry.output)
        return bool(now and entry.written and now[0] == entry.written[0])

    def of(self, source: Path, now: list[int] | None) -> list[Entry]:
        """The entries of an input whose stamp is `now`, also from before it was moved."""
        real = os.path.realpath(source)
        for entry in list(self.entries.values()):
            same = now and entry.read == now and Path(entry.source).name == Path(real).name
            if same and not os.path.lexists(entry.source):
                entry.source = real
            if entry.source == real and entry.status == "failed" and not entry.written:
                del self.entries[entry.output]
        return [entry for entry in self.entries.values() if entry.source == real]

    def claim(self, source: Path, scene: int, scenes: list[str], task: str, ending: str) -> Entry:
        """A new entry, under a name that no file and no other entry has."""
        base = stem(source)
        if len(scenes) > 1:
            words = re.sub(r"[^\w-]+", "_", scenes[scene]).strip("_")[:60]
            base += f"_{scene + 1}_{words}".rstrip("_")
        claimed = {name.casefold() for name in self.entries}
        collides = f"{base}{ending}".casefold() in claimed
        second = f"{base}_{source.suffix.lstrip('.') if collides else PARTICIPLES[task]}"
        for name in chain((base, second), (f"{second}_{n}" for n in count(2))):
            name = name.lstrip(".") + ending
            there = any(map(os.path.lexists, parts(self.folder / name)))
            if not there and name.casefold() not in claimed:
                break
        self.entries[name] = Entry(os.path.realpath(source), scene, name, scenes)
        return self.entries[name]

    def is_finished(self, entry: Entry, now: list[int] | None, settings: str) -> bool:
        same = entry.status == "done" and (entry.read, entry.settings) == (now, settings)
        written = stamp(self.folder / entry.output)
        return same and written is not None and written == entry.written

    def save(self) -> None:
        entries = [asdict(entry) for entry in self.entries.values()]
        stored = {"version": VERSION, "held": self.held, "entries": entries}
        write_whole(self.folder / RECORD, json.dumps(stored).encode())

    def write_table(self) -> None:
        rows = (
            dict.fromkeys(TABLE_COLUMNS, "")
            | entry.cells
            | {
                "file": Path(entry.source).name,
                "folder": str(Path(entry.source).parent),
                "scene": entry.scenes[entry.scene] if len(entry.scenes) > 1 else "",
                "status": entry.status,
                "output": entry.output if entry.status == "done" else "",
            }
            for entry in sorted(self.entries.values(), key=lambda e: natural(Path(e.source)))
            if os.path.lexists(entry.source) or os.path.lexists(self.folder / entry.output)
        )
        write_csv(self.folder / TABLE, TABLE_COLUMNS, rows)

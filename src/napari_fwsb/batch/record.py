"""An output folder's record of its results, and the CSV table that shows it.

A change is one line added to a journal, so it costs the same in a folder of any size. The journal
is folded into the record when a run ends, or, after a kill, when the next one begins.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from ..files.small import write_csv, write_whole
from .inputs import digest, natural, parts, stamp
from .names import longer_names
from .work import SHOWN
from .workspace import hidden

#: Version 1 had no journal and no subfolders, and its entries lack `digest` and `members`.
VERSION = 2
TABLE, HELD = "fwsb-results.csv", "fwsb-held.toml"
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


@dataclass
class Entry:
    """One scene of one input. It claims its output's name before anything is written."""

    source: str
    scene: int
    #: Relative to the output folder, with / after each subfolder.
    output: str
    scenes: list[str] = field(default_factory=list)
    #: "done", "failed" or "unfinished".
    status: str = "unfinished"
    #: The stamps of the input and the output, and the fingerprint of the settings.
    read: list[int] | None = None
    written: list[int] | None = None
    settings: str = ""
    cells: dict[str, Any] = field(default_factory=dict)
    #: Of the output's content.
    digest: str = ""
    #: The stamp of the input's other files, if it is a multi-file OME-TIFF.
    members: list[int] | None = None

    @property
    def place(self) -> str:
        """The subfolder with a / at its end, or ""."""
        return self.output[: self.output.rfind("/") + 1]

    @property
    def name(self) -> str:
        scene = f", {self.scenes[self.scene]}" if len(self.scenes) > 1 else ""
        return self.place + Path(self.source).name + scene


class Record:
    """The entries of a folder, or of the one file in it that is `named`, by their output."""

    def __init__(self, folder: Path, named: str = "") -> None:
        self.folder = folder
        self._file = hidden(folder, named, "record.json")
        self._journal = hidden(folder, named, "journal.jsonl")
        self.entries: dict[str, Entry] = {}
        #: Where the held settings came from: `asked`, `source`, `read`, `name`, `cells`.
        self.held: dict[str, Any] = {}
        self._load()
        self._claimed = {name.casefold() for name in self.entries}
        self._longer: dict[tuple[str, str], Iterator[str]] = {}
        self._by_source: dict[tuple[str, str], dict[str, Entry]] = defaultdict(dict)
        #: The sources that are gone, by what a move keeps: subfolder, name and stamp.
        self._gone: dict[tuple[str, str, str], set[str]] = defaultdict(set)
        for entry in self.entries.values():
            self._by_source[entry.place, entry.source][entry.output] = entry
            if entry.read and not os.path.lexists(entry.source):
                self._gone[entry.place, Path(entry.source).name, str(entry.read)].add(entry.source)

    def _load(self) -> None:
        version = VERSION
        # Without a record, results count as the user's own files, and none is overwritten.
        # A kill may have cut the journal's last line.
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads(self._file.read_bytes())
            version = int(stored["version"])
            self._apply(stored)
            for line in self._journal.read_bytes().splitlines():
                self._apply(json.loads(line))
        if version > VERSION:
            raise ValueError(
                f"A newer napari-fwsb wrote to {self.folder}. Upgrade, or choose another folder."
            )

    def _apply(self, change: dict[str, Any]) -> None:
        if "dropped" in change:
            self.entries.pop(change["dropped"], None)
        if "held" in change:
            self.held = dict(change["held"])
        for entry in [Entry(**one) for one in change.get("entries", ())]:
            if not Path(entry.output).anchor and ".." not in Path(entry.output).parts:
                self.entries[entry.output] = entry

    def made(self, path: Path) -> Entry | None:
        """The entry that claims the name of `path`."""
        real = Path(os.path.realpath(path))
        inside = real.is_relative_to(self.folder)
        return self.entries.get(real.relative_to(self.folder).as_posix()) if inside else None

    def is_intact(self, entry: Entry, *, trust_stamp: bool = True) -> bool:
        """Whether its output is as we wrote it. Copying changes the stamp, but not the digest."""
        path = self.folder / entry.output
        now = stamp(path)
        if now is None or (now == entry.written and (trust_stamp or not entry.digest)):
            return now is not None
        if not entry.digest or digest(path) != entry.digest:
            return False
        entry.written = now
        return True

    def may_write(self, entry: Entry) -> bool:
        """Whether nothing of the user's lies under the name of its output."""
        return not self._exists(entry.output) or self.is_intact(entry, trust_stamp=False)

    def of(self, source: Path, place: str, now: list[int] | None) -> list[Entry]:
        """The entries in `place` of an input whose stamp is `now`, also from before it moved."""
        real = os.path.realpath(source)
        own = self._by_source[place, real]
        if not own and (gone := self._gone.get((place, Path(real).name, str(now)))):
            own |= self._by_source.pop((place, gone.pop()), {})
        for entry in list(own.values()):
            entry.source = real
            if entry.status == "failed" and not entry.written:
                self.drop(entry)
        return list(own.values())

    def claim(self, source: Path, scene: int, output: str, participle: str) -> Entry:
        """A new entry, under `output` or else a longer name that no file and no entry has."""
        wanted = PurePosixPath(output)
        shared = output.casefold() in self._claimed
        word = (source.suffix.lstrip(".") if shared else "") or participle
        while output.casefold() in self._claimed or self._exists(output):
            # The count goes on where it stopped, since thousands of inputs may share a name.
            names = self._longer.setdefault((str(wanted), word), longer_names(wanted.name, word))
            output = str(wanted.with_name(next(names)))
        return self.add(Entry(os.path.realpath(source), scene, output))

    def add(self, entry: Entry) -> Entry:
        self.entries[entry.output] = entry
        self._by_source[entry.place, entry.source][entry.output] = entry
        self._claimed.add(entry.output.casefold())
        return entry

    def drop(self, entry: Entry) -> None:
        """Give up its name. A file of that name is the user's from now on."""
        del self.entries[entry.output], self._by_source[entry.place, entry.source][entry.output]
        self._claimed.discard(entry.output.casefold())
        self._append({"dropped": entry.output})

    def note(self, entry: Entry) -> None:
        """Store the state of one entry."""
        self._append({"entries": [vars(entry)]})

    def hold(self, held: dict[str, Any]) -> None:
        self.held = held
        self._append({"held": held})

    def save(self) -> None:
        """Store everything, which makes the journal needless."""
        entries = [vars(entry) for entry in self.entries.values()]
        stored = {"version": VERSION, "held": self.held, "entries": entries}
        write_whole(self._file, json.dumps(stored).encode())
        self._journal.unlink(missing_ok=True)

    def write_table(self) -> None:
        rows = (
            dict.fromkeys(TABLE_COLUMNS, "")
            | entry.cells
            | {
                "file": entry.place + os.path.basename(entry.source),
                "folder": os.path.dirname(entry.source),
                "scene": entry.scenes[entry.scene] if len(entry.scenes) > 1 else "",
                "status": entry.status,
                "output": entry.output if entry.status == "done" else "",
            }
            for entry in sorted(self.entries.values(), key=_table_order)
            if os.path.lexists(entry.source) or os.path.lexists(self.folder / entry.output)
        )
        write_csv(self.folder / TABLE, TABLE_COLUMNS, rows)

    def _exists(self, output: str) -> bool:
        return any(map(os.path.lexists, parts(self.folder / output)))

    def _append(self, change: dict[str, Any]) -> None:
        try:
            with self._journal.open("ab") as file:
                file.write(json.dumps(change).encode() + b"\n")
        except OSError as error:
            raise ValueError(
                f"Cannot write to {self.folder}: {error.strerror}. Mend that, and run again to do "
                "the rest."
            ) from error


def _table_order(entry: Entry) -> tuple[Any, ...]:
    return natural(entry.place), natural(os.path.basename(entry.source)), entry.scene

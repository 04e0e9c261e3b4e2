"""How a scan's stack divides into problems: slice by slice, or with each slice's frames as one."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...compute.arrays import Array, Shape
from ...engine.notes import Note
from ...stacks.axis_roles import role
from ..acquisition import Acquisition, Index
from ..coils.sharing import Kinship
from ..problem_builder import Builder
from ..roles import Roles
from ..scan import Scan
from . import arguments
from .builder import ApartBuilder, SeriesBuilder


class Timing(NamedTuple):
    """What the caller says of time. `paper` tells whether the call means the paper's problem."""

    time_axis: Any
    spokes_per_frame: Any
    paper: bool


@dataclass(frozen=True)
class Division:
    """`given` and `roles` describe the axes of `scan`, with any that grouping spokes has added."""

    scan: Acquisition
    given: Scan
    roles: Roles
    #: Where among the stack's axes the frames lie, if they are solved together.
    place: int | None
    #: Those that repeat this division.
    keywords: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def of(
        cls, scan: Acquisition, given: Scan, roles: Roles, timing: Timing, out: str | None
    ) -> "Division":
        time_axis, count, paper = timing
        if count is None:
            place = arguments.time_place(given, roles, time_axis, paper, out)
            keywords = {} if place is None else {"time_axis": roles.stack[place]}
            return cls(scan, given, roles, place, keywords)
        scan, notes = arguments.grouped(scan, count, time_axis)
        given, roles = arguments.with_frames(given, roles, scan.stack[0])
        place = 0 if scan.stack[0] > 1 else None
        return cls(scan, given, roles, place, {"spokes_per_frame": int(count)}, notes)

    @property
    def frames(self) -> int:
        """Of one problem."""
        return 1 if self.place is None else self.scan.stack[self.place]

    @property
    def stack(self) -> Shape:
        """Of the problems."""
        return tuple(n for q, n in enumerate(self.scan.stack) if q != self.place)

    @property
    def axes(self) -> tuple[int, ...]:
        """Where the axes of one problem lie in the result."""
        first = len(self.scan.stack)
        space = tuple(range(first, first + len(self.scan.shape)))
        return space if self.place is None else (self.place, *space)

    @property
    def shape(self) -> Shape:
        """Of one problem."""
        return tuple((*self.scan.stack, *self.scan.shape)[q] for q in self.axes)

    @property
    def pooled(self) -> int | None:
        """Where among the stack's axes the frames lie that may share their coil maps."""
        if self.place is not None:
            return self.place
        return arguments.repeated_place(self.given, self.roles)

    @property
    def kinship(self) -> Kinship:
        """Of the problems."""
        given = self.given
        names = given.axis_labels or [""] * len(self.roles.shape)
        labels = [names[axis] for q, axis in enumerate(self.roles.stack) if q != self.place]
        return Kinship.of(self.stack, labels, given.guessed or given.split_guess is not None)

    def builder(self) -> Builder:
        if self.place is not None:
            return SeriesBuilder(self.scan, self.kinship, self.place)
        if self.pooled is not None:
            return ApartBuilder(self.scan, self.kinship, self.pooled)
        return Builder(self.scan, self.kinship)

    def raw(self, index: Index) -> Array:
        """The data of one problem."""
        if self.place is None:
            return self.scan.data_of(index)
        return SeriesBuilder(self.scan, self.kinship, self.place).raw(index)

    def labelled(self, geometry: dict[str, Any]) -> dict[str, Any]:
        """`geometry` with the frames' axis named as time, so that no file takes it for depth."""
        if self.place is None:
            return geometry
        labels = list(
            geometry["axis_labels"]
            or (*[""] * len(self.scan.stack), *("z", "y", "x")[-len(self.scan.shape) :])
        )
        if role(labels[self.place]) != "t":
            labels[self.place] = "time"
        return geometry | {"axis_labels": tuple(labels)}

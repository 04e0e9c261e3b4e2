"""Checks a scan on a few sampled slices, and applies each correction to all its slices."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...compute.arrays import Array, flat
from ...compute.blas import one_blas_thread
from ...engine.notes import Note
from .. import plausibility, spikes
from ..acquisition import Acquisition, Index
from ..coils import calibration
from ..noise.level import contradiction
from ..trajectories.spokes import Spokes
from . import centre, delays, reversal, weights

#: Positions in the stack, from 0 to 1. Later ones are read only after a fault or a blank slice.
SAMPLED_SLICES = (0.5, 0.25, 0.75, 0.0, 0.999)


def examined(
    scan: Acquisition, stated_noise: float | None
) -> tuple[Acquisition, float | None, list[Note]]:
    """The corrected scan, its file's noise unless the data contradict that, and what was found.

    A scan without faults comes back as it is.
    """
    corrector = _Corrector(scan)
    with one_blas_thread():
        corrector.leave_out_spikes()
        if scan.trajectory is None:
            corrector.correct_cartesian()
        else:
            corrector.remove_density_weights()
            corrector.correct_delays()
        return (
            corrector.scan,
            stated_noise and corrector.checked_noise(stated_noise),
            corrector.notes,
        )


class _Corrector:
    def __init__(self, scan: Acquisition) -> None:
        self.notes: list[Note] = []
        count = math.prod(scan.stack)
        numbers = dict.fromkeys(int(part * count) for part in SAMPLED_SLICES)
        self.indices = [tuple(map(int, np.unravel_index(n, scan.stack))) for n in numbers]
        self._set_scan(scan)

    def _set_scan(self, scan: Acquisition) -> None:
        self.scan = scan
        # A lazy slice is read once, and a large one does not pile up.
        self._read = lru_cache(1)(partial(_scaled_samples, scan))

    def _median(self, find: Callable[[Array, Index], Array | None]) -> Array | None:
        """The median over the sampled slices, or None if the first usable one has no fault."""
        found: list[Array] = []
        for index in self.indices:
            if (one := find(self._read(index)[0], index)) is not None:
                found.append(one)
                if not found[0].any():
                    return None
        median = np.quantile(found, 0.5, axis=0, method="nearest") if found else np.zeros(())
        return median if median.any() else None

    def _note(self, text: str, wrong: bool = False, method: str = "") -> None:
        self.notes.append(Note.of(text, wrong, method))

    def leave_out_spikes(self) -> None:
        """Unlike the other faults, these differ from slice to slice."""
        scan = self.scan
        if scan.lazy:
            return
        found = np.zeros((*scan.stack, *scan.grid), bool)
        for index in np.ndindex(scan.stack):
            found[index] = scan.spikes_in(index, scan.data_of(index))
        if found.any():
            self._set_scan(replace(scan, spikes=found))
            count = int(found.sum())
            method = f"Spikes in k-space ({count:,} in all) were treated as not measured."
            self._note(spikes.words(count), wrong=True, method=method)

    def _turn_reversed_lines(self) -> None:
        scan = self.scan
        if (found := reversal.find(self._read(self.indices[0])[0])) is None:
            return
        names = ("data", "mask", "acquired", "spikes")
        self._set_scan(replace(scan, **{one: found.undone(getattr(scan, one)) for one in names}))
        axis = len(scan.grid) + found.readout
        self._note(
            f"Every second line runs reversed along image axis {axis}, as in EPI, and was turned "
            "round. The first line was taken to run forwards: if it does not, the image is "
            "mirrored along that axis. A delay between the two directions can leave a ghost.",
            wrong=True,
            method="Every second line of k-space was reversed to undo an echo-planar readout.",
        )

    def correct_cartesian(self) -> None:
        scan, first = self.scan, self.indices[0]
        data = self._read(first)[0]
        if plausibility.are_readouts(data):
            if scan.mask is None:
                raise ValueError(f"{plausibility.NO_TRAJECTORY} {plausibility.IF_CARTESIAN}")
            self.notes.append(Note.of(plausibility.NO_TRAJECTORY, wrong=True, kind="reading"))
            return
        warnings = plausibility.check(data, scan.grid)
        if not warnings:
            if note := plausibility.segmented(data):
                self.notes.append(note)
                return
            self._turn_reversed_lines()
            data = self._read(first)[0]
        offset = self._median(
            lambda data, index: centre.echo_offset(data, scan.shape, scan.maps_of(index))
        )
        if offset is not None:
            moved = np.roll(data, -offset, range(1, data.ndim))
            # What looks like an image wherever its peak is put has no echo.
            if not plausibility.check(moved, scan.grid, corner=False):
                warnings = []
                self._centre(tuple(offset.tolist()), data, moved)
        self.notes += [] if scan.raw else warnings
        if (
            not warnings
            and (cut := self._median(lambda data, _: centre.cut_axes(data))) is not None
        ):
            pixels = np.add(scan.shift or 0.0, cut * scan.grid / 2) % scan.grid
            shift = tuple((pixels / scan.shape).round(3).tolist())
            words = (
                "The object seems cut in two at the edges of the field of view, as when the "
                f"samples' signs alternate. To put it in the middle, use shift={shift}."
            )
            self.notes.append(Note(words, wrong=True, kind="off centre", value=shift))

    def _centre(self, offset: tuple[int, ...], data: Array, moved: Array) -> None:
        scan = self.scan
        found = f"The centre of k-space lies {offset} samples from the middle of the data."
        if scan.coils > 1 and scan.maps is None and scan.calibration is None:
            before, after = (
                calibration.suffices(calibration.region(np.asarray(one.any(axis=0))), scan.grid)
                for one in (data, moved)
            )
            if before and not after:
                self._note(
                    f"{found} The calibration lines miss it, so the coil maps and the image may be "
                    "wrong. Sample the lines around it, or pass maps=.",
                    wrong=True,
                )
                return
        self._set_scan(replace(scan, offset=offset))
        self._note(
            f"{found} It was found from the signal, and moved to the middle.",
            wrong=True,
            method=f"The echo was moved by {offset} samples to the centre of k-space.",
        )

    def _spoke_axis(self) -> int | None:
        """The axis of the whole trajectory along which spokes run."""
        spokes = Spokes.of(self.scan.trajectory_of(self.indices[0]))
        return None if spokes is None else len(self.scan.stack) + spokes.axis

    def remove_density_weights(self) -> None:
        scan = self.scan
        power = self._median(lambda data, at: weights.weights_power(data, scan.trajectory_of(at)))
        if power is None or scan.trajectory is None:
            return
        found = "These samples seem to carry density weights already"
        remedy = "Pass the raw samples, which are weighted here."
        if power == weights.UNKNOWN or (axis := self._spoke_axis()) is None:
            self._note(f"{found}. If so, the image shows mostly edges. {remedy}", wrong=True)
            return
        factor = weights.unweighting(scan.trajectory, float(power), axis)
        kept, factor = factor > 0, factor.astype(np.finfo(scan.precision).dtype)
        mask, acquired = (None if one is None else one & kept for one in (scan.mask, scan.acquired))
        data = scan.data * np.expand_dims(factor, len(scan.stack))
        self._set_scan(replace(scan, data=data, mask=mask, acquired=acquired))
        form = "|k|" if power == 1 else f"|k| to the power of {power:g}"
        method = f"Density weights already in the samples were removed by dividing by {form}."
        self._note(f"{found}, so they were divided by {form}. {remedy}", True, method)

    def correct_delays(self) -> None:
        scan = self.scan
        found = self._median(lambda data, at: delays.gradient_delays(data, scan.trajectory_of(at)))
        if found is None or scan.trajectory is None or (axis := self._spoke_axis()) is None:
            return
        self._set_scan(replace(scan, trajectory=delays.delayed(scan.trajectory, found, axis)))
        self._note(
            f"The spokes show gradient delays of {found[0, 0]:.2f} and {found[1, 1]:.2f} samples "
            "along the first two image axes. The trajectory was corrected for them.",
            method=f"The trajectory was corrected for gradient delays of {found[0, 0]:.2f} and "
            f"{found[1, 1]:.2f} samples, estimated from the spokes.",
        )

    def checked_noise(self, stated: float) -> float | None:
        scan = self.scan

        def contradiction_in(data: Array, index: Index) -> Array | None:
            k = None if scan.trajectory is None else scan.trajectory_of(index)
            level = stated / self._read(index)[1]
            return np.array(contradiction(data, k, level)) if data.any() else None

        if (ratio := self._median(contradiction_in)) is None:
            return stated
        self._note(
            f"The data hold {ratio:.2g} times the noise of the file's noise scan, so the noise "
            "was estimated from the data."
        )
        return None


def _scaled_samples(scan: Acquisition, index: Index) -> tuple[Array, float]:
    """A slice's measured samples over their peak, so that no square overflows, and that peak."""
    data = scan.data_of(index)
    measured = scan.measured(index, data)
    if not np.isfinite(flat(data)).all():
        measured = measured & np.isfinite(data).all(axis=0)
    data = np.where(measured, data, 0)
    peak = max(float(flat(data).max()), -float(flat(data).min())) or 1.0
    return data / peak, peak

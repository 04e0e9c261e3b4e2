"""The noise readouts of a Siemens file, which may belong to an earlier measurement."""

from collections.abc import Iterator
from contextlib import suppress

from ....compute.arrays import Array
from ..ismrmrd.whitening import whitener
from . import twix
from .twix import Lines, Measurement, Protocol, flagged

#: The receiver's filter passes this share of the noise that its flat middle would.
NOISE_BANDWIDTH = 0.793


def whitening(
    earlier: list[Measurement], protocol: Protocol, every: Lines, coils: int, dwell: float
) -> tuple[Array | None, float | None]:
    """From the measurement's own noise readouts, else from those of the latest adjustment.

    `dwell` is that of the image's readouts, in µs.
    """

    def sources() -> Iterator[tuple[Protocol, Lines]]:
        yield protocol, every
        for one in reversed(earlier):
            # The image does not depend on an adjustment that cannot be read.
            with suppress(ValueError):
                yield one.protocol(), one.lines()

    for own, lines in sources():
        noise = lines[flagged(lines.table, twix.NOISE) & (lines.table["coils"] == coils)]
        if len(noise):
            noise.table["dwell"] = _noise_dwell(own, noise.table["length"])
            mixing, level = whitener(noise, coils, dwell)
            return mixing, level and level / NOISE_BANDWIDTH**0.5
    return None, None


def _noise_dwell(protocol: Protocol, lengths: Array) -> Array | float:
    """In µs. No header gives it: these are the scanners' fixed values."""
    name = protocol.text("tProtocolName")
    if protocol.pulseq:
        return protocol.number("sRXSPEC.alDwellTime.0") / 1000
    if name == "AdjCoilSens" or "XA" in protocol.text("SoftwareVersions"):
        return 5.0
    return 4.0 if name == "AdjQuietCoilSens" else 7680 / lengths

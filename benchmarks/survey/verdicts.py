"""What a row of scores and warnings amounts to."""

import re
from dataclasses import dataclass, field
from typing import Any

#: A result is worse than its input if it scores more than this many dB lower.
TOLERANCE = 0.5
#: The least PSNR between an input that needs nothing and its result.
UNHARMED = 35.0
#: An input with this score is its own truth.
FLAWLESS = 99.0
#: A good result is at most this many dB below the peer.
NEAR_PEER = 1.0
#: A blur is worth finding if the peer gains this many dB from the true PSF.
PLAIN_BLUR = 2.0

#: The defects that a case may have, and the words by which a warning names each.
DEFECTS = {
    "wrong PSF": r"PSF|aberration|coma|astigmatism|optics",
    "off-centre PSF": r"off-centre",
    "no blur": r"no blur|sharper than the PSF|already sharp|looks sharp",
    "sampling": r"(over|under)-?sampl|sampling|Nyquist|pixels are .*(fine|coarse)",
    "hot pixels": r"hot pixel",
    "saturation": r"saturat",
    "zero border": r"border",
    "off-centre echo": r"middle|centre",
    "alternating signs": r"shift",
    "density weights": r"density",
    "gradient delays": r"delay",
    "wrong noise scan": r"noise scan",
    "spike": r"spike",
    "reversed lines": r"reversed",
}


@dataclass
class Row:
    """One case's outcome. Scores are in dB, and None where there is none."""

    name: str
    #: "solved", "refused" with a ValueError, "failed" in any other way, or "skipped".
    outcome: str = "solved"
    reason: str = ""
    input: float | None = None
    ours: float | None = None
    peer: float | None = None
    #: The peer with the true PSF, where the product lacks it.
    told: float | None = None
    target: float | None = None
    #: The largest error of a pixel, as a part of the peak.
    worst_pixel: float | None = None
    peer_worst_pixel: float | None = None
    peer_setting: str = ""
    peer_interior: bool = True
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    defects: list[str] = field(default_factory=list)
    input_range: list[float] | None = None
    result_range: list[float] | None = None
    #: CPU seconds of the product, and of all the rest: the case, its peers and its scores.
    seconds: float = 0.0
    other_seconds: float = 0.0
    drawn: dict[str, Any] = field(default_factory=dict)
    digest: str = ""

    @property
    def family(self) -> str:
        return self.name.partition("/")[0]

    @property
    def gain(self) -> float | None:
        """Over the input; or, where that is flawless, over the least score that is no harm."""
        if self.ours is None or self.input is None:
            return None
        if self.input >= FLAWLESS:
            return self.ours - UNHARMED - TOLERANCE
        return self.ours - self.input

    @property
    def margin(self) -> float | None:
        return None if self.ours is None or self.peer is None else self.ours - self.peer

    @property
    def worse(self) -> bool:
        return self.gain is not None and self.gain < -TOLERANCE

    @property
    def silently_worse(self) -> bool:
        return self.worse and not self.warnings

    @property
    def blur_missed(self) -> bool:
        """The result is about as good as the input, though the true PSF gains much."""
        if self.gain is None or self.told is None:
            return False
        return abs(self.gain) <= TOLERANCE and self.told - self.input >= PLAIN_BLUR

    @property
    def off_target(self) -> bool:
        if self.target is None:
            return False
        return self.ours is None or self.ours < self.target

    @property
    def good(self) -> bool:
        if self.ours is None or self.worse or self.blur_missed:
            return False
        if self.margin is not None:
            return self.margin >= -NEAR_PEER
        if self.target is not None:
            return not self.off_target
        return self.gain is not None and self.gain > TOLERANCE

    @property
    def false_warnings(self) -> list[str]:
        """Those on a good result that name no defect of the case."""
        patterns = [re.compile(DEFECTS[defect], re.IGNORECASE) for defect in self.defects]
        unfounded = [text for text in self.warnings if not any(p.search(text) for p in patterns)]
        return unfounded if self.good else []

    @property
    def shortfall(self) -> float:
        """How far the result lies below the better of its input and its peer."""
        return -min((one for one in (self.gain, self.margin) if one is not None), default=0.0)

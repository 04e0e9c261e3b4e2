"""Random choices that keep a record of themselves."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np


class Draw:
    """The choices of one case. They depend on the seed and its name, and on no other case."""

    def __init__(self, seed: int, name: str) -> None:
        self.rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        self.record: dict[str, Any] = {}

    def one_of(self, name: str, options: Sequence[Any]) -> Any:
        """An option that is listed twice is twice as likely."""
        self.record[name] = options[self.rng.integers(len(options))]
        return self.record[name]

    def between(self, name: str, low: float, high: float) -> float:
        """Uniform in the logarithm, to three digits."""
        self.record[name] = float(f"{low * (high / low) ** self.rng.random():.3g}")
        return self.record[name]

    def chance(self, name: str, probability: float) -> bool:
        if happened := bool(self.rng.random() < probability):
            self.record[name] = True
        return happened

    def seed(self) -> int:
        return int(self.rng.integers(2**31))

"""The many spellings of units in files."""

import re
from typing import Any

_PREFIXES = {"": 1.0, "d": 1e-1, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "k": 1e3}
_PREFIXES |= {"deci": 1e-1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_PREFIXES |= {"pico": 1e-12, "kilo": 1e3}
_LENGTHS = {"micron": 1.0, "inch": 25400.0, "inche": 25400.0, "in": 25400.0}
_LENGTHS |= {"å": 1e-4, "angstrom": 1e-4}
_TIMES = {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_TIMES |= {"d": 86400.0, "day": 86400.0}


def micrometres(unit: Any) -> float | None:
    """How many µm one `unit` is, or None if it is no length."""
    return _size(unit, _LENGTHS, "m|meters?|metres?", 1e6)


def seconds(unit: Any) -> float | None:
    return _size(unit, _TIMES, "s|secs?|seconds?", 1.0)


def factor(label: str, unit: Any) -> float | None:
    """What turns `unit` into that of a Picture's axis."""
    return seconds(unit) if label == "t" else micrometres(unit)


def _size(unit: Any, named: dict[str, float], base: str, scale: float) -> float | None:
    # ImageJ writes µ as an escape.
    text = re.sub(r"[µμ]|\\u00b5|\\u03bc", "u", str(unit).strip().lower())
    found = re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{base})", text)
    return _PREFIXES[found[1]] * scale if found else named.get(text.removesuffix("s"))

"""The units that a voxel size may have."""

#: By symbol: OME-Zarr's name, and the size in µm or in seconds.
LENGTHS = {
    "Å": ("angstrom", 1e-4),
    "nm": ("nanometer", 1e-3),
    "µm": ("micrometer", 1.0),
    "mm": ("millimeter", 1e3),
    "cm": ("centimeter", 1e4),
    "m": ("meter", 1e6),
}
TIMES = {
    "µs": ("microsecond", 1e-6),
    "ms": ("millisecond", 1e-3),
    "s": ("second", 1.0),
    "min": ("minute", 60.0),
    "h": ("hour", 3600.0),
}
UNITS = LENGTHS | TIMES
# The micro sign has a twin in the Greek alphabet.
_SYMBOLS = {name: symbol for symbol, (name, _) in UNITS.items()} | {"um": "µm", "\u03bcm": "µm"}


def symbol(unit: object) -> str | None:
    """The symbol of a unit that is given by name or symbol; None for pixels and the unknown."""
    return str(unit) if str(unit) in UNITS else _SYMBOLS.get(str(unit))


def factor(unit: str | None, to: str) -> float:
    """What turns a number in `unit` into one in `to`; 1 if they do not measure the same."""
    table = LENGTHS if to in LENGTHS else TIMES
    return table[unit][1] / table[to][1] if unit in table else 1.0

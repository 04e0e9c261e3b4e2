"""Guesses for missing metadata: the names of axes, and whether a resolution is a real one."""

from collections.abc import Sequence

from ...compute.arrays import Shape
from ...stacks.axis_roles import may_be_colour

#: An unnamed axis up to this long, beside a longer one, holds channels.
FEW = 4


def completed(labels: Sequence[str], shape: Shape) -> tuple[list[str], list[str]]:
    """`labels` with a guess for each empty one, and a note if that matters."""
    found = list(labels)
    unnamed = [q for q, label in enumerate(found) if not label and shape[q] > 1]
    if not any(found) and len(unnamed) > 2 and may_be_colour(shape, unnamed[-1]):
        found[unnamed.pop()] = "rgb"
    for label in "xy":
        if label not in found and unnamed:
            found[unnamed.pop()] = label
    for q in reversed(unnamed):
        # ImageJ's order is t, z, c and most others' t, c, z, so the order tells little.
        short = len(unnamed) > 1 and shape[q] == min(FEW, *(shape[k] for k in unnamed))
        found[q] = next((one for one in ("czt" if short else "ztc") if one not in found), "")
    found = [label or f"axis {q} at" for q, label in enumerate(found)]
    guessed = ", ".join(f"{shape[q]} along {found[q]}" for q in unnamed if len(found[q]) == 1)
    return found, [f"The file does not name its axes: {guessed} is a guess."] if guessed else []


def unless_dpi_default(step: float | None) -> float | None:
    """A pixel's size in µm, or None for a screen's or printer's, which programs write unasked."""
    if not step:
        return None
    dpi = 25400 / step
    usual = dpi < 200 or any(
        abs(dpi - one) < 0.5 for one in (*range(200, 650, 10), 720, 1200, 2400)
    )
    return None if usual else step

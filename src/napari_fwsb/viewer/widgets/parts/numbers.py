"""Numbers as people type them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Collection

#: Such as 1,500 or 1,500.25 or 1.500,25.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+(\.\d*)?|(\.\d{3})+,\d+)")


def numbers(
    typed: str, label: str, counts: Collection[int] = (1,), most: float = math.inf
) -> tuple[float, ...] | None:
    """The numbers in a text box, of which there may be `counts`; None if it is empty.

    A row whose numbers cannot exceed `most` has no thousands, so there 1,515 is not ambiguous.
    """
    words = re.split(r",?[\s;]+|,$", typed.replace("\N{MINUS SIGN}", "-").strip().strip("()[]"))
    for word in words:
        thousands = most >= 1000 and GROUPED.fullmatch(word)
        if thousands or (word.count(",") > 1 and "." not in word):
            raise ValueError(
                f"{label}: {word!r} can be read in more than one way. Use a decimal point, no "
                "mark for thousands, and spaces between numbers."
            )
    # Beside a decimal point, a comma can only part two numbers.
    parts = [p for word in words for p in (word.split(",") if "." in word else [word]) if p]
    try:
        found = tuple(float(part.replace(",", ".")) for part in parts)
    except ValueError:
        found = ()
    if typed.strip() and len(found) not in counts:
        several = f", or up to {max(counts)} with spaces between" if max(counts) > 1 else ""
        several = several.replace("up to ", "") if len(counts) == 2 else several
        raise ValueError(f"{label}: cannot use {typed!r}. Type a number such as 0.5{several}.")
    return found or None

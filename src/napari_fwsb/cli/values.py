"""From the text of flags to settings."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..batch.settings import Made, Settings, read_array
from ..files.typed import DECIMAL_COMMA, value_of
from .flags import BLURS, FLAGS, Flag

#: No light that a microscope uses has a wavelength between this many µm and as many nm.
NANOMETRES = 20


def settings_of(task: str, file: Path | None, typed: Mapping[str, Any]) -> Settings:
    """The settings in `file`, with the flags that were `typed` on top."""
    base = Settings(task) if file is None else Settings.load(file)
    if base.task != task:
        raise ValueError(f"The settings in {file} are for: fwsb {base.task}")
    given = {
        flag.name: _value(flag, typed[flag.name])
        for flags in FLAGS[task].values()
        for flag in flags
        if typed[flag.name] is not None
    }
    if (smoothing := given.get("strength")) is not None and (
        not isinstance(smoothing, int | float) or not smoothing > 0
    ):
        raise ValueError(f"--smoothing {typed['strength']} is not allowed. Use a number above 0.")
    psf = _psf(base, given) if task == "deblur" else base.psf
    return Settings(task, psf, given.pop("voxel", base.voxel), base.options | given)


def _value(flag: Flag, text: Any) -> Any:
    if flag.takes in ("switch", "text") or text == "auto":
        return text
    if flag.takes == "file":
        return read_array(Path(text).expanduser())
    if flag.takes == "one":
        return value_of(text, flag.spelling)
    words = re.split(r"\s*;\s*|,?\s+", text.strip("()[] "))
    if len(words) == 1 and (flag.takes == "list" or not re.fullmatch(DECIMAL_COMMA, words[0])):
        words = words[0].split(",")
    elif len(words) == 1 and not words[0].startswith("0,"):
        raise ValueError(
            f"{flag.spelling} {text} could be one number or two. "
            f"Write {text.replace(',', '.')}, or '{text.replace(',', ' ')}' in quotes."
        )
    values = tuple(value_of(word, flag.spelling) for word in words)
    return values[0] if len(values) == 1 else values


def _psf(base: Settings, given: dict[str, Any]) -> Any:
    """Take the blur's flags out of `given`. They amend a PSF of their kind, and replace another."""
    kinds = {
        function: keywords
        for function, flags in BLURS.items()
        if (keywords := {flag.name: given.pop(flag.name) for flag in flags if flag.name in given})
    }
    names = [next(iter(keywords)) for keywords in kinds.values()]
    if "psf" in given:
        names.append("psf")
    if len(names) > 1:
        both = " and ".join("--" + name.replace("_", "-") for name in names)
        raise ValueError(f"{both} describe different blurs. Give one kind.")
    if not kinds:
        return given.pop("psf", base.psf)
    [(function, keywords)] = kinds.items()
    before = [p.keywords for p in base.psfs if isinstance(p, Made) and p.function == function]
    lists: dict[str, tuple[Any, ...]] = {}
    if function == "microscope_psf":
        lists = {name: one for name, one in keywords.items() if isinstance(one, tuple)}
    counts = {len(before), *map(len, lists.values())} - {0, 1}
    if len(counts) > 1:
        raise ValueError("The optics have different numbers of channels. Give one value for each.")
    psfs = []
    for channel in range(max(counts, default=1)):
        own = keywords | {name: values[channel] for name, values in lists.items()}
        for name in {"wavelength", "excitation"} & own.keys():
            if isinstance(own[name], int | float) and own[name] > NANOMETRES:
                own[name] /= 1000
        older = before[channel % len(before)] if before else {}
        # --sigma is in pixels, whatever the unit of the width that it replaces.
        psfs.append(Made(function, own if "sigma" in own else older | own))
    return psfs if len(psfs) > 1 else psfs[0]

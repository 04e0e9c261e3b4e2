"""Lenient parsing of typed numbers and of TOML files."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

WORDS = {"none": None, "true": True, "false": False}
LARGEST_FILE = 1 << 20
DECIMAL_COMMA = r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
#: 1,500 is one and a half in Paris, and a thousand times that in London.
AMBIGUOUS = r"[-+]?[1-9]\d{0,2},\d{3}"


def value_of(text: Any, name: str = "The value") -> Any:
    """The number, truth value or None that `text` spells; otherwise `text` itself."""
    if not isinstance(text, str):
        return text
    word = text.strip().replace("−", "-")
    if re.fullmatch(AMBIGUOUS, word):
        raise ValueError(
            f"{name} is {word}, which could mean two things. "
            f"Write {word.replace(',', '.')} or {word.replace(',', '')}."
        )
    if re.fullmatch(DECIMAL_COMMA, word):
        word = word.replace(",", ".")
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return WORDS.get(word.lower(), word)


def read_toml(path: Path) -> dict[str, Any]:
    """A small TOML file, in any usual encoding, and perhaps with decimal commas."""
    with path.open("rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE or "\0" in (text := _decoded(content)):
        raise ValueError("it is no TOML file. Choose one that a widget saved.")
    lines = [_normalised(line) for line in text.rstrip("\x1a").splitlines()]
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        raise ValueError(
            f"it is not valid TOML. {error}: {line.strip()[:60]!r}. Write numbers as 1.5, words in "
            'quotes as "auto", lists as [0.3, 0.1], and paths with forward slashes.'
        ) from error


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if 0 in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _normalised(line: str) -> str:
    """`line` without a word processor's spaces and quotes, and with a decimal comma in quotes."""
    if '"' not in line:
        line = re.sub("[“”„]", '"', line).replace("\xa0", " ").replace("−", "-")
    code = line.partition("#")[0]
    if '"' not in code and "'" not in code and re.search(r"\d,\d+(, |;)|(, |; ?)-?\d+,\d", code):
        raise ValueError(f"the commas in {code.strip()!r} are unclear. Write a list as [0.3, 0.1].")
    return re.sub(rf"^(\s*[\w.]+\s*=\s*)({DECIMAL_COMMA})(?=\s*(#|$))", r'\1"\2"', line)

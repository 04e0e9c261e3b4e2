"""Whatever a format's library raises becomes an error that names the file and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ..containers.errors import MissingPackage, UnreadableFile, naming


class Refused(ValueError):
    """A reader's own error, which says cause and remedy."""


def library(name: str) -> Any:
    """Import an optional library."""
    try:
        return import_module(name)
    except ImportError as error:
        raise MissingPackage(name) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    with naming(path):
        try:
            yield
        except (Refused, UnreadableFile, FileNotFoundError, PermissionError, MemoryError):
            raise
        # Parsers fail on damaged bytes in every way, down to AssertionError and AttributeError.
        except Exception as error:
            if "imagecodecs" in str(error):
                raise MissingPackage("imagecodecs", "pip install imagecodecs") from error
            raise damaged(str(error) or type(error).__name__) from error


def damaged(cause: str) -> Refused:
    return Refused(f"it is truncated or damaged ({cause}). Copy or export it again.")

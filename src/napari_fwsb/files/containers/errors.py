"""Whatever goes wrong in a file becomes one ValueError that names it."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

# What h5py, zipfile, zlib, ElementTree and NumPy's header parser raise on damaged input.
DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    UnicodeError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class UnreadableFile(ValueError):
    """An error whose message already names the file."""


class MissingPackage(UnreadableFile):
    """Its message starts with the command that installs the package, where no one can miss it."""

    def __init__(
        self, package: str, command: str = 'pip install "napari-fwsb[formats]"', file: str = ""
    ) -> None:
        super().__init__(package, command, file)
        self.command = command
        self.reason = f"It adds the {package} package, which {file or 'this file'} needs."

    def __str__(self) -> str:
        return f"Run: {self.command}  {self.reason}"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any failure to read it."""
    start = f"Cannot read {path.name}:"
    try:
        yield
    except MissingPackage as error:
        package, command, file = error.args
        raise MissingPackage(package, command, file or path.name) from error
    except UnreadableFile:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise UnreadableFile(f"{start} {error}. Check the path and its permissions.") from error
    except MemoryError as error:
        raise UnreadableFile(f"{start} it does not fit in memory. Split the scan.") from error
    except DAMAGE as error:
        raise UnreadableFile(
            f"{start} it is truncated or damaged ({error}). Copy or export it again."
        ) from error
    except ValueError as error:
        raise UnreadableFile(f"{start} {error}") from error

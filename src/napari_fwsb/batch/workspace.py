"""A run's sole use of its output, and the hidden folder in which results are made."""

import errno
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..files.saving.writing import clear_leftovers
from .inputs import parts

#: What a file system answers that has no locks, as on some clusters.
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def hidden(folder: Path, named: str, what: str) -> Path:
    """One of a run's own files. A run on one `named` file has its own, and shares the folder."""
    key = f"{hashlib.sha256(os.fsencode(named)).hexdigest()[:12]}-" if named else ""
    return folder / f".fwsb-{key}{what}"


@contextmanager
def workspace(folder: Path, named: str) -> Iterator[Path]:
    """Lock the output, clear what a killed run left, and give an empty folder to work in.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    from filelock import FileLock, Timeout

    staging = hidden(folder, named, "work")
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try:
                lock = FileLock(hidden(folder, named, "lock"), timeout=0, thread_local=False)
                stack.enter_context(lock)
            except (NotImplementedError, OSError) as error:
                if isinstance(error, OSError) and error.errno not in NO_LOCKS:
                    raise
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, staging, ignore_errors=True)
            clear_leftovers(folder)
        except Timeout:
            raise ValueError(
                f"Another run is writing to {folder / named}. Wait for it to end, or send the "
                "results elsewhere."
            ) from None
        except OSError as error:
            raise ValueError(
                f"Cannot write to the folder {folder}: {error.strerror}. Choose another."
            ) from error
        yield staging


def move_into_place(staged: Path, target: Path) -> None:
    """Give a finished result its name. An earlier one stays if that fails."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # No folder can be renamed onto another.
    earlier = staged.with_name(".earlier")
    try:
        if target.is_dir():
            target.rename(earlier)
        for new, place in zip(parts(staged), parts(target), strict=True):
            new.replace(place)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)

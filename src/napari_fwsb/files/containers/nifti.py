"""NIfTI files, checked before nibabel allocates what their header claims."""

import gzip
import io
from pathlib import Path
from typing import Any

from . import limits


def load(path: Path) -> Any:
    """nibabel's image, whose values are known to be in the file and to fit in memory."""
    import nibabel

    # Inflating to the end takes no memory, and tests the checksum, which nibabel never reaches.
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        held = file.seek(0, io.SEEK_END)
    damage = (nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError)
    try:
        volume: Any = nibabel.load(path, mmap=False)
    # nibabel asks for as many bytes as an extension claims, before it finds that they are missing.
    except (*damage, ValueError, MemoryError) as error:
        raise ValueError("it is damaged or is not NIfTI. Copy or export it again.") from error
    values = volume.dataobj
    limits.check_holds(values.shape, values.dtype.itemsize, held - values.offset)
    limits.check_fits(values.shape, values.dtype.itemsize)
    return volume

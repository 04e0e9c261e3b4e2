"""Telling data and settings apart without keeping them."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.problem import Problem


def digest(data: Any) -> int:
    """A positive 63-bit hash of an array's values, or of a problem's data."""
    values = np.ascontiguousarray(data.data if isinstance(data, Problem) else data)
    hashed = hashlib.sha256(f"{values.dtype.str}{values.shape}".encode())
    hashed.update(values.reshape(-1).view(np.uint8).data)
    return int.from_bytes(hashed.digest()[:8]) >> 1 or 1


def described(value: Any) -> Any:
    """A setting in JSON's types. An array is described by its shape and hash."""
    if isinstance(value, Mapping):
        return {str(name): described(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return [described(one) for one in value]
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "shape"):
        # A lazy array may not fit in memory.
        rows = value if value.ndim > 2 else [value]
        hashes = [digest(rows[i]) for i in range(value.shape[0] if value.ndim > 2 else 1)]
        return {"shape": list(value.shape), "hash": f"{digest(np.array(hashes, np.int64)):x}"}
    return value

"""The `fwsb` command."""

from .commands import main

__all__ = ["main"]

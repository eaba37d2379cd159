"""Watching a device or a file. Only the `qt` package needs Qt; the terminal uses the rest."""

from .launch import view

__all__ = ["view"]

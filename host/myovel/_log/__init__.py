"""The `.myo` log. docs/log-format.md describes it."""

from .reader import read_log

__all__ = ["read_log"]

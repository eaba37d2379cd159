"""One self-contained page about one recording."""

from .page import Report, report

__all__ = ["Report", "report"]

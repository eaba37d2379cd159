"""Tables of samples, as people and programs save them."""

import re
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._recording import Recording
from . import vendor_text
from .columns import MAX_NOTES, Column, assemble, coded_notes, is_time
from .common import Options
from .grid import read_grid
from .header import read_labels
from .text import read_lines

_MARKER_NAME = re.compile(r"(marker|event|label|annotation|comment|note)s?", re.IGNORECASE)
# An amount with something attached, such as "12 mV" or "(1.5)".
_NEARLY_NUMBER = re.compile(r"""[\s=("'+-]*\d*[.,]?\d+(?:[eEdD][+-]?\d+)?\s?[^\d\s]{0,3}""")


def read(path: Path, options: Options) -> Recording:
    lines = read_lines(path)
    first = list(islice(lines, 12))
    lines = chain(first, lines)
    if vendor := vendor_text.recognise(first):
        return vendor(lines, options)
    grid = read_grid(lines)
    warnings = list(grid.warnings)
    labels = read_labels(grid, warnings)
    notes: list[tuple[int, str]] = []
    columns = []
    clocks = []
    for i, label in enumerate(labels):
        is_marker = _MARKER_NAME.fullmatch(label.name) and not label.unit
        if i in grid.texts:
            texts = grid.texts[i]
            _check_text_column(i, texts, len(next(iter(grid.numbers.values()))))
            if len(texts) > MAX_NOTES:
                warnings.append(f"the text in column {i + 1} changes too often to keep as markers")
            else:
                notes += [(row, re.sub(r"^'(?=[=+@-])", "", text)) for row, text in texts]
        elif i not in grid.numbers:
            # An empty column keeps its place, so that the electrodes keep their numbers.
            if label.name and not is_marker and (label.unit or i < max(grid.numbers)):
                empty = np.full_like(next(iter(grid.numbers.values())), np.nan)
                columns.append(Column(label.name, label.unit, empty, label.rate_hz))
                warnings.append(f"column {i + 1} ({label.name}) is empty")
        elif grid.layout.kinds[i] == "clock":
            clocks.append(Column("time", "s", grid.numbers[i]))
        elif is_marker and len(grid.numbers) > 1:
            notes += coded_notes(grid.numbers[i])
        else:
            columns.append(Column(label.name, label.unit, grid.numbers[i], label.rate_hz))
    if not any(is_time(column.name, column.unit) for column in columns):
        columns[:0] = [clock for clock in clocks if np.nanmax(clock.values) > clock.values[0]][-1:]
    return assemble(columns, options, notes=notes, warnings=warnings)


def _check_text_column(i: int, texts: list[tuple[int, str]], rows: int) -> None:
    """Leaving out a signal as text would give every later electrode the wrong number."""
    some = [text for _, text in texts[:200]]
    if len(texts) > rows / 4 and sum(bool(_NEARLY_NUMBER.fullmatch(t[:50])) for t in some) > (
        len(some) / 2
    ):
        raise InputError(
            f"column {i + 1} holds {some[0][:40]!r}, which is not a plain number; "
            "keep units in the header and only numbers in the cells"
        )

"""What a section is made of. All strings are plain text: the template escapes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from markupsafe import Markup


class LeftOut(Exception):
    """The data cannot support a section. The message says why, without a capital or a stop."""


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    style: str = ""  # "note" or "alarm"


@dataclass(frozen=True, kw_only=True)
class Table:
    kind: ClassVar[str] = "table"
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # for each column: l for a label, r for a number, w for words that may wrap
    caption: str = ""


@dataclass(frozen=True)
class Drawing:
    svg: Markup
    layout: str  # "half" of the page, or its width: "wide", with a "narrow" twin for a phone


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    drawings: Sequence[Drawing]
    caption: str


Part = Text | Table | Chart

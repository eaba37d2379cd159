"""Colours and the look that every plot shares."""

from typing import Any

import pyqtgraph as pg
from PySide6 import QtGui, QtWidgets

# Okabe and Ito's colours, which stay apart in every kind of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
SERIES = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9")

INK = "#22272e"
GREY = "#6b7480"
FAINT = "#dde1e6"
PAPER = "#ffffff"
DESK = "#f2f4f6"


def light_palette() -> QtGui.QPalette:
    """The plots are light whatever the desktop's theme, so the rest must be too."""
    palette = QtGui.QPalette(QtGui.QColor(DESK), QtGui.QColor(DESK))
    palette.setColor(QtGui.QPalette.ColorRole.Highlight, BLUE)
    palette.setColor(QtGui.QPalette.ColorRole.PlaceholderText, GREY)
    return palette


def label(text: str = "", *, style: str = "", wrap: bool = False) -> QtWidgets.QLabel:
    """Always plain text, since names and markers come from outside."""
    made = QtWidgets.QLabel(text)
    made.setTextFormat(QtGui.Qt.TextFormat.PlainText)
    made.setStyleSheet(style)
    made.setWordWrap(wrap)
    return made


def squeezable(made: QtWidgets.QLabel) -> QtWidgets.QLabel:
    """A label whose text never widens the window."""
    policy = QtWidgets.QSizePolicy.Policy
    made.setSizePolicy(policy.Ignored, policy.Preferred)
    return made


def restyle(widget: QtWidgets.QWidget, style: str) -> None:
    if widget.styleSheet() != style:  # setting one repaints, even if it is the same
        widget.setStyleSheet(style)


class Card(QtWidgets.QFrame):
    """A white panel with a title, a caption and room for controls beside them."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setStyleSheet(f"#card {{background: {PAPER}; border: 1px solid {FAINT};}}")
        self.title = label(title, style="font-weight: bold")
        self.caption = squeezable(label(style=f"color: {GREY}"))
        self.head = QtWidgets.QHBoxLayout()
        self.head.addWidget(self.title)
        self.head.addWidget(self.caption, 1)
        self.body = QtWidgets.QVBoxLayout(self)
        self.body.setContentsMargins(10, 6, 10, 6)
        self.body.setSpacing(4)
        self.body.addLayout(self.head)


def plot(*, left: str, bottom: str) -> Any:
    """A PlotWidget that the mouse cannot move."""
    widget = pg.PlotWidget(background=PAPER, enableMenu=False)
    widget.setMinimumSize(120, 70)
    dress(widget.getPlotItem(), left=left, bottom=bottom)
    return widget


def dress(item: Any, *, left: str, bottom: str) -> None:
    item.setMouseEnabled(x=False, y=False)
    item.hideButtons()
    item.disableAutoRange()
    for side, text in (("left", left), ("bottom", bottom)):
        axis = item.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(GREY)
        axis.setTextPen(INK)
        axis.setStyle(maxTickLevel=1)
        if text:
            axis.setLabel(text)


def dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=QtGui.Qt.PenStyle.DashLine)

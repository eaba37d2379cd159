"""Text, numbers and a trend in a display's frame: 8 rows of 16 characters. Nothing allocates."""

import micropython
from framebuf import MONO_VLSB, FrameBuffer
from micropython import const

from .buffers import copy, fill

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .pointers import ptr8

ROWS = const(8)
COLUMNS = const(16)
TREND_ROW = const(5)  # it takes the rest

_CELL = const(8)  # pixels each way
_WIDTH = const(128)
_DIGITS = ("0", "1", "2", "3", "4", "5", "6", "7", "8", "9")
_TREND_TOP = const(41)
_TREND_BOTTOM = const(63)
_BASELINE_Y = const(45)
_ALERT_Y = const(54)


@micropython.viper
def _double(frame: ptr8, at: int, width: int) -> int:
    """Enlarge `width` pixels at the start of a row in place, into that row and the next."""
    while width > 0:
        width -= 1
        tall = 0
        for bit in range(8):
            if frame[at + width] >> bit & 1:
                tall |= 3 << 2 * bit
        for half in range(2):
            frame[at + 2 * width + half] = tall & 0xFF
            frame[at + _WIDTH + 2 * width + half] = tall >> 8
    return 0


@micropython.viper
def _invert(frame: ptr8, at: int) -> int:
    for i in range(at, at + _WIDTH):
        frame[i] = frame[i] ^ 0xFF
    return 0


class Screen:
    def __init__(self, frame: bytearray) -> None:
        self._frame = frame
        self._canvas = FrameBuffer(frame, _WIDTH, _CELL * ROWS, MONO_VLSB)
        self._row = self._x = 0
        self._points = 0
        self._last_y = _BASELINE_Y

    def begin(self, row: int) -> None:
        """Clear a row, and write from its left."""
        fill(self._frame, row * _WIDTH, _WIDTH, 0)
        self._row, self._x = row, 0

    def tab(self, column: int) -> None:
        self._x = _CELL * column

    def text(self, text: str) -> None:
        self._canvas.text(text, self._x, _CELL * self._row)
        self._x += _CELL * len(text)

    def number(self, value: int, decimals: int = 0) -> None:
        """`value` is not negative, and counts units of its last decimal."""
        point = 10**decimals
        unit = point
        while unit * 10 <= value:
            unit *= 10
        while unit:
            self.text(_DIGITS[value // unit % 10])
            if unit == point and decimals:
                self.text(".")
            unit //= 10

    def bar(self, length: int) -> None:
        self._canvas.fill_rect(self._x, _CELL * self._row + 1, length, 5, 1)

    def enlarge(self) -> None:
        """Double what has been written, into the row below as well, and go on in that row."""
        _double(self._frame, self._row * _WIDTH, min(self._x, _WIDTH // 2))
        self._row, self._x = self._row + 1, 2 * self._x

    def invert(self) -> None:
        _invert(self._frame, self._row * _WIDTH)

    def clear_trend(self) -> None:
        fill(self._frame, TREND_ROW * _WIDTH, (ROWS - TREND_ROW) * _WIDTH, 0)
        self._points = 0

    def add_to_trend(self, level_permille: int, alert_permille: int) -> None:
        """One more column. The upper dots mark the baseline, the lower dashes the alert level."""
        span = 1000 - alert_permille
        y = _BASELINE_Y + ((1000 - level_permille) * (_ALERT_Y - _BASELINE_Y) + span // 2) // span
        y = max(_TREND_TOP, min(_TREND_BOTTOM, y))
        x = min(self._points, _WIDTH - 1)
        if self._points >= _WIDTH:
            for row in range(TREND_ROW, ROWS):
                copy(self._frame, row * _WIDTH, self._frame, row * _WIDTH + 1, x)
                self._frame[row * _WIDTH + x] = 0
        canvas = self._canvas
        canvas.pixel(x, _BASELINE_Y, not self._points % 4)
        canvas.pixel(x, _ALERT_Y, self._points % 8 < 4)
        canvas.line(x, self._last_y if self._points else y, x, y, 1)
        self._last_y = y
        self._points += 1

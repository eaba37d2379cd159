"""An SSD1306 with 128 x 64 glass, as its I2C bus sees it."""

from chip import Violation

ADDRESS = 0x3C

_WIDTH, _PAGES = 128, 8
_CONTINUES, _IS_DATA = 0x80, 0x40  # bits of a control byte
_ARGUMENTS = {0x21: 2, 0x22: 2}
_ARGUMENTS.update([(code, 1) for code in (0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB)])
_SWITCHES = {0xA0: 1, 0xA4: 1, 0xA6: 1, 0xAE: 1, 0xC0: 8}  # the code for off, and what on adds
_NOP, _STOP_SCROLLING = 0xE3, 0x2E


class Oled:
    """As it is after power-up: dark, with noise in its RAM."""

    def __init__(self) -> None:
        self._ram = bytearray([i * 89 >> 2 & 0xFF for i in range(_WIDTH * _PAGES)])
        self._page = self._column = self._start_line = 0
        self._values = {0x20: 2, 0x8D: 0x10, 0xA8: 63, 0xD3: 0, 0xDA: 0x12}
        self._switched_on: set[int] = set()
        self._command: list[int] = []

    def transfer(self, data: bytes) -> None:
        at = 0
        while at < len(data):
            control = data[at]
            if control & ~(_CONTINUES | _IS_DATA):
                raise Violation(f"0x{control:02X} is not a control byte of the SSD1306")
            stop = at + 2 if control & _CONTINUES else len(data)
            for byte in data[at + 1 : stop]:
                if control & _IS_DATA:
                    self._store(byte)
                else:
                    self._decode(byte)
            at = stop

    def picture(self) -> list[str]:
        """The glass, a string of # and spaces for each line."""
        on, values = self._switched_on, self._values
        if 0xAE not in on or not values[0x8D] & 4:
            return [" " * _WIDTH] * (8 * _PAGES)
        if (values[0xA8], values[0xDA]) != (63, 0x12):
            raise Violation("the display is set up for other glass than 128 x 64")
        lines = []
        for y in range(8 * _PAGES):
            line = ((y if 0xC0 in on else 63 - y) + self._start_line + values[0xD3]) % 64
            row = self._ram[line // 8 * _WIDTH :][:_WIDTH]
            lit = [0xA4 in on or (byte >> line % 8 & 1) != (0xA6 in on) for byte in row]
            if 0xA0 not in on:
                lit.reverse()
            lines.append("".join(["#" if pixel else " " for pixel in lit]))
        return lines

    def _store(self, byte: int) -> None:
        if self._values[0x20] != 2:
            raise Violation("the display's model has page addressing only")
        self._ram[self._page * _WIDTH + self._column] = byte
        self._column = (self._column + 1) % _WIDTH

    def _decode(self, byte: int) -> None:
        self._command.append(byte)
        code = self._command[0]
        if len(self._command) <= _ARGUMENTS.get(code, 0):
            return
        self._command = []
        if code in _ARGUMENTS:
            self._values[code] = byte
        elif code < 0x10:
            self._column = self._column & 0x70 | code
        elif code < 0x18:
            self._column = self._column & 0x0F | (code & 7) << 4
        elif 0x40 <= code < 0x80:
            self._start_line = code & 0x3F
        elif 0xB0 <= code < 0xB8:
            self._page = code & 7
        elif code not in (_NOP, _STOP_SCROLLING):
            self._switch(code)

    def _switch(self, code: int) -> None:
        for off, step in _SWITCHES.items():
            if code == off:
                self._switched_on.discard(off)
                return
            if code == off + step:
                self._switched_on.add(off)
                return
        raise Violation(f"the display's model has no command 0x{code:02X}")

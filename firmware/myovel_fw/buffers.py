"""Messages and counters that are changed in place, so that measuring allocates nothing."""

from struct import pack_into

import micropython

from myovel_protocol.framing import HEAD_BYTES
from myovel_protocol.message import Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .pointers import ptr8

SLOT_BYTES = 32  # a captured frame, padded


@micropython.viper
def copy(to: ptr8, to_at: int, source: ptr8, source_at: int, count: int) -> int:
    for i in range(count):
        to[to_at + i] = source[source_at + i]
    return 0


@micropython.viper
def fill(to: ptr8, at: int, count: int, value: int) -> int:
    for i in range(count):
        to[at + i] = value
    return 0


class Count:
    """A count of up to 2**46 in two small integers. One alone would allocate after three days."""

    def __init__(self, value: int = 0) -> None:
        self.high = value >> 16
        self.low = value & 0xFFFF

    def add(self, amount: int) -> None:
        low = self.low + (amount & 0xFFFF)
        self.high += (amount >> 16) + (low >> 16)
        self.low = low & 0xFFFF

    def value(self) -> int:
        """This may allocate."""
        return self.high << 16 | self.low


class Draft:
    """A message's type, room for a sequence number, and its payload."""

    def __init__(self, message: Message, tail_bytes: int = 0) -> None:
        self.tail_at = HEAD_BYTES + message.size
        self.body = bytearray(self.tail_at + tail_bytes)
        self.body[0] = message.code
        self._places = {
            name: ("<" + letter, HEAD_BYTES + message.offset(name))
            for name, letter in zip(message.names, message.format[1:])
        }

    def set(self, name: str, value: int) -> None:
        layout, at = self._places[name]
        pack_into(layout, self.body, at, value)

    def set_from(self, source: object, names: list[str]) -> None:
        """Set these fields to the attributes of the same names."""
        places, body = self._places, self.body
        for name in names:
            layout, at = places[name]
            pack_into(layout, body, at, getattr(source, name))

    def set_count(self, name: str, count: Count) -> None:
        pack_into("<HI", self.body, self._places[name][1], count.low, count.high)

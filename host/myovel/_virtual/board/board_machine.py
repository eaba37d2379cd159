"""MicroPython's `machine`, with the chip model behind the pins that pins.json names."""

from chip import Violation
from world import world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MAX_SCLK_HZ = 20_000_000
_levels: dict[int, int] = {}

idle = world.idle


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING = 0, 1, 1, 4

    def __init__(self, number: int, mode: int = -1, pull: int = -1, *, value: int = -1) -> None:
        self.number = number
        if value >= 0:
            self.value(value)

    def value(self, level: int = -1) -> int:
        if level >= 0:
            if self.number == world.pins["cs"]:
                world.chip.select(not level, world.now_ps)
            elif self.number == world.pins["reset"] and level and _levels.get(self.number) == 0:
                world.chip.reset(world.now_ps)
            _levels[self.number] = int(level)
        return _levels.get(self.number, 1)

    def irq(self, handler: "Any", trigger: int = 0, *, hard: bool = False) -> None:
        if self.number == world.pins["drdy"] and world.config["broken_wire"] != "drdy":
            world.on_drdy = handler if trigger == Pin.IRQ_FALLING else None
            world.drdy_pin = self


class SPI:
    def __init__(
        self, bus: int, *, baudrate: int, polarity: int = 0, phase: int = 0, **wires: Pin
    ) -> None:
        if (polarity, phase) != (0, 1) or baudrate > _MAX_SCLK_HZ:
            raise Violation("the chip needs SPI mode 1, at 20 MHz or less")
        for keyword, name in (("sck", "sclk"), ("mosi", "mosi"), ("miso", "miso")):
            if wires[keyword].number != world.pins[name]:
                raise Violation(f"{name} is not on the pin that pins.json gives")
        self._byte_ps = 8 * 10**12 // baudrate
        self._broken: str = world.config["broken_wire"]

    def readinto(self, buffer: bytearray, write: int = 0) -> None:
        end_ps = world.now_ps + len(buffer) * self._byte_ps
        if not write and not self._broken and world.chip.read_whole(buffer, end_ps):
            world.now_ps = end_ps
            return
        for i in range(len(buffer)):
            buffer[i] = self._exchange(write)

    def write_readinto(self, data: bytes, buffer: bytearray) -> None:
        for i in range(len(data)):
            buffer[i] = self._exchange(data[i])

    def write(self, data: bytes) -> None:
        for byte in data:
            self._exchange(byte)

    def _exchange(self, byte: int) -> int:
        world.advance(self._byte_ps)
        answer = world.chip.exchange(0 if self._broken == "mosi" else byte, world.now_ps)
        return 0 if self._broken == "miso_low" else 0xFF if self._broken == "miso_high" else answer

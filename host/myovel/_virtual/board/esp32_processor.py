"""The virtual ESP32's processor: what takes its time, and when a soft interrupt gets to run."""

import micropython
from esp32_costs import CALL_CYCLES
from world import PS_PER_US, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_QUEUE_LENGTH = 8
_INTERRUPT_ENTRY_US = 25  # ESP-IDF's GPIO service and MicroPython's scheduler
_HANDLER_BYTECODE_US = 25


class Processor:
    def __init__(self) -> None:
        self.hz = 160_000_000
        self.handler: Any = None
        self._queue: list[Any] = []  # handlers, which run even if they have since been detached
        self._held = False
        self._owed_cycles = self._owed_bytecode_us = 0
        self._slowness_pct: int = world.config["slowness_pct"]
        self._hold_offs: list[list[int]] = world.config["hold_offs"]
        self._settle_later = self._settle
        # CPython has no scheduler, and no native code to hold one off.
        self._schedule: Any = getattr(micropython, "schedule", lambda call, value: call(value))

    def duration_ps(self, at_240_mhz_us: int) -> int:
        return at_240_mhz_us * PS_PER_US * self._slowness_pct * 2_400_000 // self.hz

    def on_edge(self, pin: "Any") -> None:
        if self.handler and len(self._queue) < _QUEUE_LENGTH:
            self._queue.append(self.handler)
        late = self._hold_offs and world.chip.conversions > self._hold_offs[0][0]
        self.hold(self._hold_offs.pop(0)[1] * PS_PER_US if late else 0)

    def hold(self, duration_ps: int) -> None:
        """Spend time in code that serves no soft interrupt, and then serve those that came."""
        was_held, self._held = self._held, True
        try:
            world.advance(duration_ps)
            while self._queue and not was_held:
                world.advance(self.duration_ps(_INTERRUPT_ENTRY_US))
                self._queue.pop(0)(world.drdy_pin)
                world.advance(self.duration_ps(_HANDLER_BYTECODE_US) + self._take_owed_ps())
        finally:
            self._held = was_held

    def owe_bytecode(self, duration_us: int) -> None:
        """Time that is spent along with the next kernel's, but can be interrupted."""
        self._owed_bytecode_us = duration_us

    def timed(self, function: "Any", cycles: "Any") -> "Any":
        """The viper function, taking its time.

        That is spent from MicroPython's own scheduler, and so at the first point where a board
        could serve an interrupt: calls with no such point between them hold it off together.
        """

        @micropython.native
        def call(*arguments: "Any") -> "Any":
            first = not self._owed_cycles and not self._held
            self._owed_cycles += CALL_CYCLES + cycles(*arguments)
            result = function(*arguments)
            if first:
                self._schedule(self._settle_later, None)
            return result

        return call

    def _settle(self, _: None) -> None:
        self.hold(self._take_owed_ps())
        bytecode_us, self._owed_bytecode_us = self._owed_bytecode_us, 0
        for _step in range(bytecode_us // 100):
            self.hold(self.duration_ps(100))

    def _take_owed_ps(self) -> int:
        cycles, self._owed_cycles = self._owed_cycles, 0
        return cycles * self._slowness_pct * (10**10 // 1000) // (self.hz // 1000)


processor = Processor()

"""Capture on the ESP32, whose pin interrupts are soft: late, sometimes dropped, and queued up.

So the interrupt is only a hint. A hardware counter numbers the conversions, and a frame is kept
only if it was the next one and was read before another fell due. `capture` states the contract.
"""

from time import ticks_add, ticks_diff, ticks_us

import machine
from machine import Pin, mem32
from micropython import const

from myovel_protocol import messages

from . import capture_irq, counter_esp32
from .ads1299 import Ads1299
from .buffers import SLOT_BYTES, copy, fill
from .capture_irq import COUNT_MASK, SLOTS
from .console_esp32 import BYTES_PER_S
from .counter_esp32 import LAP
from .settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RDATA = const(0x12)
_CPU_HZ = const(240_000_000)
_SPI_HZ = const(8_000_000)
_SETTLING_PERIODS = const(3)  # the first DRDY comes one period after these
_MOST_TIMED_PERIODS = const(4)
_SLICE_FRAMES = const(16)
_MISSED = b"\1"

_TOP_RATE_HZ = const(2000)
# The load at that rate for each double difference, in thousandths, fitted to the virtual ESP32.
_LOAD_PER_DIFFERENCE = const(85)
_LOAD_PER_DIFFERENCE_CM = const(21)
_MOST_LOAD = const(800)
_MOST_LINE_PCT = const(75)
_SAMPLES_EXTRA_BYTES = const(24)  # a message's header and framing


def refusal(settings: Settings) -> str:
    if not counter_esp32.is_supported():
        return f"the {counter_esp32.chip_name()} is not supported; use an ESP32 or an ESP32-S3"
    if settings.rate_hz > _TOP_RATE_HZ:
        return f"an ESP32 cannot read every frame at {settings.rate_hz} Hz; use --rate 2000 or 1000"
    if settings.rate_hz == _TOP_RATE_HZ:
        each = _LOAD_PER_DIFFERENCE + _LOAD_PER_DIFFERENCE_CM * settings.spacing_um // 10_000
        most_channels = _MOST_LOAD // each + settings.channels - (settings.bipolars - 1)
        if settings.channels > most_channels:
            return (
                f"an ESP32 is too slow for {settings.channels} channels at this spacing and rate;"
                + f" use --channels {most_channels} or --rate 1000"
            )
    block_bytes = 3 * settings.channels * settings.block_samples + _SAMPLES_EXTRA_BYTES
    bytes_per_s = block_bytes * 1000 // messages.BLOCK_MS
    if settings.raw and 100 * bytes_per_s > _MOST_LINE_PCT * BYTES_PER_S:
        return (
            f"raw samples need {bytes_per_s} bytes/s, too many for an ESP32's 115200 baud;"
            + " use --no-raw, or --montage pair"
        )
    return ""


class Capture(capture_irq.Capture):
    def __init__(self, pins: dict[str, int], adc: Ads1299, rate_hz: int) -> None:
        super().__init__(pins, adc, rate_hz)
        self._drdy_number = pins["drdy"]
        self._period_us = period_us = 1_000_000 // rate_hz
        self._longest_period_us = period_us + period_us // 16
        self._deadline_us = period_us - period_us // 8
        self._missed = bytearray(SLOTS)
        # Whole words, or ESP-IDF allocates a buffer for every transfer.
        self._command = bytearray(adc.frame_bytes + 4 & ~3)
        self._command[0] = _RDATA
        self._answer = bytearray(len(self._command))
        self._counter = 0  # its address
        self._edge = 0  # its count at the last conversion accounted for
        self._fell: Any = 0  # ticks_us by which that DRDY had fallen
        self._idle_cpu_hz: Any = machine.freq()

    def start(self) -> None:
        machine.freq(_CPU_HZ)
        adc = self._adc
        self._counter = counter_esp32.start(self._drdy_number)
        adc.claim_bus(_SPI_HZ)
        self._drdy.irq(self._on_ready, Pin.IRQ_FALLING)
        adc.start(continuous=False)
        self._fell = ticks_add(ticks_us(), _SETTLING_PERIODS * self._period_us)

    def stop(self) -> None:
        self._drdy.irq(None)
        self._counter = 0  # interrupts that are still queued must leave the bus alone
        self._adc.claim_bus()
        self._adc.stop()
        machine.freq(self._idle_cpu_hz)

    def skip_lost(self) -> int:
        lost = super().skip_lost()
        while self.waiting() and self._missed[self._taken % SLOTS]:
            self._taken = (self._taken + 1) & COUNT_MASK
            lost += 1
        return lost

    def take(self, slots: bytearray, first_slot: int, count: int) -> int:
        taken = 0
        while taken < count:
            at = self._taken % SLOTS
            frames = min(count - taken, self.waiting(), _SLICE_FRAMES)
            missed_at = self._missed.find(_MISSED, at, at + frames)
            frames = super().take(
                slots, first_slot + taken, frames if missed_at < 0 else missed_at - at
            )
            if not frames:
                break
            taken += frames
        return taken

    def _on_ready(self, _pin: Pin) -> None:
        counter = self._counter
        if not counter or mem32[counter] & LAP - 1 == self._edge:
            return
        # The edge's time is the earlier of two upper bounds: now, and a long period after the last.
        fell: Any = ticks_add(self._fell, self._longest_period_us)
        now = ticks_us()
        if ticks_diff(now, fell) < 0:
            fell = now
        adc = self._adc
        adc.cs.value(0)
        adc.spi.write_readinto(self._command, self._answer)
        edge = mem32[counter] & LAP - 1
        in_time = ticks_diff(ticks_us(), fell) < self._deadline_us
        adc.cs.value(1)
        if not in_time or edge != (self._edge + 1) & LAP - 1:
            self._catch_up()
            return
        at = self._written % SLOTS
        copy(self._ring, at * SLOT_BYTES, self._answer, 1, adc.frame_bytes)
        self._missed[at] = 0
        self._written = (self._written + 1) & COUNT_MASK
        self._edge, self._fell = edge, fell

    def _catch_up(self) -> None:
        """Wait for a fresh edge, and mark all between the last good frame and that as missed."""
        period_us = self._period_us
        edge = stale = mem32[self._counter] & LAP - 1
        now = began = ticks_us()
        while edge == stale and ticks_diff(now, began) < 2 * period_us:
            edge = mem32[self._counter] & LAP - 1
            now = ticks_us()
        periods = (edge - self._edge) & LAP - 1
        timed = (ticks_diff(now, self._fell) + period_us // 2) // period_us
        if timed <= _MOST_TIMED_PERIODS:
            # SCLK raises DRDY again, so an edge during a read may be too brief to be counted.
            periods = max(periods, timed)
        else:
            periods += max(0, timed - periods + LAP // 2) // LAP * LAP
        at = self._written % SLOTS
        missed = min(periods - 1, SLOTS)
        fill(self._missed, at, min(missed, SLOTS - at), 1)
        fill(self._missed, 0, missed - (SLOTS - at), 1)
        self._written = (self._written + periods - 1) & COUNT_MASK
        self._edge, self._fell = (edge - 1) & LAP - 1, ticks_add(now, -period_us)

"""The chip model's analog side: multiplexer, gain and lead-off comparators.

Electrode voltages come from a feed file, which `myovel._virtual.feed` writes and describes.
"""

import random
from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from myovel_fw.pointers import ptr8, ptr32

_FEED_WORDS = 9
_BATCH = 500
_GAINS_1299 = (1, 2, 4, 6, 8, 12, 24)
_GAINS_129X = (6, 1, 2, 3, 4, 8, 12)
_ELECTRODE, _SHORTED, _TEST_SIGNAL = 0, 1, 5
_UNITS_PER_UV = (1 << 30) / 4.5e6
_OFFSET_UV = 60
# Typical shorted-input noise of the ADS1299 at 2 kSPS, in uV rms, by gain.
_NOISE_UV = {1: 3.06, 2: 1.61, 3: 1.1, 4: 0.88, 6: 0.66, 8: 0.56, 12: 0.46, 24: 0.40}


@micropython.viper
def _digitise(frame: ptr8, feed: ptr32, at: int, setup: ptr32) -> int:
    """setup: a scale for each of 8 channels, their count, and the sensed P and N inputs."""
    flags = feed[at + 8]
    status = 0xC00000 | (flags & setup[9]) << 12 | (flags >> 8 & setup[10]) << 4
    if flags & 0x10000:
        status = 0
    for channel in range(setup[8] + 1):
        v = status
        if channel:
            scale = setup[channel - 1]
            v = (((feed[at + channel - 1] << 32 >> 32) * scale) + 512) >> 10
            if scale and (flags | flags >> 8) >> (channel - 1) & 1:
                v = 0x7FFFFF  # the lead-off currents pull an open P input up, and an open N down
            if v > 0x7FFFFF:
                v = 0x7FFFFF
            if v < -0x800000:
                v = -0x800000
        frame[3 * channel] = v >> 16 & 0xFF
        frame[3 * channel + 1] = v >> 8 & 0xFF
        frame[3 * channel + 2] = v & 0xFF
    return 0


@micropython.viper
def _copy(to: ptr8, source: ptr8, count: int) -> int:
    for i in range(count):
        to[i] = source[i]
    return 0


class Inputs:
    def __init__(self, feed_path: str, *, on_srb1: bool, noise_scale: float = 1.0) -> None:
        """`on_srb1`: the reference is wired to SRB1, and the N inputs to nothing."""
        self._file = open(feed_path, "rb")  # noqa: SIM115 - open for as long as the board is on
        self._on_srb1 = on_srb1
        self._noise_scale = noise_scale
        self._batch = array("i", bytearray(4 * _FEED_WORDS * _BATCH))
        self._at = self._end = 0
        self._setup = array("i", bytearray(4 * 11))
        self._internal: list[tuple[int, int, float]] = []  # channel, source, noise in uV
        self._floating = 0
        self._test_uv = 0.0
        self._half_period = 1

    def connect(self, registers: bytearray, channels: int, is_1299: bool, clocks: int) -> None:
        """Take the settings as conversions start, and play the feed from its beginning."""
        self._file.seek(0)
        self._at = self._end = 0
        self._internal = []
        self._floating = 0
        for channel in range(channels):
            chset = registers[5 + channel]
            gain = (_GAINS_1299 if is_1299 else _GAINS_129X)[chset >> 4 & 7]
            self._setup[channel] = 0 if chset & 0x80 else gain * (8 if is_1299 else 15)
            source = chset & 7
            if source == _TEST_SIGNAL and not registers[2] & 0x10:
                source = _SHORTED  # an external test signal, which nothing supplies
            if chset & 0x80:
                continue
            if source != _ELECTRODE:
                noise_uv = _NOISE_UV[gain] * (1024 / clocks) ** 0.5 * (1 if is_1299 else 1.7)
                self._internal.append((channel, source, noise_uv * self._noise_scale))
            elif is_1299 and bool(registers[0x15] & 0x20) != self._on_srb1:
                self._floating |= 0x100 << channel
        dc = registers[4] & 3 == (0 if is_1299 else 3)
        comparing = dc and registers[0x17] & 2
        self._setup[8] = channels
        self._setup[9] = registers[0x0F] if comparing else 0
        self._setup[10] = registers[0x10] if comparing else 0
        self._test_uv = (1875 if is_1299 else 1000) * (2 if registers[2] & 4 else 1)
        self._half_period = (1 << 20 - (registers[2] & 1)) // clocks

    def fill(self, frame: bytearray, conversion: int) -> None:
        if self._at == self._end:
            size = self._file.readinto(self._batch)
            if not size:  # the feed plays round and round
                self._file.seek(0)
                size = self._file.readinto(self._batch)
            self._at, self._end = 0, size // 4
        at = self._at
        self._at = at + _FEED_WORDS
        if self._floating:
            self._batch[at + 8] |= self._floating
        for channel, source, noise_uv in self._internal:
            level_uv = _OFFSET_UV + noise_uv * 2 * (sum([random.random() for _ in "abc"]) - 1.5)
            if source == _TEST_SIGNAL:
                level_uv += self._test_uv * (1 if conversion // self._half_period & 1 else -1)
            self._batch[at + channel] = round(level_uv * _UNITS_PER_UV)
            self._batch[at + 8] &= ~(0x101 << channel)
        _digitise(frame, self._batch, at, self._setup)

    def copy(self, to: bytearray, frame: bytearray) -> None:
        _copy(to, frame, len(frame))

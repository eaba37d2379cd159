"""ARV, RMS, mean frequency and the rectified integral: means over the bipolar channels in use."""

from micropython import const

from myovel_protocol import messages

from . import kernels
from .fixed import clear, muldiv, odd_square_series, words
from .result import Result
from .settings import Settings
from .tracks import Correlation, Track

_MEAN_FREQUENCY_MS = const(16)
_ALL = const(0)  # where `kernels.rectify` keeps each sum
_EXCESS = const(2)
_INTERVAL_EXCESS = const(4)


class Amplitude:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        last = settings.samples_in(_MEAN_FREQUENCY_MS) - 1
        self.tracks = [Track(last, settings.block_samples) for _ in range(settings.bipolars)]
        self.correlations = [Correlation(t, t, first=1, last=last, step=2) for t in self.tracks]
        self._sums = [words(6) for _ in self.tracks]
        self.steps = [  # the last argument of each is the floor
            (kernels.rectify, sums, track.block, settings.block_samples, 0)
            for sums, track in zip(self._sums, self.tracks)
        ]
        self._series_dhz = settings.rate_hz * 40 * 113 * 113 // (355 * 355)  # 2 * 2 fs / pi**2

    def end_interval(self, left_out: int) -> int:
        """The interval's mean excess over the floor, on the channels not in `left_out`."""
        samples = self._settings.samples_in(messages.INTERVAL_MS)
        excess = self._mean(_INTERVAL_EXCESS, samples, left_out)
        for sums in self._sums:
            sums[_INTERVAL_EXCESS] = sums[_INTERVAL_EXCESS + 1] = 0
        return excess

    def begin_window(self) -> None:
        for sums in self._sums:
            clear(sums, _INTERVAL_EXCESS)

    def measure(self, result: Result) -> None:
        """Needs at least one channel that is not in `result.left_out`."""
        samples = self._settings.window_samples
        result.arv = self._mean(_ALL, samples, result.left_out)
        result.excess = self._mean(_EXCESS, samples, result.left_out)
        used = rms = mnf_dhz = with_signal = 0
        for i in range(len(self.tracks)):
            if result.left_out >> i & 1:
                continue
            track = self.tracks[i]
            used += 1
            rms += track.rms(samples)
            energy = (track.energies[0] >> 1) + (track.energies[1] >> 1)
            if energy > samples >> 1:  # over one count rms
                # The spectrum's centroid without a spectrum: the Fourier series of |f| gives
                # fs / 4 - 2 fs / pi**2 * (r1 / 1 + r3 / 9 + r5 / 25 + ...).
                correlation = self.correlations[i]
                series = odd_square_series(correlation.products, correlation.lags)
                mnf_dhz += self._settings.rate_hz * 5 // 2 - muldiv(
                    series, self._series_dhz, energy
                )
                with_signal += 1
        result.rms = (rms + used // 2) // used
        if mnf_dhz > 0:
            nominal_mhz = 1000 * self._settings.rate_hz
            result.mnf_dhz = muldiv(mnf_dhz, result.rate_mhz, nominal_mhz * with_signal)

    def _mean(self, at: int, samples: int, left_out: int) -> int:
        high = low = used = 0
        for i in range(len(self._sums)):
            if not left_out >> i & 1:
                sums = self._sums[i]
                # Dividing channel by channel keeps the totals small.
                high += sums[at] // samples
                part = (sums[at] % samples << 14) + sums[at + 1]
                low += (part // samples << 4) + (part % samples << 4) // samples
                used += 1
        if not used:
            return messages.NO_AMPLITUDE
        return muldiv(high, 1 << 14, used) + (low + 8 * used) // (16 * used)

"""Tell contraction from rest, by amplitude."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._recording import Floats
from ._spectra import Flags, ratio

_SMOOTHING_FRAMES = 5
_MOST_FRAMES = 200_000  # ample for a histogram
_MIN_CONTRAST = 3.0  # between the typical levels of contraction and of rest
_MIN_RARE_CONTRAST = 5.0  # where one of the two is too rare to show in a histogram
_RARE_S = 0.4
_DEEPEST = 100.0  # rest that is quieter than this many times does not lower the threshold
_PEAK = 1.5  # a contraction must rise this far above the threshold
_MIN_CONTRACTION_S = 0.15
_MIN_REST_S = 0.2


@dataclass(frozen=True)
class Envelope:
    """Rectified amplitude in frames. Time that is missing has no frame."""

    start_s: Floats
    end_s: Floats
    level: Floats

    @classmethod
    def smoothed(cls, start_s: Floats, end_s: Floats, level: Floats) -> "Envelope":
        known = np.isfinite(level)
        total = uniform_filter1d(np.where(known, level, 0), _SMOOTHING_FRAMES)
        weight = uniform_filter1d(known.astype(float), _SMOOTHING_FRAMES)
        return cls(start_s[known], end_s[known], ratio(total, weight)[known].clip(0))


def threshold(envelope: Envelope) -> float | None:
    """The level between rest and contraction, or None if the recording holds only one of them."""
    level = envelope.level
    if len(level) < 2 or level.max() <= 0:
        return None
    sample = level[:: -(-len(level) // _MOST_FRAMES)]
    logs = np.sort(np.log(np.maximum(sample, level.max() * 1e-4)))
    # Otsu's method: the cut that puts the two sides' means farthest apart for their sizes.
    below = np.arange(1.0, len(logs))
    cut = 1 + np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (below * below[::-1]))
    quiet, loud = np.exp(np.median(logs[:cut])), np.exp(np.median(logs[cut:]))
    if loud < _MIN_CONTRAST * quiet:
        frames = max(round(_RARE_S / float(envelope.end_s[0] - envelope.start_s[0])), 1)
        quiet = uniform_filter1d(level, frames).min()
        louder = level[level > _MIN_CONTRAST * quiet]
        if len(louder) == 0 or (loud := np.median(louder)) < _MIN_RARE_CONTRAST * quiet:
            return None
    return float(np.sqrt(max(quiet, loud / _DEEPEST) * loud))


def spans(envelope: Envelope, active: Flags, *, cut: float | None, bridge_s: float) -> Floats:
    """Rows of start and end. A contraction carries on over missing time of up to `bridge_s`."""
    frames = np.flatnonzero(active)
    if len(frames) == 0:
        return np.empty((0, 2))
    start_s, end_s = envelope.start_s[frames], envelope.end_s[frames]
    resting_s = np.cumsum((envelope.end_s - envelope.start_s) * ~active)[frames]
    breaks = (np.diff(resting_s) >= _MIN_REST_S) | (start_s[1:] - end_s[:-1] > bridge_s)
    firsts = np.flatnonzero(np.r_[True, breaks])
    found = np.column_stack([start_s[firsts], np.maximum.reduceat(end_s, firsts)])
    level = envelope.level[frames]
    # A frame that is active below the threshold was vouched for by something other than its level.
    proven = (
        np.ones(len(frames), dtype=bool) if cut is None else (level > _PEAK * cut) | (level <= cut)
    )
    keep = np.logical_or.reduceat(proven, firsts) & (np.diff(found)[:, 0] >= _MIN_CONTRACTION_S)
    return np.asarray(found[keep])


def share_within(found: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """How much of each stretch of time lies in the spans `found`."""
    if len(found) == 0:
        return np.zeros(len(start_s))
    total_s = np.repeat(np.r_[0, np.cumsum(np.diff(found))], 2)[1:-1]
    within_s = np.interp(end_s, found.ravel(), total_s)
    within_s -= np.interp(start_s, found.ravel(), total_s)
    within_s /= end_s - start_s
    return np.asarray(within_s)

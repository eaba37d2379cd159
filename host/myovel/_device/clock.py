"""Which sample the device is converting at a given moment of the host's clock."""

from collections import deque

_MEMORY_S = 2.0
_MAX_ARRIVALS = 200


class IndexClock:
    """News of a sample can come late but never early, so the promptest recent arrival is right."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=_MAX_ARRIVALS)

    def observe(self, moment_s: float, index: int) -> None:
        self._arrivals.append((moment_s, index))

    def index_at(self, moment_s: float) -> int:
        """Needs an arrival. Safe to call while another thread observes."""
        arrivals = self._arrivals.copy()
        return max(
            index + round((moment_s - at_s) * self.rate_hz)
            for at_s, index in arrivals
            if at_s >= arrivals[-1][0] - _MEMORY_S
        )

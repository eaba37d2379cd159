"""MicroPython's `time`, on the virtual board's timer. Its counters wrap as a board's do."""

from world import PS_PER_US, world

_MASK = (1 << 30) - 1
_HALF = 1 << 29
_START: int = world.config["ticks_start"]


def ticks_us() -> int:
    return (_START + world.now_ps // PS_PER_US) & _MASK


def ticks_ms() -> int:
    return (_START + world.now_ps // (1000 * PS_PER_US)) & _MASK


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & _MASK


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_us(duration_us: int) -> None:
    world.advance(duration_us * PS_PER_US)


def sleep_ms(duration_ms: int) -> None:
    sleep_us(1000 * duration_ms)

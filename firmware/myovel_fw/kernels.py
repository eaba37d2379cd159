"""The fastest kernels that this processor can run. kernels_viper states their contracts."""

from . import kernels_viper as _portable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable  # noqa: UP035 - MicroPython's stubs lack collections.abc

_tuned: object
try:
    from . import kernels_thumb

    _tuned = kernels_thumb
except (ImportError, SyntaxError, AttributeError, ValueError):  # no assembler, or not this one
    _tuned = None


def _pick(name: str) -> "Callable[..., int]":
    kernel: Callable[..., int] = getattr(_tuned, name, None) or getattr(_portable, name)
    return kernel


unpack = _pick("unpack")
gather = _pick("gather")
half_difference = _pick("half_difference")
filter_block = _pick("filter_block")
rectify = _pick("rectify")
rescale = _pick("rescale")
correlate = _pick("correlate")
energy = _pick("energy")
frame = _pick("frame")

"""The fastest kernels that this processor can run. kernels_viper states their contracts."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable  # noqa: UP035 - MicroPython's stubs lack collections.abc

    Step = list[Any]  # a kernel and its arguments

_chosen: "Any"
try:
    from . import kernels_thumb

    _chosen, _tuned = kernels_thumb, True
except (ImportError, SyntaxError, ValueError):  # absent, no assembler, or another architecture
    from . import kernels_viper

    _chosen, _tuned = kernels_viper, False

unpack: "Callable[..., int]" = _chosen.unpack
gather: "Callable[..., int]" = _chosen.gather
half_difference: "Callable[..., int]" = _chosen.half_difference
filter_block: "Callable[..., int]" = _chosen.filter_block
rectify: "Callable[..., int]" = _chosen.rectify
rescale: "Callable[..., int]" = _chosen.rescale
correlate: "Callable[..., int]" = _chosen.correlate
energy: "Callable[..., int]" = _chosen.energy
frame: "Callable[..., int]" = _chosen.frame


def step(kernel: "Callable[..., int]", *arguments: "Any") -> "Step":
    """A call prepared for `run`. The caller keeps the buffers alive, and never resizes them."""
    if _tuned:
        from uctypes import addressof

        # Finding a buffer's address is most of what a call costs, so do it once.
        return [kernel] + [a if isinstance(a, int) else addressof(a) for a in arguments]
    return [kernel] + list(arguments)


@micropython.native
def run(steps: "list[Step]") -> None:
    """A block takes 80 kernel calls. Reaching them through methods would cost more than they do."""
    for kernel, a, b, c, d in steps:
        kernel(a, b, c, d)

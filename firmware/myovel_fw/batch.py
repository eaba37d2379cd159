"""Kernel calls that are prepared once and made for every block.

A block takes 80 of them, and reaching each through the interpreter costs as much as a short kernel.
"""

from array import array

import micropython
from micropython import const

from . import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Step = tuple[Any, Any, Any, Any, Any]  # a kernel and four arguments; the last may be None

RESULT_BITS = const(8)
_ROW_WORDS = const(5)


class Batch:
    def __init__(self, steps: "list[Step]") -> None:
        self._steps = [list(step) for step in steps]

    @micropython.native
    def run(self, start: int, stop: int) -> int:
        """Make the calls until a kernel returns other than 0, which must be under 256.

        Returns 0, or that result plus 256 times the step at which to go on.
        """
        for i in range(start, stop):
            kernel, a, b, c, d = self._steps[i]
            result: int = kernel(a, b, c) if d is None else kernel(a, b, c, d)
            if result:
                return (i + 1) << RESULT_BITS | result
        return 0

    def set_last(self, step: int, value: int) -> None:
        """Change a step's last argument, which is a number."""
        self._steps[step][-1] = value


class _ThumbBatch(Batch):
    """The same as a table of addresses, which machine code walks."""

    def __init__(self, steps: "list[Step]") -> None:
        from uctypes import addressof

        self._table = array("i")
        buffers = {}
        for step in steps:
            for argument in step[1:]:
                if argument is None or isinstance(argument, int):
                    self._table.append(argument or 0)
                else:
                    self._table.append(addressof(argument))
                    buffers[id(argument)] = argument
            self._table.append(kernels.tuned.entry_point(step[0]))
        self._buffers = tuple(buffers.values())  # addresses would not keep them from the collector

    def run(self, start: int, stop: int) -> int:
        result: int = kernels.tuned.walk(self._table, start, stop)
        return result

    def set_last(self, step: int, value: int) -> None:
        self._table[step * _ROW_WORDS + 3] = value


def prepare(steps: "list[Step]") -> Batch:
    direct = kernels.tuned and all(kernels.tuned.entry_point(step[0]) for step in steps)
    return _ThumbBatch(steps) if direct else Batch(steps)

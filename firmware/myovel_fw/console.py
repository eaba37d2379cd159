"""The REPL's own port as a stream for `Link`. Ctrl-C stays on, so mpremote can always get in."""

import select
import sys

from micropython import const

_CTRL_C = const(3)
_MAX_READ_BYTES = const(256)
_PACKET_BYTES = const(64)


class Console:
    # "Writable" promises one free byte, and a longer write then blocks for 500 ms if the host has
    # stopped reading. But USB empties its buffer in packets, so when every write is one whole
    # packet, one free byte means room for a packet.
    packet_bytes = _PACKET_BYTES
    ring_bytes = 16384
    wired = True
    carries_raw = True

    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)

    def read(self) -> bytes:
        """What has arrived. Allocates only if something has."""
        data = b""
        while len(data) < _MAX_READ_BYTES and _ready(self._readable):
            byte = self._input.read(1)
            if not byte or byte[0] == _CTRL_C:  # where the port itself does not catch it
                raise KeyboardInterrupt
            data += byte
        return data

    def write(self, data: bytearray, at: int, count: int) -> int:
        """Send whole packets for as long as that cannot block. Returns the bytes taken."""
        start = at
        last = at + count - _PACKET_BYTES
        while at <= last and _ready(self._writable):
            self._output.write(data, at, _PACKET_BYTES)
            at += _PACKET_BYTES
        return at - start


def _ready(poll: "select.poll") -> bool:
    for _ in poll.ipoll(0):
        return True
    return False

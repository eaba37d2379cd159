"""A seeded check of the framing that runs unchanged under MicroPython and CPython.

Prints a digest of everything that it encoded, which the two must agree on.
"""

import sys
from binascii import crc32

from myovel_protocol import framing


class Random:
    def __init__(self, seed):
        self.state = seed

    def below(self, limit):
        self.state = (self.state * 1103515245 + 12345) & 0x7FFFFFFF
        return (self.state >> 8) % limit

    def data(self, length):
        awkward = (0x7E, 0x7D, 0x5E, 0x5D, 0x03, 0x00)
        return bytes(
            awkward[self.below(6)] if self.below(3) == 0 else self.below(256) for _ in range(length)
        )


def main(seed, count):
    rng = Random(seed)
    decoder = framing.Decoder()
    digest = 0
    for _ in range(count):
        sent = rng.below(256), rng.below(65536), rng.data(rng.below(70))
        to_device = rng.below(2) == 1
        frame = framing.encode(*sent, to_device=to_device)
        digest = crc32(frame, digest)
        assert not to_device or min(frame) >= 0x20
        fault, at = rng.below(8), 2 + rng.below(len(frame) - 4)
        stream = (
            frame[:at] + bytes([frame[at] ^ 1 << rng.below(8)]) + frame[at + 1 :],
            frame[:at] + frame[at + 1 :],
            frame[:at] + rng.data(1 + rng.below(4)) + frame[at:],
            frame[: at + 1] + frame[at:],
            frame[:at],
            rng.data(rng.below(40)) + frame,
            frame,
            frame,
        )[fault]
        cut = rng.below(len(stream) + 1)
        found = decoder.feed(stream[:cut]) + decoder.feed(stream[cut:])
        assert found == ([sent] if fault >= 5 else []), (fault, stream)
    print(digest)


main(int(sys.argv[1]), int(sys.argv[2]))

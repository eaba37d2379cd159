"""Frames: FLAG, then type, sequence number, payload and CRC-32 with FLAG escaped, then FLAG.

A flag never occurs inside a frame, so a decoder finds the next frame after any damage or text.
"""

from binascii import crc32
from struct import pack, unpack_from

FLAG = 0x7E
ESCAPE = 0x7D
HEAD_BYTES = 3
SEQUENCE_MASK = 0xFFFF
MAX_PAYLOAD_BYTES = 4096

_CRC_BYTES = 4
_FLAG = bytes([FLAG])
_ESCAPE = bytes([ESCAPE])
_FLIPPED = 0x20


def encode(code: int, sequence: int, payload: bytes, *, to_device: bool = False) -> bytes:
    """One frame. Towards a device it holds no control character, so Ctrl-C can stay switched on."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload of {len(payload)} bytes exceeds {MAX_PAYLOAD_BYTES}")
    body = pack("<BH", code, sequence & SEQUENCE_MASK) + payload
    body += pack("<I", crc32(body))
    for byte in [ESCAPE, FLAG] + (list(range(0x20)) if to_device else []):
        body = body.replace(bytes([byte]), bytes([ESCAPE, byte ^ _FLIPPED]))
    return _FLAG + body + _FLAG


class Decoder:
    """Finds frames in a byte stream, however it is cut up. It holds at most one frame's bytes."""

    def __init__(self, max_payload_bytes: int = MAX_PAYLOAD_BYTES) -> None:
        self.rejected_bytes = 0  # text and damaged frames
        self.last_rejected = b""  # kept because it may be a traceback
        self.held = b""  # the bytes since the last flag
        self._max_body_bytes = HEAD_BYTES + max_payload_bytes + _CRC_BYTES
        self._overlong = False

    def feed(self, data: bytes) -> list[tuple[int, int, bytes]]:
        """The (type, sequence number, payload) of each intact frame that `data` completes."""
        pieces = (self.held + data).split(_FLAG)
        self.held = pieces.pop()
        frames = []
        for piece in pieces:
            body = None if self._overlong or not piece else self._intact_body(piece)
            self._overlong = False
            if body:
                frames.append((body[0], body[1] | body[2] << 8, body[HEAD_BYTES:]))
            elif piece:
                self._reject(piece)
        if len(self.held) > 2 * self._max_body_bytes:
            self._reject(self.held)
            self.held = b""
            self._overlong = True
        return frames

    def _reject(self, piece: bytes) -> None:
        self.rejected_bytes += len(piece)
        self.last_rejected = piece[-self._max_body_bytes :]

    def _intact_body(self, piece: bytes) -> "bytes | None":
        if len(piece) > 2 * self._max_body_bytes:
            return None
        runs = piece.split(_ESCAPE)
        body = bytearray(runs[0])
        for run in runs[1:]:
            if not run:
                return None
            at = len(body)
            body += run
            body[at] ^= _FLIPPED
        length = len(body) - _CRC_BYTES
        if length < HEAD_BYTES or len(body) > self._max_body_bytes:
            return None
        content = bytes(memoryview(body)[:length])
        return content if crc32(content) == unpack_from("<I", body, length)[0] else None

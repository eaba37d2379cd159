from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from myovel_protocol import framing, messages
from tests.faults import TEXT
from tests.interpreters import needs_micropython, run_script

seeded = settings(derandomize=True, deadline=None, database=None)
frames = st.tuples(st.integers(0, 255), st.integers(0, 65535), st.binary(max_size=200))


@seeded
@given(st.lists(st.tuples(st.binary(max_size=50), frames), max_size=6), st.integers(1, 64))
def test_frames_are_found_among_any_bytes_however_they_are_cut(items, size):
    stream = b"".join(junk + framing.encode(*frame) for junk, frame in items)
    decoder = framing.Decoder()
    found = [f for at in range(0, len(stream), size) for f in decoder.feed(stream[at : at + size])]
    assert found == [frame for _, frame in items]


@seeded
@given(frames)
def test_a_command_holds_no_control_character(frame):
    encoded = framing.encode(*frame, to_device=True)
    assert min(encoded) >= 0x20
    assert framing.Decoder().feed(encoded) == [frame]


def test_no_single_flipped_bit_gives_a_wrong_frame():
    frame = framing.encode(0x50, 0x7E7D, bytes(range(0x70, 0x90)))
    after = (1, 2, b"next")
    for bit in range(8 * len(frame)):
        hit = bytearray(frame)
        hit[bit // 8] ^= 1 << bit % 8
        assert framing.Decoder().feed(bytes(hit) + framing.encode(*after)) == [after]


def test_a_frame_inside_a_payload_is_not_taken_for_one():
    outer = framing.encode(0x61, 1, framing.encode(0x60, 2, b"forged"))
    assert framing.Decoder().feed(outer[1:-3]) == []


def test_text_is_counted_and_skipped():
    decoder = framing.Decoder()
    assert decoder.feed(TEXT + framing.encode(1, 2, b"x")) == [(1, 2, b"x")]
    assert decoder.rejected_bytes == len(TEXT) - TEXT.count(b"~")


def test_the_size_limit_holds_on_both_sides():
    largest = b"\x7e" * framing.MAX_PAYLOAD_BYTES
    assert framing.Decoder().feed(framing.encode(1, 0, largest)) == [(1, 0, largest)]
    with pytest.raises(ValueError, match="exceeds 4096"):
        framing.encode(1, 0, largest + b"x")
    assert framing.Decoder(8).feed(framing.encode(1, 0, bytes(9))) == []


def test_an_endless_frame_takes_no_memory_and_hides_nothing():
    decoder = framing.Decoder()
    for _ in range(100):
        assert decoder.feed(b"x" * 5000) == []
        assert len(decoder.held) < 3 * framing.MAX_PAYLOAD_BYTES
    assert decoder.feed(framing.encode(1, 2, b"")) == [(1, 2, b"")]


@needs_micropython
@pytest.mark.parametrize("seed", [1, 2])
def test_both_interpreters_frame_alike_and_reject_all_damage(seed):
    script = Path(__file__).with_name("faulty_stream.py")
    assert run_script(script, seed, 2000) == run_script(script, seed, 2000, micropython=False)


def test_a_value_that_does_not_fit_its_field_is_refused():
    with pytest.raises(ValueError, match="version cannot be 65536"):
        messages.HELLO.pack({"version": 65536})
    with pytest.raises(ValueError, match="needs 2 bytes"):
        messages.HELLO.unpack(b"\x01")
    assert messages.HELLO.unpack(b"\x01\x00later") == {"version": 1}

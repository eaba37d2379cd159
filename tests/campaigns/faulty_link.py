"""Push frames through a faulty link into the decoder and the ledger.

    python -m tests.campaigns.faulty_link [--frames 1000000] [--seed 1]

Exits with 1 if a wrong value is accepted, or the loss reported differs from the loss injected.
"""

import argparse
import random
import sys
from dataclasses import dataclass

from myovel._device.ledger import Ledger
from myovel._device.packets import build, parse
from myovel._device.settings import Settings, pack_settings
from myovel_protocol import framing, messages
from tests.faults import TEXT, damaged

_CHANNELS = 4
_DAMAGED_SHARE = 0.1


@dataclass
class Tally:
    frames: int = 0
    damaged: int = 0
    wrong: int = 0  # accepted, but not what was sent at that place
    missed: int = 0  # sent intact, but not accepted
    injected_samples: int = 0
    reported_samples: int = 0
    injected_records: int = 0
    reported_records: int = 0

    @property
    def ok(self):
        injected = self.injected_samples, self.injected_records
        reported = self.reported_samples, self.reported_records
        return not self.wrong and not self.missed and injected == reported


def run(frames, seed):
    rng = random.Random(seed)
    tally = Tally(frames=frames)
    index = (1 << 32) - 1000
    settings = pack_settings(Settings(channels=_CHANNELS, raw=True))
    started = build(
        messages.STARTED, run=1, index=index, full_scale_uv=187_500, chip_id=0, settings=settings
    )
    intact = {started.payload}

    def accept(packet):
        tally.wrong += packet.payload not in intact
        intact.discard(packet.payload)

    ledger, decoder = Ledger(started, accept), framing.Decoder()
    records, wire = 0, b""
    for sequence in range(frames):
        last = sequence == frames - 1
        count = 0 if last or rng.random() < 0.1 else rng.randint(1, 20)
        if count:
            counts = rng.randbytes(3 * _CHANNELS * count)
            packet = build(messages.SAMPLES, run=1, index=index, lead_off=0, counts=counts)
        elif last:
            packet = build(messages.STOPPED, run=1, record=records, index=index, lost=0, failed=0)
        else:
            packet = build(
                messages.MARKER, run=1, record=records, index=index, text=rng.randbytes(9)
            )
        index, records = index + count, records + (not count)
        frame = framing.encode(packet.message.code, sequence, packet.payload)
        chance = rng.random()
        if chance < _DAMAGED_SHARE and not last:
            tally.damaged += 1
            tally.injected_samples += count
            tally.injected_records += not count
            wire += damaged(frame, rng)
        else:
            intact.add(packet.payload)
            wire += frame + (frame if chance > 0.97 else TEXT if chance > 0.94 else b"")
        cut = len(wire) if last else rng.randint(0, len(wire))
        for code, _, payload in decoder.feed(wire[:cut]):
            ledger.add(parse(code, payload))
        wire = wire[cut:]
        if last or sequence % 1000 == 0:
            ledger.give_up()  # nothing is resent here, so every damaged record counts as lost
    tally.missed = len(intact)
    tally.reported_samples, tally.reported_records = ledger.lost_samples, ledger.lost_records
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    result = run(**vars(parser.parse_args()))
    print(result)
    sys.exit(not result.ok)

"""Drive the firmware on the emulated chip, and time its messages in emulated seconds."""

from types import SimpleNamespace

import serial

from myovel_protocol import framing, messages
from tests.emulation.portable import packed_settings

_STEP_S = 0.02


class Bench:
    """A bare-bones host. It never retries, so it hides nothing that the firmware does."""

    def __init__(self, chip):
        self.chip = chip
        self.messages = []  # each has the message's fields, `kind` and `time_s`
        self._port = serial.serial_for_url(chip.port, timeout=0)
        self._decoder = framing.Decoder()
        self._sequence = 0
        chip.wait(0.3)  # for USB to come up, if the board has only just booted
        chip.usb_packets()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._port.close()

    def send(self, message, **fields):
        self._sequence += 1
        frame = framing.encode(message.code, self._sequence, message.pack(fields), to_device=True)
        self._port.write(frame)

    def command(self, message, **fields):
        self.send(message, **fields)
        ack = self.until(messages.ACK, sequence=self._sequence)
        assert ack.outcome == messages.DONE, ack.text

    def start(self, *, samples=0, index=0, **settings):
        self.messages.clear()
        run = self._sequence + 1
        self.command(
            messages.START,
            run=run,
            index=index,
            samples=samples,
            settings=packed_settings(**settings),
        )

    def heap_free(self):
        self.command(messages.HELLO, version=messages.VERSION)
        return self.received(messages.IDENTITY)[-1].heap_free

    def received(self, kind):
        return [message for message in self.messages if message.kind is kind]

    def until(self, kind, *, limit_s=10, **fields):
        """The first message of this kind with these fields, waiting for it if need be."""
        for _ in range(round(limit_s / _STEP_S)):
            for message in self.received(kind):
                if fields.items() <= vars(message).items():
                    return message
            if "Error" in self.text:
                break
            self.wait(_STEP_S)
        raise TimeoutError(f"no {kind.name} with {fields}; last text: {self.text}")

    @property
    def text(self):
        """The latest bytes that were no frame, such as a traceback."""
        return (self._decoder.last_rejected + self._decoder.held).decode(errors="replace")

    def wait(self, duration_s):
        self.chip.wait(duration_s)
        self._port.reset_input_buffer()  # the same bytes come from the chip, with their times
        for time_s, packet in self.chip.usb_packets():
            for code, _, payload in self._decoder.feed(packet):
                kind = messages.BY_CODE[code]
                self.messages.append(
                    SimpleNamespace(kind=kind, time_s=time_s, **kind.unpack(payload))
                )

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ._device_options import device_options, settings_from
from ._options import PATH, force_option, json_option, port_option
from ._output import number, printable
from ._recorded import report

if TYPE_CHECKING:
    from .._recorder import Event, Recorder


@click.command(epilog="\b\nExample:\n  myovel record --port virtual --seconds 5 --out trial.myo")
@click.option("--out", type=PATH, required=True, help="The .myo log to write.")
@port_option
@click.option("--seconds", type=float, help="Stop after this long. Default: at Ctrl-C.")
@device_options
@click.option("--lsl", is_flag=True, help="Publish samples and results to Lab Streaming Layer.")
@force_option
@json_option
def command(
    out: Path,
    port: str | None,
    seconds: float | None,
    lsl: bool,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Log a device, with a live read-out.

    Type a line and press Enter to place a marker.
    """
    from .._errors import import_extra
    from .._recorder import Recorder

    settings = settings_from(port, **options)
    if lsl:  # before a log is begun
        import_extra("pylsl", extra="lsl", purpose="--lsl")
    with (
        Recorder(out, port=port, settings=settings, seconds=seconds, force=force) as recorder,
        _stopped_by_signals(recorder),
    ):
        threading.Thread(target=_read_markers, args=(recorder,), daemon=True).start()
        for event in _published(recorder) if lsl else recorder.events():
            _show(event, to_stderr=as_json)
        recorded = recorder.close()
    report(recorded, as_json=as_json)


@contextlib.contextmanager
def _stopped_by_signals(recorder: Recorder) -> Iterator[None]:
    wanted = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        wanted.append(signal.SIGHUP)
    before = {n: signal.signal(n, lambda *_: recorder.stop()) for n in wanted}
    try:
        yield
    finally:
        for n, handler in before.items():
            signal.signal(n, handler)


def _read_markers(recorder: Recorder) -> None:
    # Unbuffered: a thread that waits inside sys.stdin holds a lock that exiting needs.
    with contextlib.suppress(OSError, ValueError, AttributeError):
        for line in os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False):
            recorder.mark(line.decode(errors="replace").strip() or "marker")


def _published(recorder: Recorder) -> Iterator[Event]:
    from .._lsl import LslPublisher
    from .._recorder import SampleBlock
    from .._recording import DeviceWindow, Marker

    rate_hz = recorder.settings.rate_hz
    publisher = LslPublisher(name="myovel", channel_names=recorder.channel_names, rate_hz=rate_hz)
    with contextlib.closing(publisher):
        for event in recorder.events():
            if isinstance(event, SampleBlock):
                publisher.push_samples(event.index, event.samples_uv)
            elif isinstance(event, DeviceWindow):
                publisher.push_window(event)
            elif isinstance(event, Marker):
                publisher.push_marker(event)
            yield event


def _show(event: Event, *, to_stderr: bool) -> None:
    from .._recording import DeviceWindow, Marker

    if isinstance(event, DeviceWindow):
        text = (
            f"CV {number(event.cv_m_s):>4} m/s  ARV {number(event.arv_uv, 1):>6} uV  {event.status}"
        )
    elif isinstance(event, Marker):
        text = f"marker: {printable(event.text)}"
    else:
        return
    with contextlib.suppress(OSError):  # a closed pipe must not end the recording
        click.echo(f"{event.t_s:8.2f} s  {text}", err=to_stderr)

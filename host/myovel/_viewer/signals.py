"""Turn Ctrl-C, a kill and a closed terminal into a request to stop, so that a log ends cleanly."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def stopped_by_signals(stop: Callable[[], object]) -> Iterator[None]:
    wanted = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        wanted.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        wanted = []
    before = {n: signal.signal(n, lambda *_: stop()) for n in wanted}
    try:
        yield
    finally:
        for n, handler in before.items():
            signal.signal(n, handler)

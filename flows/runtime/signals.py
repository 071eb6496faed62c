"""Ctrl-C, SIGTERM and a closed terminal as requests to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...campaign.driver import StopSignal
from ...errors import CampaignInterrupted

_HANG_UP = getattr(signal, "SIGHUP", None)  # Windows has none
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, *([_HANG_UP] if _HANG_UP else []))


@contextmanager
def stopping_on_signals(stop: StopSignal) -> Iterator[None]:
    """Turn signals into a request to stop, and raise `CampaignInterrupted` once all has wound down."""
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        stop.request(str(CampaignInterrupted(number)))

    in_main_thread = threading.current_thread() is threading.main_thread()
    wanted = [
        number
        for number in (STOP_SIGNALS if in_main_thread else ())
        if number != _HANG_UP or signal.getsignal(number) != signal.SIG_IGN  # nohup
    ]
    previous = {number: signal.signal(number, handle) for number in wanted}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)  # None: set from C
    if received:
        raise CampaignInterrupted(received[0])

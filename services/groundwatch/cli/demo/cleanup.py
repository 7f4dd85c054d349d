"""Cleans up however the demo ends."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def cleanup_on_any_exit() -> Iterator[ExitStack]:
    """A signal unwinds the stack on the spot and exits with 0, as it does for the service.

    An exception would not do: raised inside one of the compiler's callbacks, it is swallowed.
    """
    stack = ExitStack()

    def unwind() -> None:
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        stack.close()

    def end(*_: object) -> None:
        unwind()
        os._exit(0)

    before = {number: signal.getsignal(number) for number in _ENDING_SIGNALS}
    for number, handler in before.items():
        if handler is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, end)
    try:
        yield stack
    finally:
        unwind()
        for number, handler in before.items():
            signal.signal(number, handler)

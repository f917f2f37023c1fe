"""Holding signals back while hardware is being made safe."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)]
"""Signals that by default end Python at once, with no ``finally`` and no ``atexit``."""


def in_main_thread() -> bool:
    """Only there can Python catch signals."""
    return threading.current_thread() is threading.main_thread()


def interrupt_under_way() -> bool:
    """Whether the program is already stopping because of a Ctrl-C."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


@contextmanager
def signals_held() -> Iterator[None]:
    """Signals take effect when this block ends. A Ctrl-C is dropped if the program is stopping for an earlier one."""
    held: list[int] = []
    numbers = [signal.SIGINT, *FATAL] if in_main_thread() else []
    # None stands for a handler that was set outside Python, and could not be put back.
    handlers = {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}
    for number in handlers:
        signal.signal(number, lambda caught, _: held.append(caught))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(held):
            if not (number == signal.SIGINT and interrupt_under_way()):
                signal.raise_signal(number)

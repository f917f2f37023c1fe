"""Signals during a command. This module imports nothing heavy, so that it is in force before NumPy loads."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hil.signals import FATAL, in_main_thread, interrupt_under_way


class Interrupts:
    """A kill or a closed terminal gets the same orderly stop as Ctrl-C."""

    def __init__(self) -> None:
        self.seen = False
        self._allowed = False

    @contextmanager
    def installed(self, *, for_good: bool = False) -> Iterator[None]:
        """Signals are only noted, outside ``allowed``. ``for_good`` is for a process that ends with the command."""
        numbers = [signal.SIGINT, *FATAL] if in_main_thread() else []
        # One that is ignored, as under nohup, stays so.
        usual = (signal.SIG_DFL, signal.default_int_handler)
        before = {
            number: signal.signal(number, self._caught) for number in numbers if signal.getsignal(number) in usual
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_IGN if for_good else handler)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Within this block a signal raises ``KeyboardInterrupt``, and so does one that came before it."""
        self._allowed = True
        try:
            if self.seen:
                raise KeyboardInterrupt
            yield
        finally:
            self._allowed = False

    def _caught(self, *_: Any) -> None:
        self.seen = True
        # A second Ctrl-C must not cut short the latching and switching off that the first one began.
        if self._allowed and not interrupt_under_way():
            raise KeyboardInterrupt

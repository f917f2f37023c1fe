"""Making sure that an output which radiates goes off, however the program ends."""

import atexit
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from hil.errors import DeviceError, HilError

_log = logging.getLogger(__name__)
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_armed: list["LiveOutput"] = []


class LiveOutput:
    """Call ``arm`` before switching an output on, and ``release`` in the device's ``close``."""

    def __init__(self, name: str, switch_off: Callable[[], None], leave_on: bool = False) -> None:
        self._name, self._switch_off, self._leave_on = name, switch_off, leave_on

    def arm(self) -> None:
        """From here on, the interpreter's exit and a termination signal also switch the output off."""
        if self not in _armed:
            _armed.append(self)
            atexit.register(self._at_exit)
            _swap_handlers(signal.SIG_DFL, _exit_in_order)

    def release(self) -> None:
        """Switch off, unless it was asked to stay on and no exception is under way."""
        if self in _armed and self._leave_on and sys.exception() is None:
            _log.warning("%s is left ON, as asked.", self._name)
            self._disarm()
        self.off()

    def off(self) -> None:
        if self not in _armed:
            return
        with _uninterrupted():
            try:
                self._switch_off()
            except HilError as error:
                raise DeviceError(f"{self._name} MAY STILL BE ON: switch it off by hand. {error}") from error
            finally:
                self._disarm()

    def _disarm(self) -> None:
        _armed.remove(self)
        atexit.unregister(self._at_exit)
        if not _armed:
            _swap_handlers(_exit_in_order, signal.SIG_DFL)

    def _at_exit(self) -> None:
        try:
            self.off()
        except DeviceError as error:
            _log.error("%s", error)


def _exit_in_order(number: int, _: FrameType | None) -> None:
    raise SystemExit(128 + number)


def _swap_handlers(old: object, new: Callable[[int, FrameType | None], None] | signal.Handlers) -> None:
    """A handler that the program set for itself is left in place."""
    if threading.current_thread() is threading.main_thread():
        for number in _ENDINGS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C waits until the output is off."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, *_ENDINGS)}
    before = {number: handler for number, handler in before.items() if handler is not None}
    for number in before:
        signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if not _armed:
            _swap_handlers(_exit_in_order, signal.SIG_DFL)
    if caught:
        signal.raise_signal(caught[0])

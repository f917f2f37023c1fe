"""Outputs that radiate or move go off however the program ends."""

import atexit
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from hil.errors import DeviceError

_log = logging.getLogger(__name__)
_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)]
"""Signals that by default end Python at once, with no ``finally`` and no ``atexit``."""
_armed: list["OutputGuard"] = []
_watchers: list[object] = []
_ending_well: ContextVar[bool] = ContextVar("ending_well", default=False)
_left_on: ContextVar[list["OutputGuard"] | None] = ContextVar("left_on", default=None)


class OutputGuard:
    """A driver calls ``arm`` before it switches an output on, and ``release`` first thing in ``close``.

    In between, the output also goes off if the interpreter exits or a signal ends it. ``switch_off`` may therefore
    be called in the middle of another exchange, and, for an output that was left on, after ``close``. It should
    raise unless the output is off. ``leave_on`` counts only when a ``Rig.open`` block ends without an error.
    """

    def __init__(self, name: str, switch_off: Callable[[], None], *, leave_on: bool = False) -> None:
        """``name`` begins a sentence: ``"/dev/ttyUSB0: the transmitter"``."""
        self._name, self._switch_off, self._leave_on = name, switch_off, leave_on

    @property
    def armed(self) -> bool:
        return self in _armed

    def arm(self) -> None:
        if not self.armed:
            _armed.append(self)
        # Exit handlers run last first, and this one needs the VISA library that an earlier one closes.
        atexit.unregister(_switch_all_off)
        atexit.register(_switch_all_off)
        _update_handlers()
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            _log.warning(
                "%s was switched on outside the main thread, so SIGTERM would leave it on. "
                "Run the main thread within hil.safety.watch_signals().",
                self._name,
            )

    def release(self) -> None:
        """Switch the output off, unless it may be left on. Does nothing when not armed."""
        if not self.armed:
            return
        if self._leave_on and _ending_well.get() and (left_on := _left_on.get()) is not None:
            left_on.append(self)
            _armed.remove(self)
            _update_handlers()
            _log.warning("%s is left on.", self._name)
        else:
            self.switch_off()

    def switch_off(self) -> None:
        """Switch the output off now. A second Ctrl-C waits until this is done."""
        with ExitStack() as stack:
            stack.callback(_update_handlers)
            stack.enter_context(_signals_held())
            try:
                self._switch_off()
            except Exception as error:
                raise DeviceError(f"{self._name} MAY STILL BE ON. Switch it off by hand. {error}") from error
            finally:
                if self.armed:
                    _armed.remove(self)


@contextmanager
def whole_run() -> Iterator[Callable[[], None]]:
    """Outputs left on within this block go off after all if it fails, or if the function that it gives is called."""
    outer, left_on = _left_on.get(), list[OutputGuard]()

    def recall() -> None:
        with ExitStack() as stack:
            while left_on:
                stack.callback(left_on.pop(0).switch_off)

    token = _left_on.set(left_on)
    try:
        yield recall
    except BaseException:
        recall()
        raise
    finally:
        _left_on.reset(token)
    if outer is not None:
        outer += left_on


@contextmanager
def ending_well() -> Iterator[None]:
    """Devices closed within this block may leave their outputs on."""
    token = _ending_well.set(True)
    try:
        with whole_run():
            yield
    finally:
        _ending_well.reset(token)


@contextmanager
def watch_signals() -> Iterator[None]:
    """For the main thread of a program that opens its rig in another one, where Python cannot catch signals."""
    _watchers.append(None)
    _update_handlers()
    try:
        yield
    finally:
        _watchers.pop()
        _update_handlers()


def _switch_all_off() -> None:
    with _signals_held():
        for guard in _armed[::-1]:
            try:
                guard.switch_off()
            except DeviceError as error:
                _log.error("%s", error)


def _on_fatal_signal(number: int, _: Any) -> None:
    try:
        _switch_all_off()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _update_handlers() -> None:
    """A signal that the program ignores or handles itself is left to it."""
    if _in_main_thread():
        old, new = (signal.SIG_DFL, _on_fatal_signal) if _armed or _watchers else (_on_fatal_signal, signal.SIG_DFL)
        for number in _FATAL:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


@contextmanager
def _signals_held() -> Iterator[None]:
    held: list[int] = []
    numbers = [signal.SIGINT, *_FATAL] if _in_main_thread() else []
    # None stands for a handler that was set outside Python, and could not be put back.
    handlers = {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}
    for number in handlers:
        signal.signal(number, lambda caught, _: held.append(caught))
    try:
        yield
    except DeviceError as error:
        if held:
            # The signal is about to take this error's place.
            _log.error("%s", error)
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(held):
            signal.raise_signal(number)


if hasattr(os, "register_at_fork"):
    # A worker process that ends must not switch off its parent's outputs.
    os.register_at_fork(after_in_child=_armed.clear)

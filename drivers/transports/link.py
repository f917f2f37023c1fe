"""A two-way stream of bytes to one device, held by one process at a time."""

import hashlib
import re
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, TypeVar

from filelock import FileLock, Timeout

from hil.errors import BadReplyError, DeviceError
from hil.formats.wire_trace import Kind

_Given = TypeVar("_Given")
_Got = TypeVar("_Got")


class Link(ABC):
    """Every failure of the library underneath comes out as a ``DeviceError`` that names the address."""

    failures: ClassVar[tuple[type[Exception], ...]] = (OSError,)
    """What the library underneath raises when the link breaks."""
    exclusive: ClassVar[bool] = True
    """False for a stand-in, which has no hardware to keep other processes from."""

    def __init__(self, name: str, timeout_s: float, baud: int | None = None) -> None:
        self.name, self.timeout_s = name, timeout_s
        self.baud = baud
        """Set only when bytes go over a serial line."""
        self.connected = False
        self.record: Callable[[Kind, bytes], None] = lambda kind, data: None
        """Told of everything that happens on the link."""
        key = hashlib.sha256(_identity(name).encode()).hexdigest()[:16]
        # The lock comes before the port, because merely opening a port resets some controllers.
        self._lock = FileLock(Path(tempfile.gettempdir()) / f"arrayhil-{key}.lock", mode=0o666, thread_local=False)

    def open(self) -> None:
        if self.connected:
            return
        self.record("open", self.name.encode())
        try:
            if self.exclusive and not self._lock.is_locked:
                self._lock.acquire(timeout=0)
        except Timeout:
            raise DeviceError(
                f"{self.name}: it is in use by another process, or by another section of this rig. "
                "Two users of one link would corrupt each other's readings."
            ) from None
        except OSError as error:
            raise DeviceError(f"{self.name}: cannot lock it against other processes: {error}.") from error
        try:
            self._connect()
        except BaseException:
            self._lock.release()
            raise
        self.connected = True

    def close(self) -> None:
        was_connected = self.connected
        self._drop()
        self._lock.release(force=True)
        if was_connected:
            self.record("close", b"")

    def reconnect(self) -> None:
        """Connect afresh, giving an unplugged device one timeout to come back."""
        self._drop()
        deadline = time.monotonic() + self.timeout_s
        while not self.connected:
            try:
                self._connect()
                self.connected = True
            except DeviceError as error:
                if time.monotonic() > deadline:
                    raise BadReplyError(str(error)) from error
                time.sleep(min(0.05, self.timeout_s / 4))

    def write(self, data: bytes) -> None:
        self._watched(self._write, data)
        self.record("sent", data)

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing after ``timeout_s``."""
        received = self._watched(self._read, timeout_s)
        if received or timeout_s > 0:
            self.record("unasked" if timeout_s <= 0 else "received" if received else "silence", received)
        return received

    def drain(self, quiet_s: float) -> bytes:
        """Read until nothing has come for ``quiet_s``. A device that never stops is given up on."""
        received, deadline = b"", time.monotonic() + quiet_s + 2 * self.timeout_s
        while (chunk := self.read(quiet_s)) and time.monotonic() < deadline:
            received += chunk
        return received + chunk

    def forget_replies(self) -> bool:
        """Make sure that no reply to an earlier request can still come. False if this link cannot."""
        if flushed := self._forget_replies():
            self.record("flushed", b"")
        return flushed

    def _forget_replies(self) -> bool:
        return False

    def _watched(self, step: Callable[[_Given], _Got], given: _Given) -> _Got:
        if not self.connected:
            raise BadReplyError(f"{self.name}: it is not connected.")
        try:
            return step(given)
        except self.failures as error:
            self._drop()
            self.record("broke", str(error).encode())
            raise BadReplyError(f"{self.name}: the link broke ({error}).") from error

    def _drop(self) -> None:
        if self.connected:
            self.connected = False
            with suppress(*self.failures):
                self._disconnect()

    @abstractmethod
    def _connect(self) -> None:
        """Raise ``DeviceError``, with advice, on failure."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _read(self, timeout_s: float) -> bytes: ...


def _identity(address: str) -> str:
    """One spelling for the several that pyserial and VISA allow for the same port."""
    if serial := re.fullmatch(r"ASRL(.+?)(::INSTR)?", address, re.IGNORECASE):
        address = f"COM{serial[1]}" if serial[1].isdigit() else serial[1]
    if tcp := re.fullmatch(r"TCPIP\d*::(.+)::(\d+)::SOCKET|socket://(.+):(\d+)", address, re.IGNORECASE):
        address = f"{tcp[1] or tcp[3]}:{tcp[2] or tcp[4]}"
    if address.startswith(("/", ".")):
        device = Path(address).resolve()
        # A pseudo-terminal's number is given out again as soon as it is unplugged, so a link to one is kept.
        return str(Path(address).absolute() if device.parent.name == "pts" else device)
    return address.lower().replace("localhost", "127.0.0.1")

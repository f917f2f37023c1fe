"""The KrakenSDR, through the network ports of its Heimdall firmware."""

import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from drivers.receivers.settings import RadioSettings, confirm_tuning
from hil.digital import Block, Tuning
from hil.digital.receiver import Samples
from hil.driver import DriverContext
from hil.errors import DeviceError, InputError

_GAINS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
"""The tuner's steps, in 0.1 dB. Heimdall acknowledges any other, and ignores it."""
_SYNC_WORD, _HEADER_VERSION, _HEADER_BYTES, _MESSAGE_BYTES = 0x2BF7B95A, 7, 1024, 128
_MAX_FRAME_BYTES = 1 << 30
Port = Annotated[int, Field(ge=1, le=65535)]


class KrakenSettings(RadioSettings):
    host: Annotated[str, Field(min_length=1)]
    data_port: Port = 5000
    control_port: Port = 5001
    channels: Annotated[int, Field(ge=1, le=31)] | None = None
    """One for each element, when left out."""
    sync_timeout_s: Annotated[float, Field(gt=0, le=3600)] = 60.0
    """How long Heimdall may spend calibrating itself."""
    stale_frames: Annotated[int, Field(ge=0, le=100)] = 4
    """How many frames may wait inside Heimdall."""

    def receiver(self, context: DriverContext) -> "Kraken":
        channels = self.channels or context.array.elements
        if channels > 31:
            raise InputError(f'Heimdall cannot have a channel for each of {channels} elements. Set "channels".')
        tuning = self.asked(context, channels, None)
        if not 24e6 <= (tuning.frequency_hz or 0) <= 1766e6:
            raise InputError(f"the KrakenSDR tunes from 24 to 1766 MHz, and cannot reach {tuning.frequency_hz:g} Hz.")
        for gain_db in tuning.gain_db or ():
            nearest = sorted(sorted(_GAINS, key=lambda step: abs(step - 10 * gain_db))[:2])
            if not any(abs(step - 10 * gain_db) < 1e-6 for step in nearest):
                raise InputError(
                    f"gain_db cannot be {gain_db:g}: the tuner's nearest steps are {nearest[0] / 10:g} and "
                    f"{nearest[1] / 10:g}."
                )
        return Kraken(self, tuning)


@dataclass(frozen=True, eq=False)
class _Frame:
    tuning: Tuning
    index: int
    is_data: bool
    synchronized: bool
    overdriven: int
    samples: Samples


class Kraken:
    def __init__(self, settings: KrakenSettings, tuning: Tuning) -> None:
        self._settings, self._asked, self._tuning = settings, tuning, tuning
        self._name = f"{settings.host}:{settings.data_port}"
        self._data: socket.socket | None = None
        self._started, self._last_index = False, -2

    def open(self) -> None:
        self._connect_data()
        frame = self._awaited(lambda frame: frame.samples.size > 0, "sent no samples")
        if frame.tuning.channels != self._asked.channels:
            raise InputError(
                f"{self._name}: Heimdall has {frame.tuning.channels} channels, and the rig expects "
                f"{self._asked.channels}. Make num_ch in daq_chain_config.ini agree with the array."
            )
        self.discard()
        self._retune(self._frame().tuning)
        frame = self._awaited(lambda frame: self._is_wanted(frame) and frame.synchronized, "did not synchronize")
        self._tuning = frame.tuning

    def _connect_data(self) -> None:
        advice = "Is Heimdall running, with out_data_iface_type = eth in daq_chain_config.ini, and no other client?"
        self._data, self._started, self._last_index = self._connect(self._settings.data_port, advice), False, -2

    def _connect(self, port: int, advice: str) -> socket.socket:
        try:
            link = socket.create_connection((self._settings.host, port), self._settings.timeout_s)
        except (OSError, UnicodeError) as error:
            raise DeviceError(f"{self._settings.host}:{port}: cannot connect: {error}. {advice}") from error
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link

    def _retune(self, now: Tuning) -> None:
        """Send only what differs, since a retune costs a new calibration."""
        asked, messages = self._asked, []
        if now.differences(Tuning(now.channels, asked.frequency_hz)):
            messages.append(b"FREQ" + struct.pack("<Q", round(asked.frequency_hz or 0)))
        if now.differences(Tuning(now.channels, gain_db=asked.gain_db)):
            messages.append(b"GAIN" + b"".join(struct.pack("<I", round(10 * gain)) for gain in asked.gain_db or ()))
        if not messages:
            return
        port = self._settings.control_port
        with self._connect(port, "Check control_port.") as control, self._errors(port):
            for message in (b"INIT", *messages):
                control.sendall(message.ljust(_MESSAGE_BYTES, b"\0"))
                deadline = time.monotonic() + self._settings.timeout_s
                # Commands are served only while frames flow.
                while not select.select([control], [], [], 0.02)[0] and time.monotonic() < deadline:
                    self._frame()
                if not (reply := bytes(_received(control, _MESSAGE_BYTES))).startswith(b"FNSD"):
                    raise DeviceError(f"{self._settings.host}:{port}: {message[:4]!r} was answered with {reply[:8]!r}.")
            control.sendall(b"EXIT".ljust(_MESSAGE_BYTES, b"\0"))

    def close(self) -> None:
        data, self._data = self._data, None
        if data is not None:
            with data, suppress(OSError):
                data.sendall(b"q")

    def tuning(self) -> Tuning:
        return self._tuning

    def discard(self) -> None:
        for _ in range(self._settings.stale_frames):
            self._frame()

    def read(self) -> Block:
        frame = self._awaited(self._is_wanted, "sent only calibration frames")
        confirm_tuning(self._name, frame.tuning, self._tuning)
        gap, self._last_index = frame.index != (self._last_index + 1) % 2**32 or self._last_index < 0, frame.index
        clipped = tuple(channel for channel in range(len(frame.samples)) if frame.overdriven >> channel & 1)
        # Heimdall drops whole frames, which leaves a gap. A loss within one shows as lost synchronization.
        return Block(frame.samples, clipped=clipped, synchronized=frame.synchronized, gap=gap)

    def _is_wanted(self, frame: _Frame) -> bool:
        return frame.is_data and not frame.tuning.differences(self._asked)

    def _awaited(self, fits: Callable[[_Frame], bool], failing: str) -> _Frame:
        deadline = time.monotonic() + self._settings.sync_timeout_s
        while not fits(frame := self._frame()):
            if time.monotonic() > deadline:
                if frame.samples.size:
                    confirm_tuning(self._name, frame.tuning, self._asked)
                raise DeviceError(
                    f"{self._name}: Heimdall {failing} in {self._settings.sync_timeout_s:g} s. "
                    "Look at its log, or raise sync_timeout_s."
                )
        return frame

    def _frame(self) -> _Frame:
        if (data := self._data) is None:
            raise DeviceError(f"{self._name}: the receiver is not open, or its link has failed.")
        try:
            with self._errors(self._settings.data_port):
                data.sendall(b"IQDownload" if self._started else b"streaming")
                self._started = True
                return self._parsed(data, _received(data, _HEADER_BYTES))
        except BaseException:
            # The rest of this frame would be taken for the start of the next.
            self.close()
            raise

    def _parsed(self, data: socket.socket, header: bytearray) -> _Frame:
        def field(offset: int, kind: str = "I") -> int:
            return int(struct.unpack_from("<" + kind, header, offset)[0])

        if field(0) != _SYNC_WORD:
            raise DeviceError(f"{self._name}: {bytes(header[:8])!r} is no start of a Heimdall frame. Check data_port.")
        channels, length, bits = field(28), field(64), field(100)
        if field(1020) != _HEADER_VERSION:
            raise DeviceError(f"{self._name}: the frame header has version {field(1020)}, and only 7 is known.")
        if length and (bits != 32 or not 1 <= channels <= 32 or 8 * channels * length > _MAX_FRAME_BYTES):
            raise DeviceError(f"{self._name}: a frame of {channels} x {length} samples of {bits} bits makes no sense.")
        samples = np.frombuffer(_received(data, 8 * channels * length), "<c8").reshape(channels, length)
        gains = tuple(field(108 + 4 * channel) / 10 for channel in range(min(channels, 32)))
        tuning = Tuning(channels, float(field(40, "Q")), float(field(56, "Q")), gains)
        is_data = field(4) == 0 and not field(248) and length > 0
        return _Frame(tuning, field(84), is_data, bool(field(236) and field(240)), field(104), samples)

    @contextmanager
    def _errors(self, port: int) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(
                f"{self._settings.host}:{port}: the link to Heimdall failed: {error}. "
                f"Check that it still runs, and that a frame takes under timeout_s ({self._settings.timeout_s:g} s)."
            ) from error


def _received(link: socket.socket, size: int) -> bytearray:
    data = bytearray(size)
    rest = memoryview(data)
    while rest:
        if not (count := link.recv_into(rest)):
            raise ConnectionError(f"it hung up after {size - len(rest)} of {size} bytes")
        rest = rest[count:]
    return data

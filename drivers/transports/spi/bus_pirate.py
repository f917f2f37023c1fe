"""A Bus Pirate v3 or v4 in its binary SPI mode. Line 1 is its CS pin, and line 2 is AUX."""

import struct
import time

from drivers.transports.link import Link
from drivers.transports.spi.bridge import Bridge, Frame, Lines
from hil.errors import BadReplyError

SPEEDS_HZ = (30_000, 125_000, 250_000, 1_000_000, 2_000_000, 2_600_000, 4_000_000, 8_000_000)
_ENTER_SPI, _WITH_SELECT, _WITHOUT_SELECT, _PINS, _SPEED, _MODE_0 = 0x01, 0x04, 0x05, 0x40, 0x60, 0x82
_POWER, _PULL_UPS, _DRIVEN = 0x08, 0x04, 0x08


class BusPirate(Bridge):
    """One request at a time: a v3 has four bytes of receive buffer."""

    def __init__(
        self, link: Link, lines: Lines, speed_hz: int = 1_000_000, power: bool = False, open_drain: bool = False
    ) -> None:
        super().__init__(link, lines)
        self._speed = _SPEED | SPEEDS_HZ.index(speed_hz)
        self._mode = _MODE_0 | _DRIVEN * (not open_drain)
        self._rest = _PINS | _POWER * power | _PULL_UPS * open_drain | (0 if lines.pulsed else 0b11)

    def _start(self) -> None:
        self._discard(0)
        # Its terminal wants 20 zeros. Each one after that is answered with five bytes, so a burst overruns it.
        for _ in range(25):
            self.link.write(b"\x00")
            if self._skip_to(b"BBIO1", 0.01):
                break
        else:
            if not self._skip_to(b"BBIO1", self.link.timeout_s):
                raise self._failure("enter binary mode", "Check the port, and that it is a v3 or v4 at this baud rate.")
        self.link.write(bytes([_ENTER_SPI]))
        if not self._skip_to(b"SPI1", self.link.timeout_s):
            raise self._failure("enter SPI mode")
        for command in (self._speed, self._mode, self._rest):
            self._command(bytes([command]))

    def _ping(self) -> None:
        self._command(bytes([self._speed]))

    def _exchange(self, frame: Frame) -> bytes:
        body = struct.pack(">HH", len(frame.data), frame.reply_bytes) + frame.data
        if frame.line == 0 and not self.lines.pulsed:
            return self._command(bytes([_WITH_SELECT]) + body, frame.reply_bytes)
        moved, rest = bytes([self._rest ^ 1 << frame.line]), bytes([self._rest])
        if not self.lines.pulsed:
            self._command(moved)
        reply = self._command(bytes([_WITHOUT_SELECT]) + body, frame.reply_bytes)
        if self.lines.pulsed:
            self._command(moved)
        self._command(rest)
        return reply

    def _command(self, request: bytes, reply_bytes: int = 0) -> bytes:
        self.link.write(request)
        deadline = time.monotonic() + self.link.timeout_s
        while len(self._buffer) <= reply_bytes and self._buffer[:1] in (b"", b"\x01") and self._fill(deadline):
            pass
        if self._buffer[:1] != b"\x01" or len(self._buffer) != 1 + reply_bytes:
            raise self._failure(f"acknowledge {request[:12].hex(' ').upper()}")
        reply, self._buffer = self._buffer[1:], b""
        return reply

    def _skip_to(self, marker: bytes, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while marker not in self._buffer:
            if not self._fill(deadline):
                return False
        self._buffer = self._buffer.rpartition(marker)[2]
        return True

    def _failure(self, doing: str, advice: str = "") -> BadReplyError:
        got = f"got {self._buffer[-40:]!r}" if self._buffer else f"no reply in {self.link.timeout_s:g} s"
        return BadReplyError(f"{self.link.name}: the Bus Pirate did not {doing} ({got}). {advice}".rstrip())

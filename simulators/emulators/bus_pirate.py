"""A Bus Pirate v3: its terminal's way into binary mode, and binary SPI. CS is line 0 and AUX is line 1."""

from collections.abc import Generator, Iterator
from typing import Self

from simulators.emulators.spi_bus import SpiBoard

_BANNER = b"\r\nBus Pirate v3.5\r\nFirmware v6.1 r1676  Bootloader v4.4\r\nHiZ>"
_OK, _REFUSED = b"\x01", b"\x00"
_Steps = Generator[None, int, None]
"""The firmware, which is sent its input a byte at a time."""


class BusPirateEmulator:
    _said: bytes

    def __init__(self, board: SpiBoard) -> None:
        self.board = board
        self._boot()

    def connect(self) -> Self:
        """Like the real one, it cannot tell that its port was closed and opened."""
        return self

    def reset(self) -> bytes:
        self.board.power_cycle()
        self._boot()
        return _BANNER

    def feed(self, data: bytes) -> Iterator[bytes]:
        for byte in data:
            self._firmware.send(byte)
            if self._said:
                said, self._said = self._said, b""
                yield said

    def _boot(self) -> None:
        self._said = b""
        self._config = 0b0010
        self._firmware: _Steps = self._terminal()
        next(self._firmware)

    def _terminal(self) -> _Steps:
        zeros = 0
        while True:
            byte = yield None
            zeros = zeros + 1 if byte == 0 else 0
            if byte == 0x0D:
                self._said = b"\r\nHiZ>"
            elif zeros == 20:
                yield from self._binary()
                zeros = 0

    def _binary(self) -> _Steps:
        self._said = b"BBIO1"
        while (command := (yield None)) != 0x0F:
            if command == 0x01:
                yield from self._spi()
            self._said = b"BBIO1" if command in (0x00, 0x01) else _REFUSED
        self._said = _OK + _BANNER

    def _spi(self) -> _Steps:
        self._said, self._config = b"SPI1", 0b0010
        self.board.set_line(0, True)
        while command := (yield None):
            reply = _OK
            if command == 0x01:
                reply = b"SPI1"
            elif command in (0x02, 0x03):
                self.board.set_line(0, command == 0x03)
            elif command in (0x04, 0x05):
                reply = yield from self._write_then_read(select=command == 0x04)
            elif command >> 4 == 0x1:
                self._said = _OK
                for _ in range((command & 0x0F) + 1):
                    self._said = bytes([self._shift((yield None))])
                continue
            elif command >> 4 == 0x4:
                self.board.set_line(1, bool(command & 2))
                self.board.set_line(0, bool(command & 1))
            elif command >> 4 == 0x8:
                self._config = command & 0x0F
            elif command >> 3 != 0x60 >> 3:
                reply = _REFUSED
            self._said = reply

    def _write_then_read(self, select: bool) -> Generator[None, int, bytes]:
        head = yield from _take(4)
        writes, reads = int.from_bytes(head[:2]), int.from_bytes(head[2:])
        if not 0 < max(writes, reads) <= 4096:
            return _REFUSED
        data = yield from _take(writes)
        if select:
            self.board.set_line(0, False)
        received = bytes(map(self._shift, data + b"\xff" * reads))
        if select:
            self.board.set_line(0, True)
        return _OK + received[writes:]

    def _shift(self, byte: int) -> int:
        """Modes 0 and 3 sample on the rising edge. In the others, the parts catch each bit a clock late."""
        return self.board.shift(byte if self._config & 0b0110 in (0b0010, 0b0100) else byte >> 1)


def _take(count: int) -> Generator[None, int, bytes]:
    taken = bytearray()
    while len(taken) < count:
        taken.append((yield None))
    return bytes(taken)

"""Queries to a SCPI instrument, each answered by its own reply or not at all."""

import re
import time
from collections.abc import Sequence

from drivers.transports.lines import LineChannel
from drivers.transports.settings import LineDeviceSettings
from hil.errors import BadReplyError, DeviceError

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*(DBM|W|MW)?", re.IGNORECASE | re.ASCII)
_NOT_A_NUMBER = 9e37
"""SCPI's 9.91E37 is NaN and its 9.9E37 infinity. Single precision rounds them, hence a threshold."""


class ScpiSettings(LineDeviceSettings):
    setup: tuple[str, ...] = ()
    sync_query: str = "*IDN?"
    error_query: str = "SYST:ERR?"


class ScpiInstrument:
    def __init__(self, channel: LineChannel, settings: ScpiSettings, setup: Sequence[str] = ()) -> None:
        self.channel, self._settings = channel, settings
        self._setup = (*setup, *settings.setup)
        self._in_step = False

    @property
    def name(self) -> str:
        return self.channel.link.name

    def open(self) -> None:
        self.channel.link.open()
        time.sleep(self._settings.boot_wait_s)
        self.channel.unasked()
        self._in_step = True
        self._set_up()

    def close(self) -> None:
        self.channel.link.close()

    def write(self, command: str) -> None:
        self._get_in_step()
        self._in_step = False
        self.channel.send(command)
        self._in_step = True

    def query(self, command: str) -> str:
        self._get_in_step()
        self._in_step = False
        self.channel.send(command)
        reply = self.channel.receive(command)
        self._in_step = True
        return reply

    def query_numbers(self, command: str) -> list[float]:
        """A reply of comma-separated numbers, every one of them real."""
        reply = self.query(command)
        numbers = [float(match[1]) for part in reply.split(",") if (match := _NUMBER.fullmatch(part.strip()))]
        if len(numbers) != reply.count(",") + 1:
            # This may be somebody else's reply, or half of ours.
            self._in_step = False
            raise self.channel.unexpected(command, reply, "a number")
        if any(abs(number) >= _NOT_A_NUMBER for number in numbers):
            raise BadReplyError(
                f'{self.name}: "{command}" was answered with {reply[:40]}, which is SCPI for no reading. '
                "Check the instrument's range and trigger."
            )
        return numbers

    def raise_errors(self, doing: str) -> None:
        """Empty the error queue, and raise if it held anything."""
        errors: list[str] = []
        while self._settings.error_query and len(errors) < 32:
            reply = self.query(self._settings.error_query)
            if re.match(r"[+-]?0+\s*(,|$)", reply):
                break
            errors.append(reply)
        if errors:
            raise DeviceError(f"{self.name}: while {doing}, it reported {'; '.join(dict.fromkeys(errors))}.")

    def _set_up(self) -> None:
        for command in ("*CLS",) * bool(self._setup and self._settings.error_query) + self._setup:
            if "?" in command:
                self.query(command)
            else:
                self.write(command)
        if self._setup:
            self.raise_errors("being set up")

    def _get_in_step(self) -> None:
        """After any fault, make sure that no late reply can be taken for the next one."""
        link = self.channel.link
        if self._in_step:
            self._in_step = False
            self._in_step = not self.channel.unasked()
            if self._in_step:
                return
        self.channel.clear()
        if not link.forget_replies():
            if not link.connected:
                link.reconnect()
                time.sleep(self._settings.boot_wait_s)
            self._skip_late_replies()
        self._in_step = True
        try:
            # The fault may have been a restart.
            self._set_up()
        except BaseException:
            self._in_step = False
            raise

    def _skip_late_replies(self) -> None:
        """Replies come in order, so once the marker's has come, all earlier ones are gone."""
        marker, timeout_s = self._settings.sync_query, self.channel.link.timeout_s
        self.channel.unasked(timeout_s / 4 if marker else 2 * timeout_s)
        if not marker:
            return
        self.channel.link.write((marker + self.channel.framing.write_termination).encode())
        for _ in range(8):
            reply = self.channel.receive(marker)
            if reply != marker and reply.isascii() and not _NUMBER.match(reply):
                self.channel.unasked(timeout_s / 10)
                return
        raise BadReplyError(f'{self.name}: it keeps sending numbers, and "{marker}" is not answered.')

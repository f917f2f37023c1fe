"""A lab-built controller that takes one line of text for each element."""

import logging
import time
from collections import Counter
from string import Formatter
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.transports.lines import LineChannel
from drivers.transports.settings import LineDeviceSettings, Seconds
from hil.arrays.units import field_db
from hil.errors import BadReplyError, DeviceError, suggest
from hil.formats.driver_section import DriverContext
from hil.formats.part_sections import AttenuatorSection, PhaseSection, build_quantizer
from hil.quantization import Codes, Quantizer

_log = logging.getLogger(__name__)
_FIELDS = {"element": 1, "phase": 1, "attenuation": 1, "phase_deg": 1.0, "attenuation_db": 1.0}


class TextControllerSettings(LineDeviceSettings):
    roles = ("controller",)

    phase: PhaseSection | None = None
    attenuator: AttenuatorSection | None = None
    set_element: str | tuple[str, ...]
    first_element: int = 1
    latch: str | None = None
    acknowledge: str | None = None
    setup: tuple[str, ...] = ()
    heartbeat: str | None = None
    send: Literal["changed", "all"] = "changed"
    settle_s: Seconds = 0.0
    tries: Annotated[int, Field(ge=1, le=20)] = 3

    @property
    def templates(self) -> tuple[str, ...]:
        return (self.set_element,) if isinstance(self.set_element, str) else self.set_element

    @model_validator(mode="after")
    def _usable_commands(self) -> Self:
        if self.phase is None and self.attenuator is None:
            raise ValueError('needs "phase", "attenuator" or both.')
        for line in (*self.templates, *self.setup, self.latch or "", self.heartbeat or ""):
            if "\n" in line or "\r" in line:
                raise ValueError(f"command {line!r} holds a line end. Set write_termination, or give a list of lines.")
        used = {name for template in self.templates for name in _template_fields(template)}
        if "element" not in used:
            raise ValueError("set_element needs {element}, or every element would get the same command.")
        for key, names in (
            ("phase", {"phase", "phase_deg"}),
            ("attenuator", {"attenuation", "attenuation_db"}),
        ):
            if getattr(self, key) is not None and not used & names:
                raise ValueError(f'set_element needs {{{min(names)}}}, or leave "{key}" out.')
            if getattr(self, key) is None and used & names:
                raise ValueError(f'set_element uses {{{min(used & names)}}}, so "{key}" must be given.')
            if (part := getattr(self, key)) and part.file and max(names) in used:
                raise ValueError(
                    f"set_element uses {{{max(names)}}}, but the states of {key} are measured, and the controller "
                    f"would not know those values. Use {{{min(names)}}}, the code."
                )
        return self

    def build(self, context: DriverContext) -> "TextController":
        array = context.array
        quantizer = build_quantizer(array.elements, self.phase, self.attenuator, context.folder, array.frequency_hz)
        return TextController(self.channel(context), quantizer, self)


def _template_fields(template: str) -> list[str]:
    try:
        names = [name for _, name, _, _ in Formatter().parse(template) if name is not None]
        if unknown := [name for name in names if name not in _FIELDS]:
            raise KeyError(unknown[0])
        template.format(**_FIELDS)
    except KeyError as error:
        raise ValueError(f"set_element has no field {{{error.args[0]}}}. {suggest(error.args[0], _FIELDS)}") from None
    except (ValueError, IndexError) as error:
        raise ValueError(f'set_element "{template}" is not a valid template: {error}.') from None
    return names


class TextController:
    """Any surprise on the line may be a restart, so each is answered by sending the whole state again."""

    def __init__(self, channel: LineChannel, quantizer: Quantizer, settings: TextControllerSettings) -> None:
        self.quantizer = quantizer
        self._channel, self._settings = channel, settings
        self._held: Codes | None = None
        self._in_step = False
        """Whether every line sent has had its own reply, and nothing else has come."""
        self._last_line = ""

    def open(self) -> None:
        self._channel.link.open()
        self._held = None
        self._await_boot(quiet_s=0.02)
        self._in_step = True

    def close(self) -> None:
        self._channel.link.close()

    def apply(self, codes: Codes, *, everything: bool = False) -> None:
        self.quantizer.check(codes)
        if everything or self._settings.send == "all":
            self._held = None
        failures: Counter[str] = Counter()
        while True:
            try:
                return self._send(codes)
            except BadReplyError as error:
                # A noisy line fails somewhere else each time, and deserves more passes than a dead one.
                failures[self._last_line] += 1
                if failures[self._last_line] >= self._settings.tries or failures.total() >= 5 * self._settings.tries:
                    raise DeviceError(f"{error} Gave up after {failures.total()} tries.") from error
                _log.warning("%s Sending the whole state again.", error)

    def holds(self) -> bool:
        """A controller that restarted during a reading shows it here: by a boot message, or by silence."""
        if not self._in_step or self._held is None:
            return False
        settings = self._settings
        heartbeat = settings.heartbeat if settings.heartbeat is not None else self._last_line
        self._in_step = False
        try:
            self._expect_quiet()
            if heartbeat and (settings.acknowledge or settings.echo):
                last_line = self._last_line
                self._command(heartbeat)
                self._last_line = last_line
        except BadReplyError as error:
            _log.warning("%s", error)
            return False
        self._in_step = True
        return True

    def _send(self, codes: Codes) -> None:
        settings, link = self._settings, self._channel.link
        recovering, self._in_step, held = not self._in_step, False, self._held
        if recovering:
            held, self._last_line = None, ""
            if not link.connected:
                link.reconnect()
            self._await_boot(quiet_s=link.timeout_s / 4)
        self._expect_quiet()
        lines = [line for element in codes.changed_from(held) for line in self._lines(codes, int(element))]
        if lines:
            lines = [*(settings.setup if held is None else ()), *lines, *filter(None, [settings.latch])]
            for line in lines:
                self._command(line)
            if recovering:
                # Replies are all alike, so a late one shifts the count. The spare one then shows up here.
                self._expect_quiet(link.timeout_s)
            wait_s = settings.settle_s + (0 if settings.acknowledge else self._wire_time_s(lines))
            if wait_s:
                time.sleep(wait_s)
        self._held, self._in_step = codes, True

    def _lines(self, codes: Codes, element: int) -> list[str]:
        phase, attenuation = int(codes.phase[element]), int(codes.attenuator[element])
        fields: dict[str, float] = {
            "element": element + self._settings.first_element,
            "phase": phase,
            "attenuation": attenuation,
            "phase_deg": 360 * phase / self.quantizer.phase.states,
        }
        if any("attenuation_db" in template for template in self._settings.templates):
            gain = self.quantizer.attenuator.for_elements(self.quantizer.elements)[element, attenuation]
            fields["attenuation_db"] = abs(float(np.round(field_db(gain), 6)))
        return [template.format(**fields) for template in self._settings.templates]

    def _command(self, line: str) -> None:
        self._last_line, acknowledge = line, self._settings.acknowledge
        self._channel.send(line)
        if acknowledge and (reply := self._channel.receive(line, acknowledge)) != acknowledge.strip():
            raise self._channel.unexpected(line, reply, f'"{acknowledge}"')

    def _expect_quiet(self, quiet_s: float = 0.0) -> None:
        if stray := self._channel.unasked(quiet_s):
            self._last_line = ""
            hint = "" if self._settings.acknowledge else " If it answers each line, set acknowledge."
            raise BadReplyError(
                f"{self._channel.link.name}: it sent {stray[:80]!r} unasked, and may have restarted.{hint}"
            )

    def _await_boot(self, quiet_s: float) -> None:
        time.sleep(self._settings.boot_wait_s)
        self._channel.unasked(quiet_s)

    def _wire_time_s(self, lines: list[str]) -> float:
        """With no reply to wait for, this is all that keeps a reading from overtaking its setting."""
        characters = sum(len(line) + len(self._settings.write_termination) for line in lines)
        return 0.002 + 11 * characters / (self._channel.link.baud or self._settings.baud)

"""The keys of ``driver = "text"``, and the lines that they describe."""

from string import Formatter
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.controllers.text.controller import TextController
from drivers.transports.settings import LineDeviceSettings, Seconds
from hil.arrays.units import field_db
from hil.driver import DriverContext
from hil.errors import InputError, suggest
from hil.formats.part_sections import AttenuatorSection, PhaseSection, build_quantizer
from hil.quantization import Quantizer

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
    heartbeat_reply: str | None = None
    latch_wait_s: Seconds = 0.02
    send: Literal["changed", "all"] = "changed"
    repeat_lines: bool = True
    settle_s: Seconds = 0.0
    tries: Annotated[int, Field(ge=1, le=20)] = 3

    @property
    def templates(self) -> tuple[str, ...]:
        return (self.set_element,) if isinstance(self.set_element, str) else self.set_element

    @property
    def answers(self) -> bool:
        """Whether anything comes back to show that it listens."""
        return bool(self.acknowledge or self.echo or self.heartbeat_reply)

    @model_validator(mode="after")
    def _usable_commands(self) -> Self:
        if self.phase is None and self.attenuator is None:
            raise ValueError('needs "phase", "attenuator" or both.')
        for line in (*self.templates, *self.setup, self.latch or "", self.heartbeat or ""):
            if "\n" in line or "\r" in line:
                raise ValueError(f"command {line!r} holds a line end. Set write_termination, or give a list of lines.")
        if self.heartbeat_reply and not self.heartbeat:
            raise ValueError('needs "heartbeat", the line to which heartbeat_reply is the answer.')
        if self.heartbeat and not self.answers:
            raise ValueError('needs "heartbeat_reply": a heartbeat that is not answered shows nothing.')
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

    def build(self, context: DriverContext) -> TextController:
        array = context.array
        quantizer = build_quantizer(array.elements, self.phase, self.attenuator, context.folder, array.frequency_hz)
        self._refuse_rounding(quantizer)
        return TextController(self.channel(context), quantizer, self)

    def lines(self, quantizer: Quantizer, element: int, phase: int, attenuation: int) -> list[str]:
        """What sets one element, counted from 0, to these codes."""
        fields: dict[str, float] = {
            "element": element + self.first_element,
            "phase": phase,
            "attenuation": attenuation,
            "phase_deg": 360 * phase / quantizer.phase.states,
        }
        if any("attenuation_db" in template for template in self.templates):
            gain = quantizer.attenuator.for_elements(quantizer.elements)[element, attenuation]
            fields["attenuation_db"] = abs(float(np.round(field_db(gain), 6)))
        return [template.format(**fields) for template in self.templates]

    def _refuse_rounding(self, quantizer: Quantizer) -> None:
        for key, states in (("phase", quantizer.phase.states), ("attenuator", quantizer.attenuator.states)):
            codes = [(code, 0) if key == "phase" else (0, code) for code in range(min(states, 256))]
            sent = [self.lines(quantizer, 0, *pair) for pair in codes]
            if code := next((code for code in range(1, len(sent)) if sent[code] == sent[code - 1]), 0):
                raise InputError(
                    f'set_element gives "{"; ".join(sent[code])}" for both {key} codes {code - 1} and {code}. '
                    "Give its format more decimals."
                )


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

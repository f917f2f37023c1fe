"""Instruments that are declared, and not programmed: a ``Model`` lists the commands of one family."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Annotated, ClassVar

from pydantic import Field, field_validator

from drivers.instruments.scpi import ScpiInstrument, ScpiSettings
from drivers.instruments.scpi_meter import Unit, as_dbm
from hil.driver import DriverContext
from hil.errors import BadReplyError, suggest

Hertz = Annotated[float, Field(gt=0, le=1e13)]
_TOLERANCES = {"frequency_hz": (1.0, 1e-6), "power_dbm": (0.051, 0.0)}
"""How far a setting that is read back may be off: absolute, and relative."""


@dataclass(frozen=True)
class Model:
    setup: tuple[str, ...]
    """Braces hold keys of the rig file. A command whose key was left out is not sent."""
    read_back: Mapping[str, str] = field(default_factory=dict)
    """Queries, each with the key whose value it must give."""
    trigger: tuple[str, ...] = ()
    """What starts a fresh measurement."""
    busy: tuple[str, int] | None = None
    """A status query, and the bits in its answer that are set until the measurement ends."""
    read: str = ""
    count: int | None = 1
    """How many numbers ``read`` gives, where that is fixed."""
    unit: Unit = "dBm"


class DeclaredSettings(ScpiSettings):
    models: ClassVar[Mapping[str, Model]]

    model: str
    frequency_hz: Hertz | None = None
    """The array's, unless a mixer lies between."""

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in cls.models:
            raise ValueError(f'cannot be "{name}". {suggest(name, cls.models)}')
        return name

    def instrument(self, context: DriverContext, **more: object) -> "DeclaredInstrument":
        keys = {**dict(self), "frequency_hz": self.frequency_hz or context.array.frequency_hz, **more}
        return DeclaredInstrument(self, context, keys)


class DeclaredInstrument(ScpiInstrument):
    def __init__(self, settings: DeclaredSettings, context: DriverContext, keys: Mapping[str, object]) -> None:
        self.model, self.keys = settings.models[settings.model], dict(keys)
        given = {key: f"{value:.15g}" if isinstance(value, float) else value for key, value in keys.items()}
        setup = [
            command.format_map(given)
            for command in self.model.setup
            if all(keys[key] is not None for _, key, _, _ in Formatter().parse(command) if key)
        ]
        super().__init__(settings.channel(context), settings, setup, standard=True)
        self.after_setup = self.confirm_settings

    def confirm_settings(self) -> None:
        for query, key in self.model.read_back.items():
            if isinstance(wanted := self.keys[key], int | float):
                absolute, relative = _TOLERANCES[key]
                self.confirm(query.format_map(self.keys), wanted, absolute + relative * abs(wanted))

    def measure(self) -> list[float]:
        """Trigger, wait and read. An instrument that ignores a trigger gives its last result, and queues an error."""
        for command in self.model.trigger:
            self.send(command)
        if self.model.busy:
            self._wait(*self.model.busy)
        numbers = self.query_numbers(self.model.read, self.model.count)
        self.raise_errors("measuring", BadReplyError)
        return numbers

    def _wait(self, query: str, bits: int) -> None:
        timeout_s = self.channel.link.timeout_s
        deadline = time.monotonic() + timeout_s
        while int(self.query_numbers(query, 1)[0]) & bits:
            if time.monotonic() > deadline:
                self.write("ABOR")
                raise BadReplyError(f"{self.name}: it was still measuring after {timeout_s:g} s. Raise timeout_s.")
            time.sleep(0.002)


class DeclaredMeter:
    """A power meter whose reading is the first number of its model's reply."""

    def __init__(self, instrument: DeclaredInstrument) -> None:
        self._instrument = instrument

    def open(self) -> None:
        self._instrument.open()

    def close(self) -> None:
        self._instrument.close()

    def read_dbm(self) -> float:
        return as_dbm(self._instrument.measure()[0], self._instrument.model.unit, self._instrument.name)

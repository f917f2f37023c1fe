"""A signal generator that feeds the source antenna with a steady tone."""

import logging
from dataclasses import replace

from drivers.instruments.declared import Model
from drivers.instruments.source import RfOutput, SourceSettings
from hil.driver import DriverContext

_log = logging.getLogger(__name__)
_PLAIN = Model(
    setup=("OUTP OFF", "FREQ {frequency_hz}", "POW {power_dbm} dBm"),
    read_back={"FREQ?": "frequency_hz", "POW?": "power_dbm"},
)
# A level sweep that was left running would go past the limit.
_STEADY = ("OUTP OFF", "UNIT:POW DBM", "FREQ:MODE CW", "POW:MODE FIX", *_PLAIN.setup[1:])
MODELS = {
    "scpi": _PLAIN,
    "keysight": replace(_PLAIN, setup=(*_STEADY, "OUTP:MOD OFF")),
    "rohde_schwarz": replace(_PLAIN, setup=(*_STEADY, "SOUR:MOD:ALL:STAT OFF")),
}


class GeneratorSettings(SourceSettings):
    roles = ("generator",)
    models = MODELS

    model: str = "scpi"
    output: bool = False

    def build(self, context: DriverContext) -> "Generator":
        return Generator(self, context)


class Generator(RfOutput):
    def __init__(self, settings: GeneratorSettings, context: DriverContext) -> None:
        instrument = settings.instrument(context)
        super().__init__(instrument, "generator", wanted=settings.output, leave_on=context.wire.leave_on)

    def open(self) -> None:
        super().open()
        if not self._wanted:
            _log.warning("%s: the generator is off. Set output = true to use it.", self._instrument.name)

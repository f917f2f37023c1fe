"""A network analyser at one frequency: one port feeds the source antenna, and another takes the array's output."""

import math
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from drivers.instruments.declared import Hertz, Model
from drivers.instruments.source import RfOutput, SourceSettings
from hil.driver import DriverContext
from hil.errors import BadReplyError

_PNA = Model(
    setup=(
        "OUTP OFF",
        # Defining a new trace would fail the second time, when its name is taken.
        "CALC1:PAR:MNUM 1",
        'CALC1:PAR:MOD:EXT "{parameter}"',
        "SENS1:SWE:TYPE CW",
        "SENS1:FREQ:CW {frequency_hz}",
        "SENS1:SWE:POIN 1",
        "SENS1:AVER OFF",
        "SENS1:BAND {bandwidth_hz}",
        "SOUR1:POW{source_port} {power_dbm}",
        "TRIG:SOUR IMM",
        "SENS1:SWE:MODE HOLD",
        "FORM ASC,0",
    ),
    read_back={"SENS1:FREQ:CW?": "frequency_hz", "SOUR1:POW{source_port}?": "power_dbm"},
    trigger=("SENS1:SWE:MODE SING;*OPC?",),
    read="CALC1:DATA? SDATA",
    count=2,
)
# These have no CW sweep, and need two points. Reading both ends back proves that the span is zero.
_ENA = Model(
    setup=(
        "OUTP OFF",
        "CALC1:PAR1:DEF {parameter}",
        "CALC1:PAR1:SEL",
        "SENS1:SWE:TYPE LIN",
        "SENS1:FREQ:SPAN 0",
        "SENS1:FREQ:CENT {frequency_hz}",
        "SENS1:SWE:POIN 2",
        "SENS1:AVER OFF",
        "SENS1:BWID {bandwidth_hz}",
        "SOUR1:POW {power_dbm}",
        "TRIG:SOUR BUS",
        "INIT1:CONT ON",
        "FORM:DATA ASC",
    ),
    read_back={"SENS1:FREQ:STAR?": "frequency_hz", "SENS1:FREQ:STOP?": "frequency_hz", "SOUR1:POW?": "power_dbm"},
    trigger=("TRIG:SING;*OPC?",),
    read="CALC1:DATA:SDAT?",
    count=4,
)
MODELS = {"pna": _PNA, "ena": _ENA, "copper_mountain": replace(_ENA, read="CALC1:SEL:DATA:SDAT?")}


class VnaSettings(SourceSettings):
    roles = ("meter",)
    models = MODELS

    parameter: Annotated[str, Field(pattern=r"^S[1-4][1-4]$")] = "S21"
    bandwidth_hz: Hertz | None = None

    def build(self, context: DriverContext) -> "Vna":
        return Vna(self, context)


class Vna(RfOutput):
    def __init__(self, settings: VnaSettings, context: DriverContext) -> None:
        instrument = settings.instrument(context, source_port=settings.parameter[2])
        super().__init__(instrument, "network analyser's source", wanted=True, leave_on=context.wire.leave_on)
        self._power_dbm = settings.power_dbm

    def read_complex(self) -> complex:
        numbers = self._instrument.measure()
        return complex(sum(numbers[::2]), sum(numbers[1::2])) / (len(numbers) / 2)

    def read_dbm(self) -> float:
        """The power that comes back, of the analyser's own source alone."""
        return self._power_dbm + transmission_db(self.read_complex(), self._instrument.name)


def transmission_db(transmission: complex, name: str) -> float:
    if not transmission:
        raise BadReplyError(f"{name}: it read a transmission of exactly zero. Check the cables, or raise the level.")
    return 20 * math.log10(abs(transmission))

"""The peak marker of a spectrum analyser, after one fresh sweep."""

from dataclasses import replace

from pydantic import NonNegativeFloat, PositiveFloat

from drivers.instruments.declared import DeclaredMeter, DeclaredSettings, Hertz, Model
from hil.driver import DriverContext

_COMMON = Model(
    setup=(
        "INIT:CONT OFF",
        "FREQ:CENT {frequency_hz}",
        "FREQ:SPAN {span_hz}",
        "BAND:RES {bandwidth_hz}",
        "SWE:TIME {sweep_time_s}",
        "UNIT:POW DBM",
        "DISP:WIND:TRAC:Y:RLEV {reference_level_dbm}",
    ),
    read_back={"FREQ:CENT?": "frequency_hz"},
    trigger=("INIT:IMM;*OPC?", "CALC:MARK1:MAX"),
    read="CALC:MARK1:Y?",
)
# A trace that holds or averages would keep the last setting's sweeps.
MODELS = {
    "fsl": replace(_COMMON, setup=(*_COMMON.setup, "DISP:TRAC:MODE WRIT", "CALC:MARK1:STAT ON")),
    "x_series": replace(_COMMON, setup=(*_COMMON.setup, "TRAC1:TYPE WRIT", "CALC:MARK1:MODE POS")),
}


class SpectrumAnalyserSettings(DeclaredSettings):
    roles = ("meter",)
    models = MODELS

    span_hz: NonNegativeFloat = 0.0
    bandwidth_hz: Hertz | None = None
    sweep_time_s: PositiveFloat | None = None
    reference_level_dbm: float | None = None

    def build(self, context: DriverContext) -> DeclaredMeter:
        return DeclaredMeter(self.instrument(context))

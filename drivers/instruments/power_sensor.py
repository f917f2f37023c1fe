"""Keysight and Rohde & Schwarz power sensors."""

from pydantic import PositiveInt

from drivers.instruments.declared import DeclaredMeter, DeclaredSettings, Model
from hil.driver import DriverContext

_KEYSIGHT = Model(
    setup=(
        "INIT:CONT OFF",
        "TRIG:SOUR IMM",
        # Otherwise a result comes before the averaging filter has lost the last setting's samples.
        "TRIG:DEL:AUTO ON",
        "FORM ASC",
        "UNIT:POW DBM",
        "SENS:FREQ {frequency_hz}",
        "SENS:AVER:COUN:AUTO OFF",
        "SENS:AVER:COUN {averages}",
    ),
    read_back={"SENS:FREQ?": "frequency_hz"},
    read="READ?",
)
_NRP = Model(
    setup=(
        "INIT:CONT OFF",
        "TRIG:SOUR IMM",
        'SENS:FUNC "POW:AVG"',
        "FORM ASC",
        "SENS:FREQ {frequency_hz}",
        "SENS:AVER:COUN:AUTO OFF",
        "SENS:AVER:COUN {averages}",
        "SENS:AVER:STAT ON",
        # A moving average would hold samples of the last setting.
        "SENS:AVER:TCON REP",
    ),
    read_back={"SENS:FREQ?": "frequency_hz"},
    trigger=("INIT:IMM",),
    busy=("STAT:OPER:COND?", 1 << 4),
    read="FETCH?",
    count=None,
    unit="W",
)
MODELS = {"u2000": _KEYSIGHT, "n1911": _KEYSIGHT, "nrp": _NRP}


class PowerSensorSettings(DeclaredSettings):
    roles = ("meter",)
    models = MODELS

    averages: PositiveInt = 1

    def build(self, context: DriverContext) -> DeclaredMeter:
        return DeclaredMeter(self.instrument(context))

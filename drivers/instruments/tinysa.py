"""The tinySA and tinySA Ultra: the peak of one fresh sweep."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat

from drivers.instruments.declared import Hertz
from drivers.instruments.shell import Shell, ShellMeter, ShellSettings
from hil.driver import DriverContext

_FREQUENCY_AND_LEVEL = 0b011


class TinySaSettings(ShellSettings):
    span_hz: NonNegativeFloat = 0.0
    points: Annotated[int, Field(ge=2, le=450)] = 3
    bandwidth_hz: Hertz | None = None

    def build(self, context: DriverContext) -> "TinySa":
        # A scan gives levels in the screen's unit, and after the screen's hold or average.
        setup = ["trace dBm", "calc off"] + ([f"rbw {self.bandwidth_hz / 1e3:g}"] if self.bandwidth_hz else [])
        return TinySa(Shell(self, context, setup), self.span_hz, self.points)


class TinySa(ShellMeter):
    def __init__(self, shell: Shell, span_hz: float, points: int) -> None:
        super().__init__(shell)
        self._span_hz, self._points = span_hz, points

    def read_dbm(self) -> float:
        return max(level for level, _ in self._shell.scan(self._span_hz, self._points, _FREQUENCY_AND_LEVEL))

"""Power sensors that speak SCPI."""

from pydantic import PositiveInt

from drivers.instruments.declared import DeclaredMeter, DeclaredSettings
from drivers.instruments.model_files import builtin_models
from hil.driver import DriverContext

MODELS = builtin_models("power_sensor")


class PowerSensorSettings(DeclaredSettings):
    roles = ("meter",)
    models = MODELS
    family = "power_sensor"

    averages: PositiveInt = 1

    def build(self, context: DriverContext) -> DeclaredMeter:
        return DeclaredMeter(self.instrument(context))

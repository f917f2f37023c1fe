"""Any number of ADAR1000 beamformers on an SPI bus."""

from drivers.controllers.adar1000.controller import Adar1000Array
from drivers.controllers.adar1000.settings import Adar1000Settings
from drivers.controllers.adar1000.survey import measure_gain_law

__all__ = ["Adar1000Array", "Adar1000Settings", "measure_gain_law"]

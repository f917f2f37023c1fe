"""Steering the beam: sweeps, single readings, and finding a source."""

from hil.steering.locating import Located, locate_source, spread_beams
from hil.steering.probing import Probing, probe
from hil.steering.reading import read_beam
from hil.steering.shaping import Shaping
from hil.steering.sweeping import Sweep, sweep

__all__ = ["Located", "Probing", "Shaping", "Sweep", "locate_source", "probe", "read_beam", "spread_beams", "sweep"]

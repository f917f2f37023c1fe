"""The sources around the array. Time is counted in readings, so a run is the same at any speed."""

from collections.abc import Sequence

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.directions import unit_vectors
from hil.arrays.types import Complexes
from simulators.settings import SourceSection


class Scene:
    def __init__(self, array: Array, sources: Sequence[SourceSection]) -> None:
        self.array, self.sources = array, tuple(sources)
        self.wanted = np.array([source.wanted for source in sources], dtype=bool)
        self._at_start = [self._arrival(source, 0) for source in sources]

    def direction(self, source: SourceSection, reading: int) -> Direction:
        """Where a source is at a reading."""
        theta, phi = np.add(source.direction_deg, reading * np.array(source.drift_deg))
        if 0 <= theta <= 180:
            return Direction(theta, phi)
        return Direction.from_vector(unit_vectors(theta, phi))

    def is_on(self, source: SourceSection, reading: int) -> bool:
        return source.first_reading <= reading and (source.last_reading is None or reading <= source.last_reading)

    def arrivals(self, reading: int) -> Complexes:
        """Each source's signal at each element in square-root milliwatts, shape (sources, elements)."""
        arrivals = np.zeros((len(self.sources), self.array.elements), dtype=complex)
        for row, source in enumerate(self.sources):
            if self.is_on(source, reading):
                arrivals[row] = self._arrival(source, reading) if any(source.drift_deg) else self._at_start[row]
        return arrivals

    def _arrival(self, source: SourceSection, reading: int) -> Complexes:
        direct = self.direction(source, reading)
        signal = self.array.response(direct.theta_deg, direct.phi_deg)
        for echo in source.echoes:
            gain = 10 ** (echo.gain_db / 20) * np.exp(1j * np.radians(echo.phase_deg))
            signal = signal + gain * self.array.response(*echo.direction_deg)
        return np.asarray(10 ** (source.power_dbm / 20) * signal)

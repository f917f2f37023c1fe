"""The sources around the array. Time is counted in readings, so a run is the same at any speed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.directions import unit_vectors
from hil.arrays.types import Complexes, Reals
from hil.formats.emitters import as_polarization
from simulators.settings import SourceSection

_MOST_GROWTH_DB = 200.0


class Scene:
    def __init__(self, array: Array, sources: Sequence[SourceSection], seed: int = 0) -> None:
        self.array, self.sources, self._seed = array, tuple(sources), seed
        self.wanted = np.array([source.wanted for source in sources], dtype=bool)
        self.feed = 1.0
        """The wanted sources' amplitude over that in the bench file. A simulated generator sets it."""
        self.orientation: Callable[[], Reals | None] = lambda: None
        """The array's axes in the room, as the columns of a matrix, once a turntable has turned it."""
        self._antennas = [
            array if each.polarization is None else replace(array, polarization=as_polarization(each.polarization))
            for each in self.sources
        ]
        self._still: dict[int, tuple[bytes, Complexes]] = {}
        # A source outside the antenna's patterns is refused now, and not at the first reading.
        for row in range(len(self.sources)):
            self._arrival(row, 0, None)

    def direction(self, source: SourceSection, reading: int) -> Direction:
        """Where a source is at a reading, as the array sees it."""
        return _seen(_drifted(source, reading), self.orientation())

    def is_on(self, source: SourceSection, reading: int) -> bool:
        """Whether a reading lies between the source's first and last. It may still be between two pulses."""
        number = reading + 1  # A bench file counts from 1.
        return source.first_reading <= number and (source.last_reading is None or number <= source.last_reading)

    def changes_until(self, latest: int) -> int:
        """The reading from which the scene stays as it is, or ``latest`` if that is sooner."""
        restless = any(
            any(s.drift_deg) or s.fade_db or s.flicker_db or s.pulse_readings or s.duty < 1 for s in self.sources
        )
        last = max((max(each.first_reading - 1, each.last_reading or 0) for each in self.sources), default=0)
        return latest if restless else min(last, latest)

    def _amplitude(self, row: int, reading: int) -> float:
        """Over that in the bench file. Its random part depends on the seed and the reading alone."""
        source = self.sources[row]
        age = reading + 1 - source.first_reading
        if not self.is_on(source, reading):
            return 0.0
        if source.pulse_readings and age % sum(source.pulse_readings) >= source.pulse_readings[0]:
            return 0.0
        level_db = min(-source.fade_db * age, _MOST_GROWTH_DB)
        if source.duty < 1 or source.flicker_db:
            rng = np.random.default_rng([self._seed, row, reading])
            if rng.random() >= source.duty:
                return 0.0
            level_db += source.flicker_db * rng.standard_normal()
        return float(10 ** (level_db / 20))

    def arrivals(self, reading: int) -> Complexes:
        """Each source's signal at each element in square-root milliwatts, shape (sources, elements)."""
        arrivals, axes = np.zeros((len(self.sources), self.array.elements), dtype=complex), self.orientation()
        for row in range(len(self.sources)):
            if amplitude := self._amplitude(row, reading):
                arrivals[row] = amplitude * self._arrival(row, reading, axes)
        if self.feed != 1:
            arrivals[self.wanted] *= self.feed
        return arrivals

    def _arrival(self, row: int, reading: int, axes: Reals | None) -> Complexes:
        source, pose = self.sources[row], b"" if axes is None else axes.tobytes()
        if row in self._still and self._still[row][0] == pose:
            return self._still[row][1]
        paths = [(_drifted(source, reading), 1 + 0j)] + [
            (Direction(*echo.direction_deg), 10 ** (echo.gain_db / 20) * np.exp(1j * np.radians(echo.phase_deg)))
            for echo in source.echoes
        ]
        signal = sum(gain * self._response(row, _seen(path, axes), axes is not None) for path, gain in paths)
        arrival = np.asarray(10 ** (source.power_dbm / 20) * signal)
        if not any(source.drift_deg):
            self._still[row] = pose, arrival
        return arrival

    def _response(self, row: int, direction: Direction, turned: bool) -> Complexes:
        """A source that the turntable has taken beyond tabulated patterns is not heard."""
        if turned and not self.array.covers(direction.theta_deg, direction.phi_deg):
            return np.zeros(self.array.elements, dtype=complex)
        return self._antennas[row].response(direction.theta_deg, direction.phi_deg)


def _drifted(source: SourceSection, reading: int) -> Direction:
    theta, phi = np.add(source.direction_deg, reading * np.array(source.drift_deg))
    if 0 <= theta <= 180:
        return Direction(theta, phi)
    return Direction.from_vector(unit_vectors(theta, phi))


def _seen(direction: Direction, axes: Reals | None) -> Direction:
    return direction if axes is None else Direction.from_vector(direction.vector @ axes)

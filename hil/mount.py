"""An array on a turntable: which position brings the source to which direction."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.arrays import Direction
from hil.arrays.directions import axis_vector
from hil.arrays.types import Reals
from hil.errors import InputError

SignedAxis = Literal["x", "y", "z", "-x", "-y", "-z"]
Position = tuple[float, float]
"""Azimuth and elevation in degrees."""
_DIGITS = 4


@dataclass(frozen=True)
class Mount:
    """Elevation over azimuth: the table turns, and on it a positive elevation tips the array's face up.

    A table that turns clockwise, as a compass counts, moves the source the other way round the array:

    >>> Mount(Direction(90, 90), "z", (-90, 90)).position_deg(Direction(90, 120))
    (30.0, 0.0)
    """

    source: Direction
    """Where the source lies, in the array's coordinates, at azimuth 0 and elevation 0."""
    up: SignedAxis
    """The array's axis that then points up the turntable's shaft."""
    azimuth_limits_deg: tuple[float, float]
    elevation_limits_deg: tuple[float, float] = (0.0, 0.0)
    clockwise: bool = True
    """Whether a rising azimuth turns the table clockwise, seen from above."""

    def __post_init__(self) -> None:
        for name in ("azimuth_limits_deg", "elevation_limits_deg"):
            low, high = getattr(self, name)
            if not -720 <= low <= high <= 720:
                raise InputError(f"{name} is [{low:g}, {high:g}], and must be [lowest, highest] within 720 degrees.")
        if abs(self.source.vector @ self._up) > 1 - 1e-9:
            raise InputError(f'the source at {self.source} lies along up = "{self.up}", so turning would not move it.')

    def overrun_deg(self, azimuth_deg: float, elevation_deg: float) -> float:
        """How far a position is outside the limits: 0 within them, and infinite if it is not a number."""
        if not (math.isfinite(azimuth_deg) and math.isfinite(elevation_deg)):
            return math.inf
        (left, right), (low, high) = self.azimuth_limits_deg, self.elevation_limits_deg
        return max(0.0, left - azimuth_deg, azimuth_deg - right, low - elevation_deg, elevation_deg - high)

    def check(self, azimuth_deg: float, elevation_deg: float) -> None:
        if self.overrun_deg(azimuth_deg, elevation_deg):
            raise InputError(f"Azimuth {azimuth_deg:g}, elevation {elevation_deg:g} is outside {self._limits}.")

    def position_deg(self, direction: Direction) -> Position:
        """The position that brings the source to ``direction``: of several, the one nearest to zero."""
        rise = float(self.source.vector @ self._up)
        level = math.sqrt(1 - rise**2)
        front = (self.source.vector - rise * self._up) / level
        ahead, aside, above = (float(direction.vector @ axis) for axis in (front, np.cross(self._up, front), self._up))
        if abs(aside) > level + 1e-9:
            raise InputError(f"No position brings the source from {self.source} to {direction}.")
        turn = math.atan2(aside, math.sqrt(max(0.0, ahead**2 + above**2 - rise**2)))
        positions = []
        for angle in (turn, math.pi - turn):
            tilt = math.degrees(math.atan2(rise, level * math.cos(angle)) - math.atan2(above, ahead))
            if math.hypot(ahead, above) < 1e-6:
                # Along the elevation axis every tilt is the same.
                tilt = float(np.clip(0, *self.elevation_limits_deg))
            azimuth, tilt = math.degrees(angle) * (1 if self.clockwise else -1), (tilt + 180) % 360 - 180
            positions += [
                (round(azimuth + 360 * turns, _DIGITS) + 0.0, round(tilt, _DIGITS) + 0.0) for turns in range(-3, 3)
            ]
        positions.sort(key=lambda each: (bool(self.overrun_deg(*each)), abs(each[1]), abs(each[0])))
        if self.overrun_deg(*positions[0]):
            azimuth, tilt = positions[0]
            raise InputError(f"{direction} needs azimuth {azimuth:g}, elevation {tilt:g}, outside {self._limits}.")
        return positions[0]

    @property
    def _up(self) -> Reals:
        return axis_vector(self.up.removeprefix("-")) * (-1 if self.up.startswith("-") else 1)

    @property
    def _limits(self) -> str:
        return "the turntable's limits: azimuth {:g} to {:g}, elevation {:g} to {:g}".format(
            *self.azimuth_limits_deg, *self.elevation_limits_deg
        )

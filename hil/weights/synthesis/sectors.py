"""Regions of directions to null."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.cuts import extent_wavelengths
from hil.arrays.types import Reals
from hil.errors import InputError


@dataclass(frozen=True)
class Sector:
    """Every direction whose theta and phi lie between those of two corners.

    Phi runs upwards as given, or the shorter way round when the second is lower: 350 to 10 is 20 degrees wide.

    >>> Sector.parse("90,350:90,10").spans_deg
    (0.0, 20.0)
    """

    first: Direction
    second: Direction

    def __post_init__(self) -> None:
        if self.spans_deg[1] > 360:
            raise InputError(f"The sector {self} goes more than once round in phi.")

    def __str__(self) -> str:
        return f"{self.first} to {self.second}"

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``"THETA,PHI:THETA,PHI"``."""
        corners = text.split(":")
        if len(corners) != 2:
            raise InputError(f'"{text}" is no sector. Give two corners as theta,phi:theta,phi, such as 90,110:90,120.')
        return cls(Direction.parse(corners[0]), Direction.parse(corners[1]))

    @property
    def spans_deg(self) -> tuple[float, float]:
        """The signed steps in theta and phi from the first corner to the second."""
        phi = self.second.phi_deg - self.first.phi_deg
        if -360 < phi < -180:
            phi += 360
        return self.second.theta_deg - self.first.theta_deg, max(phi, -360.0)

    def sample(self, array: Array, per_lobe: float, most: int) -> tuple[Reals, Reals]:
        """Theta and phi of an even grid, corners included, with about ``most`` points at most.

        An arc has ``per_lobe`` points on each lobe of this array; a patch has a quarter of that each way.
        """
        lobes = np.radians(np.abs(self.spans_deg)) * (extent_wavelengths(array) + 0.5)
        wide = lobes > 0
        # The zeros crowd together in a deep sector, so a narrow one needs as many points as a whole lobe.
        steps = np.maximum(lobes, 1) * per_lobe / (4 if wide.all() else 1)
        steps *= min(1.0, most / steps[wide].prod()) ** (1 / max(1, wide.sum()))
        along = [
            start + np.linspace(0, span, math.ceil(count) + 1 if span else 1)
            for start, span, count in zip(
                (self.first.theta_deg, self.first.phi_deg), self.spans_deg, steps, strict=True
            )
        ]
        theta, phi = np.meshgrid(np.clip(along[0], 0, 180), along[1])
        return theta.ravel(), phi.ravel()

"""Great-circle cuts through a beam, on which patterns are measured and drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.array import Array
from hil.arrays.directions import Direction, angles_deg
from hil.arrays.geometry import principal_axes
from hil.arrays.types import Reals


@dataclass(frozen=True, eq=False)
class Cut:
    """The directions cos(angle) * zero + sin(angle) * towards, for angles from ``start_deg`` to ``stop_deg``."""

    zero: Reals
    towards: Reals
    start_deg: float
    stop_deg: float
    label: str

    @classmethod
    def through(cls, array: Array, look: Direction, other: Direction | None = None) -> Self:
        """A cut through ``look`` that leaves out the mirror image of a line or flat array.

        A line array is cut from end to end, with angles from broadside. Any other array is cut through
        ``other``, or else along its longest extent, with angles from ``look``.
        """
        axes, centre = principal_axes(array.positions_m), look.vector
        if len(axes) == 1:
            broadside = _across(axes[0], [centre, *np.eye(3)[::-1]])
            return cls(broadside, axes[0], -90.0, 90.0, "degrees from broadside")
        wishes = [] if other is None else [other.vector]
        towards = _across(centre, [*wishes, *_extents(array.positions_m), *np.eye(3)])
        label = f"degrees from {look} towards {Direction.from_vector(towards.round(9) + 0.0)}"
        if len(axes) == 2:
            normal = np.cross(axes[0], axes[1])
            # A beam in the array's own plane, as on a ring, has no far side to leave out.
            if abs(normal @ centre) > 1e-6:
                middle = float(np.degrees(np.arctan((normal @ towards) / (normal @ centre))))
                return cls(centre, towards, middle - 90, middle + 90, label)
        return cls(centre, towards, -180.0, 180.0, label)

    def sample(self, array: Array, per_lobe: int = 32) -> Reals:
        """Angles along the cut, fine enough to put ``per_lobe`` points on the narrowest lobe."""
        lobes = np.radians(self.stop_deg - self.start_deg) * extent_wavelengths(array)
        return np.linspace(self.start_deg, self.stop_deg, 2 * int(max(360, lobes * per_lobe / 2)) + 1)

    def directions(self, angle_deg: ArrayLike) -> tuple[Reals, Reals]:
        """Theta and phi of angles along the cut."""
        angle = np.radians(np.asarray(angle_deg, dtype=float))[..., None]
        return angles_deg(np.cos(angle) * self.zero + np.sin(angle) * self.towards)

    def angle_deg(self, direction: Direction) -> float:
        """Where on the cut a direction falls, after projecting it onto the cut's plane."""
        return float(np.degrees(np.arctan2(direction.vector @ self.towards, direction.vector @ self.zero)))


def extent_wavelengths(array: Array) -> float:
    """The diameter of the sphere about the array's centre that holds every element."""
    centred = array.positions_m - array.positions_m.mean(axis=0)
    return 2 * float(np.linalg.norm(centred, axis=1).max()) / array.wavelength_m


def _extents(positions_m: Reals) -> list[Reals]:
    """The coordinate axes, longest extent first. Unlike principal axes, these are stable for a square."""
    extents = np.ptp(positions_m, axis=0).round(9)
    return list(np.eye(3)[np.argsort(-extents, kind="stable")])


def _across(fixed: Reals, candidates: list[Reals]) -> Reals:
    """The first candidate that is not parallel to ``fixed``, made perpendicular to it."""
    parts = (candidate - (candidate @ fixed) * fixed for candidate in candidates)
    across: Reals = next(part / np.linalg.norm(part) for part in parts if np.linalg.norm(part) > 1e-6)
    return across

"""Directions: theta from +z, phi from +x towards +y, both in degrees."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.types import Reals
from hil.errors import InputError, suggest

Axis = Literal["x", "y", "z"]


def axis_vector(axis: str) -> Reals:
    """The unit vector along ``"x"``, ``"y"`` or ``"z"``."""
    if axis not in ("x", "y", "z"):
        raise InputError(f'There is no axis "{axis}". {suggest(axis, "xyz")}')
    vector: Reals = np.eye(3)["xyz".index(axis)]
    return vector


def unit_vectors(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Reals:
    """Unit vectors, shape (..., 3). The angles broadcast."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    sin_theta = np.sin(theta)
    x = sin_theta * np.cos(phi)
    vectors = np.empty((*np.shape(x), 3))
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, sin_theta * np.sin(phi), np.cos(theta)
    return vectors


def spherical_axes(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Reals:
    """The unit vectors along which theta and phi grow, shape (..., 2, 3)."""
    along_theta = unit_vectors(np.add(theta_deg, 90), phi_deg)
    along_phi = np.broadcast_to(unit_vectors(90, np.add(phi_deg, 90)), along_theta.shape)
    return np.stack([along_theta, along_phi], axis=-2)


def sphere_quadrature(order: int) -> tuple[Reals, Reals, Reals]:
    """Theta as a column, phi as a row, and each point's share of the sphere.

    Each hemisphere has its own Gauss rule, so a pattern that stops at the horizon is integrated as well.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    cosines = np.concatenate([nodes + 1, nodes - 1]) / 2
    phi = (np.arange(2 * order) + 0.5) * 180 / order
    return np.degrees(np.arccos(cosines))[:, None], phi, np.tile(weights, 2)[:, None] / (4 * len(phi))


def checked_angles(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Reals, Reals]:
    """Finite angles, broadcast to one shape."""
    try:
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float))
    except ValueError:
        raise InputError(
            f"theta_deg {np.shape(theta_deg)} and phi_deg {np.shape(phi_deg)} do not broadcast. "
            "For a grid, pass theta_deg[:, None] and phi_deg."
        ) from None
    if not (np.isfinite(theta).all() and np.isfinite(phi).all()):
        raise InputError("The angles hold NaN or infinity.")
    return theta, phi


def angles_deg(vectors: ArrayLike) -> tuple[Reals, Reals]:
    """Theta in [0, 180] and phi in [0, 360) of vectors of shape (..., 3) and any length."""
    x, y, z = np.moveaxis(np.asarray(vectors, dtype=float), -1, 0)
    phi = np.degrees(np.arctan2(y, x)) % 360
    # A tiny negative angle rounds to 360 exactly.
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.where(phi < 360, phi, 0.0)


@dataclass(frozen=True)
class Direction:
    """A direction seen from the array, towards the source.

    >>> Direction.from_azimuth_elevation(30, 10)
    Direction(theta_deg=80.0, phi_deg=30.0)
    """

    theta_deg: float
    phi_deg: float

    def __post_init__(self) -> None:
        theta, phi = float(self.theta_deg), float(self.phi_deg)
        if not (math.isfinite(theta) and math.isfinite(phi)):
            raise InputError(f"The direction ({theta:g}, {phi:g}) is not a pair of finite angles.")
        if not 0 <= theta <= 180:
            hint = f" Did you mean ({-theta:g}, {(phi + 180) % 360:g})?" if -180 <= theta < 0 else ""
            raise InputError(f"Theta runs from 0 to 180 degrees from +z, but is {theta:g}.{hint}")
        object.__setattr__(self, "theta_deg", theta)
        object.__setattr__(self, "phi_deg", phi)

    def __str__(self) -> str:
        return f"({self.theta_deg:.6g}, {self.phi_deg:.6g})"

    @classmethod
    def from_vector(cls, vector: ArrayLike) -> Self:
        """The direction in which a vector (x, y, z) points."""
        if np.shape(vector) != (3,) or not np.any(vector):
            raise InputError(f"A direction needs a vector (x, y, z) that is not zero, but got {vector!r}.")
        theta, phi = angles_deg(vector)
        return cls(float(theta), float(phi))

    @classmethod
    def from_azimuth_elevation(cls, azimuth_deg: float, elevation_deg: float) -> Self:
        """Azimuth from +x towards +y; elevation from the xy plane towards +z."""
        if not -90 <= elevation_deg <= 90:
            raise InputError(f"Elevation runs from -90 to 90 degrees, but is {elevation_deg:g}.")
        return cls(90 - elevation_deg, azimuth_deg)

    @classmethod
    def from_uv(cls, u: float, v: float) -> Self:
        """Direction cosines along x and y, on the +z side."""
        if not u * u + v * v <= 1 + 1e-12:
            raise InputError(f"(u, v) = ({u:g}, {v:g}) lies outside the unit circle, so it is no direction.")
        return cls.from_vector([u, v, math.sqrt(max(0.0, 1 - u * u - v * v))])

    @classmethod
    def from_broadside(cls, angle_deg: float, axis: Axis = "x", broadside: Axis | None = None) -> Self:
        """The angle from broadside of a line array, positive towards the positive end of ``axis``.

        Broadside is +z unless given, and +x for a line along z.
        """
        broadside = broadside or ("x" if axis == "z" else "z")
        if broadside == axis:
            raise InputError(f"Broadside cannot lie along the array's own axis, {axis}.")
        if not -90 <= angle_deg <= 90:
            raise InputError(f"An angle from broadside runs from -90 to 90 degrees, but is {angle_deg:g}.")
        angle = math.radians(angle_deg)
        return cls.from_vector(math.sin(angle) * axis_vector(axis) + math.cos(angle) * axis_vector(broadside))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``"THETA,PHI"``."""
        try:
            theta, phi = (float(part) for part in text.split(","))
        except ValueError:
            raise InputError(f'"{text}" is no direction. Give theta,phi in degrees, such as 90,106.') from None
        return cls(theta, phi)

    @property
    def vector(self) -> Reals:
        """The unit vector, shape (3,)."""
        return unit_vectors(self.theta_deg, self.phi_deg)

    def separation_deg(self, other: "Direction") -> float:
        """The angle between two directions."""
        a, b = self.vector, other.vector
        return math.degrees(math.atan2(np.linalg.norm(np.cross(a, b)), a @ b))


def split_angles(directions: Direction | Iterable[Direction]) -> tuple[Reals, Reals]:
    """Theta and phi as arrays: of shape () for one direction, (count,) for several."""
    if isinstance(directions, Direction):
        return np.array(directions.theta_deg), np.array(directions.phi_deg)
    pairs = np.array([(each.theta_deg, each.phi_deg) for each in directions]).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]

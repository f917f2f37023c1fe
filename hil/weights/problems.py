"""A beamforming problem's directions and steering vectors, and what can be wrong with them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array, Direction
from hil.arrays.directions import unit_vectors
from hil.arrays.types import Complexes, Reals
from hil.errors import InputError

Directions = Direction | Iterable[Any] | ArrayLike
"""A ``Direction``, nested lists of them, or an array whose last axis is (theta, phi) in degrees."""


def as_angles(directions: Directions, name: str) -> Reals:
    """Theta and phi along a last axis. An empty list gives shape (0, 2)."""
    try:
        angles = np.asarray(_pairs(directions), dtype=float)
    except (TypeError, ValueError):
        angles = np.empty(1)
    if not angles.size:
        return np.empty((*angles.shape[: max(1, angles.ndim - 1)], 2) if angles.shape[-1] == 2 else (*angles.shape, 2))
    if angles.shape[-1:] != (2,):
        raise InputError(
            f"{name} must be a Direction, equally long lists of them, or an array whose last axis is (theta, phi)."
        )
    good = (np.abs(angles[..., 0] - 90) <= 90) & np.isfinite(angles[..., 1])
    if not good.all():
        index = np.argwhere(~good)[0].tolist()
        theta, phi = angles[tuple(index)]
        raise InputError(
            f"{name}{index or ''} is ({theta:g}, {phi:g}). Angles must be finite, with theta from 0 to 180."
        )
    return angles


def _pairs(directions: Any) -> Any:
    if isinstance(directions, Direction):
        return directions.theta_deg, directions.phi_deg
    if isinstance(directions, np.ndarray) and directions.dtype != object:
        return directions
    if isinstance(directions, Iterable) and not isinstance(directions, str):
        return [_pairs(each) for each in directions]
    return directions


def look_and_nulls(look: Directions, nulls: Directions) -> Reals:
    """The angles of each problem, the look first, shape (..., 1 + nulls, 2)."""
    if (
        isinstance(look, Direction)
        and isinstance(nulls, list | tuple)
        and all(type(each) is Direction for each in nulls)
    ):
        return np.array([(each.theta_deg, each.phi_deg) for each in (look, *nulls)])
    looks, others = as_angles(look, "look"), np.atleast_2d(as_angles(nulls, "nulls"))
    stack = common_stack(look=looks.shape[:-1], nulls=others.shape[:-2])
    angles = np.empty((*stack, 1 + others.shape[-2], 2))
    angles[..., 0, :], angles[..., 1:, :] = looks, others
    return angles


def common_stack(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"The stacks of problems do not match: {listed}.") from None


def steering_vectors(array: Array, angles: Reals) -> Complexes:
    """The array's response to checked angles (..., 2), shape (..., elements)."""
    if array.model is None and angles.ndim <= 2 and 0 < angles.size <= 16:
        # For a few directions, NumPy's overhead is most of the cost.
        vectors = []
        for theta, phi in np.radians(angles).reshape(-1, 2).tolist():
            sine = math.sin(theta)
            vectors.append((sine * math.cos(phi), sine * math.sin(phi), math.cos(theta)))
        return array.phasors(np.array(vectors if angles.ndim == 2 else vectors[0]))
    return array.response(angles[..., 0], angles[..., 1])


def named(angles: Reals) -> str:
    return str(Direction(*angles))


def in_problem(index: tuple[int, ...]) -> str:
    """How an error starts, so that it names the problem in a stack."""
    return f"In problem {list(map(int, index))} of the stack: " if index else ""


def check_count(nulls: int, elements: int) -> None:
    if nulls >= elements:
        raise InputError(
            f"{nulls} nulls are too many for {elements} elements, which can hold a beam and {elements - 1} nulls."
        )


def check_distinct(angles: Reals, roles: list[str]) -> None:
    """Refuse two of one problem's directions that are the same, however they are written."""
    vectors = unit_vectors(angles[:, 0], angles[:, 1])
    same = np.triu(np.linalg.norm(vectors[:, None] - vectors, axis=-1) < 1e-9, 1)
    if same.any():
        first, second = np.argwhere(same)[0]
        raise InputError(
            f"{roles[second].capitalize()} at {named(angles[second])} coincides with {roles[first]} at "
            f"{named(angles[first])}. Remove or move it."
        )


def inseparable(vectors: Complexes, angles: Reals, roles: list[str], index: int) -> InputError:
    """Why the response asked for in direction ``index`` cannot be had along with the others."""
    lengths = np.linalg.norm(vectors, axis=-1)
    this = f"{roles[index]} at {named(angles[index])}"
    if lengths[index] <= 1e-9 * lengths.max():
        return InputError(f"The array has no response towards {this}. Check the direction and the polarization.")
    likeness = np.abs(vectors @ vectors[index].conj()) / np.maximum(lengths * lengths[index], 1e-300)
    likeness[index] = -1
    other = int(likeness.argmax())
    that = f"{roles[other]} at {named(angles[other])}"
    if likeness[other] > 1 - 1e-9:
        return InputError(
            f"The array cannot tell {that} from {this}: they are too close, or mirror images, or on a grating lobe. "
            "Remove or move it."
        )
    return InputError(
        f"The other directions together leave no freedom for {this}; the nearest is {that}. Ask for fewer of them."
    )

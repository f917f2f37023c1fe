"""Patterns. The beam output is y = w^H x, so the field is w^H a."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.array import Array
from hil.arrays.directions import checked_angles, unit_vectors
from hil.arrays.types import Complexes
from hil.errors import InputError

_BLOCK_VALUES = 1 << 18
"""Steering values held at once, which keeps memory flat for large arrays and fine grids."""


def excitation(weights: ArrayLike) -> Complexes:
    """What the hardware multiplies by: conj(w). It is its own inverse, so it also gives w from an excitation."""
    return np.asarray(weights, dtype=complex).conj()


def checked_weights(array: Array, weights: ArrayLike) -> Complexes:
    """``weights`` as a finite complex array of shape (..., elements)."""
    values = np.asarray(weights, dtype=complex)
    if values.shape[-1:] != (array.elements,):
        raise InputError(
            f"The weights have shape {values.shape}, but the last axis must hold the array's {array.elements} elements."
        )
    if not np.isfinite(values).all():
        raise InputError(f"The weights hold NaN or infinity at index {np.argwhere(~np.isfinite(values))[0].tolist()}.")
    return values


def one_set_of_weights(array: Array, weights: ArrayLike) -> Complexes:
    """``checked_weights`` for what takes no stack, and needs a beam."""
    values = checked_weights(array, weights)
    if values.ndim != 1:
        raise InputError(f"Give one set of weights, shape ({array.elements},), and not a stack {values.shape}.")
    if not values.any():
        raise InputError("Every weight is zero, so there is no beam to measure.")
    return values


def pattern(
    array: Array,
    weights: ArrayLike,
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    *,
    outside: Literal["error", "nan"] = "error",
) -> Complexes:
    """The complex field w^H a. The angles broadcast; a stack of weights adds leading axes.

    A direction that the array's element patterns do not cover is an error, or NaN if ``outside`` says so.
    """
    applied = excitation(checked_weights(array, weights))
    theta, phi = checked_angles(theta_deg, phi_deg)
    stack, shape = applied.shape[:-1], theta.shape
    if outside == "nan" and not (inside := array.covers(theta, phi)).all():
        field = np.full(stack + shape, np.nan, dtype=complex)
        field[..., inside] = pattern(array, weights, theta[inside], phi[inside])
        return field
    field = np.empty((*stack, theta.size), dtype=complex)
    # For a tall stack, one matrix product with the whole steering vectors is the quicker way.
    if array.model is None and theta.size > 64 and math.prod(stack) <= 4 and array.lattice is not None:
        vectors = unit_vectors(np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float)).reshape(-1, 3)
        for block in _blocks(theta.size, 8 * sum(array.lattice.shape)):
            field[..., block] = array.lattice.field(applied, vectors[block])
    else:
        theta, phi = theta.ravel(), phi.ravel()
        for block in _blocks(theta.size, array.elements):
            field[..., block] = applied @ array.response(theta[block], phi[block]).T
    return field.reshape(stack + shape)


def field_pattern(array: Array, weights: ArrayLike, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
    """The beam's E_theta and E_phi, shape (..., 2), for one set of weights. The angles broadcast."""
    applied = excitation(one_set_of_weights(array, weights))
    theta, phi = checked_angles(theta_deg, phi_deg)
    field = np.empty((theta.size, 2), dtype=complex)
    for block in _blocks(theta.size, 2 * array.elements):
        field[block] = applied @ array.fields(theta.flat[block], phi.flat[block])
    return field.reshape(*theta.shape, 2)


def _blocks(count: int, values_each: int) -> Iterator[slice]:
    step = max(1, _BLOCK_VALUES // values_each)
    return (slice(start, start + step) for start in range(0, count, step))


def cancellation_pattern(
    array: Array, adapted: ArrayLike, quiescent: ArrayLike, theta_deg: ArrayLike, phi_deg: ArrayLike
) -> Complexes:
    """What adaptation added to the quiescent pattern (Haupt 2010, eq. 5)."""
    change = checked_weights(array, adapted) - checked_weights(array, quiescent)
    return pattern(array, change, theta_deg, phi_deg)

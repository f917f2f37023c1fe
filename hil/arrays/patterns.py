"""Patterns. The beam output is y = w^H x, so the field is w^H a."""

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.array import Array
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


def pattern(array: Array, weights: ArrayLike, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
    """The complex field w^H a. The angles broadcast; a stack of weights adds leading axes."""
    applied = excitation(checked_weights(array, weights))
    try:
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float))
    except ValueError:
        raise InputError(
            f"theta_deg {np.shape(theta_deg)} and phi_deg {np.shape(phi_deg)} do not broadcast. "
            "For a grid, pass theta_deg[:, None] and phi_deg."
        ) from None
    if not (np.isfinite(theta).all() and np.isfinite(phi).all()):
        raise InputError("The angles hold NaN or infinity.")
    shape, theta, phi = theta.shape, theta.ravel(), phi.ravel()
    field = np.empty((*applied.shape[:-1], theta.size), dtype=complex)
    step = max(1, _BLOCK_VALUES // array.elements)
    for start in range(0, theta.size, step):
        block = slice(start, start + step)
        field[..., block] = applied @ array.response(theta[block], phi[block]).T
    return field.reshape(applied.shape[:-1] + shape)


def cancellation_pattern(
    array: Array, adapted: ArrayLike, quiescent: ArrayLike, theta_deg: ArrayLike, phi_deg: ArrayLike
) -> Complexes:
    """What adaptation added to the quiescent pattern (Haupt 2010, eq. 5)."""
    change = checked_weights(array, adapted) - checked_weights(array, quiescent)
    return pattern(array, change, theta_deg, phi_deg)

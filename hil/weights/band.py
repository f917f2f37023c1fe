"""Nulls that hold across a band. Each frequency gives a source another steering vector, and all must be nulled."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.arrays import Array, Direction, excitation, null_depth_db, pattern
from hil.arrays.directions import split_angles, unit_vectors
from hil.arrays.near_field import band_offsets, detuning_factors
from hil.arrays.patterns import one_set_of_weights
from hil.arrays.types import Complexes, Integers, Reals
from hil.arrays.units import field_db
from hil.errors import InputError

BAND_RESIDUE = 1e-3
"""The share of a steering vector that a null may leave anywhere in the band: -60 dB, below any channel's errors."""
SOLVING_STEPS, JUDGING_STEPS = 4, 32
"""Steps to each one of ``band_offsets``. A deep null ripples between those, and is judged finer than it is solved."""


def fine_offsets(array: Array, bandwidth_hz: float, steps: int) -> Reals:
    """``band_offsets``, with each of its steps divided into ``steps``."""
    return band_offsets(array, bandwidth_hz, steps * (len(band_offsets(array, bandwidth_hz)) - 1) + 1)


def across_band(array: Array, responses: Complexes, vectors: Reals, offsets: Reals) -> Complexes:
    """``responses`` (directions, elements) towards unit ``vectors``, as (directions, offsets, elements)."""
    return np.asarray(responses * detuning_factors(array, vectors, offsets)).swapaxes(0, 1)


def band_responses(array: Array, responses: Complexes, angles: Reals, bandwidth_hz: float) -> Complexes:
    """``across_band`` for (theta, phi) ``angles``, at the frequencies on which solvers work."""
    return across_band(array, responses, unit_vectors(*angles.T), fine_offsets(array, bandwidth_hz, SOLVING_STEPS))


def widened(
    array: Array, vectors: Complexes, angles: Reals, nulled: NDArray[np.bool_], bandwidth_hz: float
) -> tuple[Complexes, Integers]:
    """The steering ``vectors``, with more for those ``nulled`` across the band; and whose each one is."""
    groups = [
        _constraints(array, vector, place, bandwidth_hz) if null else vector[None]
        for vector, place, null in zip(vectors, angles, nulled, strict=True)
    ]
    rows = np.vstack(groups)
    if (needed := int(rows.any(axis=1).sum())) > array.elements:
        raise InputError(
            f"The beam and nulls that are {bandwidth_hz / 1e6:g} MHz wide need {needed} degrees of freedom, and "
            f"{array.elements} elements have too few. Ask for fewer nulls or less band, or use mvdr."
        )
    return rows, np.repeat(np.arange(len(groups)), [len(each) for each in groups])


def _constraints(array: Array, response: Complexes, angles: Reals, bandwidth_hz: float) -> Complexes:
    """The fewest vectors to null so that ``response``, from (theta, phi) ``angles``, is nulled across the band.

    They are the response itself, and then the leading singular vectors of what it leaves of the others.
    """
    length = np.linalg.norm(response)
    if not length:
        return response[None]
    rest = band_responses(array, response[None], angles[None], bandwidth_hz)[0]
    rest = rest - np.outer(rest @ response.conj(), response) / length**2
    left, sizes, right = np.linalg.svd(rest, full_matrices=False)
    residues = np.sqrt(np.cumsum(np.abs(left * sizes)[:, ::-1] ** 2, axis=1).max(axis=0))
    return np.vstack([response, length * right[: np.sum(residues > BAND_RESIDUE * length)]])


def band_depth_db(
    array: Array, weights: ArrayLike, look: Direction, nulls: Sequence[Direction], bandwidth_hz: float
) -> Reals:
    """The highest level of each null anywhere in a band.

    Parameters
    ----------
    array
        The band is centred on its frequency. Only the paths change with frequency, and not the weights.
    weights
        Shape (elements,).
    look
        Levels are relative to the field in this direction at the centre of the band.
    nulls
        The directions to judge.
    bandwidth_hz
        The full width of the band.

    Returns
    -------
    Levels in dB, shape (nulls,).
    """
    offsets = fine_offsets(array, bandwidth_hz, JUDGING_STEPS)
    if not (bandwidth_hz and len(nulls)):
        return null_depth_db(array, weights, look, nulls)
    fields = highest_in_band(array, weights, *split_angles(nulls), offsets)
    return field_db(fields) - field_db(pattern(array, weights, *split_angles(look)))


def highest_in_band(array: Array, weights: ArrayLike, theta_deg: Reals, phi_deg: Reals, offsets: Reals) -> Reals:
    """The largest magnitude of the field in each direction, over the frequencies of ``offsets``."""
    if not offsets.any():
        return np.abs(pattern(array, weights, theta_deg, phi_deg))
    terms = array.response(theta_deg, phi_deg) * excitation(one_set_of_weights(array, weights))
    vectors = unit_vectors(theta_deg, phi_deg)
    fields = [np.abs((terms * detuning_factors(array, vectors, offset)).sum(axis=-1)) for offset in offsets]
    return np.asarray(np.max(fields, axis=0))

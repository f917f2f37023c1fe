"""Steering, null steering, MVDR and LCMV.

Each takes one problem or a stack of them, and returns w of shape (..., elements). In a stack, ``look`` has
shape (..., 2) and ``nulls`` has shape (..., nulls, 2); lists of ``Direction`` serve as well.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.arrays import Array
from hil.arrays.patterns import checked_weights
from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.weights.algebra import LEAST_RESIDUE, by_normal_equations, least_norm, without
from hil.weights.band import band_responses, widened
from hil.weights.covariance import as_covariance, check_loading, factorized, lapack
from hil.weights.problems import (
    Directions,
    as_angles,
    check_count,
    check_distinct,
    common_stack,
    in_problem,
    inseparable,
    look_and_nulls,
    named,
    steering_vectors,
)

DEFAULT_INR_DB = 40.0
_BLOCK_VALUES = 1 << 15


def steer(array: Array, look: Directions) -> Complexes:
    """The array's taper, phased so that all elements add at ``look``, and scaled so that w^H a = 1 there."""
    angles = as_angles(look, "look")
    response = steering_vectors(array, angles)
    _check_heard(array, response, angles)
    return np.asarray(array.taper * np.exp(1j * np.angle(response)) / (np.abs(response) @ array.taper)[..., None])


def null_steering(
    array: Array,
    look: Directions,
    nulls: Directions,
    *,
    quiescent: ArrayLike | None = None,
    any_polarization: bool = False,
    bandwidth_hz: float = 0.0,
) -> Complexes:
    """The shortest w with w^H a = 1 at ``look`` and 0 at each null: w = A (A^H A)^-1 e1.

    With ``quiescent`` weights, such as those of ``steer``, it changes them as little as the nulls allow, which
    keeps a taper's low sidelobes. With ``any_polarization``, both components are nulled, which may take two
    degrees of freedom for each null. With ``bandwidth_hz``, each null takes as many more as hold it across that band.

    >>> from hil.arrays import Direction, pattern
    >>> array = Array.linear(8, spacing_wavelengths=0.5, frequency_hz=1e9)
    >>> w = null_steering(array, Direction(10, 0), [Direction(40, 0)])
    >>> abs(pattern(array, w, [10, 40], 0)).round(9)
    array([1., 0.])
    """
    return _from_directions(array, look_and_nulls(look, nulls), None, quiescent, any_polarization, bandwidth_hz)


def mvdr(
    array: Array,
    look: Directions,
    nulls: Directions = (),
    *,
    covariance: ArrayLike | None = None,
    inr_db: ArrayLike = DEFAULT_INR_DB,
    loading: float = 0.0,
    bandwidth_hz: float = 0.0,
) -> Complexes:
    """The w of least output power with w^H a = 1 at ``look``: R^-1 a / (a^H R^-1 a) (Capon 1969).

    Give either the interferers' directions, with ``inr_db``, their power over the noise at the average element
    (one value, or one for each); or ``covariance``, the mean of x x^H. ``loading`` times the mean channel power
    is added to its diagonal. Each interferer's power is spread evenly over ``bandwidth_hz``.
    """
    if covariance is None:
        angles = look_and_nulls(look, nulls)
        noise = _noise_over_power(inr_db, angles, loading) / array.elements
        return _from_directions(array, angles, noise, None, bandwidth_hz=bandwidth_hz)
    if bandwidth_hz:
        raise InputError("A covariance holds the interferers' band already. Leave bandwidth_hz out, or use lcmv.")
    if nulls != () if isinstance(nulls, tuple) else as_angles(nulls, "nulls").size:
        raise InputError("Give mvdr either nulls or a covariance. For fixed nulls as well as a covariance, use lcmv.")
    angles = look_and_nulls(look, ())[..., 0, :]
    response, matrix = steering_vectors(array, angles), as_covariance(covariance, array.elements)
    _check_heard(array, response, angles)
    if matrix.ndim == 2:
        weights = lapack().zpotrs(factorized(matrix, loading), response.reshape(-1, array.elements).T, 1)[0].T
        weights = weights.reshape(response.shape)
    else:
        stack = common_stack(look=response.shape[:-1], covariance=matrix.shape[:-2])
        response, matrix = _stacked(response, stack, 1), _stacked(matrix, stack, 2)
        weights = np.empty(response.shape, dtype=complex)
        for index in np.ndindex(stack):
            try:
                weights[index] = lapack().zpotrs(factorized(matrix[index], loading), response[index], 1)[0]
            except InputError as error:
                raise InputError(f"{in_problem(index)}{error}") from None
    return np.asarray(weights / np.vecdot(response, weights)[..., None])


def lcmv(
    array: Array,
    directions: Directions,
    responses: ArrayLike,
    *,
    covariance: ArrayLike | None = None,
    loading: float = 0.0,
    bandwidth_hz: float = 0.0,
) -> Complexes:
    """The w of least output power with w^H a = response in each direction (Frost 1972).

    ``directions`` has shape (..., constraints, 2) and ``responses`` (..., constraints); 0 makes a null. Without
    ``covariance``, the noise is white. ``loading`` is as for ``mvdr``. The nulls hold across ``bandwidth_hz``.
    """
    angles = np.atleast_2d(as_angles(directions, "directions"))
    wanted, count = np.atleast_1d(np.asarray(responses, dtype=complex)), angles.shape[-2]
    if wanted.shape[-1] != count or not np.isfinite(wanted).all() or not wanted.any(axis=-1).all():
        raise InputError(f"Give {count} finite responses, one for each direction, that are not all zero.")
    if count > array.elements:
        raise InputError(f"{count} constraints are too many for {array.elements} elements, which can meet one each.")
    check_loading(loading)
    matrix = None if covariance is None else as_covariance(covariance, array.elements)
    stack = common_stack(
        directions=angles.shape[:-2],
        responses=wanted.shape[:-1],
        covariance=np.shape(covariance)[:-2],  # type: ignore[arg-type]
    )
    vectors = _stacked(steering_vectors(array, angles), stack, 2)
    angles, wanted = _stacked(angles, stack, 2), _stacked(wanted, stack, 1)
    weights = np.empty((*stack, array.elements), dtype=complex)
    for index in np.ndindex(stack):
        try:
            lower = None if matrix is None else factorized(_stacked(matrix, stack, 2)[index], loading)
            weights[index] = _constrained(array, vectors[index], angles[index], wanted[index], lower, bandwidth_hz)
        except InputError as error:
            raise InputError(f"{in_problem(index)}{error}") from None
    return weights


def _constrained(
    array: Array, vectors: Complexes, angles: Reals, wanted: Complexes, lower: Complexes | None, bandwidth_hz: float
) -> Complexes:
    roles = [f"{'constraint' if each else 'the null in constraint'} {n}" for n, each in enumerate(wanted, 1)]
    check_distinct(angles, roles)
    if bandwidth_hz:
        vectors, owners = widened(array, vectors, angles, wanted == 0, bandwidth_hz)
        angles, roles, wanted = angles[owners], [roles[each] for each in owners], wanted[owners]
    for index in np.flatnonzero(wanted):
        rest = without(vectors[index], vectors[wanted == 0])
        if np.linalg.norm(rest) <= LEAST_RESIDUE * np.linalg.norm(vectors[index]):
            raise inseparable(vectors, angles, roles, int(index))
    if lower is None:
        weights = least_norm(vectors, wanted)
    else:
        # Whitening by L^-1 turns least power into least norm.
        whitened = lapack().ztrtrs(lower, vectors.T, lower=1)[0].T
        weights = lapack().ztrtrs(lower, least_norm(whitened, wanted), lower=1, trans=2)[0]
    missed = np.abs(vectors @ weights.conj() - wanted)
    if missed.max() > 1e-6 * np.abs(wanted).max():
        raise inseparable(vectors, angles, roles, int(missed.argmax()))
    return weights


def _from_directions(
    array: Array,
    angles: Reals,
    noise: Reals | float | None,
    quiescent: ArrayLike | None,
    any_polarization: bool = False,
    bandwidth_hz: float = 0.0,
) -> Complexes:
    """``noise`` is the noise at one element over each interferer's power at all of them."""
    check_count(angles.shape[-2] - 1, array.elements)
    if quiescent is None and not any_polarization and not bandwidth_hz:
        weights, trusted = _quickly(array, angles, noise)
        if trusted if trusted.ndim == 0 else trusted.all():
            return weights
    else:
        start = np.empty(0) if quiescent is None else checked_weights(array, quiescent)
        stack = common_stack(directions=angles.shape[:-2], quiescent=start.shape[:-1])
        angles, quiescent = _stacked(angles, stack, 2), None if quiescent is None else _stacked(start, stack, 1)
        weights, trusted = np.empty((*stack, array.elements), dtype=complex), np.zeros(stack, dtype=bool)
    strengths = None if noise is None else np.broadcast_to(1 / noise, angles[..., 1:, 0].shape)
    for index in map(tuple, np.argwhere(~trusted)):
        start_here, strengths_here = (
            None if each is None else np.asarray(each)[index] for each in (quiescent, strengths)
        )
        try:
            weights[index] = _factorizing(
                array, angles[index], start_here, strengths_here, any_polarization, bandwidth_hz
            )
        except InputError as error:
            raise InputError(f"{in_problem(index)}{error}") from None
    return weights


def _quickly(array: Array, angles: Reals, noise: Reals | float | None) -> tuple[Complexes, NDArray[np.bool_]]:
    """The normal equations, on blocks of problems that fit the processor's cache."""
    stack, count = angles.shape[:-2], angles.shape[-2]
    step = max(1, _BLOCK_VALUES // (count * array.elements))
    if math.prod(stack) <= step:
        vectors = steering_vectors(array, angles)
        weights, trusted = by_normal_equations(vectors, noise)
        return weights, trusted if array.model is None else trusted & _heard(vectors[..., 0, :])
    flat = angles.reshape(-1, count, 2)
    noises = None if noise is None else np.broadcast_to(noise, (*stack, count - 1)).reshape(len(flat), count - 1)
    weights, trusted = np.empty((len(flat), array.elements), dtype=complex), np.empty(len(flat), dtype=bool)
    for block in (slice(start, start + step) for start in range(0, len(flat), step)):
        weights[block], trusted[block] = _quickly(array, flat[block], None if noises is None else noises[block])
    return weights.reshape(*stack, -1), trusted.reshape(stack)


def _factorizing(
    array: Array,
    angles: Reals,
    start: Complexes | None,
    strengths: Reals | None,
    any_polarization: bool,
    bandwidth_hz: float,
) -> Complexes:
    roles = ["the look direction", *(f"null {number}" for number in range(1, len(angles)))]
    check_distinct(angles, roles)
    vectors = steering_vectors(array, angles)
    _check_heard(array, vectors[0], angles[0])
    if any_polarization:
        fields = array.fields(*angles[1:].T).swapaxes(-1, -2)
        lengths = np.linalg.norm(fields, axis=-1, keepdims=True)
        # A component that is only rounding noise must not be scaled up into a null of its own.
        fields = fields * (lengths > 1e-12 * lengths.max(axis=-2, keepdims=True))
        vectors = np.concatenate([vectors[:1], fields.reshape(-1, array.elements)])
        both = (np.arange(len(vectors)) + 1) // 2
        angles, roles = angles[both], [roles[each] for each in both]
    if bandwidth_hz and strengths is None:
        vectors, owners = widened(array, vectors, angles, np.arange(len(vectors)) > 0, bandwidth_hz)
        angles, roles = angles[owners], [roles[each] for each in owners]
    look, nulls = vectors[0], vectors[1:]
    if not np.linalg.norm(without(look, nulls)) > LEAST_RESIDUE * np.linalg.norm(look):
        raise inseparable(vectors, angles, roles, 0)
    if bandwidth_hz and strengths is not None:
        nulls = band_responses(array, nulls, angles[1:], bandwidth_hz)
        count = nulls.shape[1]
        nulls, strengths = nulls.reshape(-1, array.elements), np.repeat(strengths / count, count)
    weights = without(look if start is None else start, nulls, strengths)
    gain = np.vdot(look, weights)
    if not abs(gain) > LEAST_RESIDUE * np.linalg.norm(look) * np.linalg.norm(weights):
        raise InputError(f"With these nulls, the quiescent weights have no beam left at {named(angles[0])}.")
    return np.asarray(weights / gain)


def _noise_over_power(inr_db: ArrayLike, angles: Reals, loading: float) -> Reals | float:
    if isinstance(inr_db, int | float) and abs(inr_db) <= 300 and not loading:
        return float(10 ** (-inr_db / 10))
    levels, shape = np.asarray(inr_db, dtype=float), angles[..., 1:, 0].shape
    check_loading(loading)
    if not (np.abs(levels) <= 300).all():
        raise InputError("inr_db must lie within 300 dB of zero, and may not be NaN.")
    try:
        powers = np.broadcast_to(10 ** (levels / 10), shape)
    except ValueError:
        raise InputError(f"inr_db has shape {levels.shape}. Give one value, or one for each null: {shape}.") from None
    return np.asarray((1 + loading * (1 + powers.sum(axis=-1, keepdims=True))) / powers)


def _heard(response: Complexes) -> NDArray[np.bool_]:
    return np.asarray(np.abs(response).max(axis=-1, initial=0) > 1e-12)


def _check_heard(array: Array, response: Complexes, angles: Reals) -> None:
    if array.model is not None and not (heard := _heard(response)).all():
        index = tuple(np.argwhere(~heard)[0])
        raise InputError(
            f"{in_problem(index)}The array has no response towards the look direction {named(angles[index])}. "
            "Check the direction and the polarization."
        )


def _stacked(values: np.ndarray, stack: tuple[int, ...], own_axes: int) -> np.ndarray:
    return np.broadcast_to(values, stack + values.shape[values.ndim - own_axes :])

"""The covariance of a stream, and the averaging that separates coherent sources."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array
from hil.arrays.directions import sphere_quadrature
from hil.arrays.types import Complexes, Integers, Reals
from hil.errors import InputError
from hil.weights.covariance import as_covariance

_CACHED_VALUES = 1 << 16
EIGENVALUE_FLOOR = 1e-10
"""Relative to the largest. Below it lies rounding, and no information."""


class Covariance:
    """The mean of x x^H over blocks. At each block, all before it are weighted by ``forgetting``.

    >>> running = Covariance(1, forgetting=0.5)
    >>> running.update([[1, 1]]).update([[2, 2]]).matrix().real
    array([[3.]])
    """

    def __init__(self, channels: int, forgetting: float = 1.0) -> None:
        if not 0 <= forgetting <= 1:
            raise InputError(f"forgetting runs from 0 (each block alone) to 1 (all alike), but is {forgetting:g}.")
        self._forgetting, self._sum = forgetting, np.zeros((channels, channels), dtype=complex)
        self._weight = self._squared_weight = 0.0

    def update(self, snapshots: ArrayLike) -> "Covariance":
        """Take in one block, of shape (channels, samples)."""
        x, channels = np.asarray(snapshots), len(self._sum)
        if x.ndim != 2 or len(x) != channels:
            advice = " Pass its transpose." if x.ndim == 2 and x.shape[1] == channels else ""
            raise InputError(f"The snapshots have shape {x.shape}, but need ({channels}, samples).{advice}")
        # Double precision keeps the noise under a strong jammer; pieces keep the conversion in the cache.
        upper, step = np.zeros((channels, channels), dtype=complex), max(1024, _CACHED_VALUES // channels)
        for start in range(0, x.shape[1], step):
            upper += _blas().zherk(1.0, np.ascontiguousarray(x[:, start : start + step], dtype=complex).T, trans=2)
        if not np.isfinite(upper.diagonal()).all():
            channel = np.flatnonzero(~np.isfinite(upper.diagonal()))[0]
            raise InputError(f"Channel {channel + 1} (counting from 1) holds NaN or infinity.")
        self._sum = self._forgetting * self._sum + upper.T + np.triu(upper, 1).conj()
        self._weight = self._forgetting * self._weight + x.shape[1]
        self._squared_weight = self._forgetting**2 * self._squared_weight + x.shape[1]
        return self

    @property
    def snapshots(self) -> float:
        """How many equally weighted snapshots the estimate is worth."""
        return self._weight**2 / self._squared_weight if self._weight else 0.0

    def matrix(self, loading: float = 0.0) -> Complexes:
        if not self._weight:
            raise InputError("The covariance has no snapshots yet.")
        return loaded(np.asarray(self._sum / self._weight, dtype=complex), loading)


class CovarianceAndMean(Covariance):
    """It also keeps each channel's mean, which is most often the receiver's own offset at 0 Hz."""

    def __init__(self, channels: int, forgetting: float = 1.0) -> None:
        super().__init__(channels, forgetting)
        self._total = np.zeros(channels, dtype=complex)

    def update(self, snapshots: ArrayLike) -> "CovarianceAndMean":
        super().update(snapshots)
        self._total = self._forgetting * self._total + np.sum(snapshots, axis=1, dtype=complex)
        return self

    def mean(self) -> Complexes:
        return np.asarray(self._total / self._weight, dtype=complex)

    def centred(self) -> Complexes:
        return self.matrix() - np.outer(self.mean(), self.mean().conj())

    def mean_shows(self) -> bool:
        """Whether it is more than chance gives, and large enough against the noise to pass for a source."""
        mean = self.mean()
        if self.snapshots < 10 * len(mean) or not mean.any():
            return False
        share = np.vdot(mean, np.linalg.solve(self.matrix(EIGENVALUE_FLOOR), mean)).real
        return bool(share > max(0.05, (3 * len(mean) + 10) / self.snapshots))


@cache
def _blas() -> Any:
    from scipy.linalg import blas

    return blas


def loaded(matrix: Complexes, loading: float) -> Complexes:
    """With ``loading`` times the mean channel power added to the diagonal."""
    if not 0 <= loading < math.inf:
        raise InputError(f"loading is a fraction of the mean channel power, so 0 or more, but is {loading:g}.")
    return matrix + loading * matrix.trace().real / len(matrix) * np.eye(len(matrix)) if loading else matrix


def checked(covariance: ArrayLike, elements: int) -> Complexes:
    """One Hermitian matrix, scaled so that its largest entry is 1."""
    matrix = as_covariance(covariance, elements)
    if matrix.ndim != 2:
        raise InputError(f"The covariance has shape {matrix.shape}. Give one matrix, such as the mean of the stack.")
    size = np.abs(matrix).max()
    if not math.isfinite(size):
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(f"The covariance holds NaN or infinity in row {row}, column {column} (counting from 1).")
    if not size:
        raise InputError("The covariance is all zeros: no channel has any signal.")
    matrix = matrix / size
    if np.abs(matrix - matrix.conj().T).max() > 1e-4:
        raise InputError(
            "The covariance is not Hermitian. Form it as x @ x.conj().T / samples, with x (channels, samples); "
            "if only one triangle is stored, fill in the other."
        )
    return np.asarray(matrix)


def forward_backward(array: Array, matrix: Complexes, channels: Integers) -> Complexes:
    """The covariance of ``channels``, averaged with that of the array turned about its centre."""
    positions = array.positions_m[channels]
    opposite = _found(array, positions, 2 * positions.mean(axis=0) - positions)
    probes = _probes(array)[:, channels]
    if (opposite < 0).any() or not _proportional(probes, probes[:, opposite].conj()):
        raise InputError(
            "Forward-backward averaging needs identical elements, placed symmetrically about a centre: "
            "an even line, a rectangle, or a ring of an even number."
        )
    return np.asarray((matrix + matrix[np.ix_(opposite, opposite)].conj()) / 2)


def smoothed(array: Array, matrix: Complexes, channels: Integers, shifts: int) -> tuple[Complexes, Integers]:
    """The mean covariance of a subarray in ``shifts`` places along each axis (Shan, Wax and Kailath 1985).

    It comes with the channels of the first subarray, which it now describes.
    """
    positions = array.positions_m[channels]
    offsets = np.zeros((1, 3))
    for step in _lattice_steps(positions, 1e-2 * array.wavelength_m):
        offsets = (offsets[:, None] + np.arange(min(shifts, len(positions)))[:, None] * step).reshape(-1, 3)
    copies = np.array([_found(array, positions, positions + offset) for offset in offsets])
    copies, probes = copies[:, (copies >= 0).all(axis=0)], _probes(array)[:, channels]
    if copies.shape[1] < 2 or not all(_proportional(probes[:, copies[0]], probes[:, copy]) for copy in copies):
        raise InputError(
            f"Spatial smoothing over {shifts} subarrays needs identical elements on an even line or grid, "
            f"with at least {shifts + 1} along each axis."
        )
    return matrix[copies[:, :, None], copies[:, None]].mean(axis=0), channels[copies[0]]


def _lattice_steps(positions: Reals, tolerance_m: float) -> list[Reals]:
    """The shortest step from the first element to another, then the shortest in each new direction."""
    steps: list[Reals] = []
    for step in sorted(positions[1:] - positions[0], key=lambda each: float(each @ each)):
        if len(steps) < 3 and np.linalg.svd(np.array([*steps, step]), compute_uv=False)[-1] > tolerance_m:
            steps.append(step)
    return steps


def _found(array: Array, positions: Reals, places: Reals) -> Integers:
    """The element at each place, or -1."""
    distances = np.linalg.norm(places[:, None] - positions, axis=-1)
    return np.where(distances.min(axis=1) < 1e-2 * array.wavelength_m, distances.argmin(axis=1), -1)


def _probes(array: Array) -> Complexes:
    theta, phi = np.broadcast_arrays(*sphere_quadrature(4)[:2])
    known = array.covers(theta, phi)
    return array.response(theta[known], phi[known])


def _proportional(first: Complexes, second: Complexes) -> bool:
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return bool(np.abs(np.vecdot(first, second)).sum() >= 0.995 * lengths.sum())

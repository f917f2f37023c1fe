"""Finding the wanted signal's true steering vector, so that MVDR does not take it for interference."""

import math

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.directions import angles_deg, spherical_axes
from hil.arrays.types import Complexes
from hil.digital.regions import Region

_HALF_POINTS = 8
_LEAST_FIT = 0.9


def default_error_deg(array: Array, look: Direction) -> float:
    """Five degrees, or half a beamwidth if that is less."""
    return min(5.0, math.degrees(Region.of(array, look).beam_rad) / 2)


class Pointing:
    """Steering vectors around ``look``, out to ``error_deg``."""

    def __init__(self, array: Array, look: Direction, error_deg: float) -> None:
        region = Region.of(array, look)
        offsets = np.linspace(-1, 1, 2 * _HALF_POINTS + 1)
        if region.angles == 1:
            axes, rows, columns = np.array([region.frame[2], np.cross(region.frame[2], look.vector)]), 0.0, offsets
        else:
            axes, rows, columns = spherical_axes(look.theta_deg, look.phi_deg), offsets[:, None], offsets  # type: ignore[assignment]
        steps = np.stack(np.broadcast_arrays(np.atleast_2d(rows), columns), axis=-1)
        vectors = look.vector + math.tan(math.radians(error_deg)) * steps @ axes
        self._nominal = array.response(look.theta_deg, look.phi_deg)
        self._units = self._unit_responses(array, vectors)
        self._outside = np.where((np.linalg.norm(steps, axis=-1) <= 1.001) & self._units.any(axis=-1), 0, np.inf)
        nudged = self._unit_responses(array, vectors[..., None, :] + 1e-6 * axes[2 - region.angles :])
        slopes = (nudged - self._units[..., None, :]) * nudged.any(axis=-1, keepdims=True) / 1e-6
        self._slopes = slopes - np.vecdot(self._units[..., None, :], slopes)[..., None] * self._units[..., None, :]
        self._centre = (len(vectors) // 2, _HALF_POINTS)
        likeness = np.abs(self._units[self._outside == 0] @ self._units[self._centre].conj()).min()
        self._reach = math.sqrt(max(0.0, 1 - likeness**2))

    @staticmethod
    def _unit_responses(array: Array, vectors: np.ndarray) -> Complexes:
        theta, phi = angles_deg(vectors)
        known, responses = array.covers(theta, phi), np.zeros((*theta.shape, array.elements), dtype=complex)
        responses[known] = array.response(theta[known], phi[known])
        return np.asarray(responses / np.maximum(np.linalg.norm(responses, axis=-1, keepdims=True), 1e-300))

    def steering(self, noise_space: Complexes) -> Complexes | None:
        """The response of the source nearest ``look``, or None if none stands above the noise within reach.

        A search removes the pointing error. Projecting on the signal subspace (Feldman and Griffiths 1994) then
        removes most of what channel errors and finite snapshots leave.
        """
        along = self._units @ noise_space.conj()
        costs = np.vecdot(along, along).real + self._outside
        here = self._centre
        while True:
            top, left = max(here[0] - 1, 0), max(here[1] - 1, 0)
            around = costs[top : here[0] + 2, left : here[1] + 2]
            row, column = divmod(int(around.argmin()), around.shape[1])
            if not around[row, column] < costs[here]:
                break
            here = (top + row, left + column)
        slopes = self._slopes[here] @ noise_space.conj()
        normal = (slopes.conj() @ slopes.T).real
        # The ridge stills an angle to which the array is all but blind.
        normal += (1e-3 * normal.trace() + 1e-12) * np.eye(len(normal))
        change = -np.linalg.solve(normal, (slopes.conj() @ along[here]).real) @ self._slopes[here]
        if costs[here] > 1 - _LEAST_FIT or np.linalg.norm(change) > 0.25 * self._reach + 1e-3:
            return None
        found = self._units[here] + change
        found -= noise_space @ (found @ noise_space.conj())
        # The nominal vector fixes the size and phase, so that the output does not jump between blocks.
        turn = np.exp(1j * np.angle(np.vdot(found, self._nominal)))
        return np.asarray(found * turn * np.linalg.norm(self._nominal) / np.linalg.norm(found))

"""One band's weights, kept up to date with its covariance."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.directions import split_angles
from hil.arrays.types import Complexes
from hil.digital.counting import count_sources
from hil.digital.covariance import EIGENVALUE_FLOOR, Covariance, loaded
from hil.digital.estimators import eigen
from hil.digital.pointing import Pointing, default_error_deg
from hil.digital.receiver import Samples
from hil.errors import InputError, suggest
from hil.weights import lcmv, mvdr, null_steering, steer
from hil.weights.algebra import least_norm

BeamMethod = Literal["steer", "nsb", "mvdr", "lcmv", "power-inversion"]
BEAM_METHODS = ("steer", "nsb", "mvdr", "lcmv", "power-inversion")


@dataclass(frozen=True)
class Beam:
    """What is asked of a beamformer."""

    look: Direction
    method: BeamMethod = "mvdr"
    nulls: tuple[Direction, ...] = ()
    """Fixed ones, for nsb and lcmv."""
    forgetting: float = 0.8
    loading: float = 0.0
    pointing_error_deg: float | None = None
    """A source this near ``look`` is the wanted one. 0 gives the textbook solution; None, the default."""
    reference: int = 0
    """The channel that power inversion holds at unit weight, counting from 0."""
    bits: int | None = None
    """Of each weight's I and Q, the sign included."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "nulls", tuple(self.nulls))
        if self.method not in BEAM_METHODS:
            raise InputError(f'There is no method "{self.method}". {suggest(self.method, BEAM_METHODS)}')
        if self.nulls and self.method not in ("nsb", "lcmv"):
            raise InputError(f"{self.method} takes no nulls. For fixed nulls use nsb, or lcmv to adapt as well.")
        if not self.nulls and self.method == "nsb":
            raise InputError("nsb needs at least one null. Without any, use steer.")
        if self.bits is not None and not 2 <= self.bits <= 32:
            raise InputError(f"Weights can have from 2 to 32 bits, not {self.bits}.")
        if self.pointing_error_deg is not None and not 0 <= self.pointing_error_deg <= 45:
            raise InputError(f"pointing_error_deg runs from 0 to 45, but is {self.pointing_error_deg:g}.")
        loaded(np.eye(1, dtype=complex), self.loading)


def fixed_point(weights: Complexes, bits: int) -> Complexes:
    """I and Q rounded to signed ``bits``-bit words, the largest at full scale, on the scale of ``weights``.

    >>> fixed_point(np.array([3, 1.2 - 0.6j]), 3)
    array([3.+0.j, 1.-1.j])
    """
    step = max(np.abs(weights.real).max(), np.abs(weights.imag).max()) / (2 ** (bits - 1) - 1)
    return np.asarray(np.round(weights / step) * step)


class BandWeights:
    def __init__(self, array: Array, beam: Beam) -> None:
        self._array, self._beam = array, beam
        self._covariance = Covariance(array.elements, beam.forgetting)
        self._pointing = None
        self.found_wanted = False
        """Whether the last update saw a source within the pointing error."""
        self.crowded = False
        """Whether it saw that source, and as many in all as the channels can show, so that there may be more."""
        if beam.method == "power-inversion":
            if not 0 <= beam.reference < array.elements:
                raise InputError(f"The reference must be one of the {array.elements} channels.")
            start = np.eye(array.elements, dtype=complex)[beam.reference]
        else:
            start = null_steering(array, beam.look, beam.nulls) if beam.nulls else steer(array, beam.look)
        if beam.method in ("mvdr", "lcmv") and beam.pointing_error_deg != 0 and array.elements > 1:
            self._pointing = Pointing(array, beam.look, beam.pointing_error_deg or default_error_deg(array, beam.look))
        self._nulls = array.response(*split_angles(beam.nulls)) if beam.nulls else np.empty((0, array.elements))
        self.weights = self._cut(start)

    def update(self, snapshots: Samples) -> Complexes:
        if self._beam.method not in ("steer", "nsb"):
            matrix = self._covariance.update(snapshots).matrix()
            # Silence, or a scrap at the end of a recording, teaches nothing.
            if matrix.any() and self._covariance.snapshots >= len(matrix):
                self.weights = self._cut(self._adapted(matrix / matrix.trace().real))
        return self.weights

    def _cut(self, weights: Complexes) -> Complexes:
        return weights if self._beam.bits is None else fixed_point(weights, self._beam.bits)

    def _adapted(self, matrix: Complexes) -> Complexes:
        array, beam = self._array, self._beam
        # A dead channel is the quietest, and would be given all the weight.
        powers = matrix.diagonal().real
        if (dead := powers < 1e-6 * powers.max()).any():
            matrix = matrix + np.diag(dead * powers.max())
        loading = max(beam.loading, EIGENVALUE_FLOOR)
        if beam.method == "power-inversion":
            weights = np.linalg.solve(loaded(matrix, loading), np.eye(len(matrix))[beam.reference])
            return np.asarray(weights / weights[beam.reference])
        if self._pointing is not None:
            values, vectors = eigen(matrix)
            count = count_sources(matrix, values, self._covariance.snapshots)
            wanted = self._pointing.steering(vectors[:, count:])
            self.found_wanted = wanted is not None
            self.crowded = self.found_wanted and count >= len(matrix) - 1
            if wanted is not None:
                values[count:] = values[count:].mean()
                whitening = vectors / np.sqrt(values + loading * values.mean())
                constraints = np.vstack([wanted, self._nulls]) @ whitening.conj()
                return np.asarray(whitening @ least_norm(constraints, np.eye(len(constraints), dtype=complex)[0]))
        if not beam.nulls:
            return mvdr(array, beam.look, covariance=matrix, loading=loading)
        responses = np.eye(len(beam.nulls) + 1)[0]
        return lcmv(array, [beam.look, *beam.nulls], responses, covariance=matrix, loading=loading)

"""Bartlett's, Capon's and Schmidt's (MUSIC) spatial spectra."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array
from hil.arrays.types import Complexes, Reals
from hil.digital.covariance import EIGENVALUE_FLOOR, checked, loaded
from hil.errors import InputError, suggest

Method = Literal["music", "capon", "bartlett"]
METHODS = ("music", "capon", "bartlett")


def check_request(method: str, sources: int | None, channels: int) -> None:
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". {suggest(method, METHODS)}')
    if sources is not None and not (isinstance(sources, int | np.integer) and 1 <= sources < channels):
        raise InputError(f"{channels} channels can find from 1 to {channels - 1} sources, not {sources}.")


def eigen(matrix: Complexes) -> tuple[Reals, Complexes]:
    """Eigenvalues, largest first, and their vectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -0.05 * values[-1]:
        raise InputError("The covariance has negative eigenvalues. It needs each channel's power on its diagonal.")
    # A negative one shows how far rounding reaches, as in a noiseless matrix stored in single precision.
    return np.maximum(values[::-1], max(EIGENVALUE_FLOOR * values[-1], -3 * values[0])), vectors[:, ::-1]


class Estimator:
    """Each spectrum is a quadratic form in the unit steering vector, or the reciprocal of one."""

    def __init__(self, method: str, values: Reals, vectors: Complexes, sources: int) -> None:
        self._method = method
        if method == "music":
            self._basis = vectors[:, :sources].conj()
        else:
            self._basis = vectors.conj() * (values / values[0]) ** (-0.5 if method == "capon" else 0.5)

    def cost(self, responses: Complexes) -> Reals:
        """Least at a source, and smooth there. Infinite where the array hears nothing."""
        flat = responses.reshape(-1, responses.shape[-1])
        lengths, along = np.vecdot(flat, flat).real, flat @ self._basis
        form = np.vecdot(along, along).real / np.maximum(lengths, 1e-300)
        costs = 1 - form if self._method == "music" else form if self._method == "capon" else -form
        return np.where(lengths > 1e-24, costs, np.inf).reshape(responses.shape[:-1])

    def height(self, costs: Reals) -> Reals:
        if self._method == "bartlett":
            return np.maximum(-costs, 0)
        return np.asarray(1 / np.maximum(costs, 1e-14))


def spatial_spectrum(
    array: Array,
    covariance: ArrayLike,
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    *,
    method: Method = "music",
    sources: int | None = None,
    loading: float = 0.0,
) -> Reals:
    """The spectrum as a power ratio to its highest value. The angles broadcast; MUSIC needs ``sources``."""
    check_request(method, sources, array.elements)
    matrix = loaded(checked(covariance, array.elements), loading)
    if method != "music":
        values, vectors = eigen(matrix)
    elif sources is None:
        raise InputError("The MUSIC spectrum needs the number of sources. find_directions can estimate it.")
    else:
        from scipy.linalg import eigh

        values, vectors = eigh(matrix, subset_by_index=(len(matrix) - sources, len(matrix) - 1), check_finite=False)
    estimator = Estimator(method, values, vectors, sources or 0)
    heights = estimator.height(estimator.cost(array.response(theta_deg, phi_deg)))
    return np.asarray(heights / max(heights.max(initial=0), 1e-300))

"""Sources that are not plane waves of one frequency: near ones, and wide ones."""

from dataclasses import dataclass

import numpy as np

from hil.arrays.array import Array
from hil.arrays.directions import unit_vectors
from hil.arrays.types import Complexes, Reals
from hil.errors import InputError


def spherical_factors(array: Array, vectors: Reals, range_m: float) -> Complexes:
    """Each element's response to a point source over its response to a plane wave from the same direction.

    Parameters
    ----------
    array
        Its elements' patterns are taken to see the source in the same direction as the origin does.
    vectors
        Unit vectors towards the source, shape (..., 3).
    range_m
        The source's distance from the origin.

    Returns
    -------
    Factors of shape (..., elements), which hold the curve of the wavefront and the spreading loss.
    """
    check_range(array, range_m)
    along_m = vectors @ array.positions_m.T
    squares = (array.positions_m**2).sum(axis=1)
    distances_m = np.sqrt(range_m**2 - 2 * range_m * along_m + squares)
    # This is distance - range + along, in a form that loses no digits at long ranges.
    extra_m = (squares - along_m**2) / (distances_m + range_m - along_m)
    return np.asarray(range_m / distances_m * np.exp(-1j * array.wavenumber_rad_m * extra_m))


def check_range(array: Array, range_m: float) -> None:
    radius_m = float(np.linalg.norm(array.positions_m, axis=1).max())
    if not radius_m < range_m < 1e12:
        raise InputError(
            f"range_m is {range_m:g}, and must be a distance in metres from the origin to a source outside the "
            f"array, which reaches to {radius_m:.3g} m. Leave it out for a source in the far field."
        )


def band_offsets(array: Array, bandwidth_hz: float, points: int | None = None) -> Reals:
    """Frequencies over the array's, less 1, in equal steps across a band and close enough to follow any pattern."""
    if not 0 <= bandwidth_hz < array.frequency_hz:
        raise InputError(f"bandwidth_hz is {bandwidth_hz:g}, and must lie from 0 up to the array's frequency.")
    share = bandwidth_hz / array.frequency_hz
    turn_rad = share * array.wavenumber_rad_m * float(np.linalg.norm(array.positions_m, axis=1).max())
    count = points or 2 * int(np.ceil(2 * turn_rad)) + 5
    return np.linspace(-share / 2, share / 2, count) if share else np.zeros(1)


def detuning_factors(array: Array, vectors: Reals, offsets: Reals) -> Complexes:
    """The response at other frequencies over that at the array's, shape (offsets, ..., elements).

    Only the path to each element changes. Element patterns, coupling and phase shifters are taken to be flat.
    """
    return np.exp(1j * np.multiply.outer(offsets, array.wavenumber_rad_m * vectors @ array.positions_m.T))


@dataclass(frozen=True, eq=False)
class AtRange:
    """An array model for sources that all lie at one range."""

    far: Array
    range_m: float

    def check(self, array: Array) -> None:
        check_range(array, self.range_m)

    def covers(self, theta_deg: Reals, phi_deg: Reals) -> np.ndarray:
        return self.far.covers(theta_deg, phi_deg)

    def response(self, array: Array, theta_deg: Reals, phi_deg: Reals) -> Complexes:
        factors = spherical_factors(self.far, unit_vectors(theta_deg, phi_deg), self.range_m)
        return np.asarray(self.far.response(theta_deg, phi_deg) * factors)


def at_range(array: Array, range_m: float | None) -> Array:
    """The same array, with every direction standing for a point at ``range_m`` from the origin.

    Weights computed on it focus their beam and their nulls at that range. None gives ``array`` itself.

    >>> array = Array.linear(32, spacing_wavelengths=0.5, frequency_hz=299_792_458.0)
    >>> round(float(np.angle(at_range(array, 130).response(0, 0)[0], deg=True)))
    -83
    """
    if range_m is None:
        return array
    return Array(array.positions_m, array.frequency_hz, array.taper, AtRange(array, range_m))

"""The array: where its elements are, how they respond, and its quiescent taper."""

import math
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import geometry
from hil.arrays.directions import Axis, Direction, unit_vectors
from hil.arrays.tapers import Taper, Uniform
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import SPEED_OF_LIGHT_M_S
from hil.errors import InputError


class ArrayModel(Protocol):
    """How real elements differ from isotropic ones."""

    def response(self, array: "Array", theta_deg: Reals, phi_deg: Reals) -> Complexes:
        """Each element's output for a plane wave, geometric phase included, shape (..., elements)."""


@dataclass(frozen=True, eq=False)
class Array:
    """An antenna array at one frequency.

    >>> array = Array.linear(4, spacing_wavelengths=0.5, frequency_hz=1e9)
    >>> np.angle(array.response(30, 0), deg=True).round()
    array([-135.,  -45.,   45.,  135.])
    """

    positions_m: Reals
    """Shape (elements, 3)."""
    frequency_hz: float
    taper: Reals = field(default_factory=lambda: np.empty(0))
    """Quiescent amplitudes, shape (elements,). Uniform when left out."""
    model: ArrayModel | None = None
    """Isotropic elements without coupling when left out."""

    def __post_init__(self) -> None:
        _wavelength_m(self.frequency_hz)
        positions = np.array(self.positions_m, dtype=float)
        if positions.ndim != 2 or positions.shape[1] != 3 or len(positions) == 0:
            raise InputError(f"Positions need one row (x, y, z) an element, but have shape {positions.shape}.")
        taper = np.array(self.taper, dtype=float) if np.size(self.taper) else np.ones(len(positions))
        if taper.shape != (len(positions),):
            raise InputError(f"The taper has shape {taper.shape}, but there are {len(positions)} elements.")
        for name, values in (("positions_m", positions), ("taper", taper)):
            if not np.isfinite(values).all():
                raise InputError(f"{name} holds NaN or infinity at index {np.argwhere(~np.isfinite(values))[0][0]}.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        if not taper.any():
            raise InputError("The taper is zero on every element.")

    @classmethod
    def linear(
        cls,
        elements: int,
        *,
        frequency_hz: float,
        spacing_wavelengths: float | None = None,
        spacing_m: float | None = None,
        axis: Axis = "x",
        taper: Taper | None = None,
        model: ArrayModel | None = None,
    ) -> Self:
        """Evenly spaced elements, running towards the positive end of ``axis``."""
        spacing = float(_metres("spacing", spacing_m, spacing_wavelengths, frequency_hz))
        positions = geometry.line(elements, spacing, axis)
        return cls(positions, frequency_hz, (taper or Uniform())(elements), model)

    @classmethod
    def rectangular(
        cls,
        elements: tuple[int, int],
        *,
        frequency_hz: float,
        spacing_wavelengths: float | tuple[float, float] | None = None,
        spacing_m: float | tuple[float, float] | None = None,
        plane: geometry.Plane = "xy",
        taper: Taper | None = None,
        model: ArrayModel | None = None,
    ) -> Self:
        """A grid whose second axis runs fastest. The taper applies along both axes."""
        spacing = _metres("spacing", spacing_m, spacing_wavelengths, frequency_hz)
        if np.shape(elements) != (2,) or spacing.shape not in ((), (2,)):
            raise InputError("A rectangle needs two counts, such as (8, 8), and one or two spacings.")
        first, second = np.broadcast_to(spacing, 2)
        positions = geometry.rectangle(elements, (first, second), plane)
        along = taper or Uniform()
        return cls(positions, frequency_hz, np.outer(along(elements[0]), along(elements[1])).ravel(), model)

    @classmethod
    def circular(
        cls,
        elements: int,
        *,
        frequency_hz: float,
        radius_wavelengths: float | None = None,
        radius_m: float | None = None,
        plane: geometry.Plane = "xy",
        model: ArrayModel | None = None,
    ) -> Self:
        """A ring that starts on the plane's first axis and turns towards its second."""
        radius = float(_metres("radius", radius_m, radius_wavelengths, frequency_hz))
        return cls(geometry.circle(elements, radius, plane), frequency_hz, model=model)

    @property
    def elements(self) -> int:
        return len(self.positions_m)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def wavenumber_rad_m(self) -> float:
        return 2 * math.pi / self.wavelength_m

    def geometric_phase(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
        """exp(+j k r.v): the response of isotropic elements, shape (..., elements)."""
        phase = unit_vectors(theta_deg, phi_deg) @ (self.wavenumber_rad_m * self.positions_m.T)
        return np.asarray(np.exp(1j * phase))

    def response(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
        """The steering vector a under this array's model, shape (..., elements). The angles broadcast."""
        if self.model is None:
            return self.geometric_phase(theta_deg, phi_deg)
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float))
        return self.model.response(self, theta, phi)

    def quiescent_weights(self, look: Direction) -> Complexes:
        """The taper, phased so that every element adds in phase at ``look``."""
        return np.asarray(self.taper * np.exp(1j * np.angle(self.response(look.theta_deg, look.phi_deg))))


def _wavelength_m(frequency_hz: float) -> float:
    if not (math.isfinite(frequency_hz) and frequency_hz > 0):
        raise InputError(f"frequency_hz must be above zero, but is {frequency_hz:g}.")
    return SPEED_OF_LIGHT_M_S / frequency_hz


def _metres(name: str, metres: ArrayLike | None, wavelengths: ArrayLike | None, frequency_hz: float) -> Reals:
    if (metres is None) == (wavelengths is None):
        raise InputError(f"Give exactly one of {name}_wavelengths and {name}_m.")
    if wavelengths is None:
        return np.asarray(metres, dtype=float)
    return np.asarray(np.multiply(wavelengths, _wavelength_m(frequency_hz)), dtype=float)

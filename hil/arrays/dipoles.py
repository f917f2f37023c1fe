"""Parallel dipoles with mutual coupling, by the induced-EMF method (sinusoidal currents)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.array import Array
from hil.arrays.directions import Axis, axis_vector, unit_vectors
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import FREE_SPACE_OHM
from hil.errors import InputError


@dataclass(frozen=True)
class CoupledDipoles:
    """Centre-fed dipoles along ``axis``, each ending in ``load_ohm``.

    The response is the voltage across each load for a wave polarized like the dipoles, scaled so that a lone
    dipole gives 1 at broadside.
    """

    length_wavelengths: float = 0.48
    radius_wavelengths: float = 0.001
    load_ohm: complex = 50.0
    axis: Axis = "z"

    def __post_init__(self) -> None:
        if not 0 < self.length_wavelengths <= 0.75:
            raise InputError(
                f"A sinusoidal current describes dipoles up to 0.75 wavelengths long, not {self.length_wavelengths:g}."
            )
        if not 0 < self.radius_wavelengths < self.length_wavelengths / 20:
            raise InputError("The wire's radius must be above zero and under a twentieth of its length.")

    def impedance_ohm(self, array: Array) -> Complexes:
        """The impedance matrix at the feeds, shape (elements, elements)."""
        offsets = (array.positions_m[:, None] - array.positions_m) / array.wavelength_m
        along = offsets @ axis_vector(self.axis)
        across = np.sqrt(np.maximum((offsets**2).sum(axis=-1) - along**2, 0))
        touching = (across < 2 * self.radius_wavelengths) & (np.abs(along) <= self.length_wavelengths)
        np.fill_diagonal(touching, False)
        if touching.any():
            first, second = np.argwhere(touching)[0] + 1
            raise InputError(f"Dipoles {first} and {second} (counting from 1) touch along {self.axis}.")
        across = np.maximum(across, self.radius_wavelengths)
        return mutual_impedance_ohm(self.length_wavelengths, across, along)

    def response(self, array: Array, theta_deg: Reals, phi_deg: Reals) -> Complexes:
        cosine = unit_vectors(theta_deg, phi_deg) @ axis_vector(self.axis)
        element = dipole_pattern(self.length_wavelengths, cosine)
        loaded: Complexes = (element[..., None] * array.geometric_phase(theta_deg, phi_deg)) @ _coupling(self, array).T
        return loaded


def dipole_pattern(length_wavelengths: float, cosine: ArrayLike) -> Reals:
    """The field of a dipole against the cosine of the angle from its axis; 1 at broadside."""
    half, cosines = np.pi * length_wavelengths, np.asarray(cosine, dtype=float)
    sine = np.sqrt(np.maximum(1 - cosines**2, 1e-18))
    field: Reals = (np.cos(half * cosines) - np.cos(half)) / (sine * (1 - np.cos(half)))
    return field


def mutual_impedance_ohm(
    length_wavelengths: float, across_wavelengths: ArrayLike, along_wavelengths: ArrayLike = 0.0
) -> Complexes:
    """The mutual impedance of two equal parallel dipoles, referred to their feeds.

    With the wire's radius as the distance across, it is the self impedance. The near field of a sinusoidal
    current is three spherical waves, from its ends and centre; against the other dipole's current, each
    integrates to exponential integrals.
    """
    from scipy.special import exp1

    k, half = 2 * np.pi, length_wavelengths / 2
    across, along = np.asarray(across_wavelengths, dtype=float), np.asarray(along_wavelengths, dtype=float)

    def travelling(sign: int, z: Reals) -> Complexes:
        """An antiderivative in z of exp(-jk(R + sign z)) / R."""
        distance = np.hypot(across, z)
        # R - |z| loses all its digits on a thin wire, so it is written as a quotient.
        path = np.where(sign * z >= 0, distance + np.abs(z), across**2 / (distance + np.abs(z)))
        return np.asarray(-sign * exp1(1j * k * path), dtype=complex)

    total = np.zeros(np.broadcast(across, along).shape, dtype=complex)
    for source, strength in ((half, 1.0), (-half, 1.0), (0.0, -2 * np.cos(k * half))):
        for centre in (along - source, source - along):
            tip = centre + half
            forward = np.exp(1j * k * tip) * (travelling(1, tip) - travelling(1, centre))
            backward = np.exp(-1j * k * tip) * (travelling(-1, tip) - travelling(-1, centre))
            total += strength * (forward - backward) / 2j
    impedance: Complexes = 1j * FREE_SPACE_OHM / (4 * np.pi * np.sin(k * half) ** 2) * total
    return impedance


@lru_cache(maxsize=16)
def _coupling(dipoles: CoupledDipoles, array: Array) -> Complexes:
    impedance = dipoles.impedance_ohm(array)
    loaded = impedance + dipoles.load_ohm * np.eye(array.elements)
    coupling: Complexes = loaded[0, 0] * np.linalg.inv(loaded)
    return coupling

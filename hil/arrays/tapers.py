"""Amplitude tapers. Each gives, for a count of elements, amplitudes whose largest is 1."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.arrays.types import Reals
from hil.errors import InputError

# These are written out because importing scipy.signal costs every command about a second.


class Taper(Protocol):
    def __call__(self, elements: int) -> Reals:
        """Amplitudes along one line of evenly spaced elements."""


@dataclass(frozen=True)
class Uniform:
    """Equal amplitudes."""

    def __call__(self, elements: int) -> Reals:
        return np.ones(elements)


@dataclass(frozen=True)
class Chebyshev:
    """All sidelobes ``sidelobe_db`` below the peak (Dolph 1946)."""

    sidelobe_db: float

    def __call__(self, elements: int) -> Reals:
        ratio = _peak_over_sidelobe(self.sidelobe_db)
        if elements < 3:
            return np.ones(elements)
        order = elements - 1
        stretch = math.cosh(math.acosh(ratio) / order)
        half_angle = np.pi * np.arange(elements) / elements
        samples = np.cos(order * np.arccos(stretch * np.cos(half_angle) + 0j)).real
        amplitudes = np.fft.fft(samples * np.exp(1j * order * half_angle)).real
        return _normalized(amplitudes)


@dataclass(frozen=True)
class Taylor:
    """The first ``nbar - 1`` sidelobes near ``sidelobe_db`` below the peak, the rest falling (Taylor 1955)."""

    sidelobe_db: float
    nbar: int = 4

    def __call__(self, elements: int) -> Reals:
        if self.nbar < 1:
            raise InputError(f"A Taylor taper needs nbar of 1 or more, but it is {self.nbar}.")
        a = math.acosh(_peak_over_sidelobe(self.sidelobe_db)) / math.pi
        orders = np.arange(1, self.nbar)
        zeros_squared = self.nbar**2 * (a**2 + (orders - 0.5) ** 2) / (a**2 + (self.nbar - 0.5) ** 2)
        position = (np.arange(elements) - (elements - 1) / 2) / elements
        amplitudes = np.ones(elements)
        for m in orders:
            moved = np.prod(1 - m**2 / zeros_squared)
            uniform = np.prod(1 - m**2 / orders[orders != m] ** 2)
            amplitudes += (-1) ** (m + 1) * moved / uniform * np.cos(2 * np.pi * m * position)
        return _normalized(amplitudes)


@dataclass(frozen=True)
class Hann:
    """A raised cosine. Its zeros lie one step beyond the ends, so that no element is wasted."""

    def __call__(self, elements: int) -> Reals:
        return _normalized(np.hanning(elements + 2)[1:-1])


@dataclass(frozen=True)
class Hamming:
    """A raised cosine on a pedestal of 0.08, which the end elements get."""

    def __call__(self, elements: int) -> Reals:
        return _normalized(np.hamming(elements))


@dataclass(frozen=True)
class Blackman:
    """Three cosine terms. Its zeros lie one step beyond the ends, as for ``Hann``."""

    def __call__(self, elements: int) -> Reals:
        return _normalized(np.blackman(elements + 2)[1:-1])


def _peak_over_sidelobe(sidelobe_db: float) -> float:
    if not 0 < sidelobe_db <= 200:
        raise InputError(f"sidelobe_db is how far sidelobes lie below the peak, such as 30; not {sidelobe_db:g}.")
    return float(10 ** (sidelobe_db / 20))


def _normalized(amplitudes: Reals) -> Reals:
    scaled: Reals = amplitudes / amplitudes.max()
    return scaled

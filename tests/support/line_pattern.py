"""A half-wave line's pattern and figures of merit, worked out with none of the library's code."""

import numpy as np

import hil
from hil.weights.synthesis import NullProblem, Sector

ANGLES_DEG = np.linspace(-90, 90, 9001)
broadside = hil.Direction.from_broadside


def line(elements=20, taper=None):
    return hil.Array.linear(elements, spacing_wavelengths=0.5, frequency_hz=1e9, taper=taper or hil.Chebyshev(30))


def line_problem(nulls=(), sectors=(), look=0, array=None, **limits):
    """Angles are from broadside."""
    sectors = [Sector(broadside(low), broadside(high)) for low, high in sectors]
    return NullProblem(array or line(), broadside(look), [broadside(each) for each in nulls], sectors, **limits)


def level_db(excitation, angles_deg, look_deg=0):
    sines = np.sin(np.radians(np.append(angles_deg, look_deg)))
    field = np.abs(np.polyval(np.asarray(excitation)[::-1], np.exp(1j * np.pi * sines)))
    return 20 * np.log10(field[:-1] / field[-1] + 1e-20)


def figures(excitation, nulls=(), sectors=(), look=0):
    """Depth, sidelobe level and half-power width, all from the pattern's peak."""
    levels = level_db(excitation, ANGLES_DEG, look)
    peak = levels.argmax()
    nulled = np.concatenate([nulls, *(np.linspace(*ends, 2001) for ends in sectors)])
    sidelobe = max(side[np.argmax(np.diff(side) > 0) :].max() for side in (levels[peak::-1], levels[peak:]))
    width = np.count_nonzero(levels > levels[peak] - 3.0103) * 0.02
    return level_db(excitation, nulled, look).max() - levels[peak], sidelobe - levels[peak], width

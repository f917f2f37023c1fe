"""The range of a source, from the curve that it leaves in the phases of the channel gains."""

import numpy as np

from hil.arrays import Direction
from hil.arrays.types import Complexes, Reals

_LEAST_CURVE_RAD = np.radians(10)
"""From centre to edge. Less than this hardly changes the sidelobes, so it is not worth a warning."""
_CHANCE = 0.005
"""How often the channels' own errors may be mistaken for a curve."""
_GRID_STEP_RAD = 0.5
"""Between the curves that are tried, at the edge: close enough that no phase wraps in the fit that follows."""
_NEAREST_RADII = 2.0
"""The nearest source that is looked for, in radii of the array."""
_ITERATIONS = 8


def curve_rad(positions_rad: Reals, source: Direction, curvature: float) -> Reals:
    """The phase that a source adds to a plane wave. ``curvature`` is 1 over its range times the wavenumber."""
    along, squares = positions_rad @ source.vector, (positions_rad**2).sum(axis=1)
    distances = np.sqrt(np.abs(1 - 2 * curvature * along + curvature**2 * squares))
    return np.asarray(-curvature * (squares - along**2) / (distances + 1 - curvature * along))


def fitted_curvature(gains: Complexes, positions_rad: Reals, source: Direction, assumed: float) -> float | None:
    """The curvature that would explain channel gains measured against ``assumed``, if another one clearly does.

    Zero is the far field. A common phase and a small tilt are fitted too, and the curve must pass an F-test.
    """
    from scipy.special import betainc

    turns = np.exp(1j * (np.angle(gains) + curve_rad(positions_rad, source, assumed)))
    slope = ((positions_rad @ source.vector) ** 2 - (positions_rad**2).sum(axis=1)) / 2
    plane = np.column_stack([np.ones(len(turns)), positions_rad])
    design = np.column_stack([plane, slope])
    rank = np.linalg.matrix_rank(design)
    if len(turns) - rank < 2 or rank == np.linalg.matrix_rank(plane):
        return None
    most = 1 / (_NEAREST_RADII * np.linalg.norm(positions_rad, axis=1).max())

    def flattened(curvature: float) -> Complexes:
        return np.asarray(turns * np.exp(-1j * curve_rad(positions_rad, source, curvature)))

    def fit(curvature: float, columns: Reals) -> tuple[float, float]:
        terms = np.array([np.angle(flattened(curvature).sum()), 0, 0, 0])
        for _ in range(_ITERATIONS):
            residuals = np.angle(flattened(curvature) * np.exp(-1j * plane @ terms))
            step = np.linalg.lstsq(columns, residuals)[0]
            terms, curvature = terms + step[:4], float(np.clip(curvature + step[4:].sum(), -most, most))
        return curvature, float(residuals @ residuals)

    grid = np.linspace(0, most, int(most * np.ptp(slope) / _GRID_STEP_RAD) + 2)
    curvature, left = fit(max(grid, key=lambda each: abs(flattened(each).sum())), design)
    without = fit(assumed, plane)[1]
    chance = len(grid) * betainc((len(turns) - rank) / 2, 0.5, min(left / max(without, 1e-30), 1.0))
    # No source bends the wave the other way, and a curve too slight to matter is the far field.
    curvature *= curvature * np.ptp(slope) > _LEAST_CURVE_RAD
    if chance > _CHANCE or abs(curvature - assumed) * np.ptp(slope) < _LEAST_CURVE_RAD:
        return None
    return float(abs(curvature))

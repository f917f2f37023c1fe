"""Figures of merit of a beam."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays.array import Array
from hil.arrays.cuts import Cut, extent_wavelengths
from hil.arrays.directions import Direction, angles_deg, split_angles
from hil.arrays.geometry import principal_axes
from hil.arrays.patterns import checked_weights, excitation, pattern
from hil.arrays.types import Reals
from hil.arrays.units import FLOOR_DB, field_db, power_db
from hil.errors import InputError


def null_depth_db(array: Array, weights: ArrayLike, look: Direction, nulls: Direction | Iterable[Direction]) -> Reals:
    """The level at each null relative to that at ``look``: negative, and lower is deeper."""
    level = field_db(pattern(array, weights, *split_angles(nulls)))
    reference = field_db(pattern(array, weights, *split_angles(look)))
    return level - reference.reshape(reference.shape + (1,) * (level.ndim - reference.ndim))


def beamwidth_deg(array: Array, weights: ArrayLike, look: Direction, cut: Cut | None = None) -> float:
    """The half-power width of the lobe that holds ``look``, on ``cut`` or else on ``Cut.through``."""
    cut = cut or Cut.through(array, look)
    # The whole circle, because an end-fire beam runs on past the end of a line's cut.
    around = Cut(cut.zero, cut.towards, cut.angle_deg(look) - 180, cut.angle_deg(look) + 180, cut.label)
    if array.model is not None and abs(cut.angle_deg(look)) < 80:
        around = cut
    angle = around.sample(array, per_lobe=64)
    power = np.abs(pattern(array, _one(array, weights), *around.directions(angle))) ** 2
    peak = _climb(power, int(np.abs(angle - cut.angle_deg(look)).argmin()))
    edges = []
    for side in (slice(peak, None, -1), slice(peak, None)):
        levels, angles = power[side] / power[peak], angle[side]
        below = np.flatnonzero(levels < 0.5)
        crossing = [below[0], below[0] - 1] if below.size else [-1]
        edges.append(np.interp(0.5, levels[crossing], angles[crossing]))
    return float(edges[1] - edges[0])


def sidelobe_db(array: Array, weights: ArrayLike, look: Direction, cut: Cut | None = None) -> float:
    """The highest lobe outside the main one, relative to the main one's peak. Grating lobes count.

    Without ``cut``, all directions are searched, less the mirror image of a line or flat array.
    """
    weights = _one(array, weights)
    if cut is None and len(principal_axes(array.positions_m)) > 1:
        power, start = _power_around(array, weights, look), 0
    else:
        cut = cut or Cut.through(array, look)
        angle = cut.sample(array)
        power = np.abs(pattern(array, weights, *cut.directions(angle)))[None] ** 2
        start = int(np.abs(angle - cut.angle_deg(look)).argmin())
    peak, outside = 0.0, 0.0
    for row in power:
        top = _climb(row, start)
        left, right = top - _descent(row[top::-1]), top + _descent(row[top:])
        peak = max(peak, row[top])
        outside = max(outside, row[:left].max(initial=0), row[right + 1 :].max(initial=0))
    return float(power_db(outside / peak)) if outside else FLOOR_DB


def directivity_dbi(array: Array, weights: ArrayLike, look: Direction) -> float:
    """Directivity towards ``look``, over the whole sphere."""
    weights = _one(array, weights)
    if array.model is None:
        distance = np.linalg.norm(array.positions_m[:, None] - array.positions_m, axis=-1)
        mean_power = (excitation(weights) @ np.sinc(2 * distance / array.wavelength_m) @ weights).real
    else:
        order = int(np.pi * extent_wavelengths(array)) + 32
        cosines, quadrature = np.polynomial.legendre.leggauss(order)
        phi = np.linspace(0, 360, 2 * order, endpoint=False)
        power = np.abs(pattern(array, weights, np.degrees(np.arccos(cosines))[:, None], phi)) ** 2
        mean_power = quadrature @ power.mean(axis=1) / 2
    return float(power_db(np.abs(pattern(array, weights, *split_angles(look))) ** 2 / mean_power))


def _one(array: Array, weights: ArrayLike) -> np.ndarray:
    values = checked_weights(array, weights)
    if values.ndim != 1:
        raise InputError(f"Give one set of weights, shape ({array.elements},), and not a stack {values.shape}.")
    if not values.any():
        raise InputError("Every weight is zero, so there is no beam to measure.")
    return values


def _power_around(array: Array, weights: ArrayLike, look: Direction) -> Reals:
    """Power on spokes that leave ``look``, shape (spokes, steps); zero behind a flat array."""
    steps = int(np.clip(8 * np.pi * extent_wavelengths(array), 180, 720))
    first = Cut.through(array, look).towards
    turn = np.linspace(0, 2 * np.pi, 4 * (steps // 4), endpoint=False)[:, None, None]
    away = np.linspace(0, np.pi, steps + 1)[:, None]
    spoke = np.cos(turn) * first + np.sin(turn) * np.cross(look.vector, first)
    vectors = np.cos(away) * look.vector + np.sin(away) * spoke
    visible = np.ones(vectors.shape[:2], dtype=bool)
    axes = principal_axes(array.positions_m)
    if len(axes) == 2:
        normal = np.cross(axes[0], axes[1])
        visible = vectors @ normal * np.copysign(1, normal @ look.vector) > -1e-9
    power = np.zeros(visible.shape)
    power[visible] = np.abs(pattern(array, weights, *angles_deg(vectors[visible]))) ** 2
    return power


def _climb(power: Reals, start: int) -> int:
    """The top of the lobe that holds ``start``."""
    left, right = start - _descent(-power[start::-1]), start + _descent(-power[start:])
    return left if power[left] > power[right] else right


def _descent(values: Reals) -> int:
    """How many steps ``values`` go on falling. Rounding noise on a flat stretch is no rise."""
    rises = np.flatnonzero(np.diff(values) > 1e-12 * np.abs(values[0]))
    return int(rises[0]) if rises.size else len(values) - 1

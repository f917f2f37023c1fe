"""Where a beam's main lobe ends, and samples of all that lies outside it, for searches that watch sidelobes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.arrays.array import Array
from hil.arrays.cuts import Cut, extent_wavelengths
from hil.arrays.directions import Direction, angles_deg
from hil.arrays.geometry import principal_axes
from hil.arrays.patterns import pattern
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import FLOOR_DB, field_db

_SPOKES = 72
_RADII = np.arange(0, 6, 1 / 24)
"""In lobes. A taper of 100 dB has its first null at 4."""
_GRATING_ON_LATTICE, _GRATING = 0.5, 0.97
"""A lobe that reaches this share of the beam's field is a copy of the beam, which no weights remove.
On a lattice, the element pattern or the horizon may weaken such a copy; elsewhere a high lobe is only a high lobe."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates about ``look`` in which every lobe is about 1 wide, and mirror images are left out.

    They are direction cosines for a line (one) or a flat array (two), and else angles away from ``look``:
    two, or one when the patterns hold only a cut.
    """

    array: Array
    look: Direction
    axes: Reals
    """Shape (1 or 2, 3)."""
    normal: Reals | None
    """Broadside, on the side of ``look``. None when the coordinates are angles."""
    lobe: Reals
    """The width of a lobe along each axis, in direction cosine or radians."""

    @classmethod
    def about(cls, array: Array, look: Direction) -> Self:
        cut, spanned = Cut.through(array, look), principal_axes(array.positions_m)
        normal: Reals | None = None
        if len(spanned) == 1:
            axes, normal = spanned, cut.zero
        elif len(spanned) == 2:
            normal = np.cross(*spanned)
            normal = normal if normal @ look.vector > -1e-9 else -normal
            # Principal axes lie anywhere on a square, so the first is the coordinate axis nearest the plane.
            first = np.eye(3)[np.abs(normal).round(9).argmin()]
            second = np.cross(normal, first) / np.linalg.norm(np.cross(normal, first))
            axes = np.array([np.cross(second, normal), second])
        else:
            axes = np.array([cut.towards, np.cross(look.vector, cut.towards)])
        extent = np.ptp(array.positions_m @ axes.T, axis=0) / array.wavelength_m
        if normal is None:
            extent = np.full(2, extent_wavelengths(array))
        chart = cls(array, look, axes, normal, 1 / (extent + 0.5))
        if len(axes) == 2 and array.model is not None and chart.vectors(0.01 * chart.spokes)[1].sum() <= 2:
            return cls(array, look, cut.towards[None], None, np.array([1 / (extent_wavelengths(array) + 0.5)]))
        return chart

    def vectors(self, points: Reals) -> tuple[Reals, NDArray[np.bool_]]:
        """The unit vectors of points (..., axes), and whether each is a real direction that the model knows."""
        offsets, look = points * self.lobe, self.look.vector
        if self.normal is None:
            angle = np.linalg.norm(offsets, axis=-1, keepdims=True)
            vectors, real = np.cos(angle) * look + np.sinc(angle / np.pi) * offsets @ self.axes, angle <= np.pi
        else:
            cosines = offsets + self.axes @ look
            height = 1 - (cosines**2).sum(axis=-1, keepdims=True)
            vectors, real = cosines @ self.axes + np.sqrt(np.maximum(height, 0)) * self.normal, height > -1e-9
        if self.array.model is None:
            return vectors, real[..., 0]
        return vectors, real[..., 0] & self.array.covers(*angles_deg(vectors))

    def grid(self, per_lobe: float, most: int = 200_000) -> Reals:
        """Points on every real direction, shape (count, axes): ``per_lobe`` along each axis, or about ``most``."""
        reach = (np.pi if self.normal is None else 1) / self.lobe
        centre = np.zeros(len(reach)) if self.normal is None else -self.axes @ self.look.vector / self.lobe
        per_lobe = min(per_lobe, (most / np.prod(2 * reach)) ** (1 / len(reach)))
        ticks = [np.linspace(-each, each, 2 * int(np.ceil(each * per_lobe)) + 1) for each in reach]
        points = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, len(reach))
        if len(reach) == 2 and self.normal is not None:
            # Lobes that peak beyond the horizon are highest on it.
            points = np.vstack([points, reach * _circle(int(2 * np.pi * reach.max() * per_lobe) + 1)])
        return np.asarray((points + centre)[self.vectors(points + centre)[1]])

    def responses(self, points: Reals) -> Complexes:
        """The steering vectors of real points, shape (count, elements)."""
        return self.array.response(*angles_deg(self.vectors(points)[0]))

    def levels(self, weights: Complexes, points: Reals) -> Reals:
        """The field's magnitude; NaN where a point is not real."""
        vectors, real = self.vectors(points)
        levels = np.full(real.shape, np.nan)
        levels[real] = np.abs(pattern(self.array, weights, *angles_deg(vectors[real])))
        return levels

    @property
    def spokes(self) -> Reals:
        """Unit steps that leave ``look`` every way, shape (spokes, axes)."""
        return np.array([[1.0], [-1.0]]) if len(self.axes) == 1 else _circle(_SPOKES)


@dataclass(frozen=True, eq=False)
class MainLobe:
    """A region about ``look``, and like regions about any grating lobes. All else is sidelobe."""

    chart: Chart
    radii: Reals
    """Its reach along each spoke."""
    gratings: Reals
    """Their centres, shape (count, axes)."""
    sidelobe_db: float = FLOOR_DB
    """About how high the beam's other lobes are, from its field at ``look``."""

    @classmethod
    def of(cls, chart: Chart, weights: Complexes, skirt: float = 1.0) -> Self:
        """The main lobe of a beam. It ends at the first null when ``skirt`` is 1, at the highest sidelobe's
        level when it is 0, and in proportion between."""
        along = chart.levels(weights, chart.spokes[:, None] * _RADII[:, None])
        nulls = np.array([_first_null(levels) for levels in along])
        lobe = cls(chart, nulls, np.empty((0, len(chart.axes))))
        points = lobe.outside(chart.grid(16 if len(chart.axes) == 1 else 6, most=30_000))
        levels = chart.levels(weights, points)
        copy = along[0, 0] * (_GRATING if chart.array.lattice is None else _GRATING_ON_LATTICE)
        while levels.max(initial=0) > copy and len(lobe.gratings) < 1000:
            lobe = replace(lobe, gratings=np.vstack([lobe.gratings, points[levels.argmax()]]))
            kept = ~lobe._within(points - lobe.gratings[-1], 1.2)
            points, levels = points[kept], levels[kept]
        edges = np.array([_falls_to(each, levels.max(initial=0)) for each in along])
        radii = np.minimum(edges + skirt * (nulls - edges), nulls)
        return replace(lobe, radii=radii, sidelobe_db=float(field_db(levels.max(initial=0) / along[0, 0])))

    def within_deg(self, angle_deg: float) -> Self:
        """The directions within an angle of ``look``, in place of the beam's own main lobe."""
        chart = self.chart
        low, high = np.zeros(len(self.radii)), np.full(len(self.radii), 4 / chart.lobe.min())
        for _ in range(50):
            middle = (low + high) / 2
            vectors, real = chart.vectors(chart.spokes * middle[:, None])
            inside = real & (vectors @ chart.look.vector > np.cos(np.radians(angle_deg)))
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return replace(self, radii=high + 1e-6)

    def outside(self, points: Reals) -> Reals:
        """Those of these points that lie among the sidelobes."""
        kept = ~self._within(points)
        for centre in self.gratings:
            kept &= ~self._within(points - centre, 1.2)
        return points[kept]

    def rim(self, scale: float = 1.0) -> Reals:
        """Its real boundary points, at ``scale`` times its size."""
        points = self.chart.spokes * scale * self.radii[:, None]
        return np.asarray(points[self.chart.vectors(points)[1]])

    def sidelobes(self, per_lobe: float, most: int = 200_000) -> Reals:
        """Points on the boundary and on all outside it."""
        return np.vstack([self.rim(), self.outside(self.chart.grid(per_lobe, most))])

    def _within(self, points: Reals, scale: float = 1.0) -> NDArray[np.bool_]:
        turns = np.arctan2(points[:, 1] if points.shape[1] == 2 else 0.0, points[:, 0]) / (2 * np.pi)
        reach = np.interp(turns, np.arange(len(self.radii)) / len(self.radii), self.radii, period=1)
        return np.asarray(np.linalg.norm(points, axis=1) < scale * reach)


def _circle(count: int) -> Reals:
    turn = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(turn), np.sin(turn)])


def _first_null(levels: Reals) -> float:
    """The first dip on a spoke, or where the real directions end."""
    power = levels**2
    dips = np.flatnonzero((power[1:-1] < power[:-2]) & (power[1:-1] <= power[2:]) & (power[1:-1] < 0.5 * power[0]))
    if not dips.size:
        return float(_RADII[np.isnan(levels).argmax()] if np.isnan(levels).any() else _RADII[-1])
    before, at, after = power[dips[0] : dips[0] + 3]
    return float(_RADII[dips[0] + 1] + _RADII[1] * (before - after) / (2 * (before - 2 * at + after)))


def _falls_to(levels: Reals, level: float) -> float:
    below = np.flatnonzero(levels[1:] < level)
    if not below.size:
        return float(_RADII[-1])
    pair = [below[0] + 1, below[0]]
    return float(np.interp(level, levels[pair], _RADII[pair]))

"""Directions of arrival, from a covariance, on any array model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array, Direction
from hil.arrays.directions import angles_deg
from hil.arrays.types import Complexes, Integers, Reals
from hil.arrays.units import power_db
from hil.digital import covariance as covariances
from hil.digital.estimators import Estimator, Method, check_request, eigen
from hil.digital.peaks import minima
from hil.digital.regions import Region, Scan
from hil.errors import InputError

_AT_ONCE = 1 << 18
_POOR_FIT = 0.7


@dataclass(frozen=True)
class Arrival:
    direction: Direction
    level_db: float
    """The height of its peak, relative to the highest."""
    fit: float
    """The share of its steering vector that lies in the signal subspace: near 1 when the model is right."""
    ambiguous_with: tuple[Direction, ...]
    """Other directions that would give the same signals, or nearly."""


@dataclass(frozen=True, eq=False)
class DirectionEstimate:
    arrivals: tuple[Arrival, ...]
    """Highest peak first."""
    method: str
    sources: int
    """As given or as estimated. The spectrum may have fewer peaks."""
    eigenvalues_db: Reals
    notes: tuple[str, ...]
    region: Region
    spectrum_db: Reals
    """On ``region.grid()``; NaN where nothing was searched."""

    @property
    def directions(self) -> list[Direction]:
        return [arrival.direction for arrival in self.arrivals]


def find_directions(
    array: Array,
    covariance: ArrayLike,
    look: Direction,
    *,
    method: Method = "music",
    sources: int | None = None,
    snapshots: float | None = None,
    scan: Scan = "auto",
    loading: float = 0.0,
    forward_backward: bool = False,
    subarrays: int = 1,
    equalize: bool = False,
) -> DirectionEstimate:
    """The peaks of a spatial spectrum. Where the array cannot tell directions apart, ``look`` chooses.

    ``snapshots`` is the number behind the covariance, which sharpens the count of sources. ``subarrays`` above 1
    is spatial smoothing. ``equalize`` scales every channel to the same power.

    >>> array = Array.circular(5, radius_wavelengths=0.4, frequency_hz=868e6)
    >>> a = array.response(61.3, 200.7)
    >>> print(*find_directions(array, np.outer(a, a.conj()) + 0.1 * np.eye(5), Direction(0, 0)).directions)
    (61.3, 200.7)
    """
    check_request(method, sources, array.elements)
    if subarrays < 1 or (snapshots is not None and not snapshots >= 1):
        raise InputError("subarrays and snapshots must be 1 or more.")
    matrix, channels, notes = _live_channels(covariances.checked(covariance, array.elements))
    if equalize:
        matrix = matrix / np.sqrt(np.outer(matrix.diagonal().real, matrix.diagonal().real))
    if forward_backward:
        matrix = covariances.forward_backward(array, matrix, channels)
    if subarrays > 1:
        matrix, channels = covariances.smoothed(array, matrix, channels, subarrays)
    check_request(method, sources, len(channels))
    values, vectors = eigen(matrix)
    count = sources or covariances.count_sources(values, snapshots)
    region = Region.of(array, look, scan, channels)
    if method == "capon" and not loading and values[-1] <= covariances.EIGENVALUE_FLOOR * values[0]:
        notes.append("The covariance is singular, for want of snapshots or noise. Capon's method wants loading.")
    estimator = Estimator(method, eigen(covariances.loaded(matrix, loading))[0], vectors, count)
    search = _Search(array, channels, region, estimator, look)
    heights, peaks = search.peaks(count)

    fitting = Estimator("music", values, vectors, count)
    arrivals = []
    for vector, height, others in peaks:
        fit = 1 - float(fitting.cost(search.responses(vector)))
        if snapshots and method == "music":
            vector = search.onto_plane(vector, _direction_spread(values, vectors, count, search, vector, snapshots))
        twins = tuple(_direction(each) for each in [*search.mirrors(vector), *others])
        arrivals.append(Arrival(_direction(vector), float(power_db(height / peaks[0][1])), fit, twins))
    # By chance alone, any direction has a share of count / channels.
    kept = [each for each in arrivals if each.fit > min(0.5, 4 * count / len(channels))] or arrivals[:1]
    if sources is None and len(kept) < len(arrivals):
        notes.append(f"{len(arrivals) - len(kept)} of {count} raised eigenvalues fit no direction, and are left out.")
        arrivals = kept
    top = max([heights.max(), *(height for _, height, _ in peaks)])
    spectrum_db = np.where(heights > 0, power_db(heights / top), np.nan)
    notes += _remarks(arrivals, region)
    levels_db = power_db(values / values[0])
    return DirectionEstimate(tuple(arrivals), method, count, levels_db, tuple(notes), region, spectrum_db)


def _direction(vector: Reals) -> Direction:
    theta, phi = angles_deg(vector)
    return Direction(round(float(theta), 6), round(float(phi), 6) % 360)


def _live_channels(matrix: Complexes) -> tuple[Complexes, Integers, list[str]]:
    powers = matrix.diagonal().real
    live = powers > 1e-4 * np.quantile(powers, 0.75, method="higher")
    if live.sum() < 2:
        raise InputError("Fewer than two channels have any power. The covariance needs it on its diagonal.")
    numbers = ", ".join(map(str, np.flatnonzero(~live) + 1))
    notes = [f"Channel {numbers} (counting from 1) is dead, and was left out."] if numbers else []
    return matrix[np.ix_(live, live)], np.flatnonzero(live), notes


def _direction_spread(
    values: Reals, vectors: Complexes, count: int, search: "_Search", vector: Reals, snapshots: float
) -> float:
    """The rms error of a MUSIC peak, in direction cosine along ``vector`` (Stoica and Nehorai 1989)."""
    response, noise = search.responses(vector), values[count:].mean()
    slope = (search.phases @ vector) * response @ vectors[:, count:].conj()
    excess = np.maximum(values[:count] - noise, 1e-3 * noise)
    spread = noise * np.sum(values[:count] / excess**2 * np.abs(response @ vectors[:, :count].conj()) ** 2)
    return math.sqrt(spread / (2 * snapshots * max(np.vdot(slope, slope).real, 1e-300)))


def _remarks(arrivals: list[Arrival], region: Region) -> list[str]:
    notes = []
    if region.shape == "line":
        notes.append(
            "A line measures only the angle from its axis: each source lies somewhere on a cone about it. "
            "The direction given is the one in the plane of the line and look_deg, on the side of look_deg."
        )
    elif region.shape == "flat" and region.side is not None:
        notes.append("A flat array cannot tell its two sides apart. The directions are on the side of look_deg.")
    if any(len(each.ambiguous_with) > (region.side is not None) for each in arrivals):
        notes.append("Other directions give the same signals, as when elements are over half a wavelength apart.")
    if poor := [str(number) for number, each in enumerate(arrivals, 1) if each.fit < _POOR_FIT]:
        notes.append(
            f"Source {', '.join(poor)} fits the array model poorly. Check the alignment, the order of the channels "
            "and the number of sources. Echoes need spatial smoothing."
        )
    if region.step_rad > region.beam_rad / 2:
        notes.append("The array's lobes are finer than the grid, so a peak may be missed. Scan in one angle.")
    return notes


class _Search:
    def __init__(self, array: Array, channels: Integers, region: Region, estimator: Estimator, look: Direction) -> None:
        self._array, self._channels, self._region = array, channels, region
        self._estimator, self._look = estimator, look.vector
        positions = array.positions_m[channels]
        self.phases = array.wavenumber_rad_m * (positions - positions.mean(axis=0))

    def responses(self, vectors: Reals) -> Complexes:
        """Zero where the model knows nothing."""
        array = self._array
        if array.model is None:
            return np.asarray(np.exp(1j * (vectors @ self.phases.T)))
        theta, phi = angles_deg(vectors.reshape(-1, 3))
        known, responses = array.covers(theta, phi), np.zeros((len(theta), len(self._channels)), dtype=complex)
        if known.any():
            responses[known] = array.response(theta[known], phi[known])[:, self._channels]
        return responses.reshape(*vectors.shape[:-1], len(self._channels))

    def cost(self, vectors: Reals) -> Reals:
        flat, step, side = vectors.reshape(-1, 3), max(1, _AT_ONCE // len(self._channels)), self._region.side
        costs = np.empty(len(flat))
        for start in range(0, len(flat), step):
            costs[start : start + step] = self._estimator.cost(self.responses(flat[start : start + step]))
        if side is not None:
            costs[flat @ side < -1e-3] = np.inf
        return costs.reshape(vectors.shape[:-1])

    def peaks(self, count: int) -> tuple[Reals, list[tuple[Reals, float, list[Reals]]]]:
        """The spectrum on the grid, and each source's vector, height and aliases."""
        grid = self._region.grid()
        costs = self.cost(grid)
        if not np.isfinite(costs).any():
            raise InputError("The element patterns cover none of the directions to search. Scan in phi or in theta.")
        if not count:
            return self._estimator.height(costs), []
        vectors, lowest = minima(self.cost, self._region, grid, costs, 2 * count)
        heights, responses = self._estimator.height(lowest), self.responses(vectors)
        responses /= np.linalg.norm(responses, axis=1, keepdims=True)
        left = np.ones(len(vectors), dtype=bool)
        found: list[tuple[Reals, float, list[Reals]]] = []
        while left.any() and len(found) < count:
            first = int(left.argmax())
            likeness = np.abs(responses @ responses[first].conj()) ** 2
            apart = self._apart(vectors, vectors[first])
            # Close sources are alike as well, but get there without a whole turn of phase between elements.
            aliases = (likeness > 0.9) & (apart > 1)
            images = (likeness > 0.3) & self._is_image(vectors, vectors[first])
            # Small differences tell the true peak only if the spectrum is much the higher for them.
            rivals = (likeness > 1 - 1e-6) | ((likeness > 0.98) & (heights > heights[first] / 2))
            choices = np.array([first, *np.flatnonzero(left & (aliases | images) & rivals)])
            choices = self._distinct(vectors, choices[np.argsort(-(vectors[choices] @ self._look), kind="stable")])
            found.append((vectors[choices[0]], float(heights[first]), list(vectors[choices[1:]])))
            # One that is as high, and not the same signal, is a source in its own right.
            own = (likeness < 0.98) & (heights > heights[first] / 2) & (lowest > 0)
            left &= ~((apart < 2e-3) | (likeness > 1 - 1e-6) | ((aliases | images) & ~own))
        return self._estimator.height(costs), found

    def _apart(self, vectors: Reals, vector: Reals) -> Reals:
        """The rms difference in the elements' phases, unwrapped. Patterns alone can also set directions apart."""
        turned = np.sqrt(np.mean(((vectors - vector) @ self.phases.T) ** 2, axis=-1))
        return np.asarray(np.maximum(turned, 0.05 * np.linalg.norm(vectors - vector, axis=-1)))

    def _is_image(self, vectors: Reals, vector: Reals) -> np.ndarray:
        normal = self._region.thinnest
        across = (vectors @ normal) * (vector @ normal) < 0
        near = np.linalg.norm(vectors - self._region.mirrored(vector), axis=1) < 0.5 * np.linalg.norm(
            vectors - vector, axis=1
        )
        return np.asarray(across & near & (self._region.side is None) & (self._region.angles == 2))

    def _distinct(self, vectors: Reals, indices: Integers) -> Integers:
        kept: list[int] = []
        for index in indices:
            if not kept or self._apart(vectors[kept], vectors[index]).min() > 2e-3:
                kept.append(index)
        return np.array(kept)

    def mirrors(self, vector: Reals) -> list[Reals]:
        side = self._region.side
        return [self._region.mirrored(vector)] if side is not None and vector @ side > 1e-3 else []

    def onto_plane(self, vector: Reals, spread: float) -> Reals:
        """A flat array's elevation error grows as a square root near its plane. If it looks along that plane,
        an elevation that noise alone explains is dropped."""
        side = self._region.side
        if side is None or self._region.angles == 1 or abs(self._look @ side) > 0.02:
            return vector
        within = vector - (vector @ side) * side
        length = float(np.linalg.norm(within))
        return within / length if 1 - length < min(3 * spread, 0.02) else vector

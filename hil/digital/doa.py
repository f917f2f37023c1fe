"""Directions of arrival, from a covariance, on any array model."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array, Direction
from hil.arrays.directions import angles_deg
from hil.arrays.types import Complexes, Integers, Reals
from hil.arrays.units import power_db
from hil.digital import covariance as covariances
from hil.digital.counting import count_sources
from hil.digital.estimators import Estimator, Method, check_request, eigen
from hil.digital.regions import Region, Scan
from hil.digital.source_search import SourceSearch
from hil.errors import InputError

_POOR_FIT = 0.7

TWINS_NOTE = "Other directions give the same signals, as when elements are over half a wavelength apart."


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
    matrix: Complexes = field(default_factory=lambda: np.empty((0, 0), complex), repr=False)
    """The covariance that was searched, after any equalizing and averaging."""
    channels: Integers = field(default_factory=lambda: np.empty(0, int), repr=False)
    """The elements that it describes."""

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
    equalize: bool | None = None,
) -> DirectionEstimate:
    """The peaks of a spatial spectrum. Where the array cannot tell directions apart, ``look`` chooses.

    ``snapshots`` is the number behind the covariance, which sharpens the count of sources. ``subarrays`` above 1
    is spatial smoothing. ``equalize`` scales every channel to the same power; by default that is done when
    the powers differ and the sources then fit the array model better.

    >>> array = Array.circular(5, radius_wavelengths=0.4, frequency_hz=868e6)
    >>> a = array.response(61.3, 200.7)
    >>> print(*find_directions(array, np.outer(a, a.conj()) + 0.1 * np.eye(5), Direction(0, 0)).directions)
    (61.3, 200.7)
    """
    check_request(method, sources, array.elements)
    if subarrays < 1 or (snapshots is not None and not snapshots >= 1):
        raise InputError("subarrays and snapshots must be 1 or more.")
    matrix, channels, notes = _live_channels(covariances.checked(covariance, array.elements))
    check_request(method, sources, len(channels))
    # Echoes make the channels' powers differ, and those who average expect echoes.
    if equalize is None and subarrays == 1 and not forward_backward:
        equalize = _gains_differ(
            array, matrix, channels, Region.of(array, look, scan, channels), look, sources, snapshots
        )
        if equalize:
            spread_db = np.ptp(power_db(matrix.diagonal().real))
            notes.append(
                f"The channels' powers differ by up to {spread_db:.1f} dB. They were made equal, since the sources "
                "then fit better. --no-equalize keeps them."
            )
    if equalize:
        matrix = _equalized(matrix)
    if forward_backward:
        matrix = covariances.forward_backward(array, matrix, channels)
    if subarrays > 1:
        matrix, channels = covariances.smoothed(array, matrix, channels, subarrays)
    check_request(method, sources, len(channels))
    values, vectors = eigen(matrix)
    count = sources or count_sources(matrix, values, snapshots)
    region = Region.of(array, look, scan, channels)
    if method == "capon" and not loading and values[-1] <= covariances.EIGENVALUE_FLOOR * values[0]:
        notes.append("The covariance is singular, for want of snapshots or noise. Capon's method wants loading.")
    estimator = Estimator(method, eigen(covariances.loaded(matrix, loading))[0], vectors, count)
    search = SourceSearch(array, channels, region, estimator, look)
    fitting = Estimator("music", values, vectors, count)
    heights, peaks = search.peaks(count, fitting)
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
    if sources is None and count == len(channels) - 1 > 1:
        notes.append(
            f"{count} is the most that {len(channels)} channels can show, so there may be more, and a good fit proves "
            "little. Channels that are not aligned in time give such false sources: see hil align."
        )
    elif count == len(channels) - 1 > 1 and region.angles == 2:
        notes.append(
            f"With {count} sources on {len(channels)} channels, false directions fit as well as true ones. "
            "Scan in one angle, or use more channels."
        )
    if sources is None and snapshots is None and count and values[count] <= 3 * values[-1] < 1e-6 * values[0]:
        notes.append(f"The covariance has rank {count}. If that is its number of snapshots, give --snapshots {count}.")
    notes += _remarks(arrivals, region)
    if method == "music" and any(each.fit < _POOR_FIT for each in arrivals) and values[count - 1] < 2 * values[count]:
        notes.append("Sources this near the noise can mislead MUSIC. Compare with --method capon.")
    levels_db = power_db(values / values[0])
    return DirectionEstimate(
        tuple(arrivals), method, count, levels_db, tuple(notes), region, spectrum_db, matrix, channels
    )


def _equalized(matrix: Complexes) -> Complexes:
    powers = matrix.diagonal().real
    return np.asarray(matrix / np.sqrt(np.outer(powers, powers)))


def _gains_differ(
    array: Array,
    matrix: Complexes,
    channels: Integers,
    region: Region,
    look: Direction,
    sources: int | None,
    snapshots: float | None,
) -> bool:
    """Echoes, element patterns and chance also give unequal powers, but then equal ones fit the model worse."""
    if np.log(matrix.diagonal().real).std() < max(0.02, 2 / math.sqrt(snapshots or math.inf)):
        return False
    trials = [(each, *eigen(each)) for each in (matrix, _equalized(matrix))]
    count = sources or max(1, min(count_sources(each, values, snapshots) for each, values, _ in trials))
    # One signal with its echo looks like one source on unequal gains, except that its noise is level already.
    before, after = (np.log(values[count:]).std() for _, values, _ in trials)
    if after > before:
        return False
    misfits = []
    for _, values, vectors in trials:
        music = Estimator("music", values, vectors, count)
        peaks = SourceSearch(array, channels, region, music, look).peaks(count, music)[1]
        misfits.append(sum(1 / height for _, height, _ in peaks) + count - len(peaks))
    # Strong sources show it in what does not fit, and weak ones in what does.
    return misfits[1] + 1e-4 < 0.8 * misfits[0] or count - misfits[1] > 1.25 * (count - misfits[0])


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
    values: Reals, vectors: Complexes, count: int, search: SourceSearch, vector: Reals, snapshots: float
) -> float:
    """The rms error of a MUSIC peak, in direction cosine along ``vector`` (Stoica and Nehorai 1989)."""
    response, noise = search.responses(vector), values[count:].mean()
    slope = (search.phases @ vector) * response @ vectors[:, count:].conj()
    excess = np.maximum(values[:count] - noise, 1e-3 * noise)
    spread = noise * np.sum(values[:count] / excess**2 * np.abs(response @ vectors[:, :count].conj()) ** 2)
    return math.sqrt(spread / (2 * snapshots * max(np.vdot(slope, slope).real, 1e-300)))


def region_notes(region: Region) -> list[str]:
    """What the array's shape cannot tell."""
    notes = []
    if region.shape == "line":
        notes.append(
            "A line measures only the angle from its axis: each source lies somewhere on a cone about it. "
            "The direction given is the one in the plane of the line and look_deg, on the side of look_deg."
        )
    elif region.shape == "flat" and region.side is not None and region.side[2] > 0.99:
        notes.append("A flat array cannot tell above from below. Directions are given above it, with the same phi.")
    elif region.shape == "flat" and region.side is not None:
        notes.append("A flat array cannot tell its two sides apart. The directions are on the side of look_deg.")
    return notes


def _remarks(arrivals: list[Arrival], region: Region) -> list[str]:
    notes = region_notes(region)
    if any(len(each.ambiguous_with) > (region.side is not None) for each in arrivals):
        notes.append(TWINS_NOTE)
    if poor := [str(number) for number, each in enumerate(arrivals, 1) if each.fit < _POOR_FIT]:
        notes.append(
            f"Source {', '.join(poor)} fits the array model poorly. Check the alignment, the order of the channels "
            "and the number of sources. Echoes need spatial smoothing."
        )
    if region.step_rad > region.beam_rad / 2:
        notes.append("The array's lobes are finer than the grid, so a peak may be missed. Scan in one angle.")
    return notes

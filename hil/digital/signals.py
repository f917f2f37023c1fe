"""The signals in one narrow part of the band: their directions, levels and times, and how far to trust each."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import power_db
from hil.digital.cells import Cells
from hil.digital.doa import Arrival, DirectionEstimate, find_directions
from hil.digital.estimators import Estimator, Method, check_request, eigen
from hil.digital.offsets import at_offset
from hil.digital.regions import Region, Scan
from hil.digital.smear import without_smear
from hil.digital.source_search import SourceSearch

_HALF_CONFIDENT_MISFIT = 0.12
"""A fit this far below 1 halves the confidence. Channels at random phases on a ring of five miss by about 0.25."""
_HALF_CONFIDENT_DEG = 5.0
UNPROVEN = 0.15
"""What is left of the confidence when a good fit proves nothing: with too many sources, or in a scene that moved."""
_FAINT_DB = -30.0
"""A last eigenvalue this far below the first comes from smear or unequal noise sooner than from one more source."""
_OVERHEAD_DEG, _HIGH_DEG = 87.0, 45.0
"""Above the first elevation, small errors of phase decide the bearing. A radius twice too large gives 60 degrees."""
_KEYED_OFF = 0.1
"""Below this share of its highest power, a signal counts as off."""


@dataclass(frozen=True)
class Search:
    """How directions are looked for. The fields are the arguments of ``find_directions``."""

    look: Direction
    method: Method = "music"
    sources: int | None = None
    scan: Scan = "auto"
    loading: float = 0.0
    forward_backward: bool = False
    subarrays: int = 1
    equalize: bool | None = None

    def region(self, array: Array) -> Region:
        """Where the search runs. A request that does not suit the array is refused."""
        check_request(self.method, self.sources, array.elements)
        return Region.of(array, self.look, self.scan)

    def run(self, array: Array, covariance: Complexes, snapshots: float | None) -> DirectionEstimate:
        return find_directions(array, covariance, snapshots=snapshots, **vars(self))


@dataclass(frozen=True, eq=False)
class Signal:
    """One source, as it was heard in one stretch of time."""

    direction: Direction
    frequency_hz: float
    """The middle of its power."""
    bandwidth_hz: float
    """The width of the bins in which it was heard. Zero if the sample rate is not known."""
    power_dbfs: float
    """On one channel, while it was on."""
    snr_db: float
    """On one channel, in those bins, while it was on."""
    fit: float
    """As for ``Arrival``."""
    uncertainty_deg: float
    """The rms error to expect from the noise, or from the misfit if that is more."""
    ambiguous_with: tuple[Direction, ...]
    aliases: int
    """How many of those lie among the directions that were searched."""
    on: tuple[tuple[float, float], ...]
    """When it was on, as fractions of the stretch."""
    spectrum: SourceSearch = field(repr=False)
    """Gives the spatial spectrum in which it was found."""
    discount: float = 1.0
    """Multiplies the confidence."""
    track: int = 0
    """The number of its track, from 1. Zero if it is not being followed."""
    bearing_deg: float | None = None
    """From north through east, if the array's heading is known."""
    listened_hz: float | None = None
    """The listed frequency at which it was heard, if there is a list."""

    @property
    def confidence(self) -> float:
        """A score from 0 to 1, and no probability. A poor fit, a large uncertainty and an alias each lower it."""
        fitting = 0.5 ** (((1 - self.fit) / _HALF_CONFIDENT_MISFIT) ** 2)
        return float(
            self.discount * fitting / (1 + (self.uncertainty_deg / _HALF_CONFIDENT_DEG) ** 2) / (1 + self.aliases)
        )


def is_overhead(region: Region, look: Direction, direction: Direction) -> bool:
    """Whether a direction is so nearly straight above an array that looks at the horizon that it has no bearing."""
    return region.elevation_deg(look, direction) > _OVERHEAD_DEG


def elevation_notes(region: Region, look: Direction, direction: Direction) -> list[str]:
    """What to say of a direction far above the horizon, when that is where the array looks."""
    if is_overhead(region, look, direction):
        return [
            "A signal has the same phase on every channel, as if from straight above, so it has no bearing. "
            "Check that the antennas are connected in place of the splitter, and that the array's size is in metres."
        ]
    high = (
        f"A signal seems to come from over {_HIGH_DEG:g} degrees above the horizon. If its transmitter is on the "
        "ground, check the array's size and frequency_hz. radius_m is half the width of a ring."
    )
    return [high] * (region.elevation_deg(look, direction) > _HIGH_DEG)


def middle_hz(cells: Cells) -> float:
    """The offset about which the power that the channels share is balanced."""
    bins = cells.sums.sum(axis=0)
    shared = np.abs(bins).sum(axis=(1, 2)) - np.einsum("bii->b", np.abs(bins))
    return float(np.average(cells.offsets_hz, weights=np.maximum(shared, 0) + 1e-300))


class NarrowBand:
    """Cells so close in frequency that one set of steering vectors serves them.

    Parameters
    ----------
    array
        At the receiver's centre frequency.
    cells
        What was heard.
    search
        How to look for directions.
    snapshots
        What the cells are worth, if that is known better than they tell.
    """

    def __init__(self, array: Array, cells: Cells, search: Search, snapshots: float | None = None) -> None:
        self._centre_hz, self._cells, self._search = array.frequency_hz, cells, search
        self._array, self._matrix = at_offset(array, middle_hz(cells)), cells.matrix()
        self.snapshots = snapshots or cells.snapshots()
        self.estimate = search.run(self._array, self._matrix, self.snapshots)

    def signals(self, arrivals: tuple[Arrival, ...] | None = None) -> list[Signal]:
        """The arrivals given, or else the distinct ones, each measured through a beam that nulls the others."""
        arrivals = self.distinct() if arrivals is None else arrivals
        if not arrivals:
            return []
        estimate, cells, live = self.estimate, self._cells, self._matrix.diagonal().real > 0
        steering = np.array([self._response(each.direction) * live for each in arrivals]).T
        beams, values = np.linalg.pinv(steering), np.linalg.eigvalsh(self._matrix[np.ix_(live, live)])
        noise = max(float(values[: max(1, len(values) - estimate.sources)].mean()), 1e-10 * float(values[-1]))
        outputs = np.einsum("ki,sbik->ksb", beams, cells.sums @ beams.conj().T).real
        levels, vectors = eigen(estimate.matrix)
        estimator = Estimator(self._search.method, levels, vectors, estimate.sources)
        spectrum = SourceSearch(self._array, estimate.channels, estimate.region, estimator, self._search.look)
        found = []
        for arrival, beam, output, response in zip(arrivals, beams, outputs, steering.T, strict=True):
            floor = noise * float(np.vdot(beam, beam).real)
            by_slice = output.sum(axis=1) / cells.frames - floor
            on = self._is_on(by_slice, floor)
            power = max(float(np.average(by_slice[on], weights=cells.frames[on])), 1e-6 * floor)
            by_bin = np.maximum(output[on].sum(axis=0) / cells.frames[on].sum() - floor / output.shape[1], 1e-300)
            heard = cells.offsets_hz[by_bin >= 0.01 * by_bin.max()]
            level = power * float(np.mean(np.abs(response[live]) ** 2))
            snapshots = self.snapshots * cells.frames[on].sum() / cells.frames.sum()
            side = estimate.region.side
            overhead = is_overhead(estimate.region, self._search.look, arrival.direction)
            found.append(
                Signal(
                    arrival.direction,
                    self._centre_hz + float(np.average(cells.offsets_hz, weights=by_bin)),
                    float(np.ptp(heard)) + cells.bin_hz,
                    float(power_db(level)),
                    float(power_db(level / noise)),
                    arrival.fit,
                    self._uncertainty_deg(arrival, response, steering @ beams, power / noise, snapshots),
                    arrival.ambiguous_with,
                    sum(side is None or bool(each.vector @ side >= 0) for each in arrival.ambiguous_with),
                    joined_spans([(float(start), float(stop)) for start, stop in cells.edges[on]]),
                    spectrum,
                    UNPROVEN if overhead else self._discount(len(arrivals)),
                )
            )
        return found

    @property
    def is_full(self) -> bool:
        """Whether it holds as many sources as the channels can show, so that there may be more."""
        most = len(self.estimate.channels) - 1
        faint = self.estimate.eigenvalues_db[most - 1] < _FAINT_DB
        return bool(self._search.sources is None and self.estimate.sources == most > 1 and not (faint and most > 2))

    def _discount(self, sources: int) -> float:
        """With one noise eigenvector left, a search in two angles can always find directions that fit exactly."""
        if sources < 2 or not (self.is_full or sources == len(self.estimate.channels) - 1):
            return 1.0
        return UNPROVEN if self.estimate.region.angles == 2 else 0.5 if self.is_full else 1.0

    def distinct(self) -> tuple[Arrival, ...]:
        """The arrivals that are sources in their own right, and no smear of another."""
        if self._search.sources or self.estimate.sources < 2:
            return self.estimate.arrivals

        def search_for(sources: int) -> DirectionEstimate:
            return replace(self._search, sources=sources).run(self._array, self._matrix, self.snapshots)

        fewer = len(self.estimate.channels) - 2
        estimate = search_for(fewer) if self.estimate.sources > fewer and not self.is_full else self.estimate
        return without_smear(self._array, estimate, self.snapshots, search_for)

    def _response(self, direction: Direction) -> Complexes:
        return self._array.response(direction.theta_deg, direction.phi_deg)

    def _is_on(self, powers: Reals, floor: float) -> np.ndarray:
        """Which slices hold a signal. One too weak to judge slice by slice counts as on throughout."""
        chance = 4 * floor / np.sqrt(self._cells.frames * self._cells.snapshots_a_frame())
        on = powers > np.maximum(_KEYED_OFF * powers.max(), chance)
        return on if (powers > 3 * chance).any() else np.ones(len(powers), dtype=bool)

    def _uncertainty_deg(
        self, arrival: Arrival, response: Complexes, projector: Complexes, snr: float, snapshots: float
    ) -> float:
        """Across the direction, about the pole of the search: the Cramer-Rao bound (Stoica and Nehorai 1989)."""
        frame, vector = self.estimate.region.frame, arrival.direction.vector
        across = np.cross(frame[2], vector)
        across = across / np.linalg.norm(across) if np.linalg.norm(across) > 1e-6 else frame[0]
        slope = self._array.wavenumber_rad_m * (self._array.positions_m @ across) * response
        slope = slope - projector @ slope
        steepness, gain = max(float(np.vdot(slope, slope).real), 1e-12), float(np.vdot(response, response).real)
        from_noise = (1 + 1 / (gain * snr)) / (2 * snapshots * snr * steepness)
        from_misfit = max(1 - arrival.fit, 0) * gain / (2 * (len(response) - 1) * steepness)
        return min(math.degrees(math.sqrt(max(from_noise, from_misfit))), 180.0)


def joined_spans(spans: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """In order, with those that touch or overlap made into one."""
    joined: list[tuple[float, float]] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + 1e-9:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return tuple(joined)

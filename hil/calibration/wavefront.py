"""Reading the wiring off a wavefront: swapped elements and a mirrored sense, from each element's phase.

Each account of the wiring is weighed by its Bayesian evidence against "the channels' phases are arbitrary", so that
an array that has never been calibrated gets "cannot tell" and no list of imagined swaps.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hil.arrays import Direction
from hil.arrays.types import Complexes, Integers, Reals

_SPREADS_RAD = np.radians([1.5, 2.5, 4, 6, 9, 14, 20, 30])
"""The rms phase errors that channels may have."""
_STRAYS = 0.02
"""The share of channels whose phase is anything at all, as with one cable of the wrong length."""
_POINTING_RAD = np.radians(1.5)
"""How far, rms, the source may be from where it is said to be."""
_LEAST_TILT_RAD = np.radians(2.0)
"""A source is seldom placed better than this, so a smaller tilt is not worth a warning."""
_TILT_CHANCE = 0.02
"""How often the channels' own errors may be mistaken for a tilt."""
_LEAST_GAP_RAD = np.radians(15)
"""Cables of one batch differ by this much, so a smaller phase shows neither a swap nor a stray."""
_OUTLYING = 5.0
"""An element whose phase is so many times the spread from the wave does not follow it."""
_SURE = 4.0
"""The log-odds at which something is reported."""
_FITS = 2.0
"""The log-odds, faults paid for, at which the phases are taken to follow the wave."""
_FAULT_COST = 2.0
"""Log-odds against a fault before any reading."""


@dataclass(frozen=True)
class Wiring:
    evidence: float
    """Log-odds of this account against arbitrary phases."""
    spread_deg: float
    mirrored: bool | None
    """Whether the phases run against the wavefront. None if the two cannot be told apart."""
    swapped: tuple[tuple[int, int], ...]
    blind_pairs: int
    """Pairs that the wave reaches so nearly in phase that their swap would not show."""
    unexplained_deg: float = 0.0
    """The rms phase that the account leaves, over all elements."""
    strays: tuple[int, ...] = ()
    """The elements that the account leaves far from the wave."""

    @property
    def fits(self) -> bool:
        return self.evidence > _FITS

    @property
    def faulty(self) -> bool:
        return bool(self.mirrored or self.swapped)


@dataclass(frozen=True, eq=False)
class _Account:
    evidence: float
    spread_rad: float
    residuals: Reals
    swapped: tuple[tuple[int, int], ...]


def read_wiring(measured: Complexes, expected: Complexes, positions_rad: Reals) -> Wiring:
    """Compare the phases of ``measured`` with ``expected``. ``positions_rad`` is positions times the wavenumber."""
    measured, expected = np.exp(1j * np.angle(measured)), np.exp(1j * np.angle(expected))
    tilts = _POINTING_RAD * _spanned(positions_rad)[0]
    straight, mirror = (_search(each, expected, tilts) for each in (measured, measured.conj()))
    lead = mirror.evidence - _FAULT_COST - straight.evidence
    best = mirror if lead > 0 else straight
    evidence = best.evidence - _FAULT_COST * (lead > 0)
    if evidence <= _FITS:
        return Wiring(evidence, float(np.degrees(best.spread_rad)), None, (), 0)
    gaps = np.abs(np.angle(expected[:, None] * expected.conj()))[np.triu_indices(len(expected), 1)]
    mirrored = True if lead > _SURE else False if lead < -_SURE - _FAULT_COST else None
    # With the sense in doubt, swaps that the straight account needs are a fault under either.
    swapped = mirror.swapped if mirrored else straight.swapped
    blind = int(np.sum(gaps < max(5 * best.spread_rad, _LEAST_GAP_RAD)))
    strays = np.flatnonzero(np.abs(best.residuals) > max(_OUTLYING * best.spread_rad, _LEAST_GAP_RAD))
    spare = max(len(measured) - 1 - tilts.shape[1], 1)
    left_deg = float(np.degrees(np.linalg.norm(best.residuals) / np.sqrt(spare)))
    return Wiring(evidence, float(np.degrees(best.spread_rad)), mirrored, swapped, blind, left_deg, (*strays.tolist(),))


def tilted_source(gains: Complexes, positions_rad: Reals, source: Direction) -> Direction | None:
    """The direction of a plane wave that would explain channel gains measured against ``source``, if one does.

    The tilt must be too large for a pointing error, and too clean for the channels' own errors to have made it.
    """
    turns = np.exp(1j * np.angle(gains))
    coordinates, axes = _spanned(positions_rad)
    spare = len(turns) - 1 - len(axes)
    if not len(axes) or spare < 2:
        return None
    steps = np.linspace(-1, 1, min(int(8 * np.abs(coordinates).max()) + 9, int(2e4 ** (1 / len(axes)))))
    cosines = np.array(list(product(steps, repeat=len(axes))))
    lengths = np.linalg.norm(cosines, axis=1)
    shifts = cosines[(lengths <= 1) & ((len(axes) < 3) | (lengths > 0.9))] - axes @ source.vector
    coherence = np.abs(np.exp(-1j * shifts @ coordinates.T) @ turns) / len(turns)
    # Of grating lobes, which fit equally well, the nearest is taken.
    shift = shifts[(coherence - 1e-3 * np.linalg.norm(shifts, axis=1)).argmax()]
    for _ in range(3):
        shift = shift + np.linalg.lstsq(coordinates, _about_their_mean(turns * np.exp(-1j * coordinates @ shift)))[0]
    left, without = (
        np.sum(_about_their_mean(turns * np.exp(-1j * coordinates @ by)) ** 2) for by in (shift, 0 * shift)
    )
    # The chance that one of the tilts tried would fit errors with no tilt in them as well as this.
    chance = (left / max(without, 1e-30)) ** (spare / 2) * max(1.0, np.sqrt(without / len(turns)) * len(turns))
    if chance > _TILT_CHANCE or np.linalg.norm(shift) < _LEAST_TILT_RAD:
        return None
    best = axes @ source.vector + shift
    best /= max(float(np.linalg.norm(best)), 1.0)
    # A line or a plane leaves part of the direction open, and that part is taken from the source.
    outward = source.vector - axes.T @ axes @ source.vector
    return Direction.from_vector(best @ axes + outward * np.sqrt(abs(1 - best @ best) / max(outward @ outward, 1e-12)))


def _about_their_mean(turns: Complexes) -> Reals:
    return np.asarray(np.angle(turns * turns.sum().conj()))


def _spanned(positions: Reals) -> tuple[Reals, Reals]:
    """The elements' coordinates along the axes that they span, and those axes as rows."""
    centred = positions - positions.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    axes = axes[sizes > 1e-6 * sizes[0]]
    return centred @ axes.T, axes


def _search(measured: Complexes, expected: Complexes, tilts: Reals) -> _Account:
    """Add the most likely swap while there is one, and keep the swaps that the evidence demands."""
    count = len(measured)
    cost = _FAULT_COST + np.log(count * (count - 1) / 2)
    steps = np.linspace(-2.5, 2.5, int(np.clip(5 * np.abs(tilts).max() / 0.5, 1, 20)) // 2 * 2 + 3)
    grid = np.array(list(product(steps, repeat=tilts.shape[1])))
    fronts = np.exp(-1j * grid @ tilts.T)

    def account(swapped: tuple[tuple[int, int], ...]) -> _Account:
        turns = measured * expected[_order(count, swapped)].conj()
        start = grid[(np.abs(fronts @ turns) - 0.05 * (grid**2).sum(axis=1)).argmax()]
        evidence, spread_rad, residuals = _weigh(turns, tilts, start)
        return _Account(evidence - cost * len(swapped), spread_rad, residuals, swapped)

    best = current = account(())
    for _ in range(count // 2):
        pairs = _promising(current, expected)
        current = max((account((*current.swapped, pair)) for pair in pairs), key=lambda each: each.evidence)
        if current.evidence > best.evidence + _SURE - _FAULT_COST:
            best = current
        elif len(current.swapped) > len(best.swapped) + 1:
            break
    return _Account(best.evidence, best.spread_rad, best.residuals, tuple(sorted(best.swapped)))


def _order(count: int, swapped: tuple[tuple[int, int], ...]) -> Integers:
    order = np.arange(count)
    for first, second in swapped:
        order[[first, second]] = second, first
    return order


def _promising(current: _Account, expected: Complexes) -> list[tuple[int, int]]:
    """The pairs, of elements not yet swapped, whose swap would most reduce the residuals."""
    free = np.setdiff1d(np.arange(len(expected)), np.array(current.swapped, dtype=int))
    first, second = (free[each] for each in np.triu_indices(len(free), 1))
    gap, residuals = np.angle(expected[first] * expected[second].conj()), current.residuals
    after = np.cos(residuals[first] + gap) + np.cos(residuals[second] - gap)
    gain = after - np.cos(residuals[first]) - np.cos(residuals[second])
    return [(int(first[each]), int(second[each])) for each in np.argsort(-gain)[: 15 if len(expected) <= 6 else 5]]


def _weigh(turns: Complexes, tilts: Reals, start: Reals) -> tuple[float, float, Reals]:
    """Evidence, spread and residuals of phases that should be equal, but for a slight tilt and a few strays."""
    design = np.column_stack([np.ones(len(turns)), tilts])
    prior = np.diag([0.0] + [1.0] * tilts.shape[1])
    fitted = np.concatenate([[np.angle(turns @ np.exp(-1j * tilts @ start))], start])
    results = []
    # From the widest spread down, so that each fit starts within reach of its answer.
    for spread in _SPREADS_RAD[::-1]:
        for _ in range(3):
            residuals = np.angle(turns * np.exp(-1j * design @ fitted))
            density = (1 - _STRAYS) * np.sqrt(2 * np.pi) / spread * np.exp(-((residuals / spread) ** 2) / 2)
            weighted = design.T * (density / (density + _STRAYS) + 1e-6) / spread**2
            curvature = weighted @ design + prior
            penalty = fitted @ prior @ fitted / 2
            fitted = fitted + np.linalg.solve(curvature, weighted @ residuals - prior @ fitted)
        freedom = max(float(np.linalg.slogdet(curvature)[1] + np.log(2 * np.pi)) / 2, 0.0)
        results.append((float(np.log(density + _STRAYS).sum() - penalty - freedom), float(spread), residuals))
    _, spread_rad, residuals = max(results, key=lambda each: each[0])
    evidence = np.logaddexp.reduce([each[0] for each in results]) - np.log(len(results))
    return float(evidence), spread_rad, residuals

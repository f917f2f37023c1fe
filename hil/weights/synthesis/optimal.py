"""The lowest sidelobes that the depth and the beamwidth allow."""

import logging
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hil.arrays import beamwidth_deg, excitation, pattern
from hil.arrays.lobes import MainLobe
from hil.arrays.types import Complexes, Reals
from hil.weights.synthesis.conic import solve_cones
from hil.weights.synthesis.descent import descend
from hil.weights.synthesis.freedom import Freedom
from hil.weights.synthesis.linear import cancel
from hil.weights.synthesis.minimax import SIDELOBE, Engine, Minimax, exchange
from hil.weights.synthesis.problem import NullProblem
from hil.weights.synthesis.sequential import solve_sequentially

_log = logging.getLogger(__name__)
_EXACT_WORK = 1.2e6
"""Unknowns squared times lobes, up to which the exact engines take seconds."""
_MAX_DESCENT_ELEMENTS = 2048
_RESTARTS_RAD = (0.05, 0.4)


@dataclass(frozen=True)
class OptimalSolver:
    """Deterministic. If the depth is out of reach, it gives the deepest nulls that the limits allow.

    The optimum is global for amplitude and complex control, and local for phase control. Past about a hundred
    unknowns it is approached by descent, and not proven.
    """

    advice: ClassVar[str] = ""

    def __call__(self, problem: NullProblem) -> Complexes:
        if not problem.attempted(8, 1000)[0].size:
            return problem.base
        if problem.beamwidth_deg is None:
            return _solve(problem, problem.main_lobe)
        return _fit_beamwidth(problem, problem.beamwidth_deg)


def _fit_beamwidth(problem: NullProblem, widest_deg: float) -> Complexes:
    """A wider main lobe gives lower sidelobes and a wider beam, so this finds the widest that keeps the limit."""
    lobe, fitting, narrowest = problem.main_lobe, None, (np.inf, problem.base)
    quiescent_deg = beamwidth_deg(problem.array, excitation(problem.base), problem.look)
    scale, low, high = float(np.clip((widest_deg / quiescent_deg) ** 1.7, 0.3, 4)), 0.0, np.inf
    for _ in range(8):
        applied = _solve(problem, replace(lobe, radii=scale * lobe.radii))
        width = beamwidth_deg(problem.array, excitation(applied), problem.look)
        if width > widest_deg:
            high, narrowest = scale, min(narrowest, (width, applied), key=lambda pair: pair[0])
        elif fitting is None or _rank(problem, lobe, applied)[0] <= _rank(problem, lobe, fitting)[0]:
            low, fitting = scale, applied
        if 0.995 * widest_deg <= width <= widest_deg:
            break
        # The half-power width of a Chebyshev beam grows about as the square root of its main lobe.
        guess = scale * (0.998 * widest_deg / width) ** 1.8
        following = float(np.clip(guess if low < guess < high else (low + high) / 2, 0.3, 4))
        if following == scale:
            break
        scale = following
    return narrowest[1] if fitting is None else fitting


def _solve(problem: NullProblem, lobe: MainLobe) -> Complexes:
    freedom = Freedom.of(problem)
    results = [_solve_from(freedom, lobe, freedom.start)]
    if problem.control != "phase":
        return results[0]
    # From the quiescent phases a search stays antisymmetric. That is often a saddle point: phases that are partly
    # even change the taper a little, which lowers sidelobes, and is the only way to null mirror directions.
    freedom = Freedom.of(replace(problem, symmetric=bool(problem.symmetric)))
    rng = np.random.default_rng(0)
    for spread_rad in _RESTARTS_RAD if _is_small(freedom) else _RESTARTS_RAD[:1]:
        reached = any(_rank(problem, lobe, applied)[0] == 0 for applied in results)
        if reached and (len(results) > 1 or not _is_small(freedom)):
            break
        start = rng.uniform(-1, 1, freedom.size) * min(freedom.max_phase_rad, spread_rad)
        results.append(_solve_from(freedom, lobe, start))
    return min(results, key=lambda applied: _rank(problem, lobe, applied))


def _is_small(freedom: Freedom) -> bool:
    lobes = np.prod(1.8 / freedom.problem.main_lobe.chart.lobe)
    return bool(freedom.size**2 * lobes <= _EXACT_WORK)


def _solve_from(freedom: Freedom, lobe: MainLobe, x: Reals) -> Complexes:
    problem, flat = freedom.problem, len(lobe.chart.axes) == 1
    if _is_small(freedom):
        task = Minimax.lowest_sidelobes(freedom, lobe, 48 if flat else 16, 128)
        x = _exactly(task, solve_sequentially if problem.control == "phase" else solve_cones, x)
        # Past -140 dB, an engine's own tolerance is larger than the null.
        if 10 ** (problem.depth_db / 20) < task.levels(x)[task.kinds >= 0].max() < 1e-5:
            x = cancel(freedom, x)
        return freedom.excitation(x)
    found = [freedom.start, cancel(freedom, x)]
    if problem.array.elements <= _MAX_DESCENT_ELEMENTS:
        found.append(cancel(freedom, descend(Minimax.lowest_sidelobes(freedom, lobe, 8 if flat else 6, 8), found[1])))
    else:
        _log.warning("Past %d elements, nulls are placed but sidelobes are not minimized.", _MAX_DESCENT_ELEMENTS)
    return min(map(freedom.excitation, found), key=lambda applied: _rank(problem, lobe, applied))


def _exactly(task: Minimax, engine: Engine, start: Reals) -> Reals:
    sides = task.kinds == SIDELOBE
    resting = task.levels(task.freedom.start)[sides].max(initial=0)
    ceiling = 10 ** (task.freedom.problem.sidelobe_ceiling_db / 20)
    lowest = exchange(task, engine, start)
    if lowest is not None and task.slack_values(lowest)[0] <= ceiling:
        return lowest
    # The margin covers the peaks between samples.
    deepest = exchange(task.deepest_nulls(0.985 * ceiling), engine, start)
    if deepest is None and resting > 0.985 * ceiling:
        # The ceiling itself is out of reach, so the nulls come first.
        if lowest is not None:
            return lowest
        deepest = exchange(task.deepest_nulls(resting), engine, start)
    if deepest is None:
        return task.freedom.start
    eased = exchange(task.eased_to(deepest), engine, deepest)
    if eased is None or task.slack_values(eased)[0] > task.slack_values(deepest)[0]:
        return deepest
    return eased


def _rank(problem: NullProblem, lobe: MainLobe, applied: Complexes) -> tuple[float, float]:
    """By how many half decibels an excitation misses the depth and the sidelobe ceiling; then its highest sidelobe."""
    weights, beam = excitation(applied), abs(problem.look_row @ applied * problem.look_field) + 1e-300
    null = np.abs(pattern(problem.array, weights, *problem.attempted(32, 4000)[:2])).max() / beam
    sidelobe = lobe.chart.levels(weights, lobe.sidelobes(8, 50_000)).max(initial=0) / beam
    null_db, sidelobe_db = 20 * np.log10(np.maximum([null, sidelobe], 1e-15))
    missed = max(null_db - problem.depth_db, 0) + 100 * max(sidelobe_db - problem.sidelobe_ceiling_db - 0.2, 0)
    return float(np.ceil(2 * missed)), float(sidelobe_db)

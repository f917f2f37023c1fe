"""Nulls on real codes. Rounding fills a null in, and a few steps away from the rounded codes dig it out again."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Array, Direction, excitation, pattern
from hil.arrays.directions import sphere_quadrature, split_angles
from hil.arrays.lobes import Chart, MainLobe
from hil.arrays.types import Complexes, Integers, Reals
from hil.arrays.units import field_db
from hil.errors import InputError
from hil.quantization.codes import Codes, Quantizer, switched_off
from hil.quantization.ladders import Ladders
from hil.quantization.window import Window

_DEEP_ENOUGH_DB = -100.0
_SIDELOBE_PRICE = 2.0
"""The dB of null depth that one dB of sidelobe level, or of main-beam gain, has to buy."""
_URGENCY = 5.0
_WALL = 1000.0
_MAX_LOSS_DB = 0.5
_POOL = 240
"""Single steps whose pairs are screened at a time."""
_FINALISTS = 32
_WATCHED = 1500
"""The most sidelobe samples to follow. The highest are kept, as a few steps cannot lift the rest so far."""
_RESTARTS = 24
_MAX_STEPS = 400
_IN_PHASE = 0.99
"""Of the peak field. With less than this in the look direction, a beam is taken to point elsewhere."""
_PEAK_SEARCH = 90
"""The order of the grid of directions on which a beam's peak is looked for."""
_LEAK = 1e-7
"""An amplitude below any attenuator's range, which serves only to carry a phase."""


def round_codes(
    array: Array, quantizer: Quantizer, weights: ArrayLike, look: Direction, *, window: Window | None = None
) -> Codes:
    """The codes nearest ``weights``, among those that ``window`` allows about the quiescent codes."""
    if quantizer.elements != array.elements:
        raise InputError(f"The array has {array.elements} elements, but the quantizer has {quantizer.elements}.")
    rounded = quantizer.quantize(_leaks_in_the_beam(array, weights, look))
    if window is None:
        return rounded
    ladders = _ladders(array, quantizer, look, window)
    return ladders.codes(ladders.nearest(_scaled(ladders, excitation(weights))))


def _leaks_in_the_beam(array: Array, weights: ArrayLike, look: Direction) -> Complexes:
    """No attenuator switches an element off. If it leaks in step with the beam, it neither moves it nor adds one."""
    weights = np.array(weights, dtype=complex)
    if weights.shape != (array.elements,) or not weights.any() or not (off := switched_off(weights)).any():
        return weights
    wave = array.geometric_phase(look.theta_deg, look.phi_deg)
    if abs(np.vdot(weights, wave)) < _IN_PHASE * np.abs(weights).sum():
        # Weights from a file may point anywhere.
        theta, phi = np.broadcast_arrays(*sphere_quadrature(_PEAK_SEARCH)[:2])
        fields = np.abs(pattern(Array(array.positions_m, array.frequency_hz), weights, theta, phi))
        if abs(np.vdot(weights, wave)) < _IN_PHASE * fields.max():
            wave = array.geometric_phase(theta.flat[fields.argmax()], phi.flat[fields.argmax()])
    weights[off] = _LEAK * np.abs(weights).max() * wave[off] * np.exp(-1j * np.angle(np.vdot(weights, wave)))
    return weights


def search_codes(
    array: Array,
    quantizer: Quantizer,
    weights: ArrayLike,
    look: Direction,
    nulls: Direction | Iterable[Direction],
    *,
    null_responses: ArrayLike | None = None,
    window: Window | None = None,
    depth_db: float | None = None,
    max_sidelobe_rise_db: float = 3.0,
    seed: int | np.random.Generator | None = 0,
) -> Codes:
    """Codes near ``weights`` whose shallowest null is as deep as the search can make it, and never worse than rounding.

    It starts from ``round_codes`` and takes single and paired steps on the quantizer's own state tables.
    Sidelobes rise by at most about ``max_sidelobe_rise_db`` over the rounded ones, and the beam loses at most 0.5 dB.
    Within that, depth is bought only at a fair price, but at nearly any price until it reaches ``depth_db``.
    ``null_responses`` (count, elements) stand in for the steering vectors of ``nulls``, as for other polarizations.

    >>> from hil.arrays import null_depth_db
    >>> from hil.quantization import StateTable
    >>> array = Array.linear(20, spacing_wavelengths=0.5, frequency_hz=1e9)
    >>> look, null = Direction(10, 0), Direction(40, 0)
    >>> a, w = array.response(40, 0), array.quiescent_weights(look)
    >>> w = w - a * (a.conj() @ w) / 20
    >>> quantizer = Quantizer(20, StateTable.phase_shifter(4), StateTable.step_attenuator(6, 0.5))
    >>> choices = quantizer.quantize(w), search_codes(array, quantizer, w, look, [null])
    >>> [bool(null_depth_db(array, quantizer.weights(codes), look, null) < -70) for codes in choices]
    [False, True]
    """
    if not max_sidelobe_rise_db >= 0:
        raise InputError(f"max_sidelobe_rise_db must be 0 or more, but is {max_sidelobe_rise_db:g}.")
    rounded = round_codes(array, quantizer, weights, look, window=window)
    if null_responses is None:
        null_responses = array.response(*map(np.ravel, split_angles(nulls)))
    responses = np.asarray(null_responses, dtype=complex)
    if responses.shape[1:] != (array.elements,) or not np.isfinite(responses).all():
        raise InputError(f"null_responses must be finite, of shape (count, {array.elements}), not {responses.shape}.")
    if not len(responses) or quantizer.phase.states * quantizer.attenuator.states == 1:
        return rounded
    if window is None:
        near = Window(min(quantizer.phase.bits, 6), min(quantizer.attenuator.bits, 6))
        ladders = Ladders.of(near.space(array, quantizer, rounded), quantizer)
    else:
        ladders = _ladders(array, quantizer, look, window)
    search = _Search(
        ladders,
        ladders.nearest(quantizer.excitation(rounded)),
        array.response(*split_angles([look])),
        responses,
        _highest_sidelobes(array, np.asarray(weights, dtype=complex), quantizer.weights(rounded), look),
        np.inf if depth_db is None else depth_db,
        max_sidelobe_rise_db,
        np.random.default_rng(seed),
    )
    return ladders.codes(search.run())


def _ladders(array: Array, quantizer: Quantizer, look: Direction, window: Window) -> Ladders:
    return Ladders.of(
        window.space(array, quantizer, round_codes(array, quantizer, array.quiescent_weights(look), look)), quantizer
    )


def _scaled(ladders: Ladders, wanted: Complexes) -> Complexes:
    """Weights have no scale. Elements whose gain cannot move set it; else the strongest is at full gain."""
    resting = np.abs(ladders.quantizer.excitation(ladders.fixed))
    held = np.ones(len(wanted), dtype=bool)
    held[ladders.members[ladders.top[:, 1] > 0]] = False
    held[ladders.quantizer.dead_elements] = False
    if wanted[held].any():
        return wanted * float(resting[held] @ np.abs(wanted[held]) / np.sum(np.abs(wanted[held]) ** 2))
    highest = np.abs(ladders.quantizer.excitation(ladders.codes(ladders.top)))
    alive = np.delete(np.arange(len(wanted)), ladders.quantizer.dead_elements)
    return wanted / float((np.abs(wanted[alive]) / highest[alive]).max())


def _highest_sidelobes(array: Array, ideal: Complexes, rounded: Complexes, look: Direction) -> Complexes:
    chart = Chart.about(array, look)
    points = MainLobe.of(chart, ideal).sidelobes(8 if len(chart.axes) == 1 else 5, most=20_000)
    return chart.responses(points[np.argsort(-chart.levels(rounded, points))[:_WATCHED]])


class _Search:
    """Iterated local search. The fields at the look direction, nulls and sidelobes are one vector, in that order."""

    def __init__(
        self,
        ladders: Ladders,
        start: Integers,
        look: Complexes,
        nulls: Complexes,
        sidelobes: Complexes,
        goal_db: float,
        max_rise_db: float,
        rng: np.random.Generator,
    ) -> None:
        self._ladders, self._start, self._rng = ladders, start, rng
        self._goal_db, self._max_rise_db, self._floor_db = goal_db, max_rise_db, min(_DEEP_ENOUGH_DB, goal_db - 1)
        self._responses = np.ascontiguousarray(np.vstack([look, nulls, sidelobes]).T)
        self._nulls = slice(1, 1 + len(nulls))
        self._shares = np.where(ladders.members[:, :1] == ladders.members[:, 1:], [1.0, 0.0], 1.0)
        both = (ladders.top.max(axis=0) > 0).all()
        phases, levels = ((1, 2) if both else (2, 4)) * (ladders.top.max(axis=0) > 0)
        self._steps = np.mgrid[-phases : phases + 1, -levels : levels + 1].reshape(2, -1).T
        self._rounded = self._levels_db(self._field(start))

    def run(self) -> Integers:
        best, lowest, budget = self._start, float(self._cost(self._field(self._start))), _MAX_STEPS
        rungs = best
        for restart in range(_RESTARTS):
            field = self._field(rungs)
            cost = float(self._cost(field))
            while budget and (better := self._step(rungs, field, cost)):
                rungs, field, cost = better
                budget -= 1
            if cost < lowest:
                best, lowest = rungs, cost
            if not budget or self._levels_db(self._field(best))[0] <= self._floor_db:
                break
            # Steps away from the best alone drift from the rounded codes, and take the sidelobes with them.
            rungs = self._kicked(self._start if restart % 3 == 2 else best)
        return best

    def _step(self, rungs: Integers, field: Complexes, cost: float) -> tuple[Integers, Complexes, float] | None:
        """The best single or paired step, if any lowers the cost."""
        groups, moved, change = self._moves(rungs)
        if not len(groups):
            return None
        members, residual = self._ladders.members[groups], field[self._nulls]
        # Leaning on the shallowest nulls brings the sum of squares, which pairs can be screened by, near the maximum.
        emphasis = np.sqrt(np.abs(residual) / (np.abs(residual).max() + 1e-300) + 0.2)
        effects = (np.einsum("mk,mkn->mn", change, self._responses[:, self._nulls][members]) * emphasis).view(float)
        alone = (effects * (effects + 2 * (residual * emphasis).view(float))).sum(axis=1)
        paired = alone[:, None] + alone + 2 * effects @ effects.T
        paired[groups[:, None] >= groups] = np.inf
        np.fill_diagonal(paired, alone)
        count = min(_FINALISTS, len(groups))
        first, second = np.divmod(np.argpartition(paired, count - 1, axis=None)[:count], len(groups))
        fields = field + np.einsum("mk,mkn->mn", change[first], self._responses[members[first]])
        fields += np.einsum("mk,mkn->mn", change[second] * (first != second)[:, None], self._responses[members[second]])
        costs = self._cost(fields)
        winner = int(costs.argmin())
        if costs[winner] >= cost - 1e-3:
            return None
        rungs, taken = rungs.copy(), [first[winner], second[winner]]
        rungs[groups[taken]] = moved[taken]
        return rungs, fields[winner], float(costs[winner])

    def _moves(self, rungs: Integers) -> tuple[Integers, Integers, Complexes]:
        """A pool of single steps: their groups, their new rungs, and what they add to the members' excitation."""
        ladders, moved = self._ladders, rungs[:, None] + self._steps
        allowed = ((moved >= 0) & (moved <= ladders.top[:, None])).all(axis=-1) & self._steps.any(axis=1)
        groups, steps = np.nonzero(allowed)
        if len(groups) > _POOL:
            pool = self._rng.choice(len(groups), _POOL, replace=False)
            groups, steps = groups[pool], steps[pool]
        change = ladders.gains(groups, moved[groups, steps]) - ladders.gains(groups, rungs[groups])
        return groups, moved[groups, steps], change * self._shares[groups]

    def _kicked(self, rungs: Integers) -> Integers:
        groups, moved, change = self._moves(rungs)
        gentle = self._rng.permutation(np.argsort(np.abs(change).sum(axis=1))[: max(3, len(groups) // 3)])[:3]
        kicked = rungs.copy()
        kicked[groups[gentle]] = moved[gentle]
        return kicked

    def _field(self, rungs: Integers) -> Complexes:
        return self._ladders.quantizer.excitation(self._ladders.codes(rungs)) @ self._responses

    def _levels_db(self, fields: Complexes) -> tuple[Reals, Reals, Reals]:
        """The shallowest null and the highest sidelobe, from the beam; and the beam."""
        size = np.abs(fields)
        beam = field_db(size[..., 0])
        sidelobe = field_db(size[..., self._nulls.stop :].max(axis=-1, initial=0))
        return field_db(size[..., self._nulls].max(axis=-1)) - beam, sidelobe - beam, beam

    def _cost(self, fields: Complexes) -> Reals:
        depth, sidelobe, beam = self._levels_db(fields)
        rise = np.maximum(sidelobe - self._rounded[1], 0) * (len(self._responses.T) > self._nulls.stop)
        loss = np.maximum(self._rounded[2] - beam, 0)
        beyond = np.maximum(rise - self._max_rise_db, 0) + np.maximum(loss - _MAX_LOSS_DB, 0)
        worth = np.maximum(depth, self._floor_db) + _URGENCY * np.maximum(depth - self._goal_db + 0.2, 0)
        return np.asarray(worth + _SIDELOBE_PRICE * (rise + loss) + _WALL * beyond)

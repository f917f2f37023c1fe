"""What has been learned so far, and the setting that it recommends."""

import math
from collections import deque
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hil.adaptive.estimate import Agreement, Estimate, Interferer
from hil.adaptive.model.controls import Controls
from hil.adaptive.model.descent import Goal
from hil.adaptive.model.fitting import NOISE, RESPONSE, STATE, UNEXPLAINED, Fit, Setup
from hil.adaptive.model.forecast import Forecast
from hil.adaptive.model.history import History
from hil.adaptive.model.revision import LIKELY_NOISE, empty_scene, revised
from hil.adaptive.model.scene import Scene
from hil.adaptive.model.sky import Sky
from hil.adaptive.problem import Problem
from hil.arrays.types import Integers, Reals
from hil.arrays.units import field_db, power_db

_IN_BEAM = 0.6
"""A source to which the quiescent beam has this much of its peak power gain is taken for the wanted signal."""
_CANDIDATES = 48
ENOUGH = 3e-4
EXPLAINED = 0.05
"""The readings count as explained when ``Learner.unexplained`` is below this."""
_LOOSE_RESPONSE, _LOOSE_STATE, _WILD_NOISE = 0.22, 0.06, 0.25
FIRST_FIT = 10
"""Fewer readings than this fit almost any scene."""


class Learner:
    def __init__(self, problem: Problem, size: int, kept: int, moving: bool) -> None:
        self.rng, self._quiescent_dbm = problem.rng, problem.quiescent_dbm
        self.sky, self.controls = Sky(problem.array, problem.look), Controls(problem.space, problem.quantizer)
        self.history = History(self.controls, self.sky.responses, size, kept)
        self._setup = Setup(self.sky, self.controls, self.history, moving)
        self._beam = self.sky.responses[0] / abs(self.sky.responses[0] @ self.controls.quiescent)
        self._ambiguity = self.sky.ambiguity()
        self._phase_only = all(gene.part == "phase" for gene in problem.space.genes)
        self.now = 0
        self.lowest = 1.0
        """The lowest power in the history. Powers here are over the quiescent power."""
        self.unexplained = np.inf
        """The rms power that the sources do not account for, over ``lowest``."""
        self.scene: Scene | None = None
        self.choice: Integers = self.controls.start
        """The recommended words."""
        self._former: deque[Integers] = deque(maxlen=12)
        self.residue = 1.0
        """The interference to expect there, doubt included."""
        self.doubt = 1.0
        self.steady = 1.0
        """The power there that nulling cannot remove: the wanted signal and the floor."""

    def one_thread(self) -> AbstractContextManager[object]:
        """Threads make BLAS many times slower on matrices this small."""
        limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
        return limit

    def relative(self, power_dbm: float) -> float:
        return float(10 ** ((power_dbm - self._quiescent_dbm) / 10))

    def add(self, words: Integers, power_dbm: float) -> None:
        self.history.add(np.asarray(words), math.sqrt(self.relative(power_dbm)), self.now)
        self.now += 1

    def contradicts(self, words: Integers, power_dbm: float) -> bool:
        """Whether the model has failed, and these words read so unlike before that the scene must have changed."""
        if self.scene is None or self.agreement != "poor":
            return False
        powers, power = self.history.amplitudes**2, self.relative(power_dbm)
        earlier = powers[(self.history.settings.words == words).all(axis=1)]
        apart = np.abs(np.log(earlier / power)) > np.clip(4 * math.sqrt(self.noise_variance), 0.2, 0.4)
        return bool((apart & (np.abs(earlier - power) > 0.1 * np.median(powers))).any())

    def beam_loss_db(self, words: Integers) -> float:
        return max(0.0, float(-field_db(self.controls.excitation(words) @ self._beam)))

    def forget(self, unexplained: float) -> None:
        """Drop the readings, which the scene has left behind, and start from the sources that they showed."""
        assert self.scene is not None
        self.history.clear()
        sources, variances = self.scene.sources, self.scene.variances.copy()
        variances[UNEXPLAINED] += unexplained**2
        sources = replace(
            sources,
            responses=sources.responses + sources.response_errors,
            response_errors=np.zeros_like(sources.response_errors),
        )
        self.scene = replace(self.scene, sources=sources, variances=variances)

    def realign(self) -> None:
        """Give each source the response of the direction that it has moved to, and keep the rest as its error."""
        assert self.scene is not None
        sources = self.scene.sources
        responses = self.sky.respond(sources.places)[0]
        responses *= np.exp(1j * np.angle((sources.responses * responses.conj()).sum(axis=1, keepdims=True)))
        errors = sources.responses + sources.response_errors - responses
        self.scene = replace(self.scene, sources=replace(sources, responses=responses, response_errors=errors))

    def establish(self) -> None:
        """Take the interferers as known. Small probes could not find them again, but they do show one leaving."""
        assert self.scene is not None
        powers = self.scene.sources.powers
        proven = np.where(np.isin(np.arange(len(powers)), self.interferers), powers, np.inf)
        self.scene = replace(self.scene, sources=replace(self.scene.sources, proven=proven))

    def refit(self, revisions: int = 0, steps: int = 2, lead: float = 0, boldly: bool = True) -> None:
        """Fit the readings, and try other sets of sources ``revisions`` times. Plans are for ``lead`` readings on."""
        scene = self.scene.later(self.sky, self.now + lead) if self.scene else empty_scene(self._setup, self.now)
        self.fit = Fit(self._setup, scene).improve(steps + 3 * bool(revisions))
        for _ in range(revisions):
            self.fit = revised(self.fit, self.rng, boldly)
        self.scene = self.fit.scene
        sources, quiescent = self.scene.sources, self.controls.quiescent
        hostile = np.abs(sources.responses @ quiescent / (self.sky.responses[0] @ quiescent)) ** 2 < _IN_BEAM
        self.lowest = float(self.history.amplitudes.min()) ** 2
        # A source that would hardly show even in the main beam is more likely a fit to rounding.
        hostile &= sources.powers > 0.01 * self.lowest
        hostile[0] = False
        self.interferers, self._friends = np.flatnonzero(hostile), np.flatnonzero(~hostile)
        gains = np.sqrt(sources.powers[hostile])
        self.unexplained = math.sqrt(self.scene.variances[UNEXPLAINED]) / self.lowest
        self.goal = Goal(
            self.controls,
            gains[:, None] * (sources.responses + sources.response_errors)[hostile],
            gains[:, None, None] * sources.state_errors[hostile],
            self._beam,
            ENOUGH * min(self.scene.floor + sources.powers[~hostile].sum(), self.lowest),
        )

    @property
    def puzzled(self) -> bool:
        """Whether a source may yet be missing."""
        return self.unexplained > EXPLAINED or self.noise_variance > LIKELY_NOISE**2

    @property
    def noise_variance(self) -> float:
        """Of a reading's natural log."""
        return float(self.fit.scene.variances[NOISE])

    @property
    def agreement(self) -> Agreement:
        variances = self.fit.scene.variances
        # Not against the lowest power, which with no wanted signal is as deep as the null.
        typical = np.median(self.history.amplitudes) ** 2
        missed = self.unexplained * self.lowest > 2 * EXPLAINED * typical or variances[NOISE] > _WILD_NOISE**2
        # When every reading is alike, a noisy meter looks just like unexplained power.
        if missed and 2 * np.log(self.history.amplitudes).std() > 1.3 * LIKELY_NOISE:
            return "poor"
        loose = variances[RESPONSE] > _LOOSE_RESPONSE**2 or variances[STATE] > _LOOSE_STATE**2
        return "loose" if loose and self.interferers.size else "good"

    @property
    def wanted_seen(self) -> bool:
        """Whether most of the lowest reading is the wanted signal. Under more interference its level is a guess."""
        return self._quiescent_steady() > 0.75 * self.lowest

    def _quiescent_steady(self) -> float:
        scene, friends = self.fit.scene, self._friends
        gains = np.abs(scene.sources.responses[friends] @ self.controls.quiescent) ** 2
        return float(scene.sources.powers[friends] @ gains + scene.floor)

    def shortfall(self) -> tuple[Goal, float] | None:
        """When interference that is known is left at the recommendation: the goal, and a level that would do."""
        if self.scene is None or self.now < 2 * FIRST_FIT or not self.interferers.size or self.agreement == "poor":
            return None
        # An SINR of 20 dB, or 35 dB of cancellation where there is no wanted signal.
        tolerable = max(0.01 * self.steady, ENOUGH)
        return (self.goal, tolerable) if self.residue - self.doubt > max(self.doubt, tolerable) else None

    def estimate(self) -> Estimate | None:
        """None until there are enough readings for a first fit."""
        if self.scene is None or self.now < FIRST_FIT:
            return None
        sources = self.scene.sources
        scale_db = self._quiescent_dbm - field_db(self.sky.respond(sources.places)[1] * self.controls.scale)
        levels_dbm = (power_db(sources.powers) + scale_db).round(2).tolist()
        # A quiet meter shows the states' errors, which the fit may take for faint sources. They would do no harm.
        at_output = sources.powers * np.abs(sources.responses @ self.controls.quiescent) ** 2
        harmful = (sources.powers > 0.1 * self._quiescent_steady()) | (at_output > 1e-3 * self._quiescent_steady())
        rows = [row for row in self.interferers.tolist() if harmful[row]]
        interferers = [Interferer(self.sky.direction(sources.places[row]), levels_dbm[row]) for row in rows]
        floor = self.scene.floor / abs(self.sky.responses[0] @ self.controls.quiescent) ** 2
        return Estimate(
            tuple(sorted(interferers, key=lambda each: -each.power_dbm)),
            round(float(power_db(sources.powers[self._friends].sum() + floor) + scale_db[0]), 2),
            self.agreement,
            " ".join(filter(None, [self._ambiguity, *map(self._mirror_note, rows)])) or None,
            self.wanted_seen,
        )

    def _mirror_note(self, row: int) -> str | None:
        """To first order, phase changes act alike on a direction and its mirror. Only the sidelobe's sign differs."""
        assert self.scene is not None
        quiescent, place = self.controls.quiescent, self.scene.sources.places[row]
        mirror = 2 * self.sky.places[0] - place
        doubt = math.sqrt(self.scene.variances[RESPONSE]) * np.linalg.norm(quiescent)
        clear = abs(self.scene.sources.responses[row] @ quiescent) > 1.5 * doubt
        if clear or not self._phase_only or not self.sky.visible(mirror):
            return None
        return (
            f"The source at {self.sky.direction(place)} lies where errors outweigh the sidelobe, so phase changes "
            f"can hardly tell it from one at {self.sky.direction(mirror)}, across the beam."
        )

    def choose(self, others: tuple[Integers, ...] = (), steps: int = 12, kicks: int = 0) -> None:
        """Move the recommendation to the words with the least interference to expect.

        Where coarse or few states limit the null more than doubt does, it also starts from ``kicks`` other places.
        """
        scene, history = self.fit.scene, self.history
        strength = scene.sources.powers[self.interferers].sum()
        travel, switch = 0.1 * strength * scene.variances[RESPONSE], strength * scene.variances[STATE]
        lowest = history.settings.words[np.argsort(history.amplitudes)[:3]]
        candidates = [self.controls.start, self.choice, *lowest, *self._former, *others]
        if self.interferers.size:
            candidates += [
                self.goal.descend(self.choice, steps, travel=travel, switch=switch),
                self.goal.descend(self.choice, steps, travel=travel / 10, switch=switch / 10),
                *(self.goal.descend(words, steps, travel=travel / 10, switch=switch / 10) for words in others),
            ]
            if kicks and self.residue - self.doubt > 0.3 * self.doubt + self.goal.enough:
                genes = self.rng.choice([2, 3, 5, len(self.choice) // 2 + 1], kicks)
                candidates += [
                    self.goal.descend(words, 2 * steps, origin=self.choice, travel=travel / 10, switch=switch / 10)
                    for words in self._neighbours(kicks, np.ones(kicks), genes)
                ]
        words = np.array(candidates)
        forecast = Forecast(self.fit, words)
        doubts = forecast.doubts()[:, self.interferers].sum(axis=1)
        residues = forecast.powers[:, self.interferers].sum(axis=1) + doubts
        costs = (residues + self.goal.enough) * self.goal.beam_factor(self.controls.excitation(words) @ self._beam)
        best = int(costs.argmin()) if self.interferers.size else 0
        if not any((words[best] == former).all() for former in self._former):
            self._former.append(words[best])
        self.choice, self.residue, self.doubt = words[best], float(residues[best]), float(doubts[best])
        self.steady = float(forecast.powers[best, self._friends].sum() + scene.floor)

    def beats_start(self) -> bool:
        """Whether the recommendation has under half the interference of the quiescent setting, beyond doubt."""
        forecast = Forecast(self.fit, self.controls.start[None])
        field, doubt = (np.sqrt(each[0, self.interferers].sum()) for each in (forecast.powers, forecast.doubts()))
        return bool(field - 2 * doubt > math.sqrt(2 * self.residue + self.goal.enough))

    def random_words(self) -> Integers:
        return self.rng.integers(self.controls.levels)

    def far_probe(self, level: float) -> Integers:
        """A setting unlike the others, with the known sources held down to ``level`` so that weaker ones show."""
        return self.goal.descend(self.random_words(), 12, until=level)

    def side_probe(self, most: float) -> Integers:
        """Large changes that should cancel to within ``most``. They do so only if the directions are right."""
        words = self._neighbours(1, np.ones(1), np.array([4]))[0]
        return self.goal.descend(words, 6, until=most)

    def near_probes(self, count: int, most: float = np.inf) -> list[Integers]:
        """The settings that teach most about the recommended one, of those with less interference than ``most``."""
        reach = self.rng.choice([0.03, 0.1, 0.3] if most < self.steady else [0.1, 0.3, 1.0], _CANDIDATES)
        words = self._neighbours(_CANDIDATES, reach, self.rng.integers(1, 4, _CANDIDATES))
        words[:count] = self.choice
        forecast = Forecast(self.fit, words)
        allowed = forecast.powers[:, self.interferers].sum(axis=1) <= most
        allowed[:count] = True
        return list(words[np.argsort(np.where(allowed, -forecast.lessons(self.interferers), np.inf))[:count]])

    def _neighbours(self, count: int, reach: Reals, genes: Integers) -> Integers:
        """Settings that differ from the recommended one in so many genes, by up to so much of their range."""
        levels, draws = self.controls.levels, self.rng.random((count, len(self.choice)))
        chosen = draws <= np.sort(draws, axis=1)[np.arange(count), np.minimum(genes, len(levels)) - 1, None]
        steps = np.ceil(self.rng.random(draws.shape) * reach[:, None] * (levels - 1)).astype(np.int64)
        steps *= chosen * self.rng.choice([-1, 1], draws.shape)
        outside = (self.choice + steps < 0) | (self.choice + steps >= levels)
        return np.asarray((self.choice + np.where(outside, -steps, steps)).clip(0, levels - 1))


@cache
def _thread_pools() -> Any:
    # SciPy brings its own BLAS, which must be loaded before it can be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

"""Holding nulls while sources drift, appear and leave."""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hil.adaptive.estimate import CAUTIONS, Estimate
from hil.adaptive.model.descent import Goal
from hil.adaptive.model.forecast import Forecast
from hil.adaptive.model.learner import ENOUGH, EXPLAINED, Learner
from hil.adaptive.problem import Problem
from hil.arrays.types import Integers

_log = logging.getLogger(__name__)
DEFAULT_PROBE_SINR_DB = 15.0
_HISTORY = 96
_SHORTEST_SEARCH, _LONGEST_SEARCH = 24, 72
_STRIKES, _STRIKES_WITHIN = 3, 1000
_DEEP = 1e-2
"""Of the quiescent power. With no wanted signal to measure against, a null this deep counts as held."""


@dataclass(frozen=True, eq=False)
class Step:
    """One planned reading, and what the model expects of it. Powers are over the quiescent power."""

    words: Integers
    stage: str
    interference: float = math.nan
    total: float = math.nan
    spread: float = math.inf
    """Of the total, rms."""
    excess_db: float | None = None
    """How far the total lies above that of the held setting."""


class Tracker:
    """Alternates the setting that it holds with small probes, and searches widely only after a surprise."""

    def __init__(self, problem: Problem, probe_sinr_db: float = DEFAULT_PROBE_SINR_DB) -> None:
        self._learner = Learner(problem, _HISTORY, 0, moving=True)
        self._allowance = 10 ** (-probe_sinr_db / 10)
        self._queue: deque[Step] = deque()
        self._search_began: int | None = 0
        self._searches: deque[int] = deque(maxlen=_STRIKES)
        self._revised_at = 0
        self._surprises: list[float] = []
        self._settled = math.inf
        """What the held setting read after the last search."""
        self._held = math.inf
        self._signal: float | None = None
        """The wanted signal's power, as it stood before any search under way."""
        self._harmless = 0.0
        """Interference up to this starts no search. It is zero once a wanted signal has been seen."""
        self._warned = False
        self.step = Step(problem.space.start, "search")
        """The reading that was last asked for."""

    def ask(self) -> Integers:
        if not self._queue:
            with self._learner.one_thread():
                self._queue.extend(self._plan())
        self.step = self._queue.popleft()
        return self.step.words

    def tell(self, words: Integers, cost: float, /) -> None:
        learner, step = self._learner, self.step
        learner.add(words, cost)
        if self._search_began is not None or math.isnan(step.total) or not np.array_equal(words, step.words):
            return
        power = learner.relative(cost)
        excess = power - step.total
        surprised = excess > max(4 * step.spread, self._allowance * step.total, self._harmless)
        self._surprises = [*self._surprises, excess] if surprised else []
        if step.stage == "hold":
            self._held = power if math.isinf(self._held) else self._held + (power - self._held) / 8
            self._settled = min(self._settled, self._held)
        # The second is a null that was lost so slowly that the fit has taken the leak for wanted signal.
        leaking = step.stage == "hold" and not surprised and self._held > max(1.3 * self._settled, self._harmless)
        if len(self._surprises) == 2 or leaking:
            self._searches.append(learner.now)
            learner.forget(max(self._surprises, default=power / 3))
            if len(self._searches) == _STRIKES and learner.now - self._searches[0] < _STRIKES_WITHIN:
                # What it believes keeps failing, so it starts from nothing.
                learner.scene = None
                self._searches.clear()
            learner.add(words, cost)
            self._search_began, self._surprises = learner.now, []
            self._queue.clear()

    def best(self) -> Integers:
        return self._learner.choice

    def estimate(self) -> Estimate | None:
        return self._learner.estimate()

    def shortfall(self) -> tuple[Goal, float] | None:
        return self._learner.shortfall()

    def sinr_db(self, power_dbm: float) -> float | None:
        """The estimate for the reading last asked for. Noise counts as signal, so it is capped near 35 dB."""
        step, learner = self.step, self._learner
        if self._signal is None:
            return None
        power, interference = learner.relative(power_dbm), step.interference
        noise = math.sqrt(learner.noise_variance) * power
        if math.isnan(interference):
            interference = max(power - self._signal, noise)
        elif abs(power - step.total) > 3 * noise:
            interference = max(interference + power - step.total, min(noise, interference))
        return round(-10 * math.log10(interference / self._signal + ENOUGH), 2)

    def _plan(self) -> list[Step]:
        learner = self._learner
        if learner.scene is None and len(learner.history) < 10:
            return [Step(learner.random_words(), "search")]
        if self._search_began is not None:
            return self._search(learner.now - self._search_began)
        revise = learner.now - self._revised_at >= (16 if learner.unexplained > EXPLAINED / 2 else 64)
        if revise:
            self._revised_at = learner.now
            learner.realign()
        learner.refit(revisions=int(revise), steps=1, lead=2, boldly=False)
        learner.choose(steps=4, kicks=1)
        held, self._signal = learner.choice, learner.steady
        if learner.wanted_seen and learner.steady > ENOUGH:
            self._harmless = 0.0
        if not learner.interferers.size:
            return self._steps([held] * 4, ["hold"] * 4)
        most = max(self._allowance * learner.steady, 2 * learner.residue, self._harmless / 30)
        first, second = learner.near_probes(2, most)
        steps = self._steps([held, first, second, learner.side_probe(most)], ["hold", "probe", "probe", "probe"])
        return [steps[0], steps[1], steps[0], steps[3] if steps[3].interference < 1.5 * most else steps[2]]

    def _search(self, spent: int) -> list[Step]:
        learner = self._learner
        if spent >= 6:
            learner.refit(revisions=1)
        level = learner.lowest * (1 if self._signal is None else self._allowance)
        probes = [learner.far_probe(level * learner.rng.random()) for _ in range(2)]
        if spent < 6:
            return [Step(words, "search") for words in probes]
        learner.choose((probes[0],))
        self._harmless = _DEEP if learner.lowest < _DEEP and not learner.wanted_seen else 0.0
        found = learner.unexplained < EXPLAINED and learner.doubt < 3 * self._allowance * learner.steady
        found |= learner.residue < self._harmless / 3
        if spent >= (_SHORTEST_SEARCH if found else _LONGEST_SEARCH):
            # A search that fails is tried again, each time content with 3 dB less.
            self._search_began, self._settled, self._held = None, 2 * self._settled, math.inf
            learner.realign()
            learner.establish()
            if learner.agreement != "good" and not self._warned:
                _log.warning("%s", CAUTIONS[learner.agreement])
                self._warned = True
        # Before the first search has ended there is nothing to hold.
        last = Step(learner.choice, "search" if self._signal is None else "hold")
        return [*(Step(words, "search") for words in probes), last]

    def _steps(self, settings: list[Integers], stages: list[str]) -> list[Step]:
        forecast, sources = Forecast(self._learner.fit, np.array(settings)), self._learner.interferers
        doubts = forecast.doubts()[:, sources].sum(axis=1)
        interference = forecast.powers[:, sources].sum(axis=1) + doubts
        totals = forecast.totals + doubts
        excess_db = 10 * np.log10(totals / totals[0])
        rows = zip(settings, stages, interference, totals, forecast.spreads() + doubts, excess_db, strict=True)
        return [Step(*row) for row in rows]

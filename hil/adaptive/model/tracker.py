"""Holding nulls while sources drift, appear and leave."""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hil.adaptive.estimate import CAUTIONS, Estimate
from hil.adaptive.model.learner import EXPLAINED, Learner
from hil.adaptive.problem import Problem
from hil.arrays.types import Integers

_log = logging.getLogger(__name__)
DEFAULT_PROBE_SINR_DB = 15.0
_HISTORY = 96
_SHORTEST_SEARCH, _LONGEST_SEARCH = 24, 72


@dataclass(frozen=True, eq=False)
class Step:
    """One planned reading, and what the model expects of it. Powers are over the quiescent power."""

    words: Integers
    stage: str
    interference: float = math.nan
    total: float = math.nan
    spread: float = math.inf
    """Of the total, rms."""


class Tracker:
    """Alternates the setting that it holds with small probes, and searches widely only after a surprise."""

    def __init__(self, problem: Problem, probe_sinr_db: float = DEFAULT_PROBE_SINR_DB) -> None:
        self._learner = Learner(problem, _HISTORY, 0, moving=True)
        self._allowance = 10 ** (-probe_sinr_db / 10)
        self._queue: deque[Step] = deque()
        self._search_began: int | None = 0
        self._revised_at = 0
        self._surprises: list[float] = []
        self._settled = math.inf
        """What the held setting read after the last search."""
        self._held = math.inf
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
        if self._search_began is not None or not np.array_equal(words, step.words):
            return
        power = learner.relative(cost)
        excess = power - step.total
        surprised = excess > max(4 * step.spread, self._allowance * step.total)
        self._surprises = [*self._surprises, excess] if surprised else []
        if step.stage == "hold":
            self._held = power if math.isinf(self._held) else self._held + (power - self._held) / 8
            self._settled = min(self._settled, self._held)
        if len(self._surprises) == 2:
            learner.expect_newcomer(learner.now - 2, max(self._surprises))
            self._begin_search()
        elif not surprised and self._held > 1.5 * self._settled:
            # The null was lost so slowly that the fit has taken the leak for wanted signal.
            self._begin_search()

    def best(self) -> Integers:
        return self._learner.choice

    def estimate(self) -> Estimate | None:
        return self._learner.estimate()

    def sinr_db(self, power_dbm: float) -> float | None:
        """The estimate for the reading last asked for. Noise counts as signal, so it is capped near 35 dB."""
        step, learner = self.step, self._learner
        if math.isnan(step.total):
            return None
        interference, excess = step.interference, learner.relative(power_dbm) - step.total
        if abs(excess) > 3 * math.sqrt(learner.noise_variance) * step.total:
            interference = max(interference + excess, 0)
        return round(10 * math.log10(learner.steady / (interference + learner.goal.enough)), 2)

    def _begin_search(self) -> None:
        self._search_began, self._surprises = self._learner.now, []
        self._queue.clear()

    def _plan(self) -> list[Step]:
        learner = self._learner
        if learner.now < 10:
            return [Step(learner.random_words(), "search")]
        if self._search_began is not None:
            return self._search(learner.now - self._search_began)
        revise = learner.now - self._revised_at >= (16 if learner.unexplained > EXPLAINED / 2 else 64)
        if revise:
            self._revised_at = learner.now
        learner.refit(revisions=int(revise), steps=1, lead=2)
        learner.choose(steps=4)
        held = learner.choice
        if not learner.interferers.size:
            return self._steps([held] * 4, ["hold"] * 4)
        first, second = learner.near_probes(2, max(self._allowance * learner.steady, 2 * learner.residue))
        return self._steps([held, first, held, second], ["hold", "probe"] * 2)

    def _search(self, spent: int) -> list[Step]:
        learner = self._learner
        learner.refit(revisions=int(spent >= 6))
        level = learner.lowest * (1 if learner.now < _LONGEST_SEARCH else self._allowance)
        probes = [learner.far_probe(level * learner.rng.random()) for _ in range(2)]
        if spent >= 6:
            learner.choose((probes[0],))
        found = learner.unexplained < EXPLAINED and learner.doubt < 3 * self._allowance * learner.steady
        if spent >= (_SHORTEST_SEARCH if found else _LONGEST_SEARCH):
            self._search_began, self._settled, self._held = None, math.inf, math.inf
            if learner.agreement != "good" and not self._warned:
                _log.warning("%s", CAUTIONS[learner.agreement])
                self._warned = True
        # Before any null is found there is nothing to hold.
        return self._steps(
            [*probes, learner.choice], ["search", "search", "hold" if learner.now > _LONGEST_SEARCH else "search"]
        )

    def _steps(self, settings: list[Integers], stages: list[str]) -> list[Step]:
        forecast, sources = self._learner.fit.forecast(np.array(settings)), self._learner.interferers
        doubts = forecast.doubts()[:, sources].sum(axis=1)
        interference = forecast.powers[:, sources].sum(axis=1) + doubts
        rows = zip(settings, stages, interference, forecast.totals + doubts, forecast.spreads() + doubts, strict=True)
        return [Step(*row) for row in rows]

"""The order in which the ``model`` optimizer spends its readings."""

import logging
import math
from collections import deque

import numpy as np

from hil.adaptive.estimate import CAUTIONS, Estimate
from hil.adaptive.model.descent import Goal
from hil.adaptive.model.learner import FIRST_FIT, Learner
from hil.adaptive.problem import Problem
from hil.arrays.types import Integers
from hil.search import Genetic

_log = logging.getLogger(__name__)
_HISTORY, _SURVEY = 176, 64
_PATIENCE = 40


class ModelOptimizer:
    """Random probes, then far ones that hold the known sources down, then ones near the best setting.

    When the model neither fits nor makes headway, a GA that has been told every reading takes most turns.
    While the model explains nothing, the two take turns.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._budget = problem, problem.measurements
        self._begin()
        if problem.space.decode(problem.space.start) == problem.space.quiescent:
            self.tell(problem.space.start, problem.quiescent_dbm)

    def _begin(self) -> None:
        problem = self._problem
        self._learner = Learner(problem, _HISTORY, _SURVEY, moving=False)
        self._genetic = Genetic(problem.space.levels, problem.space.start, seed=problem.rng)
        self._queue: deque[Integers] = deque()
        self._far: tuple[Integers, ...] = ()
        self._revised_at = self._checked_at = self._gained_at = 0
        self._lowest_db = self._record_db = np.inf
        self._last_read = (problem.space.start, np.inf)
        """The last of the model's choices to have been read, and its cost."""
        self._warned = self._shared = self._fallen_back = self._sure = False

    def ask(self) -> Integers:
        learner = self._learner
        if learner.now < min(FIRST_FIT, max(4, self._budget // 2)):
            return learner.random_words()
        if learner.now == self._budget - 1 and learner.scene is not None and not self._trusted():
            # At the very end, so that ``best`` can weigh the model's choice by a reading.
            return self._settled_choice()
        if not self._queue and (learner.now % 12 if self._fallen_back else self._shared and learner.now % 2):
            return self._genetic.ask()
        if not self._queue:
            with learner.one_thread():
                self._queue.extend(self._plan())
        return self._queue.popleft()

    def tell(self, words: Integers, cost: float, /) -> None:
        if self._learner.contradicts(words, cost):
            _log.warning("A setting no longer reads as it did, so the scene has changed. Starting again.")
            self._budget -= self._learner.now
            self._begin()
        learner = self._learner
        learner.add(words, cost)
        # Power alone would reward the GA for turning down the wanted signal.
        cost += 2 * learner.beam_loss_db(words)
        self._genetic.tell(words, cost)
        self._lowest_db = min(self._lowest_db, cost)
        if cost < self._record_db - 0.5:
            self._record_db, self._gained_at = cost, learner.now
        if np.array_equal(words, learner.choice):
            self._last_read = (learner.choice, cost)

    def best(self) -> Integers:
        learner = self._learner
        if len(learner.history) < 4:
            return self._genetic.best()
        choice = self._settled_choice()
        self._warn()
        self._sure = self._trusted() and learner.beats_start()
        if self._trusted():
            return choice
        # Near the wanted signal's level the lowest reading is mostly luck, and even a loose model knows better.
        noise_db = min(4.34 * math.sqrt(learner.noise_variance), 0.2)
        # A model that fits badly may move its choice far with each refit, so a reading vouches only for its own.
        read, read_db = self._last_read
        borne_out = learner.agreement != "poor" and read_db < self._lowest_db + 4 * noise_db
        return read if borne_out else self._genetic.best()

    def sure(self) -> bool:
        return self._sure

    def estimate(self) -> Estimate | None:
        return self._learner.estimate()

    def shortfall(self) -> tuple[Goal, float] | None:
        return self._learner.shortfall()

    def _trusted(self) -> bool:
        return self._learner.agreement == "good" and not self._fallen_back

    def _settled_choice(self) -> Integers:
        with self._learner.one_thread():
            self._learner.refit(revisions=2)
            self._learner.choose(self._far, steps=30)
            for _ in range(3):
                self._learner.choose(steps=20, kicks=12)
        return self._learner.choice

    def _plan(self) -> list[Integers]:
        learner, now = self._learner, self._learner.now
        puzzled = learner.scene is None or learner.puzzled
        # A full history changes slowly, so a long run costs less for each reading than a short one.
        batch = 1 if now < 100 else 2 if now < 2 * _HISTORY else 4
        revise = now - self._revised_at >= batch**2 * (3 if now < 40 or puzzled else 10)
        if revise:
            self._revised_at = now
        learner.refit(revisions=4 if learner.scene is None and now > 20 else int(revise))
        if now >= _SURVEY:
            self._judge()

        puzzled = learner.puzzled and now < 0.85 * self._budget and now % 3 > 0
        far = now < min(0.45 * self._budget, _SURVEY) or puzzled
        probes = [learner.far_probe(learner.lowest * learner.rng.random()) for _ in range(batch * far)]
        if revise or not far:
            learner.choose(tuple(probes[:1]) or self._far, kicks=0 if far else 3)
            self._far = ()
        if far:
            self._far = (probes[0],)
        elif learner.interferers.size:
            probes = learner.near_probes(batch)
        else:
            probes = [learner.random_words() for _ in range(batch)]
        # So that a run that is cut short, or has a target, has read a good setting.
        if now - self._checked_at >= 12 and now > 20:
            self._checked_at = now
            # When nothing fits, an old setting shows whether that is because the scene has changed.
            old = learner.history.settings.words[0].copy()
            probes.insert(0, old if learner.agreement == "poor" and learner.rng.random() < 0.7 else learner.choice)
        return probes

    def _judge(self) -> None:
        learner = self._learner
        self._shared = learner.agreement == "poor"
        if learner.now < 100:
            return
        self._warn()
        stuck = learner.agreement != "good" and learner.now - self._gained_at > _PATIENCE
        if stuck and not self._fallen_back:
            _log.warning("The model has made no headway in %d readings. Going on with the GA.", _PATIENCE)
            self._fallen_back = True

    def _warn(self) -> None:
        if not self._warned and self._learner.agreement != "good":
            _log.warning("%s", CAUTIONS[self._learner.agreement])
            self._warned = True

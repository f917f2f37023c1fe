"""The settings that are worth reading next."""

import math
from collections import deque

import numpy as np

from hil.adaptive.model.learner import Learner
from hil.arrays.types import Integers, Reals

_NEIGHBOURS, _OFFSETS, _REUSED = 10, 6, 10
"""Candidate steps of each kind. More of them made no null deeper."""
_OFFSET_SIZES = (0.3, 1.2)
"""Over the wanted signal's amplitude. A field of about that size shows best in the output power."""
_GENES_MOVED = (1, 1, 2, 3, 5)


class Probes:
    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        self._steps: deque[Integers] = deque(maxlen=_REUSED)
        """Steps that were read before. Their effect is known, so they measure a field better than new ones."""

    def far(self, level: float) -> Integers:
        """A setting unlike the others, with the known sources held down to ``level`` so that weaker ones show."""
        learner = self._learner
        words = learner.controls.random_words(learner.rng)
        return learner.known.objective().descend(words, len(words), until=level)

    def near(self, count: int, most: float = math.inf) -> list[Integers]:
        """The settings that teach most about the recommended one, of those with less interference than ``most``."""
        learner = self._learner
        posterior, choice, rng = learner.known, learner.choice, learner.rng
        sizes = np.sqrt(min(posterior.steady, most)) * rng.uniform(*_OFFSET_SIZES, _OFFSETS)
        steps = np.vstack(
            [self._small_steps(), posterior.objective().offsets(choice, sizes, rng) - choice, *self._steps]
        )
        words = np.vstack([choice, choice + steps, choice - steps]).clip(learner.controls.low, learner.controls.high)
        model = learner.model_at(words)
        allowed = model.powers[posterior.interferers].sum(axis=0) <= most
        allowed[0] = True
        probes = words[posterior.most_telling(model, allowed, count)]
        for step in probes - choice:
            if not any(np.array_equal(step, each) or np.array_equal(step, -each) for each in self._steps):
                self._steps.append(step)
        return list(probes)

    def _small_steps(self) -> Integers:
        """Random steps of a few genes, of every scale."""
        controls, rng, words = self._learner.controls, self._learner.rng, self._learner.choice
        shape, free = (_NEIGHBOURS, len(words)), controls.high > controls.low
        draws = np.where(free, rng.random(shape), np.inf)
        genes = np.minimum(rng.choice(_GENES_MOVED, _NEIGHBOURS), free.sum())
        chosen = draws <= np.sort(draws, axis=1)[np.arange(_NEIGHBOURS), genes - 1, None]
        reach: Reals = np.maximum(controls.high - controls.low, 1) ** rng.random((_NEIGHBOURS, 1))
        steps = (
            np.ceil(rng.uniform(_OFFSET_SIZES[0], 1, shape) * reach).astype(np.int64)
            * chosen
            * rng.choice([-1, 1], shape)
        )
        outside = (words + steps < controls.low) | (words + steps > controls.high)
        return np.asarray((words + np.where(outside, -steps, steps)).clip(controls.low, controls.high) - words)

"""What the loop asks of an optimizer, and the ones that it knows by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.types import Integers
from hil.errors import InputError, suggest
from hil.quantization import Quantizer, SearchSpace
from hil.search import Genetic


@dataclass(frozen=True, eq=False)
class Problem:
    """All that an optimizer may know: the rig as its user described it, and nothing of the scene."""

    array: Array
    look: Direction
    quantizer: Quantizer
    space: SearchSpace
    quiescent_dbm: float
    measurements: int
    """About how many times it will be asked."""
    rng: np.random.Generator


class Optimizer(Protocol):
    """Minimizes measured power over the words of a ``SearchSpace``."""

    def ask(self) -> Integers:
        """The words to measure next."""

    def tell(self, words: Integers, cost: float, /) -> None:
        """Record the power in dBm at these words, whether or not they were asked for."""

    def best(self) -> Integers:
        """The words to leave in the hardware."""


OptimizerFactory = Callable[[Problem], Optimizer]


def _genetic(problem: Problem) -> Optimizer:
    return Genetic(problem.space.levels, problem.space.start, seed=problem.rng)


OPTIMIZERS: dict[str, OptimizerFactory] = {"ga": _genetic}
DEFAULT_OPTIMIZER = "ga"


def find_optimizer(name: str) -> OptimizerFactory:
    if name not in OPTIMIZERS:
        raise InputError(f'There is no optimizer "{name}". {suggest(name, OPTIMIZERS)}')
    return OPTIMIZERS[name]

"""What the searches over whole numbers accept. Word ``i`` runs from 0 to ``levels[i] - 1``."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.errors import InputError


def checked_levels(levels: ArrayLike) -> NDArray[np.int64]:
    counts = np.asarray(levels, dtype=np.int64)
    if counts.ndim != 1 or counts.size == 0 or counts.min() < 1:
        raise InputError("levels must list how many values each word has, each 1 or more.")
    return counts


def checked_words(words: ArrayLike, levels: NDArray[np.int64]) -> NDArray[np.int64]:
    """A copy of the words."""
    values = np.array(words, dtype=np.int64)
    if values.shape != levels.shape or ((values < 0) | (values >= levels)).any():
        raise InputError(f"{values.tolist()} does not fit words with {levels.tolist()} values.")
    return values


def check_cost(cost: float) -> None:
    if not np.isfinite(cost):
        raise InputError(f"A cost must be a finite number, but is {cost}.")

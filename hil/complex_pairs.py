"""Complex numbers as ``[re, im]``, which is how every file and every command's JSON holds them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

TABLE_DIGITS = 9
"""State tables are large, and no meter gives more digits than this."""


def to_pairs(values: ArrayLike, digits: int | None = None) -> Any:
    """Nested lists with ``[re, im]`` in place of each number, rounded to ``digits`` decimals if they are given.

    >>> to_pairs([1j, 2 / 3], digits=2)
    [[0.0, 1.0], [0.67, 0.0]]
    """
    numbers = np.asarray(values, dtype=complex)
    pairs = np.stack([numbers.real, numbers.imag], axis=-1)
    return (pairs if digits is None else pairs.round(digits)).tolist()


def from_pairs(pairs: ArrayLike) -> NDArray[np.complex128]:
    """The inverse of ``to_pairs``. It raises ``ValueError`` for anything but pairs of numbers.

    >>> from_pairs([[0, 1], [2, 0]])
    array([0.+1.j, 2.+0.j])
    """
    parts = np.asarray(pairs, dtype=float)
    if not parts.size:
        return np.empty(0, dtype=complex)
    if parts.shape[-1:] != (2,):
        raise ValueError("a complex number must be written as [re, im]")
    return np.asarray(parts[..., 0] + 1j * parts[..., 1])

"""Seeds that can be written down, so that every run can be repeated."""

import secrets

import numpy as np

from hil.errors import InputError


def seed_number(seed: int | np.random.Generator | None) -> int:
    """``seed`` itself, a number drawn from it if it is a generator, or a fresh one if it is None."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number from 0 up, not {seed!r}.")
    return int(seed)

"""Filling in and smoothing a part's measured errors, by Gaussian-process regression over its codes.

A code's error is taken as the sum of an error for each set bit (switched sections), a smooth function of the code
(vector modulators, gain laws) and a part of its own. The data decide how much there is of each.
"""

from itertools import product

import numpy as np

from hil.arrays.types import Integers, Reals

_SHARES = (1e-5, 1e-3, 0.02, 0.3, 4.0)
"""The variances tried for each kind of error, against that of the data."""


def kernels(first: Integers, second: Integers, states: int, wraps: bool) -> Reals:
    """The covariance of two lists of codes under each kind of error, shape (3, first, second)."""
    bits = np.arange(max((states - 1).bit_length(), 1))
    signs = [1.0 - 2 * (codes[:, None] >> bits & 1) for codes in (first, second)]
    gap = (first[:, None] - second) / states
    apart = np.sin(np.pi * gap) / 0.3 if wraps else gap / 0.3
    return np.array([signs[0] @ signs[1].T / len(bits), np.exp(-(apart**2) / 2), gap == 0])


def telling_codes(states: int, count: int, first: int, wraps: bool) -> Integers:
    """``count`` codes, from ``first`` on, each where those before it leave the error least known."""
    codes, chosen = np.arange(states), [first]
    if count >= states:
        return np.concatenate([chosen, np.delete(codes, first)])
    mixture = np.array([1, 0.3, 0.01])
    doubt, factors = np.full(states, 1 + mixture.sum()), np.empty((0, states))
    while len(chosen) < count:
        last = chosen[-1]
        covariance = 1 + mixture @ kernels(codes[last : last + 1], codes, states, wraps)[:, 0]
        factors = np.vstack([factors, (covariance - factors[:, last] @ factors) / np.sqrt(doubt[last])])
        doubt -= factors[-1] ** 2
        chosen.append(int(doubt.argmax()))
    return np.array(chosen)


def smooth(errors: Reals, variances: Reals, codes: Integers, states: int, wraps: bool) -> Reals:
    """Every code's error, shape (elements, states), from ``errors`` (elements, codes) with noise ``variances``.

    Parts of one type share much of their error, so what is common to the elements is smoothed on its own.
    """
    centred = errors - errors.mean(axis=0)
    common = _regress(errors.mean(axis=0, keepdims=True), variances / len(errors), codes, states, wraps)
    return common + _regress(centred, variances, codes, states, wraps)


def _regress(rows: Reals, variances: Reals, codes: Integers, states: int, wraps: bool) -> Reals:
    weights = 1 / variances
    offsets = (rows @ weights / weights.sum())[:, None]
    rows = rows - offsets
    scale = float(np.mean(np.minimum(rows**2, 10))) + 1e-14
    among, every = kernels(codes, codes, states, wraps), np.arange(states)
    # An offset is free, and so is a steady trend along an attenuator's range.
    free = 100 * (1 + (not wraps) * np.outer(codes, every) / states**2)

    def covariance(shares: Reals) -> Reals:
        return np.asarray(scale * (np.tensordot(shares, among, 1) + free[:, codes]) + np.diag(variances + 1e-9 * scale))

    def cost(shares: Reals) -> float:
        matrix = covariance(shares)
        return float(len(rows) * np.linalg.slogdet(matrix)[1] + np.sum(rows.T * np.linalg.solve(matrix, rows.T)))

    shares = np.array([0.3, 0.3, 0.02])
    for _, kind in product(range(2), (2, 1, 0)):
        shares = min((np.where(np.arange(3) == kind, share, shares) for share in _SHARES), key=cost)
    across = scale * (np.tensordot(shares, kernels(codes, every, states, wraps), 1) + free)
    return np.asarray(offsets + np.linalg.solve(covariance(shares), rows.T).T @ across)

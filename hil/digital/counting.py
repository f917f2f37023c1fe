"""How many sources a covariance holds."""

import math

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.digital.covariance import EIGENVALUE_FLOOR

_LEAST_SOURCE = 1.2
"""An eigenvalue within this factor of the noise may come from unequal channels, however many snapshots agree."""
_NOISE_SPREAD = 10.0
"""The most by which the noise powers of one receiver's channels are taken to differ."""
_MOST_TRIED = 12


def count_sources(matrix: Complexes, eigenvalues: Reals, snapshots: float | None) -> int:
    """The fewest that explain the covariance, given that each channel has a noise level of its own."""
    count, channels = _count_in_even_noise(eigenvalues, snapshots), len(matrix)
    if eigenvalues[-1] <= EIGENVALUE_FLOOR * eigenvalues[0] or (snapshots or math.inf) < 2 * channels:
        return count
    for fewer in range(min(count, _MOST_TRIED)):
        # The noise subspace must hold more numbers than there are levels to fit, or it would hide real sources.
        if (channels - fewer) ** 2 < 1.5 * channels:
            break
        if eigenvalues[fewer] < _NOISE_SPREAD * eigenvalues[-1]:
            whitened = _whitened_eigenvalues(matrix, fewer)
            if (
                whitened is not None
                and _count_in_even_noise(whitened, snapshots) <= fewer
                and _is_level(whitened[fewer:], snapshots)
            ):
                return fewer
    return count


def _is_level(noise: Reals, snapshots: float | None) -> bool:
    """Without the number of snapshots, the lack of a step does not show that only noise is left."""
    return snapshots is not None or noise[0] < _LEAST_SOURCE * noise.mean()


def _whitened_eigenvalues(matrix: Complexes, sources: int) -> Reals | None:
    """With each channel divided by its own noise, found by factor analysis. None if no likely levels fit."""
    noise = np.ones(len(matrix))
    for _ in range(20):
        values, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(noise, noise)))
        rest, basis = values[: len(values) - sources], vectors[:, : len(values) - sources]
        excess = np.abs(basis) ** 2 @ (rest / rest.mean() - 1)
        step = np.linalg.lstsq(np.abs(basis @ basis.conj().T) ** 2, excess, rcond=1e-6)[0]
        if np.abs(step).max() < 1e-3:
            return values[::-1] if noise.max() < _NOISE_SPREAD * noise.min() else None
        noise *= 1 + np.clip(step, -0.5, 1)
    return None


def _count_in_even_noise(eigenvalues: Reals, snapshots: float | None) -> int:
    """From eigenvalues, largest first: by minimum description length (Wax and Kailath 1985).

    Without the number of snapshots, the spread of the noise eigenvalues sets the bar.
    """
    values = np.maximum(eigenvalues / eigenvalues[0], EIGENVALUE_FLOOR)
    if snapshots is not None and snapshots < 2 * len(values):
        return _above_noise_edge(values, int(snapshots))
    if snapshots is None:
        return max(_above_lowest_step(np.log(values)), _outliers(np.log(values)))
    counts = np.arange(len(values))
    rest = len(values) - counts
    noise = np.cumsum(values[::-1])[::-1] / rest
    misfit = rest * np.log(noise) - np.cumsum(np.log(values[::-1]))[::-1]
    count = int(np.argmin(snapshots * misfit + counts * (2 * len(values) - counts) * math.log(snapshots) / 2))
    while count and values[count - 1] < _LEAST_SOURCE * noise[count]:
        count -= 1
    return count


def _above_lowest_step(levels: Reals) -> int:
    steps = -np.diff(levels)
    for count in range(len(steps), 0, -1):
        below = steps[count:]
        level = len(below) > 2 or (len(below) == 2 and below.sum() < 0.1)
        least = math.log(1.3 if level else 2 if len(below) else 4)
        if steps[count - 1] > max(least, 3 * below.mean() if len(below) else 0):
            return count
    return 0


def _outliers(levels: Reals) -> int:
    """Weak sources on a large array rise from the noise without a step. Noise ends 2.5 median deviations up."""
    excess = levels - np.median(levels)
    return int(np.sum(excess > max(5 * np.median(np.abs(excess)), math.log(_LEAST_SOURCE)))) if len(levels) >= 16 else 0


def _above_noise_edge(values: Reals, snapshots: int) -> int:
    """Few snapshots spread the noise eigenvalues from zero up to the edge of Marchenko and Pastur's law."""
    from scipy.special import gammaincinv

    for count in range(min(len(values), snapshots) - 1, 0, -1):
        rows, columns = len(values) - count, snapshots - count
        most_noise = values[count:].sum() / gammaincinv(rows * columns, 1e-3)
        if values[count - 1] > 1.5 * most_noise * (math.sqrt(rows + 1) + math.sqrt(columns + 1)) ** 2:
            return count
    return int(snapshots == 1)

"""What every method of calibration gives back."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.arrays.types import Complexes, Reals

DB_PER_NEPER = 20 / np.log(10)
DEAD_BELOW = 0.1
"""Of the median channel's amplitude. The quantizer gives up on a channel at the same level."""


@dataclass(frozen=True, eq=False)
class Estimate:
    responses: Complexes
    """Each element's part of the output when its excitation is 1, up to a common factor."""
    errors: Reals
    """The rms error of each response, shape (2, elements): along it, and across it."""
    residual_db: float
    """The rms difference between the readings and the model, as a change of a typical reading."""
    phase_states: Complexes | None = None
    attenuator_states: Complexes | None = None
    """Measured tables, shape (elements, codes), where the method gives them."""
    objection: str | None = None
    """Why the numbers must not be used, where the method itself can tell."""
    notes: tuple[str, ...] = ()

    @classmethod
    def blank(cls, model: Complexes) -> Self:
        """What is known before any reading: the model's responses, with errors as large as they are."""
        return cls(model, np.tile(np.abs(model), (2, 1)), 0.0, objection="The measurement was not finished.")

    @property
    def seen(self) -> NDArray[np.bool_]:
        """The elements whose response stands clear of its error."""
        return np.asarray(np.abs(self.responses) > 3 * np.hypot(*self.errors))

    def strengths(self, model: Complexes) -> tuple[Reals, Reals]:
        """Each channel's amplitude, and the error of that, against the median of those that are seen."""
        gains = np.abs(self.responses / model)
        typical = max(float(np.median(gains[self.seen] if self.seen.any() else gains)), 1e-300)
        return gains / typical, np.hypot(*self.errors) / np.abs(model) / typical

    def dead(self, model: Complexes) -> NDArray[np.bool_]:
        """A channel that is lost in the noise is dead only if a live one would have shown."""
        strengths, blur = self.strengths(model)
        return np.asarray((strengths + 3 * blur < 0.5) & ((strengths < DEAD_BELOW) | ~self.seen))

    def gains(self, model: Complexes) -> Complexes:
        """The responses over the model's, with a median amplitude of 1 and a mean phase of 0."""
        strengths, dead = self.strengths(model)[0], self.dead(model)
        turns = np.exp(1j * np.angle(self.responses / model))
        # What was measured of a dead channel is noise, which the quantizer must not try to make up for.
        amplitudes = np.where(dead, np.minimum(strengths, DEAD_BELOW / 2), strengths)
        return np.asarray(amplitudes * turns * np.exp(-1j * np.angle(turns[~dead].sum())))


def residual_db(measured: Complexes | Reals, predicted: Complexes | Reals, parameters: int) -> float:
    """``Estimate.residual_db`` from amplitudes or fields, allowing for the parameters that were fitted to them."""
    spare = max(len(measured) - parameters, 1)
    mean_square = max(float(np.mean(np.abs(measured) ** 2)), 1e-300)
    return float(DB_PER_NEPER * np.sqrt(np.sum(np.abs(measured - predicted) ** 2) / spare / mean_square))


def named(elements: Iterable[int]) -> str:
    """Indices as people count them.

    >>> named([4]), named([0, 2, 3, 4])
    ('element 5', 'elements 1, 3-5')
    """
    numbers = sorted(int(each) + 1 for each in elements)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f"element{'s' * (len(numbers) > 1)} {listed}"

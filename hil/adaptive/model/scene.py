"""What the optimizer believes is out there.

Output power is  floor + sum over sources of  power * |field|^2.  A source's field is the excitation times its
response, plus the errors of the states that the words select. Its response is that of its direction, plus an
error of its own, which stands for channel errors, coupling and echoes. Source 0 is the wanted signal.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.adaptive.model.history import Settings
from hil.adaptive.model.sky import Sky
from hil.arrays.types import Complexes, Integers, Reals

STATES = 64
"""State errors are kept for this many words of a gene. Words that lie a multiple of it apart share one."""


@dataclass(frozen=True, eq=False)
class Sources:
    """Every array has a row for each source. Powers are over the quiescent output power."""

    powers: Reals
    places: Reals
    velocities: Reals
    """Of the places, a reading."""
    responses: Complexes
    response_errors: Complexes
    state_errors: Complexes
    """Shape (sources, genes, STATES)."""
    proven: Reals
    """The power that earlier readings, since forgotten, showed it to have. Infinite if they showed none."""

    @classmethod
    def at(cls, places: Reals, responses: Complexes, powers: Reals, genes: int) -> Self:
        count = len(places)
        errors = np.zeros_like(responses), np.zeros((count, genes, STATES), dtype=complex)
        return cls(powers, places, np.zeros_like(places), responses, *errors, np.full(count, np.inf))

    @property
    def established(self) -> NDArray[np.bool_]:
        """The proven sources that have not faded since."""
        return self.powers > self.proven / 3

    def __len__(self) -> int:
        return len(self.powers)

    def __add__(self, other: "Sources") -> "Sources":
        return Sources(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def only(self, rows: Integers | list[int]) -> "Sources":
        return Sources(*(getattr(self, each.name)[rows] for each in fields(self)))

    def without(self, row: int) -> "Sources":
        return self.only(np.delete(np.arange(len(self)), row))

    def moved(self, sky: Sky, steps: Reals) -> Self:
        turn = np.exp(1j * steps @ sky.slopes.T)
        return replace(self, places=self.places + steps, responses=self.responses * turn)

    def carried(self, sky: Sky, settings: Settings, now: float) -> Complexes:
        """The excitations that would do now what the settings did then, shape (settings, sources, elements).

        When nothing moves, the second axis has length 1.
        """
        if not (self.velocities.any() and (settings.times != now).any()):
            return settings.excitations[:, None]
        turn = np.multiply.outer(settings.times - now, self.velocities @ sky.slopes.T).astype(np.float32)
        return np.asarray(settings.excitations[:, None] * (np.cos(turn) + 1j * np.sin(turn)))

    def errors(self, words: Integers, carried: Complexes) -> Complexes:
        """What the errors add to each field, shape (settings, sources)."""
        states = self.state_errors[:, np.arange(words.shape[1]), words % STATES].sum(axis=-1)
        return np.asarray(by_source(carried, self.response_errors[..., None])[..., 0] + states.T)

    def geometric(self, sky: Sky, carried: Complexes) -> tuple[Complexes, Complexes]:
        """Fields without errors, (settings, sources), and their derivatives by place, (..., dimensions)."""
        both = by_source(carried, self.responses[..., None] * sky.factors)
        return both[..., 0], both[..., 1:]


def by_source(rows: Complexes, matrices: Complexes) -> Complexes:
    """(rows, sources or 1, n) times (sources, n, m) gives (rows, sources, m)."""
    return np.asarray(rows.transpose(1, 0, 2) @ matrices).transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Scene:
    sources: Sources
    floor: float
    """Power that no setting changes: noise, and the meter's own floor."""
    variances: Reals
    """Of meter noise, unexplained power, response errors, state errors and wander. They are learned too."""
    now: float
    """The time at which the sources are at their places."""

    def later(self, sky: Sky, now: float) -> Self:
        steps = self.sources.velocities * (now - self.now)
        errors = self.sources.response_errors * np.exp(1j * steps @ sky.slopes.T)
        return replace(self, sources=replace(self.sources.moved(sky, steps), response_errors=errors), now=now)

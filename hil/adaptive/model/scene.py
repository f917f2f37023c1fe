"""What the optimizer believes is out there.

Output power is  floor + sum over sources of  power * |field|^2.  A source's field is the excitation times its
response, plus the errors of the states that the words select. Its response is that of its direction, plus an
error of its own, which stands for channel errors, coupling and echoes. Source 0 is the wanted signal.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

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
    spans: Reals
    """The first and last time at which each is on."""

    @classmethod
    def at(cls, places: Reals, responses: Complexes, powers: Reals, genes: int, since: float = -np.inf) -> Self:
        count = len(places)
        errors = np.zeros_like(responses), np.zeros((count, genes, STATES), dtype=complex)
        return cls(powers, places, np.zeros_like(places), responses, *errors, np.tile([since, np.inf], (count, 1)))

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

    def on(self, times: Reals) -> Reals:
        """1 where a source is on, shape (times, sources)."""
        return ((times[:, None] >= self.spans[:, 0]) & (times[:, None] <= self.spans[:, 1])).astype(float)

    def errors(self, settings: Settings) -> Complexes:
        """What the errors add to each field, shape (settings, sources)."""
        states = self.state_errors[:, np.arange(settings.words.shape[1]), settings.words % STATES].sum(axis=-1)
        return np.asarray(settings.excitations @ self.response_errors.T + states.T)

    def geometric(self, sky: Sky, settings: Settings, now: float) -> tuple[Complexes, Complexes]:
        """Fields without errors, (settings, sources), and their derivatives by place, (..., dimensions)."""
        count, excitations = len(settings.times), settings.excitations
        factors = np.column_stack([np.ones(len(sky.slopes)), 1j * sky.slopes])
        if self.velocities.any() and (settings.times != now).any():
            turn = np.multiply.outer(settings.times - now, self.velocities @ sky.slopes.T).astype(np.float32)
            terms = excitations[:, None] * self.responses * (np.cos(turn) + 1j * np.sin(turn))
            both = (terms.reshape(-1, len(factors)) @ factors).reshape(count, len(self), -1)
        else:
            columns = self.responses.T[:, :, None] * factors[:, None]
            both = (excitations @ columns.reshape(len(factors), -1)).reshape(count, len(self), -1)
        return both[..., 0], both[..., 1:]


@dataclass(frozen=True, eq=False)
class Scene:
    sources: Sources
    floor: float
    """Power that no setting changes: noise, and the meter's own floor."""
    variances: Reals
    """Of meter noise, unexplained power, response errors, state errors and wander. They are learned too."""
    now: float
    """The time at which the sources are at their places."""
    changed: float = -np.inf
    """Only readings from this time on may hold unexplained power."""

    def later(self, sky: Sky, now: float) -> Self:
        return replace(self, sources=self.sources.moved(sky, self.sources.velocities * (now - self.now)), now=now)

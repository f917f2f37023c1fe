"""The readings that the model is fitted to. There is a fixed most, so memory and time stay flat."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hil.adaptive.model.controls import Controls
from hil.arrays.types import Complexes, Integers, Reals


@dataclass(frozen=True, eq=False)
class Settings:
    """Some settings, each at a time that is counted in readings."""

    words: Integers
    excitations: Complexes
    times: Reals

    @classmethod
    def of(cls, controls: Controls, words: Integers, time: float) -> Self:
        return cls(words, controls.excitation(words), np.full(len(words), float(time)))


def agreement(first: Integers, second: Integers, shares: Reals) -> Reals:
    """The covariance of the fields of unit state errors, which two settings share where their words agree."""
    return np.asarray((first[:, None] == second) @ shares)


class History:
    """When it is full, a new reading replaces the oldest one after the first ``kept``."""

    def __init__(self, controls: Controls, grid: Complexes, size: int, kept: int) -> None:
        self._controls, self._grid, self._size, self._kept = controls, grid, size, kept
        self._all = Settings(
            np.zeros((size, len(controls.levels)), dtype=np.int64),
            np.zeros((size, grid.shape[1]), dtype=complex),
            np.zeros(size),
        )
        self._amplitudes = np.zeros(size)
        self._overlap = np.zeros((size, size), dtype=complex)
        self._agreement = np.zeros((size, size))
        self._grid_powers = np.zeros((size, len(grid)))
        self._grid_fields = np.zeros((size, len(grid)), dtype=complex)
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, self._size)

    def add(self, words: Integers, amplitude: float, time: float) -> None:
        slot = self._added
        if slot >= self._size:
            slot = self._kept + (slot - self._kept) % (self._size - self._kept)
        self._added += 1
        new, count = Settings.of(self._controls, words[None], time), len(self)
        self._all.words[slot], self._all.excitations[slot], self._all.times[slot] = words, new.excitations[0], time
        self._amplitudes[slot] = amplitude
        overlap = self.settings.excitations.conj() @ new.excitations[0]
        self._overlap[slot, :count], self._overlap[:count, slot] = overlap, overlap.conj()
        self._agreement[slot, :count] = self._agreement[:count, slot] = agreement(
            new.words, self.settings.words, self._controls.shares
        )[0]
        self._grid_fields[slot] = self._grid @ new.excitations[0]
        self._grid_powers[slot] = np.abs(self._grid_fields[slot]) ** 2

    def clear(self) -> None:
        self._added = 0

    @property
    def settings(self) -> Settings:
        count = len(self)
        return Settings(self._all.words[:count], self._all.excitations[:count], self._all.times[:count])

    @property
    def amplitudes(self) -> Reals:
        """The square root of each reading's power over the quiescent power."""
        return self._amplitudes[: len(self)]

    @property
    def overlap(self) -> Complexes:
        """The covariance of the fields that unit errors in the elements' responses would give."""
        return self._overlap[: len(self), : len(self)]

    @property
    def agreement(self) -> Reals:
        return self._agreement[: len(self), : len(self)]

    @property
    def grid_fields(self) -> Complexes:
        """What a unit source at each point of the sky would have given, shape (readings, points)."""
        return self._grid_fields[: len(self)]

    @property
    def grid_powers(self) -> Reals:
        return self._grid_powers[: len(self)]

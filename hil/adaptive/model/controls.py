"""What words do to the hardware, as far as the rig's description knows."""

from dataclasses import dataclass

import numpy as np

from hil.arrays.types import Complexes, Integers, Reals
from hil.quantization import Quantizer, SearchSpace

_STEPS = np.unique(np.round(1.5 ** np.arange(28))).astype(np.int64)
"""Moves of every scale: large ones find a null, and single steps reach its floor."""


@dataclass(frozen=True, eq=False)
class Settings:
    """Some settings. The last axis of every array counts them."""

    excitations: Complexes
    """Shape (elements, settings)."""
    bits: Reals
    """Shape (elements, bits, settings): each bit less its value in the quiescent setting."""
    times: Reals
    """In readings."""

    def only(self, chosen: Integers | slice) -> "Settings":
        return Settings(self.excitations[:, chosen], self.bits[:, :, chosen], self.times[chosen])


@dataclass(frozen=True, eq=False)
class Moves:
    """Changes of one word from some setting. Each touches one element, or an opposite pair."""

    gene: Integers
    word: Integers
    elements: Integers
    """Shape (moves, 1 or 2). A centre element in an antisymmetric window stands twice."""
    shares: Reals
    """Of the same shape: 1, or 0 where an element stands for the second time."""
    excitations: Complexes
    """Of those elements, after the move."""
    bits: Reals
    """Shape (moves, 1 or 2, bits)."""


class Controls:
    """Excitations are scaled so that the quiescent ones' magnitudes sum to 1.

    ``low`` and ``high`` bound each gene's word, so that a search can keep to a part of the space.
    """

    def __init__(self, space: SearchSpace, quantizer: Quantizer, attenuator_bit_ratio: float) -> None:
        count, self.start = quantizer.elements, space.start
        self._space, self._ratio = space, attenuator_bit_ratio
        self.scale = float(np.abs(quantizer.excitation(space.quiescent)).sum())
        self.quiescent: Complexes = quantizer.excitation(space.quiescent) / self.scale
        self._phases = quantizer.phase.for_elements(count) * quantizer.channel_gains[:, None] / self.scale
        self._levels = quantizer.attenuator.for_elements(count)
        self._bit_counts = np.array([quantizer.phase.bits, quantizer.attenuator.bits])
        self._rest = np.array([space.quiescent.phase, space.quiescent.attenuator])
        self._part = np.array([gene.part == "attenuator" for gene in space.genes], dtype=np.int64)
        width = max(len(gene.elements) for gene in space.genes)
        self._elements = np.array([(gene.elements[0], gene.elements[-1])[:width] for gene in space.genes])
        self._shares = np.array([(1.0, len(gene.elements) - 1.0)[:width] for gene in space.genes])
        self._codes = np.zeros((len(space.genes), space.levels.max(), width), dtype=np.int64)
        for index, gene in enumerate(space.genes):
            self._codes[index, : gene.codes.shape[1]] = gene.codes[[0, -1][:width]].T
        self.limit(np.zeros_like(space.levels), space.levels - 1)

    def limit(self, low: Integers, high: Integers) -> None:
        self.low, self.high = low, high
        # A part that cannot move has no bit errors to learn.
        moving = [(high > low)[self._part == part].any() for part in (0, 1)]
        self._bit_part = np.repeat([0, 1], self._bit_counts * [moving[0] or moving[1], moving[1]])
        self._bit_place = np.arange(len(self._bit_part)) - self._bit_counts[0] * self._bit_part

    @property
    def bit_count(self) -> int:
        return len(self._bit_part)

    @property
    def phase_only(self) -> bool:
        return not self._bit_part.any()

    @property
    def adapting(self) -> np.ndarray:
        """Whether each element has a code that can change."""
        return np.isin(np.arange(len(self.quiescent)), self._elements[self.high > self.low])

    def random_words(self, rng: np.random.Generator) -> Integers:
        return rng.integers(self.low, self.high + 1)

    def settings(self, words: Integers, times: Reals | float = 0.0) -> Settings:
        """``words`` has shape (settings, genes)."""
        codes, rows = self._decoded(words), np.arange(len(self.quiescent))
        excitations, bits = self._effect(codes, rows)
        return Settings(excitations.T, np.ascontiguousarray(bits.transpose(1, 2, 0)), times + np.zeros(len(words)))

    def moves(self, words: Integers, most: int) -> Moves:
        """Steps of each gene that stay in bounds, with as many sizes of step as give about ``most`` moves."""
        steps = _STEPS[: np.searchsorted(_STEPS, (self.high - self.low).max(), side="right")]
        sizes = max(2, most // max(int(np.sum(self.high > self.low)), 1) // 2)
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, min(sizes, len(steps))).round().astype(int))]
        reached = (words[:, None] + np.concatenate([[0], steps, -steps])).clip(self.low[:, None], self.high[:, None])
        reached.sort(axis=1)
        gene, step = np.nonzero(np.diff(reached, axis=1, prepend=-1) & ((self.high > self.low)[:, None] * -1))
        word, elements = reached[gene, step], self._elements[gene]
        codes = self._decoded(words[None])[0][elements]
        codes[np.arange(len(gene)), :, self._part[gene]] = self._codes[gene, word]
        return Moves(gene, word, elements, self._shares[gene], *self._effect(codes, elements))

    def _decoded(self, words: Integers) -> Integers:
        """Shape (settings, elements, 2): the phase code and the attenuator code."""
        codes = np.tile(self._rest.T, (len(words), 1, 1))
        codes[:, self._elements, self._part[:, None]] = self._codes[np.arange(words.shape[1]), words]
        return codes

    def _effect(self, codes: Integers, elements: Integers) -> tuple[Complexes, Reals]:
        excitations = self._phases[elements, codes[..., 0]] * self._levels[elements, codes[..., 1]]
        now, rest = (each[..., self._bit_part] >> self._bit_place & 1 for each in (codes, self._rest.T[elements]))
        return excitations, (now - rest) * np.where(self._bit_part, self._ratio, 1.0)

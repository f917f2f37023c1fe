"""What words do to the excitation, as far as the rig's description knows."""

from dataclasses import dataclass

import numpy as np

from hil.arrays.types import Complexes, Integers, Reals
from hil.quantization import Quantizer, SearchSpace

_STEPS = np.unique(np.round(1.5 ** np.arange(28))).astype(np.int64)
_MOST_MOVES = 1024


@dataclass(frozen=True, eq=False)
class Moves:
    """Changes of one word from some setting. Each touches one element or two."""

    gene: Integers
    word: Integers
    elements: Integers
    """Shape (moves, 2)."""
    change: Complexes
    """Of the excitation of those elements."""

    def effect(self, responses: Complexes) -> Complexes:
        """The change in the output due to each response, shape (moves, responses)."""
        columns = responses.T
        return np.asarray(
            self.change[:, :1] * columns[self.elements[:, 0]] + self.change[:, 1:] * columns[self.elements[:, 1]]
        )


class Controls:
    """Excitations are scaled so that the quiescent ones' magnitudes sum to 1."""

    def __init__(self, space: SearchSpace, quantizer: Quantizer) -> None:
        self.levels, self.start = space.levels, space.start
        quiescent, count = quantizer.excitation(space.quiescent), quantizer.elements
        self.scale = float(np.abs(quiescent).sum())
        self.quiescent: Complexes = quiescent / self.scale
        self._channels = quantizer.channel_gains / self.scale

        # One flat table holds the gain of each part of each element for each word of the gene that sets it.
        self._gene = np.zeros((2, count), dtype=np.int64)
        self._driven = np.zeros((2, count), dtype=np.int64)
        self._first = np.arange(2 * count).reshape(2, count)
        parts = [getattr(quantizer, part).for_elements(count) for part in ("phase", "attenuator")]
        rows = np.arange(count)
        tables, size = [parts[0][rows, space.quiescent.phase], parts[1][rows, space.quiescent.attenuator]], 2 * count
        self._part = np.array([gene.part == "attenuator" for gene in space.genes], dtype=np.int64)
        for index, (gene, part) in enumerate(zip(space.genes, self._part, strict=True)):
            for element, codes in zip(gene.elements, gene.codes, strict=True):
                self._gene[part, element], self._driven[part, element], self._first[part, element] = index, 1, size
                tables.append(parts[part][element, codes])
                size += len(codes)
        self._gains = np.concatenate(tables)
        self._elements = np.array([(gene.elements[0], gene.elements[-1]) for gene in space.genes])
        self._counted = np.array([(1, len(gene.elements) - 1) for gene in space.genes])
        self.shares: Reals = (np.abs(self.quiescent[self._elements]) ** 2 * self._counted).sum(axis=1)
        """The power of the excitation that each gene moves."""
        steps = _STEPS[: np.searchsorted(_STEPS, self.levels.max())]
        most = max(2, _MOST_MOVES // len(self.levels) // 2)
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, min(most, len(steps))).round().astype(int))]
        self._steps = np.concatenate([steps, -steps])

    def excitation(self, words: Integers) -> Complexes:
        """Shape (..., elements), for words of shape (..., genes)."""
        gains = self._parts(words)
        return np.asarray(self._channels * gains[..., 0, :] * gains[..., 1, :])

    def moves(self, words: Integers) -> Moves:
        """Steps of every scale that stay inside the window."""
        reached = words[:, None] + self._steps
        gene, step = np.nonzero((reached >= 0) & (reached < self.levels[:, None]))
        word, elements, part = reached[gene, step], self._elements[gene], self._part[gene, None]
        gains = self._parts(words)
        moved = self._gains[self._first[part, elements] + word[:, None]] - gains[part, elements]
        return Moves(gene, word, elements, moved * (self._channels * gains)[1 - part, elements] * self._counted[gene])

    def _parts(self, words: Integers) -> Complexes:
        return self._gains[self._first + words[..., self._gene] * self._driven]

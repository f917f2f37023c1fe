"""The best words under a scene, by single and paired steps."""

from dataclasses import dataclass

import numpy as np

from hil.adaptive.model.controls import Controls
from hil.adaptive.model.scene import STATES
from hil.arrays.types import Complexes, Integers, Reals

BEAM_WORTH = 4
"""A dB of main-beam gain is worth this many dB of interference."""
_PAIRED = 128


@dataclass(frozen=True, eq=False)
class Goal:
    """Minimize (interference + ``enough`` + a charge for moving) / (main-beam gain, up to 1) ^ BEAM_WORTH."""

    controls: Controls
    responses: Complexes
    """Of the interferers, times their amplitudes."""
    state_errors: Complexes
    beam: Complexes
    """The response to the look direction, scaled to give 1 at the quiescent setting."""
    enough: float
    """Interference below this is hardly worth removing."""

    def beam_factor(self, fields: Complexes) -> Reals:
        return np.asarray((fields.real**2 + fields.imag**2).clip(1e-6, 1) ** -BEAM_WORTH)

    def descend(
        self,
        words: Integers,
        steps: int,
        *,
        origin: Integers | None = None,
        travel: float = 0.0,
        switch: float = 0.0,
        until: float = 0.0,
    ) -> Integers:
        """Go down from ``words``, or stop once the interference is below ``until``.

        The scene is best known where it was last measured. So each unit of squared distance from ``origin`` is
        charged ``travel``, and each gene that leaves its word ``switch`` times its share.
        """
        controls, origin, words = self.controls, words if origin is None else origin, words.copy()
        genes, home = np.arange(len(words)), controls.excitation(origin)
        responses, last_cost, last_words = np.vstack([self.responses, self.beam]), np.inf, words.copy()
        switches = switch * controls.shares
        for left in range(steps, -1, -1):
            excitation, held = controls.excitation(words), self.state_errors[:, genes, words % STATES]
            fields, beam = self.responses @ excitation + held.sum(axis=1), self.beam @ excitation
            away, strayed = excitation - home, words != origin
            interference = np.vdot(fields, fields).real
            base = interference + self.enough + travel * np.vdot(away, away).real + switches @ strayed
            factor = self.beam_factor(beam)
            if base * factor >= last_cost:
                return last_words
            if not left or (interference < until and factor < 2):
                break
            last_cost, last_words = base * factor, words.copy()

            moves = controls.moves(words)
            effects = moves.effect(responses)
            shifts = effects[:, :-1] + (self.state_errors[:, moves.gene, moves.word % STATES] - held[:, moves.gene]).T
            shifts = np.ascontiguousarray(shifts).view(float)
            sizes = (shifts**2).sum(axis=1)
            changes = sizes + 2 * shifts @ fields.view(float)
            if travel or switch:
                distance = ((2 * away[moves.elements] + moves.change) * moves.change.conj()).real.sum(axis=1)
                leaves = (moves.word != origin[moves.gene]).astype(float) - strayed[moves.gene]
                changes += travel * distance + switches[moves.gene] * leaves
            factors = self.beam_factor(beam + effects[:, -1]) / factor
            costs = (base + changes) * factors
            chosen = [int(costs.argmin())]
            if costs[chosen[0]] > 0.7 * base and len(costs) > 1:
                few = np.argpartition(costs, min(_PAIRED, len(costs) - 1))[:_PAIRED]
                pairs = (2 * shifts[few] @ shifts[few].T + (base + changes[few, None] + changes[few])) * factors[few]
                pairs *= factors[few, None]
                # Two changes to one element do not add.
                pairs[moves.elements[few, :1] == moves.elements[few, 0]] = np.inf
                if pairs.min() < costs[chosen[0]]:
                    chosen = list(few[list(divmod(int(pairs.argmin()), len(few)))])
                elif costs[chosen[0]] >= base:
                    break
            words[moves.gene[chosen]] = moves.word[chosen]
        return words

"""Settings that lower the wanted signal by a known amount, so that a rig can show that it responds."""

import numpy as np

from hil.arrays import excitation
from hil.arrays.units import field_db
from hil.devices import Rig
from hil.quantization import Codes, SearchSpace

_WITHIN_WINDOW_DB = -3.0
"""Enough for a meter with 1 dB steps to show, and little enough for a link to survive."""
_SPOILED_DB = -10.0


def look_field(rig: Rig, codes: Codes) -> complex:
    """The output for a unit wave from the look direction, as the rig is described."""
    return complex(rig.quantizer.excitation(codes) @ rig.array.response(rig.look.theta_deg, rig.look.phi_deg))


def weakest_in_window(rig: Rig, space: SearchSpace) -> tuple[Codes, float]:
    """The setting in ``space`` that loses most of the main beam, up to about 3 dB, and its change of gain in dB."""
    look, words = rig.array.response(rig.look.theta_deg, rig.look.phi_deg), space.start.copy()
    quiescent_db = float(field_db(look_field(rig, space.quiescent)))

    def change_db(gene: int, word: int) -> float:
        words[gene] = word
        return float(field_db(rig.quantizer.excitation(space.decode(words)) @ look)) - quiescent_db

    for gene, levels in enumerate(space.levels.tolist()):
        tried = np.unique(np.append(np.linspace(0, levels - 1, 5).round().astype(int), words[gene])).tolist()
        reached_db = change_db(gene, min(tried, key=lambda word: abs(change_db(gene, word) - _WITHIN_WINDOW_DB)))
        if reached_db < 0.9 * _WITHIN_WINDOW_DB:
            break
    return space.decode(words), reached_db


def spoiled_beam(rig: Rig) -> tuple[Codes, float]:
    """The beam with part of the array reversed or turned down, to about 10 dB lower, and its change of gain in dB."""
    count, beam_db = rig.array.elements, field_db(look_field(rig, rig.quiescent_codes()))
    weights = rig.array.quiescent_weights(rig.look)
    trials = [
        rig.quantizer.quantize(weights * excitation(np.where(np.arange(count) < part, factor, 1)))
        for part in np.unique(np.linspace(1, max(1, count - 1), 12).astype(int))
        for factor in (-1, -1j, 0.01)
    ]
    changes = ((codes, float(field_db(look_field(rig, codes)) - beam_db)) for codes in trials)
    return min(changes, key=lambda pair: abs(10 ** (pair[1] / 20) - 10 ** (_SPOILED_DB / 20)))

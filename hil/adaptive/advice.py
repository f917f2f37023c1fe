"""Telling the user when it was the window, and not the readings, that limited the null."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hil.adaptive.model.controls import Controls
from hil.adaptive.model.descent import Goal
from hil.adaptive.model.scene import STATES
from hil.devices import Rig
from hil.errors import InputError
from hil.quantization import SearchSpace, Window
from hil.quantization.space import Part

_WORTH = 4.0
"""A window is worth a new run if it leaves this many times less interference."""
_MOST_STEPS = 200


def window_advice(rig: Rig, window: Window, max_loss_db: float, goal: Goal, tolerable: float) -> str | None:
    """The least change of window that would deepen the null, under the sources that ``goal`` has learned.

    None if this window can bring the interference down to ``tolerable``.
    """
    quiescent, look = rig.quiescent_codes(), rig.array.response(rig.look.theta_deg, rig.look.phi_deg)
    space = window.space(rig.array, rig.quantizer, quiescent)
    here = _least_interference(rig, space, goal)
    if here <= tolerable:
        return None
    options = []
    for flags, other in _wider(rig, window, space):
        try:
            wider = other.space(rig.array, rig.quantizer, quiescent)
        except InputError:
            continue
        if wider.worst_loss_db(rig.quantizer, look) <= max_loss_db:
            options.append((flags, max(_least_interference(rig, wider, goal), tolerable / _WORTH)))
    least = min((left for _, left in options), default=here)
    if least * _WORTH > here:
        return (
            "More readings would not deepen the null much, and nor would a wider window that --max-loss-db allows. "
            "Suspect an interferer close to the main beam, too few elements, or steps that are too coarse."
        )
    flags = next(flags for flags, left in options if left <= min(2 * least, here / _WORTH))
    return f"The window limited the null, so more readings would not deepen it much. Run again {flags}."


def _wider(rig: Rig, window: Window, space: SearchSpace) -> Iterator[tuple[str, Window]]:
    """Other windows, the least change first, each with the flags that give it."""
    freed: list[tuple[str, Window]] = [("", window)]
    if window.antisymmetric:
        freed.append(("without --antisymmetric", replace(window, antisymmetric=False)))
    if window.elements is not None:
        flags = "without --antisymmetric and --elements" if window.antisymmetric else "without --elements"
        freed.append((flags, replace(window, antisymmetric=False, elements=None)))
    part: Part = "phase" if any(gene.part == "phase" for gene in space.genes) else "attenuator"
    codes = max(gene.codes.shape[1] for gene in space.genes if gene.part == part)
    for dropped, base in freed:
        if dropped:
            yield dropped, base
        for lsbs in range(codes.bit_length(), getattr(rig.quantizer, part).bits + 1):
            if part == "phase":
                wider = replace(base, phase_lsbs=lsbs, max_phase_deg=None)
                limit = "" if base.max_phase_deg is None else " in place of --max-phase-deg"
            else:
                wider = replace(base, attenuator_lsbs=lsbs, max_attenuation_db=None)
                limit = "" if base.max_attenuation_db is None else " in place of --max-attenuation-db"
            yield f"with --{part}-lsbs {lsbs}{limit}" + (dropped and f", and {dropped}"), wider


def _least_interference(rig: Rig, space: SearchSpace, goal: Goal) -> float:
    """With the charge for main-beam loss. State errors are left out, since another window has other states."""
    controls = Controls(space, rig.quantizer)
    no_errors = np.zeros((len(goal.responses), len(space.genes), STATES), dtype=complex)
    goal = replace(goal, controls=controls, state_errors=no_errors)
    excitation = controls.excitation(goal.descend(space.start, min(8 * len(space.genes), _MOST_STEPS)))
    return float((np.abs(goal.responses @ excitation) ** 2).sum() * goal.beam_factor(goal.beam @ excitation))

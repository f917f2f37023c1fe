"""Telling sources from the false peaks that one makes by moving, or by being wide in frequency.

Such a source raises further eigenvalues, along the derivatives of its steering vector. A peak that those
derivatives explain is part of it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.types import Complexes
from hil.digital.doa import Arrival, DirectionEstimate
from hil.digital.estimators import eigen

_CLOSE_BEAMS, _INSEPARABLE_BEAMS = 0.25, 0.06
"""Peaks within the first share of a beamwidth may be the two ends of one smear. Within the second, they are."""
_LEAKAGE = 3e-4
"""The share of a smeared source's power that its first derivatives may leave unexplained."""
_OWN_SHARE = 0.02
"""A peak that keeps this much of its power when those derivatives are nulled is a source, however weak."""
_DOMINANT = 0.02
"""With the next eigenvalue below this share, those before it span the true steering vectors, errors and all."""


def without_smear(
    array: Array, estimate: DirectionEstimate, snapshots: float, search_for: Callable[[int], DirectionEstimate]
) -> tuple[Arrival, ...]:
    """The estimate's distinct sources. ``search_for`` repeats its search for a given number of them."""
    matrix, region, (values, vectors) = estimate.matrix, estimate.region, eigen(estimate.matrix)
    noise = float(values[estimate.sources :].mean()) * (1.2 + 4 / math.sqrt(snapshots))
    positions = array.positions_m[estimate.channels]
    axes, extents, _ = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    axes = axes[:, extents > 0.05 * extents[0]]
    strong = next((count for count in range(1, estimate.sources) if values[count] < _DOMINANT * values[count - 1]), 0)
    dominant = search_for(strong).arrivals if strong else ()

    def response(arrival: Arrival) -> Complexes:
        vector = array.response(arrival.direction.theta_deg, arrival.direction.phi_deg)[estimate.channels]
        if any(arrival is each for each in dominant):
            vector = vectors[:, :strong] @ (vector @ vectors[:, :strong].conj())
        return np.asarray(vector / np.linalg.norm(vector))

    def power(arrival: Arrival, nulled: list[Complexes]) -> float:
        """Through a beam of unit norm towards it."""
        beam = response(arrival)
        if nulled:
            beam = beam - (known := np.column_stack(nulled)) @ np.linalg.lstsq(known, beam, rcond=None)[0]
        return float((beam.conj() @ matrix @ beam).real) / max(float(np.vdot(beam, beam).real), 1e-300)

    def are_within(first: Arrival, second: Arrival, beams: float) -> bool:
        return region.separation_rad(first.direction.vector, second.direction.vector) < beams * region.beam_rad

    def is_part_of(arrival: Arrival, source: Arrival, sources: list[Complexes]) -> bool:
        # So near a far stronger source, any error of the array turns its smear into a peak that fits.
        if source in dominant and arrival not in dominant and are_within(arrival, source, _CLOSE_BEAMS):
            return True
        if (inseparable := are_within(arrival, source, _INSEPARABLE_BEAMS)) or len(sources) + axes.shape[1] >= len(
            matrix
        ):
            # With too few channels to test it, a faint peak of a search in two angles is likelier false than true.
            return inseparable or (region.angles == 2 and source in dominant and arrival not in dominant)
        leak = min(_LEAKAGE * power(source, []), _OWN_SHARE * power(arrival, sources))
        return power(arrival, [*sources, *(response(source) * axes.T)]) < noise + leak

    groups: list[list[Arrival]] = []
    ranked = sorted(estimate.arrivals, key=lambda each: -power(each, []) * each.fit**8)
    for number, arrival in enumerate([*dominant, *ranked]):
        sources = [response(group[0]) for group in groups]
        owner = next((group for group in groups if is_part_of(arrival, group[0], sources)), None)
        if owner is None:
            groups.append([arrival])
        elif are_within(arrival, owner[0], _CLOSE_BEAMS) and (number < len(dominant) or owner[0] not in dominant):
            owner.append(arrival)
    if len(groups) == 1:
        return dominant if strong == 1 else search_for(1).arrivals
    middles = (Direction.from_vector(np.sum([each.direction.vector for each in group], axis=0)) for group in groups)
    return tuple(replace(group[0], direction=middle) for group, middle in zip(groups, middles, strict=True))

"""Whether a scene stayed as it was while its covariance was gathered."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hil.arrays import Direction
from hil.digital.cells import Cells
from hil.digital.covariance import loaded
from hil.digital.listening import Listener
from hil.digital.signals import Signal, joined_spans

_PARTS = 8
_LEAST_MOVE_DEG = 1.0
_CHANCE_SIGMAS = 5.0


@dataclass(frozen=True)
class Change:
    """How the parts of a stretch differ from the answer for the whole of it."""

    moved: bool
    """If not, the sources only took turns."""
    sources: int
    """The most that were heard at one time."""
    sentence: str


def find_change(listener: Listener, cells: Cells, directions: list[Direction], distinct: int) -> Change | None:
    """Search parts of the time by themselves, and compare them with the ``directions`` found in the whole.

    ``distinct`` is how many of those are more than the smear of another.
    """
    parts = [
        cells.slices(each) for each in np.array_split(np.arange(len(cells.frames)), min(_PARTS, len(cells.frames)))
    ]
    if len(parts) < 2 or not directions or _is_steady(cells, parts):
        return None
    counting = replace(listener, search=replace(listener.search, sources=None), each_signal=False)
    heard = [signals for part in parts if (signals := counting.signals(part))]
    if len(heard) < 2:
        return None

    def nearest(signal: Signal) -> int | None:
        gaps = [listener.region.separation_rad(signal.direction.vector, each.vector) for each in directions]
        near = math.degrees(min(gaps)) < max(_LEAST_MOVE_DEG, _CHANCE_SIGMAS * signal.uncertainty_deg)
        return int(np.argmin(gaps)) if near else None

    most, seen = max(map(len, heard)), [{nearest(signal) for signal in signals} for signals in heard]
    # A weaker source that only some parts show does not make the answer wrong, unless the answer is full of smear.
    strays = any(nearest(signal) is None for signals in heard for signal in signals[: len(directions)])
    if strays or most <= distinct < len(directions):
        first, last = (
            f"theta {each[0].direction.theta_deg:.1f}, phi {each[0].direction.phi_deg:.1f}"
            for each in heard[:: len(heard) - 1]
        )
        return Change(
            True,
            int(np.median([len(signals) for signals in heard]) + 0.5),
            f"The scene moved while it was heard, or a channel slipped: the strongest source was at {first} first and "
            f"at {last} last. One answer cannot describe that. Follow it with --every-s.",
        )
    for pair in combinations(set().union(*seen) - {None}, 2):
        if sum(set(pair) <= each for each in seen) <= 1 and all(
            any(each & set(pair) == {one} for each in seen) for one in pair
        ):
            sentence = (
                "The scene changed: these sources were not on together, and may be one that moved. See --every-s."
            )
            return Change(False, most, sentence)
    return None


def is_split(listener: Listener, cells: Cells, signals: list[Signal]) -> bool:
    """Whether some of ``signals`` are one source that moved during the stretch, and was found at several places."""
    # Searching each part is slow, so it is done only when the times at which the signals were on suggest it.
    if not any(_take_turns(*pair) for pair in combinations(signals, 2)):
        return False
    change = find_change(listener, cells, [each.direction for each in signals], len(signals))
    return bool(change and change.moved and change.sources < len(signals))


def _take_turns(first: Signal, second: Signal) -> bool:
    """Whether they share a frequency, and each was on at some time when the other was off."""
    shared = abs(first.frequency_hz - second.frequency_hz) <= (first.bandwidth_hz + second.bandwidth_hz) / 2
    return shared and joined_spans([*first.on, *second.on]) not in (first.on, second.on)


def _is_steady(cells: Cells, parts: list[Cells]) -> bool:
    """Whitened by the whole, a steady part's eigenvalues keep within the edges of Marchenko and Pastur's law."""
    values, vectors = np.linalg.eigh(loaded(cells.matrix(), 1e-9))
    whitening = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
    for part in parts:
        edge = (1 + (math.sqrt(len(values)) + 2.5) / math.sqrt(part.snapshots())) ** 2
        if np.linalg.eigvalsh(whitening.conj().T @ part.matrix() @ whitening)[-1] > max(edge, 1.05):
            return False
    return True

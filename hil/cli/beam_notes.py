"""What ``hil weights`` and ``hil synthesize`` both tell the user about a beam."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.arrays import Array, Direction
from hil.arrays.geometry import principal_axes
from hil.arrays.types import Complexes
from hil.quantization import Quantizer

_log = logging.getLogger(__name__)


def ambiguity_notes(array: Array, twins: Sequence[Direction]) -> list[str]:
    """One sentence on the directions that share the beam, if there are any."""
    if not twins:
        return []
    listed = ", ".join(map(str, twins[:4])) + (" and more" if len(twins) > 4 else "")
    on_cones = array.model is None and len(principal_axes(array.positions_m)) == 1
    cones = " A line hears alike every direction on a cone about its axis." * on_cones
    return [f"The beam also points at {listed}: the array cannot tell these directions apart.{cones}"]


def warn_of_amplitudes(quantizer: Quantizer, weights: Complexes, what: str) -> None:
    """Say so if the hardware cannot make the amplitudes of ``weights``."""
    weak = np.setdiff1d(quantizer.out_of_range(weights), quantizer.dead_elements)
    if weak.size and quantizer.attenuator.states == 1:
        _log.warning("The rig has no attenuators, so its codes cannot give %s. Every element is at full gain.", what)
    elif weak.size:
        listed = ", ".join(map(str, weak[:8] + 1)) + (f" and {weak.size - 8} more" if weak.size > 8 else "")
        _log.warning("The attenuators cannot go low enough for %s on element %s.", what, listed)


def closing_notes(data: Mapping[str, Any]) -> list[str]:
    """What was written and latched, from the command's JSON."""
    return [f"Wrote {data[key]}" for key in ("plot", "csv") if data[key]] + ["The setting is latched."] * data[
        "applied"
    ]

"""What ``hil weights`` and ``hil synthesize`` both tell the user about a beam."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.arrays import Array, Direction
from hil.arrays.geometry import principal_axes


def ambiguity_notes(array: Array, twins: Sequence[Direction]) -> list[str]:
    """One sentence on the directions that share the beam, if there are any."""
    if not twins:
        return []
    listed = ", ".join(map(str, twins[:4])) + (" and more" if len(twins) > 4 else "")
    on_cones = array.model is None and len(principal_axes(array.positions_m)) == 1
    cones = " A line hears alike every direction on a cone about its axis." * on_cones
    return [f"The beam also points at {listed}: the array cannot tell these directions apart.{cones}"]


def condition_notes(data: Mapping[str, Any]) -> list[str]:
    """The range and the band for which the figures hold, from the command's JSON."""
    notes = []
    if data["range_m"]:
        notes.append(f"The beam, the nulls and all figures are for sources {data['range_m']:g} m from the origin.")
    if data["bandwidth_hz"]:
        notes.append(f"Each null's level is the worst in a band of {data['bandwidth_hz'] / 1e6:g} MHz.")
    return notes


def closing_notes(data: Mapping[str, Any]) -> list[str]:
    """What was written and latched, from the command's JSON."""
    return [f"Wrote {data[key]}" for key in ("plot", "csv") if data[key]] + ["The setting is latched."] * data[
        "applied"
    ]

"""The papers' cases, run on this library's own models.

Each module has ``reproduce(progress, seeds=...) -> Reproduction``.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPERS = {
    "haupt": "haupt",
    "cancellation": "cancellation",
    "embedded": "embedded",
    "dual-pol": "dual_pol",
    "coupling": "coupling",
    "bat": "bat",
}
"""The name on the command line, and its module."""

Progress = Callable[[str, int], AbstractContextManager[Callable[[str], None]]]
"""Takes a title and a count of steps, and gives a function to call after each step."""


@dataclass(frozen=True)
class Reproduction:
    model: str
    """What stood in for the paper's own model."""
    tables: Mapping[str, Sequence[Mapping[str, object]]]
    figures: Mapping[str, "Figure"]
    notes: Sequence[str] = ()

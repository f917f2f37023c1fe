"""Directions, geometry, tapers, element responses, patterns and their metrics."""

from hil.arrays.array import Array, ArrayModel
from hil.arrays.cuts import Cut
from hil.arrays.dipoles import CoupledDipoles
from hil.arrays.directions import Direction
from hil.arrays.embedded import EmbeddedPatterns
from hil.arrays.metrics import beamwidth_deg, directivity_dbi, null_depth_db, sidelobe_db
from hil.arrays.pattern_set import PatternSet
from hil.arrays.patterns import cancellation_pattern, excitation, pattern
from hil.arrays.polarization import Polarization
from hil.arrays.tapers import Chebyshev, Taper, Taylor, Uniform

__all__ = [
    "Array",
    "ArrayModel",
    "Chebyshev",
    "CoupledDipoles",
    "Cut",
    "Direction",
    "EmbeddedPatterns",
    "PatternSet",
    "Polarization",
    "Taper",
    "Taylor",
    "Uniform",
    "beamwidth_deg",
    "cancellation_pattern",
    "directivity_dbi",
    "excitation",
    "null_depth_db",
    "pattern",
    "sidelobe_db",
]

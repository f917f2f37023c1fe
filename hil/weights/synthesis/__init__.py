"""Nulls under amplitude and phase limits. One ``NullProblem`` serves every solver."""

from hil.weights.synthesis.assessment import Synthesis
from hil.weights.synthesis.bat import BatSolver
from hil.weights.synthesis.linear import LinearSolver
from hil.weights.synthesis.optimal import OptimalSolver
from hil.weights.synthesis.problem import NullProblem
from hil.weights.synthesis.sectors import Sector
from hil.weights.synthesis.solving import synthesize
from hil.weights.synthesis.tolerance import DepthSpread, expected_depth

__all__ = [
    "BatSolver",
    "DepthSpread",
    "LinearSolver",
    "NullProblem",
    "OptimalSolver",
    "Sector",
    "Synthesis",
    "expected_depth",
    "synthesize",
]

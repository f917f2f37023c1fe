"""The solvers by name, and the one call that runs and judges any of them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hil.arrays import excitation
from hil.arrays.types import Complexes
from hil.errors import InputError, suggest
from hil.weights.synthesis.assessment import Synthesis, assess
from hil.weights.synthesis.bat import BatSolver
from hil.weights.synthesis.linear import LinearSolver
from hil.weights.synthesis.optimal import OptimalSolver
from hil.weights.synthesis.problem import NullProblem


class Solver(Protocol):
    @property
    def advice(self) -> str:
        """What to try when it misses; empty when nothing would do better."""

    def __call__(self, problem: NullProblem) -> Complexes:
        """The excitation, on the scale of ``problem.base``."""


SOLVERS: dict[str, Callable[[], Solver]] = {"optimal": OptimalSolver, "bat": BatSolver, "linear": LinearSolver}


def find_solver(solver: str | Solver) -> Solver:
    if not isinstance(solver, str):
        return solver
    if solver not in SOLVERS:
        raise InputError(f'There is no solver "{solver}". {suggest(solver, SOLVERS)}')
    return SOLVERS[solver]()


def solve(problem: NullProblem, solver: Solver) -> Complexes:
    """The weights w. None is above the highest amplitude allowed, and the strongest is at it if all may change."""
    from threadpoolctl import threadpool_limits

    # These matrices are small, and threads would make the result depend on the number of cores.
    with threadpool_limits(1):
        applied = solver(problem)
    highest, strongest = (problem.amplitude_range or (0, 1))[1], np.abs(applied).max()
    all_free = problem.control != "phase" and len(problem.adapting) == problem.array.elements
    if all_free or (problem.amplitude_range is None and strongest > 1):
        applied = applied * (highest / strongest)
    return excitation(applied)


def synthesize(problem: NullProblem, solver: str | Solver = "optimal") -> Synthesis:
    """Solve a problem. What cannot be done is no error: see ``Synthesis.reached`` and ``shortfalls``.

    >>> from hil.arrays import Array, Chebyshev, Direction
    >>> array = Array.linear(20, spacing_wavelengths=0.5, frequency_hz=1e9, taper=Chebyshev(30))
    >>> result = synthesize(NullProblem(array, Direction(0, 0), [Direction(14, 0)], control="amplitude"))
    >>> round(result.null_depth_db), round(result.sidelobe_db), [str(each) for each in result.mirror_nulls]
    (-60, -29, ['(14, 180)'])
    """
    chosen = find_solver(solver)
    return assess(problem, solve(problem, chosen), chosen.advice)

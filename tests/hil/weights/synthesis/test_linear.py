import numpy as np
import pytest

import hil
from hil.weights.synthesis import LinearSolver, synthesize
from tests.support.line_pattern import figures, level_db, line, line_problem

TAYLOR = line(32, hil.Taylor(30, 7))
RAMP = np.exp(1j * np.pi * (np.arange(32) - 15.5) * np.sin(np.radians(-16.25)))
EDGES = np.isin(np.arange(32), [0, 1, 2, 3, 28, 29, 30, 31])


@pytest.mark.parametrize(
    ("cancellation", "c"), [("uniform", np.ones(32)), ("tapered", TAYLOR.taper), ("uniform", EDGES * 1.0)]
)
def test_the_weights_are_those_of_haupts_equation_2(cancellation, c):
    gamma = TAYLOR.taper @ RAMP / c.sum()
    problem = line_problem([-16.25], array=TAYLOR, elements=np.flatnonzero(c))
    assert LinearSolver(cancellation)(problem) == pytest.approx(TAYLOR.taper - gamma * c * RAMP.conj(), abs=1e-9)


def test_one_small_phase_step_leaves_a_residue_and_raises_the_mirror_lobe_by_6_db():
    problem = line_problem([-16.25], array=TAYLOR, control="phase", depth_db=-150)
    once, refined = (LinearSolver(refine=each)(problem) for each in (False, True))
    assert np.abs(once) == pytest.approx(TAYLOR.taper)
    assert level_db(refined, [-16.25]) < -150 < level_db(once, [-16.25]) < -70
    assert level_db(once, [16.25]) - level_db(TAYLOR.taper, [16.25]) == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("control", ["amplitude", "phase", "complex"])
def test_a_sector_is_made_only_about_as_deep_as_asked(control):
    result = synthesize(line_problem(sectors=[(30, 40)], control=control, depth_db=-50), "linear")
    assert -54 < figures(result.weights.conj(), sectors=[(30, 40)])[0] <= -50


def test_eleven_nulls_within_2_degrees_stay_deep():
    nulls = np.linspace(30, 32, 11)
    assert figures(synthesize(line_problem(nulls), "linear").weights.conj(), nulls)[0] < -150


def test_phases_at_their_limit_are_made_up_for_by_the_others():
    result = synthesize(line_problem([14], control="phase", max_phase_deg=2.9), "linear")
    assert np.abs(np.angle(result.weights, deg=True)).max() == pytest.approx(2.9)
    assert result.reached

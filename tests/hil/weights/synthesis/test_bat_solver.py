import numpy as np
import pytest

from hil.weights.synthesis import BatSolver, synthesize
from tests.support.line_pattern import line, line_problem

ANGLES_DEG = np.arange(-90, 91)
FACTORS = 2 * np.cos(np.pi * np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(10) + 0.5))
ROWS = FACTORS * np.where(ANGLES_DEG == 14, np.sqrt(1000), 1)[:, None]
WANTED = np.where(ANGLES_DEG == 14, 0, FACTORS @ line().taper[10:])


def published_fitness(half):
    return ((half @ ROWS.T - WANTED) ** 2).sum(axis=-1)


def test_the_fitness_is_the_published_one():
    half = np.random.default_rng(0).random(10)
    fitness = BatSolver().fitness(line_problem([14], control="amplitude"))
    assert fitness(np.r_[half[::-1], half]) == pytest.approx(published_fitness(half))


def test_from_a_random_start_it_reaches_the_closed_form_optimum_that_random_search_misses():
    least = published_fitness(np.linalg.lstsq(ROWS, WANTED, rcond=None)[0])
    applied, flight = BatSolver(from_quiescent=False, seed=1).fly(line_problem([14], control="amplitude"))
    assert least <= published_fitness(applied[10:].real) < 1.01 * least
    assert len(flight.history) == 1001
    assert published_fitness(np.random.default_rng(1).random((100_000, 10))).min() > 5 * least


@pytest.mark.parametrize(("control", "limit_rad"), [("amplitude", 0), ("phase", 0.5), ("complex", 0.1)])
def test_the_papers_symmetries_and_limits_hold(control, limit_rad):
    applied = BatSolver(iterations=20, seed=0)(line_problem([26], control=control))
    assert applied == pytest.approx(applied[::-1].conj())
    assert np.abs(np.angle(applied)).max() <= limit_rad + 1e-9
    assert np.abs(applied).max() <= 1 + 1e-9


def test_a_seed_repeats_it_and_a_steered_beam_is_nulled_on_the_right_side():
    problem = line_problem([-15], look=20, depth_db=-65)
    first, second = (synthesize(problem, BatSolver(seed=3)) for _ in range(2))
    assert (first.weights == second.weights).all()
    assert first.reached

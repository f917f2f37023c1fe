from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import hil
from hil.weights.synthesis import NullProblem, Sector, optimal, synthesize
from tests.support.line_pattern import ANGLES_DEG, figures, level_db, line, line_problem

CONTROLS = ["amplitude", "phase", "complex"]


def test_amplitude_control_meets_an_independent_linear_programme():
    def factor(angles_deg):
        return 2 * np.cos(np.pi * np.outer(np.sin(np.radians(angles_deg)), np.arange(10) + 0.5))

    sides, sector = factor(np.arange(8.1, 90, 0.05)), factor(np.arange(20, 50.01, 0.05))
    rows = [np.c_[sign * part, np.full(len(part), -t)] for part, t in ((sides, 1), (sector, 0)) for sign in (1, -1)]
    limits = np.repeat([0, 1e-3], [2 * len(sides), 2 * len(sector)])
    best = linprog([0] * 10 + [1], np.vstack(rows), limits, [[2] * 10 + [0]], [1]).fun
    result = synthesize(line_problem(sectors=[(20, 50)], control="amplitude", main_lobe_deg=8.1))
    assert result.sidelobe_db == pytest.approx(20 * np.log10(best), abs=0.05)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_steered_beam_keeps_its_direction_and_only_what_is_controlled_changes(control):
    problem = line_problem([-20], [(50, 54)], look=25, array=line(21), control=control, depth_db=-50)
    applied = synthesize(problem).weights.conj()
    assert figures(applied, [-20], [(50, 54)], look=25)[0] <= -50
    assert level_db(applied, ANGLES_DEG, 25).max() < 0.03
    change = applied / problem.array.quiescent_weights(problem.look).conj()
    assert np.allclose(np.abs(change), 1) == (control == "phase")
    assert np.allclose(np.angle(change), 0) == (control == "amplitude")


@pytest.mark.parametrize(("control", "limit"), [("phase", 15), ("complex", 2), ("complex", 120)])
def test_the_phase_limit_and_the_choice_of_elements_hold(control, limit):
    held = [8, 9, 13]
    adapting = [n for n in range(20) if n not in held]
    result = synthesize(line_problem([26], control=control, max_phase_deg=limit, elements=adapting))
    assert result.reached
    assert np.abs(np.angle(result.weights, deg=True)).max() <= limit + 1e-9
    assert result.weights[held] == pytest.approx(line().taper[held])


@pytest.mark.parametrize("control", ["amplitude", "complex"])
def test_the_amplitude_range_holds(control):
    result = synthesize(line_problem([14], control=control, amplitude_range=(0.4, 1)))
    assert result.reached
    assert np.abs(result.weights).min() == pytest.approx(0.4, abs=0.01)
    assert np.abs(result.weights).min() >= 0.4 - 1e-9


def test_symmetry_can_be_demanded_and_phase_control_does_better_without_it():
    tied, free = (synthesize(line_problem([14], control="phase", symmetric=each)) for each in (True, None))
    assert tied.weights == pytest.approx(tied.weights[::-1].conj())
    assert free.sidelobe_db < tied.sidelobe_db - 0.5


def test_a_wider_beam_buys_lower_sidelobes():
    results = [synthesize(line_problem([24], beamwidth_deg=width)) for width in (5.8, 7.5)]
    assert [each.beamwidth_deg for each in results] == pytest.approx([5.8, 7.5], rel=0.006)
    assert all(each.reached for each in results)
    assert results[1].sidelobe_db < results[0].sidelobe_db - 15


def test_it_is_deterministic():
    first, second = (synthesize(line_problem([14, -40], control="phase")).weights for _ in range(2))
    assert (first == second).all()


@pytest.mark.parametrize("control", CONTROLS)
def test_the_deepest_request_is_met(control):
    assert synthesize(line_problem([14], control=control, depth_db=-200)).reached


def test_a_planar_patch_is_nulled_everywhere_and_sidelobes_beat_cancellation():
    array = hil.Array.rectangular((6, 6), spacing_wavelengths=0.5, frequency_hz=1e9, taper=hil.Chebyshev(20))
    patch = Sector(hil.Direction(45, 350), hil.Direction(52, 5))
    problem = NullProblem(array, hil.Direction(8, 90), sectors=[patch], depth_db=-50)
    result, rng = synthesize(problem), np.random.default_rng(0)
    inside = hil.pattern(array, result.weights, rng.uniform(45, 52, 5000), rng.uniform(-10, 5, 5000))
    assert -50.5 < 20 * np.log10(np.abs(inside).max() / abs(hil.pattern(array, result.weights, 8, 90))) <= -50
    assert result.sidelobe_db < synthesize(problem, "linear").sidelobe_db - 1


def test_a_grating_lobe_does_not_excuse_the_other_sidelobes():
    array = hil.Array.linear(16, spacing_wavelengths=1.0, frequency_hz=1e9, taper=hil.Chebyshev(30))
    result = synthesize(line_problem([20], array=array))
    assert result.reached
    between = hil.pattern(array, result.weights, np.arange(6, 60, 0.1), 0)
    assert np.abs(between).max() / abs(result.weights.sum()) < 10 ** (-28 / 20)


def test_coupled_dipoles_are_nulled_on_their_own_model():
    ideal = NullProblem(line(12), hil.Direction(90, 90), [hil.Direction(90, 125)], control="phase", depth_db=-90)
    coupled = replace(ideal, array=replace(ideal.array, model=hil.CoupledDipoles()))
    assert synthesize(coupled).null_depth_db <= -90 < -60 < coupled.depth_of(synthesize(ideal).weights)


@pytest.mark.parametrize("control", CONTROLS)
def test_the_descent_for_large_arrays_comes_near_the_exact_optimum(control, monkeypatch):
    problem = line_problem([-15], [(40, 43)], look=10, array=line(24, hil.Taylor(25)), control=control, depth_db=-55)
    exact = synthesize(problem)
    monkeypatch.setitem(optimal._ENGINES, control, (None, 0, 0))
    descended = synthesize(problem)
    assert descended.reached
    assert descended.sidelobe_db < exact.sidelobe_db + 0.7


def test_a_null_that_a_tiny_array_can_make_only_by_pushing_its_beam_is_made():
    result = synthesize(line_problem([70], array=line(2), control="phase"))
    assert level_db(result.weights.conj(), [70]) <= -60
    assert result.reached

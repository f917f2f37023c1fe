from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil import Direction, InputError

GRID = hil.Array.rectangular((8, 8), spacing_wavelengths=0.5, frequency_hz=800e6)
LINE = hil.Array.linear(16, spacing_wavelengths=0.5, frequency_hz=1e9)
LOOK, NULLS = Direction(10, 0), [Direction(35, 20), Direction(50, 130)]
MODELS = {
    "isotropic": GRID,
    "patch": replace(GRID, model=hil.ElementPattern(hil.PatchElement())),
    "dipoles": replace(LINE, model=hil.CoupledDipoles(axis="y")),
    "cylinder": hil.built_in_array("cylinder_4x4"),
}


def vectors(array, directions):
    return np.array([array.response(each.theta_deg, each.phi_deg) for each in directions])


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("array", MODELS.values(), ids=MODELS)
def test_every_solver_recovers_the_wanted_signal_from_the_same_snapshots(array):
    rng = np.random.default_rng(0)
    signals = noise(rng, 3, 4000) * [[1], [100], [100]]
    x = vectors(array, [LOOK, *NULLS]).T @ signals + 0.1 * noise(rng, array.elements, 4000)
    covariance = hil.sample_covariance(x)
    solved = [
        hil.null_steering(array, LOOK, NULLS),
        hil.null_steering(array, LOOK, NULLS, quiescent=hil.steer(array, LOOK)),
        hil.mvdr(array, LOOK, NULLS),
        hil.mvdr(array, LOOK, covariance=covariance),
        hil.lcmv(array, [LOOK, NULLS[0]], [1, 0], covariance=covariance, loading=1e-6),
    ]
    for w in solved:
        assert np.mean(np.abs(w.conj() @ x - signals[0]) ** 2) < 0.03
    assert np.mean(np.abs(hil.steer(array, LOOK).conj() @ x - signals[0]) ** 2) > 1


@pytest.mark.parametrize("nulls", [NULLS, [Direction(35 + 0.01 * n, 20) for n in range(4)]], ids=["apart", "close"])
@pytest.mark.parametrize("loading", [0, 0.01])
def test_mvdr_from_directions_equals_the_full_inverse(nulls, loading):
    array, inr_db = MODELS["cylinder"], np.linspace(5, 30, len(nulls))
    look, *others = vectors(array, [LOOK, *nulls])
    covariance = np.eye(32) + sum(
        10 ** (db / 10) * np.outer(a, a.conj()) / np.mean(abs(a) ** 2) for a, db in zip(others, inr_db, strict=True)
    )
    expected = np.linalg.solve(covariance + loading * np.trace(covariance) / 32 * np.eye(32), look)
    expected /= np.vdot(look, expected)
    np.testing.assert_allclose(hil.mvdr(array, LOOK, nulls, inr_db=inr_db, loading=loading), expected, atol=1e-10)
    np.testing.assert_allclose(hil.mvdr(array, LOOK, covariance=covariance, loading=loading), expected, atol=1e-10)


def test_null_steering_and_lcmv_follow_their_equations():
    a = vectors(GRID, [LOOK, *NULLS]).T
    np.testing.assert_allclose(
        hil.null_steering(GRID, LOOK, NULLS), a @ np.linalg.inv(a.conj().T @ a)[:, 0], atol=1e-14
    )
    covariance, responses = hil.sample_covariance(noise(np.random.default_rng(1), 64, 200)), np.array([1, 0.5j, 0])
    whitened = np.linalg.solve(covariance, a)
    expected = whitened @ np.linalg.solve(a.conj().T @ whitened, responses.conj())
    np.testing.assert_allclose(hil.lcmv(GRID, [LOOK, *NULLS], responses, covariance=covariance), expected, atol=1e-12)


@given(st.integers(0, 1000))
def test_a_stack_gives_what_its_problems_give_alone(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform([0, -180], [80, 180], (2, 100, 4, 2))
    angles[1, 2, 3] = angles[1, 2, 2] + 1e-4
    look, nulls = angles[..., 0, :], angles[..., 1:, :]
    for solver in (hil.null_steering, hil.mvdr):
        stacked = solver(GRID, look, nulls)
        for index in ((0, 7), (1, 2), (1, 99)):
            alone = solver(GRID, Direction(*look[index]), [Direction(*each) for each in nulls[index]])
            np.testing.assert_allclose(stacked[index], alone, atol=1e-7 * abs(alone).max())


def test_stacks_of_looks_and_covariances_broadcast():
    covariances, looks = hil.sample_covariance(noise(np.random.default_rng(2), 3, 16, 50)), [LOOK, *NULLS]
    last = hil.mvdr(LINE, looks[2], covariance=covariances[2])
    np.testing.assert_allclose(hil.mvdr(LINE, looks, covariance=covariances)[2], last)
    np.testing.assert_allclose(hil.mvdr(LINE, looks, covariance=covariances[2])[2], last)
    np.testing.assert_allclose(hil.lcmv(LINE, [looks[2]], [1], covariance=covariances)[2], last)
    np.testing.assert_allclose(hil.null_steering(LINE, looks, []), hil.steer(LINE, looks))
    assert hil.null_steering(LINE, np.empty((0, 2)), NULLS).shape == (0, 16)


def test_eleven_nulls_within_two_degrees_stay_deep():
    nulls = [Direction(40 + 0.2 * n, 0) for n in range(11)]
    for w in (hil.null_steering(LINE, LOOK, nulls), hil.lcmv(LINE, [LOOK, *nulls], [1] + [0] * 11)):
        assert hil.null_depth_db(LINE, w, LOOK, nulls).max() < -180
        assert np.linalg.norm(w) < 2 * np.linalg.norm(hil.steer(LINE, LOOK))


def test_quiescent_weights_keep_their_sidelobes():
    array = hil.Array.linear(20, spacing_wavelengths=0.5, frequency_hz=1e9, taper=hil.Chebyshev(30))
    w = hil.null_steering(array, LOOK, NULLS[0], quiescent=hil.steer(array, LOOK))
    assert hil.sidelobe_db(array, w, LOOK) < -27
    assert hil.null_depth_db(array, w, LOOK, NULLS[0]) < -200


@pytest.mark.parametrize("solver", [hil.null_steering, hil.mvdr])
@pytest.mark.parametrize(
    ("look", "nulls", "message"),
    [
        (LOOK, [(30, 0), (50, 0), (30, 360)], r"Null 3 at \(30, 360\) coincides with null 1 at \(30, 0\)"),
        (LOOK, [(30, 0), (10, 0)], r"Null 2 at \(10, 0\) coincides with the look direction"),
        ((0, 0), [(0, 77)], "coincides with the look direction"),
        (LOOK, [(170, 0)], r"cannot tell null 1 at \(170, 0\) from the look direction.*mirror"),
        (LOOK, [(20 + n, 0) for n in range(16)], "16 nulls are too many for 16 elements"),
        (LOOK, [(30, 0), (np.nan, 0)], r"nulls\[1\] is \(nan, 0\)"),
        ([(5, 0), (30, 0)], [(30, 0)], r"In problem \[1\] of the stack: Null 1"),
        ([(5, 0)] * 2, [[(30, 0)]] * 3, "stacks of problems do not match"),
        (LOOK, [30, 40, 50], "last axis is"),
    ],
)
def test_impossible_directions_are_named(solver, look, nulls, message):
    with pytest.raises(InputError, match=message):
        solver(LINE, look, nulls)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (np.ones((16, 500)), r"sample_covariance\(x\)"),
        (np.ones((500, 16)), r"sample_covariance\(x.T\)"),
        (np.triu(np.ones((16, 16))), "not Hermitian"),
        (np.diag([np.nan, *range(1, 16)]), r"NaN or infinity at \[0, 0\]"),
        (np.diag([1, 1, 0, *range(1, 14)]), "Channel 3 .* has no power"),
        (hil.sample_covariance(noise(np.random.default_rng(3), 16, 15)), "too few snapshots. Add diagonal loading"),
    ],
)
def test_a_bad_covariance_says_what_to_pass(covariance, message):
    with pytest.raises(InputError, match=message):
        hil.mvdr(LINE, LOOK, covariance=covariance)


def test_contradictory_constraints_and_a_deaf_direction_are_refused():
    with pytest.raises(InputError, match="cannot tell"):
        hil.lcmv(LINE, [LOOK, Direction(170, 0)], [1, 0.5])
    with pytest.raises(InputError, match=r"no response towards the look direction \(120, 0\)"):
        hil.null_steering(MODELS["patch"], Direction(120, 0), NULLS)


def test_a_null_where_the_elements_are_deaf_costs_nothing():
    array = MODELS["patch"]
    np.testing.assert_allclose(hil.null_steering(array, LOOK, [Direction(120, 0)]), hil.steer(array, LOOK))


def test_sinr_of_a_plain_beam_is_the_array_gain_and_mvdr_has_the_best():
    assert hil.sinr_db(GRID, hil.steer(GRID, LOOK), LOOK, [], snr_db=3) == pytest.approx(3 + 10 * np.log10(64))
    near = [Direction(14, 0)]
    weights = [hil.mvdr(GRID, LOOK, near, inr_db=-10), hil.null_steering(GRID, LOOK, near), hil.steer(GRID, LOOK)]
    best, *others = hil.sinr_db(GRID, weights, LOOK, near, inr_db=-10)
    assert best > max(others) + 0.1


def test_divergences_find_a_beam_and_a_null_that_were_put_elsewhere():
    main, _ = hil.divergences_deg(GRID, hil.steer(GRID, Direction(32, 43)), Direction(30, 45))
    np.testing.assert_allclose(main, [2, -2], atol=0.02)
    w = hil.null_steering(MODELS["cylinder"], LOOK, [Direction(35.4, 19.5)])
    np.testing.assert_allclose(hil.divergences_deg(MODELS["cylinder"], w, LOOK, NULLS[:1])[1], [[0.4, -0.5]], atol=0.03)


@pytest.mark.parametrize("axis", ["x", "z"])
def test_a_lines_peak_is_found_on_the_nearest_point_of_its_cone(axis):
    array = hil.Array.linear(4, spacing_wavelengths=0.5, frequency_hz=1e9, axis=axis)
    look, aimed, expected = ((90, 80), (90, 77), [0, -3]) if axis == "x" else ((80, 40), (77, 40), [-3, 0])
    assert hil.divergences_deg(array, hil.steer(array, aimed), look)[0] == pytest.approx(expected, abs=0.01)

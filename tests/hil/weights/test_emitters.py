from dataclasses import replace

import numpy as np
import pytest

import hil
from hil import Direction, Emitter, InputError, Noise, Polarization
from hil.weights.emitters import arrivals

PATCHES = hil.Array.rectangular(
    (3, 3), spacing_wavelengths=0.5, frequency_hz=1.5e9, model=hil.ElementPattern(hil.PatchElement())
)
MIXED = hil.dual_polarized(PATCHES, [0, 2, 4, 7])
WANTED = Emitter(Direction(20, 40), "rhcp", 1e-3)
JAMMERS = [Emitter(Direction(50, 160), Polarization(3, 25, "left"), 100), Emitter(Direction(40, 280), "theta", 10)]


def test_a_dipole_receives_what_friis_says_and_a_wide_emitter_only_its_share():
    dipole = hil.Array(
        np.zeros((1, 3)), 299_792_458, model=hil.ElementPattern(hil.DipoleElement(), (1, 0, 0), (0, 0, 1))
    )
    emitter = Emitter(Direction(90, 30), "theta", power_w=2, range_m=1e4, gain_dbi=10)
    expected_db = 10 * np.log10(2 * 10 * 1.641 / (4 * np.pi * 1e4) ** 2 / (1.380649e-23 * 300 * 1e6))
    for change, loss_db in (
        ({}, 0),
        ({"bandwidth_hz": 1e7}, 10),
        ({"bandwidth_hz": 1e3}, 0),
        ({"polarization": "rhcp"}, 3.01),
    ):
        assert hil.sir_db(dipole, [1], replace(emitter, **change), [], Noise(300)) == pytest.approx(
            expected_db - loss_db, abs=0.01
        )


def test_weights_are_the_unit_norm_solution_with_unequal_noise_on_mixed_ports():
    noise = Noise(np.linspace(100, 3000, 13), 2e6)
    signal, *others = (arrivals(MIXED, each, noise)[0] for each in (WANTED, *JAMMERS))
    covariance = np.diag(noise.powers_w(13)) + sum(np.outer(each, each.conj()) for each in others)
    expected = np.linalg.solve(covariance, signal)
    expected /= np.linalg.norm(expected)
    np.testing.assert_allclose(hil.max_sir(MIXED, WANTED, JAMMERS, noise), expected, atol=1e-6)
    np.testing.assert_allclose(hil.max_sir(MIXED, WANTED, covariance=covariance), expected, atol=1e-6)


def test_a_stack_of_scenes_or_covariances_gives_what_each_gives_alone():
    wanted, scenes = [WANTED, replace(WANTED, direction=Direction(10, 200))], [JAMMERS[:1], JAMMERS[1:]]
    stack = hil.max_sir(MIXED, [[each] for each in wanted], scenes)
    np.testing.assert_allclose(stack, [[hil.max_sir(MIXED, one, scene) for scene in scenes] for one in wanted])
    alone = [hil.sir_db(MIXED, w, WANTED, scene, Noise()) for w, scene in zip(stack[0], scenes, strict=True)]
    np.testing.assert_allclose(hil.sir_db(MIXED, stack[0], WANTED, scenes, Noise()), alone)
    jamming = np.array([arrivals(MIXED, each, Noise()) for each in JAMMERS])
    covariances = np.diag(Noise().powers_w(13)) + jamming.swapaxes(1, 2) @ jamming.conj()
    np.testing.assert_allclose(hil.max_sir(MIXED, WANTED, covariance=covariances), stack[0], atol=1e-6)


def test_each_algorithm_beats_the_one_before():
    sir = [
        hil.sir_db(MIXED, hil.max_sir(MIXED, WANTED, JAMMERS, algorithm=each), WANTED, JAMMERS, Noise())
        for each in ("traditional", "improved", "generalized")
    ]
    assert sir[0] + 10 < sir[1] < sir[2]


def test_an_interferer_in_the_wanted_direction_is_rejected_by_its_polarization():
    array, jammer = hil.dual_polarized(PATCHES), replace(WANTED, polarization="lhcp", power_w=1e3)
    w = hil.max_sir(array, WANTED, [jammer])
    assert hil.reception(array, w, jammer).mismatch_loss_db > 80
    assert hil.reception(array, w, WANTED).mismatch_loss_db < 0.01


def test_only_nulls_for_any_polarization_survive_a_change_of_polarization():
    array, jammer = replace(hil.dual_polarized(PATCHES), polarization="rhcp"), JAMMERS[0]
    changed = replace(jammer, polarization=Polarization(2, 80, "right"))
    plain = hil.max_sir(array, WANTED, [jammer])
    robust = hil.max_sir(array, WANTED, [replace(jammer, polarization=None)])
    hard = hil.null_steering(array, WANTED.direction, [jammer.direction], any_polarization=True)
    gains = [hil.reception(array, w, changed).effective_gain_dbi for w in (plain, robust, hard)]
    assert gains[0] > -30
    assert max(gains[1:]) < -100


def test_facing_linear_antennas_match_at_opposite_tilts():
    assert Polarization(tilt_deg=30).mismatch_loss_db(Polarization(tilt_deg=-30)) == pytest.approx(0, abs=1e-9)
    assert Polarization(tilt_deg=45).mismatch_loss_db(Polarization(tilt_deg=45)) > 200
    ellipse = Polarization.of(Polarization(2.5, 140, "left").sent * (2 - 3j))
    assert (ellipse.axial_ratio, ellipse.tilt_deg, ellipse.sense) == (pytest.approx(2.5), pytest.approx(140), "left")


def test_a_right_hand_port_has_no_left_hand_attenuation_at_its_boresight():
    hybrids = hil.circular_ports(hil.dual_polarized(PATCHES))
    attenuation, _ = hil.apparent_parameters(hybrids, Direction(0, 0), circular=True)
    np.testing.assert_allclose(attenuation[:2] / attenuation.max(), np.eye(2), atol=1e-12)


def test_apparent_delay_leaves_out_the_way_from_the_origin():
    _, delay_s = hil.apparent_parameters(PATCHES, Direction(40, 25))
    np.testing.assert_allclose(delay_s * 1.5e9, [[0, 0.5]] * 9, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Emitter(Direction(0, 0), "rhcp", power_w=np.nan), "power_w nan"),
        (lambda: hil.max_sir(MIXED, WANTED, [JAMMERS, JAMMERS[:1]]), "equally long lists"),
        (lambda: hil.max_sir(MIXED, [WANTED, replace(WANTED, polarization=None)]), r"In problem \[1\]"),
        (lambda: hil.max_sir(MIXED, WANTED, JAMMERS, loading=0.1), "needs a covariance"),
        (lambda: Polarization(0.5), "1 or more"),
        (lambda: hil.max_sir(MIXED, WANTED, noise=Noise([290, 290])), "each of the 13 ports"),
        (lambda: hil.max_sir(MIXED, replace(WANTED, direction=Direction(150, 0))), "no response to the wanted"),
    ],
)
def test_bad_emitters_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()

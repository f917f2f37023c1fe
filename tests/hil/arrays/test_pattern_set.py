from dataclasses import replace

import numpy as np
import pytest

import hil
from hil import Direction, InputError, PatternSet

ANTENNA = hil.Array.rectangular(
    (4, 4), spacing_wavelengths=0.6, frequency_hz=1e9, model=hil.ElementPattern(hil.DipoleElement())
)
SPHERE = np.arange(0.0, 181, 5), np.arange(0.0, 360, 5)


def tabulated(theta, phi, antenna=ANTENNA):
    return PatternSet(theta, phi, [1e9], antenna.fields(np.array(theta, float)[:, None], phi)[None])


def embedded(theta, phi, antenna=ANTENNA):
    return replace(antenna, model=hil.EmbeddedPatterns(tabulated(theta, phi, antenna)), polarization="theta")


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        SPHERE,
        (SPHERE[0], np.arange(-180.0, 181, 5)),
        (np.arange(2.5, 180, 5), np.arange(2.5, 360, 5)),
        (np.r_[0:30:2, 30:181:5], np.r_[0:90:3, 90:361:6]),
    ],
    ids=["plain", "repeated seam", "staggered", "uneven"],
)
def test_seams_and_poles_interpolate_like_anywhere_else(theta, phi):
    at = np.array([0, 0.7, 3, 47, 91, 178.2, 180, -12])[:, None], [-181, -0.01, 0, 2, 179, 358.5, 721]
    np.testing.assert_allclose(tabulated(theta, phi).at(*at), ANTENNA.fields(*at), atol=1e-5)


def test_elements_far_from_the_origin_interpolate_as_well():
    moved = replace(ANTENNA, positions_m=np.add(ANTENNA.positions_m, [0.5, -0.4, 0.7]))
    theta, phi = np.random.default_rng(0).uniform(0, [[180], [360]], (2, 100))
    np.testing.assert_allclose(tabulated(*SPHERE, moved).at(theta, phi), moved.fields(theta, phi), atol=1e-4)


def test_a_line_whose_far_end_turns_over_half_a_cycle_each_step_interpolates():
    line = hil.Array(np.outer(np.arange(32) * 0.15, [1, 0, 0]), 1e9, model=ANTENNA.model)
    theta, phi = np.random.default_rng(0).uniform(0, [[180], [360]], (2, 100))
    np.testing.assert_allclose(tabulated(*SPHERE, line).at(theta, phi), line.fields(theta, phi), atol=1e-4)


@pytest.mark.parametrize(
    ("theta", "phi", "inside", "outside", "coverage"),
    [
        (np.r_[0:91:5], SPHERE[1], [(90, 1), (88, 359)], (90.1, 0), "theta 0 to 90; phi all"),
        (np.r_[90:151:3], np.r_[-45:46:3], [(91, 316), (150, 45)], (100, 46), "theta 90 to 150; phi -45 to 45"),
        (SPHERE[0], np.r_[0:41:5, 320:360:5], [(61, -2), (0, 90), (180, 111)], (60, 180), "phi 320 to 400"),
        (SPHERE[0], [30, 210], [(41, 30), (2, 210), (-41, 30), (0, 0)], (41, 31), "phi 30, 210"),
        (SPHERE[0], [0, 90, 180, 270], [(41, 90)], (41, 45), "phi 0, 90, 180, 270"),
        ([60], SPHERE[1], [(60, 357)], (61, 0), "theta 60; phi all"),
    ],
    ids=["hemisphere", "sector", "sector across zero", "one cut", "two cuts", "cone"],
)
def test_partial_patterns_answer_inside_and_refuse_outside(theta, phi, inside, outside, coverage):
    patterns = tabulated(theta, phi)
    for direction in inside:
        np.testing.assert_allclose(patterns.at(*direction), ANTENNA.fields(*direction), atol=1e-4)
    with pytest.raises(InputError, match=f"outside the element patterns, which cover .*{coverage}"):
        patterns.at(*outside)


def test_frequencies_interpolate_without_the_geometric_phase():
    hz = [0.9e9, 1e9, 1.1e9]
    fields = np.array([replace(ANTENNA, frequency_hz=each).fields(SPHERE[0][:, None], SPHERE[1]) for each in hz])
    patterns = PatternSet(*SPHERE, hz, fields)
    np.testing.assert_allclose(
        patterns.at(50, 35, 1.04e9), replace(ANTENNA, frequency_hz=1.04e9).fields(50, 35), atol=1e-6
    )
    with pytest.raises(InputError, match=r"no data at 1\.2e\+09 Hz"):
        patterns.at(50, 35, 1.2e9)
    with pytest.raises(InputError, match="Say which"):
        patterns.at(50, 35)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta_deg": [10, 0]}, "ascend"),
        ({"theta_deg": [0, 190]}, "within 0 to 180"),
        ({"fields": np.ones((1, 2, 2, 16))}, "need .frequencies, theta"),
        ({"fields": np.full((1, 2, 2, 16, 2), np.nan)}, "port 1 is NaN"),
        ({"port_names": ("a",)}, "1 port names for 16"),
    ],
)
def test_inconsistent_patterns_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(tabulated([0, 10], [0, 10]), **change)


def test_metrics_on_a_hemisphere_equal_those_of_the_model():
    antenna = replace(ANTENNA, model=hil.ElementPattern(hil.PatchElement()), polarization="theta")
    array, look = embedded(np.r_[0:91:5], SPHERE[1], antenna), Direction(15, 10)
    w = hil.steer(array, look)
    for metric in (hil.sidelobe_db, hil.beamwidth_deg, hil.directivity_dbi):
        assert metric(array, w, look) == pytest.approx(metric(antenna, w, look), abs=0.02)
    assert np.isnan(hil.pattern(array, w, [10, 100], 0, outside="nan")).tolist() == [False, True]


@pytest.mark.parametrize(
    ("theta", "phi", "cut"),
    [
        (SPHERE[0], [30, 210], replace(hil.Cut.at_phi(30), start_deg=-90, stop_deg=90)),
        ([40], SPHERE[1], hil.Cut.at_theta(40)),
    ],
    ids=["through the pole", "cone"],
)
def test_metrics_follow_patterns_that_are_one_cut(theta, phi, cut):
    array, antenna, look = embedded(theta, phi), replace(ANTENNA, polarization="theta"), Direction(40, 30)
    w = hil.steer(array, look)
    for metric in (hil.sidelobe_db, hil.beamwidth_deg):
        assert metric(array, w, look) == pytest.approx(metric(antenna, w, look, cut), abs=0.05)
    with pytest.raises(InputError, match="only cuts"):
        hil.directivity_dbi(array, w, look)


def test_a_cut_ends_where_a_sector_does():
    array, look = embedded(np.r_[10:81:2], np.r_[-40:41:2]), Direction(20, 0)
    cut = hil.Cut.through(array, look)
    assert (cut.start_deg, cut.stop_deg) == pytest.approx((-10, 60), abs=0.05)
    assert hil.sidelobe_db(array, hil.steer(array, look), look) < -10

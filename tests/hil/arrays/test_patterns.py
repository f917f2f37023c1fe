import warnings

import numpy as np
import pytest
from scipy.signal import windows

import hil
from hil import Array, Direction


def line(elements, **options):
    return Array.linear(elements, **{"spacing_wavelengths": 0.5, "frequency_hz": 1e9, **options})


def test_geometries_are_centred_and_run_in_the_stated_order():
    assert Array.linear(3, spacing_m=2, frequency_hz=1e9, axis="y").positions_m.tolist() == [
        [0, -2, 0],
        [0, 0, 0],
        [0, 2, 0],
    ]
    grid = Array.rectangular((2, 3), spacing_m=(2, 1), frequency_hz=1e9, plane="yz")
    assert grid.positions_m[:4].tolist() == [[0, -1, -1], [0, -1, 0], [0, -1, 1], [0, 1, -1]]
    assert Array.circular(4, radius_m=2, frequency_hz=1e9).positions_m[1] == pytest.approx([0, 2, 0])


def test_the_element_nearer_the_source_leads_and_the_hardware_delays_it():
    array, look = line(2), Direction(30, 0)
    response = array.response(30, 0)
    applied = hil.excitation(array.quiescent_weights(look))
    assert np.angle(response[1] / response[0], deg=True) == pytest.approx(90)
    assert np.angle(applied[1] / applied[0], deg=True) == pytest.approx(-90)


def test_a_steered_line_has_the_textbook_array_factor():
    array, theta = line(10), np.linspace(0.3, 89.3, 90)
    psi = np.pi * (np.sin(np.radians(theta)) - np.sin(np.radians(20)))
    field = hil.pattern(array, array.quiescent_weights(Direction(20, 0)), theta, 0)
    assert field == pytest.approx(np.sin(5 * psi) / np.sin(psi / 2))


def test_angles_broadcast_and_stacks_lead():
    assert hil.pattern(line(4), np.ones((2, 4)), np.zeros((3, 1)), np.zeros(5)).shape == (2, 3, 5)


def test_the_cancellation_pattern_is_what_adaptation_added():
    array, quiescent, adapted = line(3), np.ones(3), np.array([1, 1j, 1])
    assert hil.cancellation_pattern(array, adapted, quiescent, 40, 0) == pytest.approx(-1j - 1)


@pytest.mark.parametrize("elements", [3, 8, 21, 32])
def test_tapers_match_scipy(elements):
    with warnings.catch_warnings(action="ignore"):
        assert hil.Chebyshev(30)(elements) == pytest.approx(windows.chebwin(elements, 30))
    taylor = windows.taylor(elements, 7, 30)
    assert hil.Taylor(30, 7)(elements) == pytest.approx(taylor / taylor.max())


@pytest.mark.parametrize(("angle", "width"), [(0, 6.33), (-30, 7.31)])
def test_a_chebyshev_line_has_its_design_sidelobes_and_a_beam_that_widens_with_scan(angle, width):
    array, look = line(20, taper=hil.Chebyshev(30)), Direction.from_broadside(angle)
    weights = array.quiescent_weights(look)
    assert hil.sidelobe_db(array, weights, look) == pytest.approx(-30, abs=0.02)
    assert hil.beamwidth_deg(array, weights, look) == pytest.approx(width, abs=0.02)


def test_a_planar_arrays_sidelobes_leave_out_its_mirror_beam():
    array, look = Array.rectangular((8, 8), spacing_wavelengths=0.5, frequency_hz=1e9), Direction(20, 30)
    assert hil.sidelobe_db(array, array.quiescent_weights(look), look) == pytest.approx(-12.8, abs=0.05)


def test_a_grating_lobe_counts_as_a_sidelobe():
    array, look = line(8, spacing_wavelengths=1.0), Direction(20, 0)
    assert hil.sidelobe_db(array, array.quiescent_weights(look), look) == pytest.approx(0, abs=0.02)


def test_directivity_of_a_half_wave_line_is_its_count_and_of_a_dipole_2_15_dbi():
    look = Direction(90, 60)
    assert hil.directivity_dbi(line(10), line(10).quiescent_weights(look), look) == pytest.approx(10)
    assert hil.directivity_dbi(line(1, model=hil.CoupledDipoles(0.5)), [1], look) == pytest.approx(2.15, abs=0.01)


def test_null_depth_is_relative_to_the_look_direction():
    depths = hil.null_depth_db(line(2), [5, 5], Direction(0, 0), [Direction(30, 0), Direction(90, 0)])
    assert depths[0] == pytest.approx(-3.0103, abs=1e-3)
    assert depths[1] < -200


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hil.pattern(line(4), np.ones(5), 0, 0), "4 elements"),
        (lambda: hil.pattern(line(2), [1, np.nan], 0, 0), "NaN"),
        (lambda: hil.pattern(line(2), [1, 1], [0, 1], [0, 1, 2]), "For a grid"),
        (lambda: line(4, spacing_m=1), "exactly one"),
        (lambda: line(0), "from 1 up"),
        (lambda: line(4, taper=hil.Chebyshev(-30)), "below the peak"),
        (lambda: Array(np.zeros((3, 4)), 1e9), "one row"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(hil.InputError, match=message):
        make()

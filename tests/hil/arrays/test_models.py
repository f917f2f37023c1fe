from dataclasses import replace

import numpy as np
import pytest

import hil
from hil import Direction, InputError
from hil.arrays.cylinder import DipolesByCylinder
from hil.arrays.directions import spherical_axes, unit_vectors

LINE = hil.Array.linear(6, spacing_wavelengths=0.4, frequency_hz=1e9, taper=hil.Chebyshev(25))
THETA, PHI = np.array([0, 0.5, 20, 61, 90, 133, 180])[:, None], np.arange(0, 360, 30)


def lone(model, **more):
    return hil.Array(np.zeros((1, 3)), 1e9, model=model, **more)


@pytest.mark.parametrize(
    ("element", "directivity"),
    [
        (hil.CosineElement(1), 6),
        (hil.CosineElement(2.5), 12),
        (hil.DipoleElement(0.01), 1.5),
        (hil.DipoleElement(), 1.641),
    ],
)
def test_elements_have_their_textbook_directivity(element, directivity):
    assert lone(hil.ElementPattern(element)).reference_gain == pytest.approx(directivity, rel=1e-3)


def test_a_patch_has_the_two_slot_pattern_in_its_principal_planes():
    array, theta = lone(hil.ElementPattern(hil.PatchElement(0.3, 0.5))), np.radians(50)
    np.testing.assert_allclose(array.fields(50, 0), [[np.cos(0.3 * np.pi * np.sin(theta)), 0]], atol=1e-12)
    np.testing.assert_allclose(array.fields(50, 90), [[0, -np.cos(theta) * np.sinc(0.5 * np.sin(theta))]], atol=1e-12)


def test_each_element_of_a_ring_faces_its_own_way():
    ring = hil.Array.circular(4, radius_wavelengths=1, frequency_hz=1e9)
    model = hil.ElementPattern(hil.CosineElement(), boresight=ring.positions_m, axis=(0, 0, 1))
    fields = np.abs(replace(ring, model=model).fields(90, 30))
    np.testing.assert_allclose(fields, [[3**0.5 / 2, 0], [0.5, 0], [0, 0], [0, 0]], atol=1e-12)


def test_a_right_hand_element_is_deaf_to_a_left_hand_wave():
    model = hil.ElementPattern(hil.CosineElement(), boresight=(0, -1, 0), axis=(0, 0, 1), sense="right")
    heard = [abs(lone(model, polarization=each).response(90, 270)[0]) for each in ("rhcp", "lhcp")]
    assert heard == pytest.approx([1, 0], abs=1e-12)


def test_coupling_from_z_solves_the_circuit_and_s_gives_the_same():
    z, loads = hil.CoupledDipoles().impedance_ohm(LINE), np.linspace(40, 90, 6) + 5j
    open_circuit = LINE.response(90, 50)
    volts = loads * np.linalg.solve(z + np.diag(loads), open_circuit)
    coupled = replace(LINE, model=hil.Coupled.from_z(z, loads))
    ratio = coupled.response(90, 50) / volts
    np.testing.assert_allclose(ratio, abs(ratio[0]))
    reference = np.linspace(50, 75, 6)
    normalized = z / np.sqrt(np.outer(reference, reference))
    s = (normalized - np.eye(6)) @ np.linalg.inv(normalized + np.eye(6))
    np.testing.assert_allclose(hil.Coupled.from_s(s, reference, loads).matrix, coupled.model.matrix, atol=1e-12)
    np.testing.assert_allclose(hil.Coupled.from_s(np.zeros((2, 2))).matrix, np.eye(2))


def test_compensation_restores_the_ideal_pattern_through_unequal_loads():
    z = hil.CoupledDipoles().impedance_ohm(LINE)
    coupled, w = replace(LINE, model=hil.Coupled.from_z(z, np.linspace(30, 90, 6))), hil.steer(LINE, Direction(90, 70))
    ideal = hil.pattern(LINE, w, 90, PHI)
    np.testing.assert_allclose(hil.pattern(coupled, hil.compensate(coupled, w), 90, PHI), ideal, atol=1e-12)
    assert np.abs(hil.pattern(coupled, w, 90, PHI) - ideal).max() > 0.1


@pytest.mark.parametrize("axis", ["x", "y", "z"])
def test_the_tangential_field_vanishes_on_the_cylinder_and_the_normal_field_does_not(axis):
    along, first, second = np.roll(np.eye(3), -"xyz".index(axis), axis=0)
    outward = np.cos(0.7) * first + np.sin(0.7) * second
    model = DipolesByCylinder(0.5, np.array([along, np.cross(along, outward), outward]), axis)
    fields = hil.Array(np.tile(0.5 * outward + 0.2 * along, (3, 1)), 1575.42e6, model=model).fields(THETA, PHI)
    assert np.abs(fields[..., :2, :]).max() < 1e-6
    assert np.abs(fields[..., 2, :]).max() > 1.9


def test_the_field_around_the_cylinder_has_no_divergence():
    step, centre = 1e-5, np.array([0.3, -0.5, 0.1])
    offsets = np.vstack([np.eye(3), -np.eye(3)])
    array = hil.Array(centre + step * offsets, 1e9, model=DipolesByCylinder(0.5, offsets))
    assert np.abs(array.fields(THETA[2:-1], PHI).sum(axis=-2)).max() < 1e-5 * step * array.wavenumber_rad_m


def test_a_large_cylinder_reflects_like_a_plane_and_shadows_its_far_side():
    array = hil.Array([[20.25, 0, 0]], 299_792_458, model=DipolesByCylinder(20, np.array([[0, 0, 1.0]])))
    plane = 2 * np.sin(np.pi / 2 * unit_vectors(70, 20)[0]) * spherical_axes(70, 20)[0, 2]
    assert abs(array.fields(70, 20)[0, 0]) == pytest.approx(abs(plane), rel=0.01)
    assert np.abs(array.fields(90, 180)).max() < 1e-4


@pytest.mark.parametrize("shape", [(8, 8), (3, 7), (1, 13), (12, 1)])
def test_the_quick_way_for_grids_gives_the_plain_sum(shape):
    array = hil.Array.rectangular(shape, spacing_wavelengths=(0.5, 0.7), frequency_hz=1e9, plane="yz")
    theta, phi = np.linspace(0, 180, 19)[:, None], np.linspace(0, 360, 13)
    plain = np.exp(1j * array.wavenumber_rad_m * unit_vectors(theta, phi) @ array.positions_m.T)
    w = np.random.default_rng(0).normal(size=(2, array.elements, 2)) @ [1, 1j]
    assert array.lattice is not None
    np.testing.assert_allclose(array.response(theta, phi), plain, atol=1e-12)
    np.testing.assert_allclose(hil.pattern(array, w, theta, phi), np.moveaxis(plain @ w.conj().T, -1, 0), atol=1e-11)
    moved = array.positions_m.copy()
    moved[5, 0] += 1e-6
    assert replace(array, positions_m=moved).lattice is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lone(hil.ElementPattern(hil.PatchElement(), axis=(0, 0, 2))), "across its boresight"),
        (lambda: replace(LINE, model=hil.Coupled(np.eye(4))), "4 ports, but there are 6"),
        (lambda: hil.Coupled.from_s(np.eye(2)), "singular"),
        (lambda: hil.compensate(LINE, np.ones(6)), "needs a coupling matrix"),
        (lambda: LINE.fields(0, 0), "no polarization"),
        (lambda: hil.built_in_array("cylinder"), 'Did you mean "cylinder_4x4"'),
    ],
)
def test_models_that_do_not_fit_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()

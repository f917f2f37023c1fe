from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.arrays.ambiguity import ambiguous_with

SQUARE = hil.Array.rectangular((4, 4), spacing_wavelengths=1.0, frequency_hz=299_792_458)


def twins(array, *look):
    return np.reshape([(each.theta_deg, each.phi_deg) for each in ambiguous_with(array, hil.Direction(*look))], (-1, 2))


def test_a_sparse_square_has_a_grating_lobe_and_the_mirror_images_of_both():
    assert twins(SQUARE, 30, 0).tolist() == [[150, 0], [30, 180], [150, 180]]


def test_patches_hear_nothing_behind_and_so_keep_only_the_grating_lobe():
    assert twins(replace(SQUARE, model=hil.ElementPattern(hil.PatchElement())), 30, 0).tolist() == [[30, 180]]


def test_a_triangular_grid_has_six_grating_lobes_on_each_side():
    rows, columns = np.divmod(np.arange(16), 4)
    positions = 1.5 * np.column_stack([columns + rows % 2 / 2, rows * 0.75**0.5, 0 * rows])
    found = twins(hil.Array(positions, 299_792_458), 0, 0)
    found = found[found[:, 0] < 90]
    assert found[:, 0] == pytest.approx([np.degrees(np.arcsin(1 / (1.5 * 0.75**0.5)))] * 6, abs=0.01)
    assert sorted(found[:, 1]) == [30, 90, 150, 210, 270, 330]


def test_irregular_arrays_have_at_most_a_mirror_image():
    positions = np.random.default_rng(0).uniform(-3, 3, (12, 3))
    assert not twins(hil.Array(positions, 299_792_458), 30, 10).size
    assert twins(hil.Array(positions * [1, 1, 0], 299_792_458), 30, 10).tolist() == [[150, 10]]

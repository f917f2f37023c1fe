import numpy as np
import pytest

import hil
from tests.support.steering import bench, sin, source

LINE = hil.Array.linear(32, spacing_wavelengths=0.5, frequency_hz=60e9)


def readings(angle_deg, count, seed, rough_deg=0):
    rng = np.random.default_rng(seed)
    beams = np.exp(2j * np.pi * rng.random((count, 32)))
    wave = np.exp(1j * (np.pi * np.arange(32) * sin(angle_deg) + np.radians(rough_deg) * rng.standard_normal(32)))
    return beams, 20 * np.log10(abs(beams.conj() @ wave + 0.4 * rng.standard_normal((count, 2)) @ [1, 1j]))


@pytest.mark.parametrize("angle", [-41, 17])
def test_a_source_is_found_through_a_floor_a_rough_model_and_a_lost_reading(angle):
    beams, levels_db = readings(angle, 48, seed=abs(angle), rough_deg=20)
    levels_db = np.maximum(levels_db, np.median(levels_db))
    levels_db[3] = np.nan
    found = hil.locate_source(LINE, beams, levels_db - 70, within_deg=50)
    assert isinstance(found, hil.Direction)
    assert found.separation_deg(hil.Direction.from_broadside(angle)) < 1.5
    assert found.doubt is None


@pytest.mark.parametrize("spread_db", [0, 0.05, 5])
def test_readings_of_no_source_are_called_unsure(spread_db, caplog):
    levels_db = spread_db * np.random.default_rng(1).standard_normal(24)
    found = hil.locate_source(LINE, readings(0, 24, seed=2)[0], levels_db)
    assert found.confidence < 0.9
    assert found.doubt in caplog.text


def test_real_weights_cannot_tell_the_two_sides_apart_and_it_says_so():
    beams = np.random.default_rng(1).choice([-1.0, 1.0], (24, 32))
    found = hil.locate_source(LINE, beams, 20 * np.log10(abs(hil.pattern(LINE, beams, 30, 0))))
    assert found.confidence == pytest.approx(0.5, abs=0.05)


def test_a_flat_array_finds_both_angles():
    array, wanted = hil.Array.rectangular((6, 6), spacing_wavelengths=0.5, frequency_hz=60e9), hil.Direction(35, 250)
    beams = hil.spread_beams(array, 24, seed=1)
    found = hil.locate_source(array, beams, 20 * np.log10(abs(hil.pattern(array, beams, 35, 250))), within_deg=50)
    assert found.separation_deg(wanted) < 3


def test_probes_take_just_so_many_readings_and_leave_the_beam_on_the_source():
    simulated = bench(source(-37))
    found = hil.probe(simulated.rig(), 12, apply=True, seed=1)
    assert found.direction.angle_deg == pytest.approx(-37, abs=1)
    assert simulated.readings == 12
    assert simulated.read_dbm() == pytest.approx(-60 + 20 * np.log10(8), abs=0.2)


def test_mismatched_or_too_few_readings_are_refused():
    beams, levels_db = readings(0, 8, seed=1)
    with pytest.raises(hil.InputError, match="one power for each"):
        hil.locate_source(LINE, beams, levels_db[:7])
    with pytest.raises(hil.InputError, match="at least 4"):
        hil.locate_source(LINE, beams[:3], levels_db[:3])


@pytest.mark.parametrize("angle", [-64, 64])
def test_a_source_just_outside_the_sector_is_not_put_on_its_edge_with_confidence(angle):
    rig = bench(source(angle)).rig()
    assert "edge of the searched sector" in hil.probe(rig, seed=1).shortfall
    assert hil.probe(rig, within_deg=75, seed=1).direction.angle_deg == pytest.approx(angle, abs=1)


def test_a_look_that_is_no_direction_is_refused():
    with pytest.raises(hil.InputError, match="look must be"):
        hil.locate_source(LINE, *readings(20, 12, 1), look=20)

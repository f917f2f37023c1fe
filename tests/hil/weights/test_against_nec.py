"""NEC-2 judges: weights go back to it as port voltages, and it reports the field."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.formats.patterns import read_patterns
from tests.support.nec import Dipoles, fields_in, pattern_rows

pytestmark = pytest.mark.needs("nec2c")
HZ = 800e6
WAVELENGTH_M = 299_792_458 / HZ
LOOK, NULLS = (21.5, 31.5), [(46.5, 100.5), (37.5, 199.5), (55.5, 4.5)]


def flat(size):
    """Dipoles along y, a quarter wavelength above ground. The rig's geometry is centred, and NEC's is not."""
    array = hil.Array.rectangular((size, size), spacing_wavelengths=0.5, frequency_hz=HZ)
    return array, Dipoles(np.add(array.positions_m, [0, 0, WAVELENGTH_M / 4]), [0, 1, 0], HZ, ground=True)


def depths_db(field):
    return 20 * np.log10(np.abs(field[1:]) / np.abs(field[0]) + 1e-15)


@pytest.fixture(scope="module")
def four_by_four(tmp_path_factory):
    array, antenna = flat(4)
    path = antenna.patterns(tmp_path_factory.mktemp("nec") / "array.out", (0, 3, 31), (0, 3, 120))
    return array, antenna, path


@pytest.mark.parametrize("method", ["nsb", "mvdr"])
def test_nulls_between_grid_points_are_below_65_db_and_far_deeper_than_ideal_ones(
    four_by_four, hil_cli, tmp_path, method
):
    _, antenna, path = four_by_four
    rig = f"""[array]
        frequency_hz = {HZ}
        geometry = {{ kind = "rectangular", elements = [4, 4], spacing_wavelengths = 0.5 }}
        look_deg = {list(LOOK)}
    """
    shutil.copy(path, tmp_path)
    (tmp_path / "ideal.toml").write_text(rig)
    (tmp_path / "embedded.toml").write_text(rig + 'patterns = "array.out"\npolarization = "phi"')
    nulls = [word for theta, phi in NULLS for word in ("--null", f"{theta},{phi}")]
    worst = {}
    for name in ("embedded", "ideal"):
        volts = np.array(
            hil_cli("weights", f"{name}.toml", "--method", method, *nulls, "--json").json["excitation"]
        ) @ [1, 1j]
        worst[name] = depths_db(
            antenna.driven(tmp_path / "fed.out", volts / abs(volts).max(), [LOOK, *NULLS])[:, 1]
        ).max()
    print(worst)
    assert worst["embedded"] < -65
    assert worst["ideal"] > worst["embedded"] + 30


def test_a_5_degree_grid_interpolates_to_a_median_error_below_60_db(tmp_path):
    _, antenna = flat(8)
    patterns = read_patterns(antenna.patterns(tmp_path / "grid.out", (0, 5, 19), (0, 5, 72)))
    between = antenna.patterns(tmp_path / "between.out", (2.5, 10, 9), (2.5, 55, 7)).read_text()
    truth = fields_in(between).reshape(64, 7, 9, 2).transpose(2, 1, 0, 3)
    guess = patterns.at(2.5 + 10 * np.arange(9)[:, None], 2.5 + 55 * np.arange(7))
    error = np.linalg.norm(guess - truth, axis=-1) / np.linalg.norm(truth, axis=-1)
    print(median_db := 20 * np.log10(np.median(error)))
    assert median_db < -60


@pytest.mark.parametrize(("polarization", "word"), [("rhcp", "RIGHT"), ("lhcp", "LEFT")])
@pytest.mark.parametrize("direction", [(31.5, 52.5), (148.5, 250.5)])
def test_crossed_dipoles_weighted_for_an_emitter_radiate_its_hand(tmp_path, polarization, word, direction):
    antenna = Dipoles(np.array([[0, 0, 0], [0, 0, 0.003]]), [[1, 0, 0], [0, 1, 0]], HZ)
    patterns = read_patterns(antenna.patterns(tmp_path / "pair.out", (0, 10, 19), (0, 10, 36)))
    embedded = hil.Array(np.zeros((2, 3)), HZ, model=hil.EmbeddedPatterns(patterns, port_power_w=0.0025))
    analytic = hil.dual_polarized(hil.Array(np.zeros((1, 3)), HZ, model=hil.ElementPattern(hil.DipoleElement(0.46))))
    emitter = hil.Emitter(hil.Direction(*direction), polarization)
    for array in (embedded, analytic):
        weights = hil.max_sir(array, emitter)
        antenna.driven(tmp_path / "fed.out", hil.excitation(weights), [direction])
        *_, minor_over_major, tilt_deg, sense = pattern_rows((tmp_path / "fed.out").read_text())[0][:8]
        seen = hil.reception(array, weights, emitter).polarization
        assert sense == word == seen.sense.upper()
        assert 1 / seen.axial_ratio == pytest.approx(abs(float(minor_over_major)), abs=0.03)
        assert (seen.tilt_deg - float(tilt_deg) + 90) % 180 - 90 == pytest.approx(0, abs=4)


def test_the_built_in_model_over_ground_has_necs_patterns_and_gain(four_by_four):
    array, antenna, path = four_by_four
    nec = replace(array, model=hil.EmbeddedPatterns(read_patterns(path), port_power_w=0.0025))
    ours = hil.Array(
        antenna.centres_m, HZ, model=hil.CoupledDipoles(0.46, axis="y", height_wavelengths=0.25, boresight="z")
    )
    theta, phi = np.arange(0, 90, 9)[:, None], np.arange(0, 360, 15)
    truth, model = (each.fields(theta, phi) * each.reference_gain**0.5 for each in (nec, ours))
    factor = np.vdot(model, truth) / np.vdot(model, model)
    assert np.linalg.norm(truth - factor * model) < 0.06 * np.linalg.norm(truth)
    assert 20 * np.log10(abs(factor)) == pytest.approx(0, abs=0.4)


def test_open_circuit_compensation_deepens_a_null_in_nec(tmp_path):
    from hil.reproduce.coupling import CASES, dipole_line, three_ways

    antenna = Dipoles(dipole_line().positions_m, [0, 1, 0], 2.4e9, length_wavelengths=0.48)
    worst = {
        name: depths_db(antenna.driven(tmp_path / "fed.out", hil.excitation(w), [(0, 0), (40, 0), (62, 0)])[:, 1]).max()
        for name, (_, w) in three_ways(CASES[2]).items()
    }
    print(worst)
    assert worst["compensated"] < worst["coupled"] - 10

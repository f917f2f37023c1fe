"""Judged by distances from the source to each element, off broadside."""

import json
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.arrays.near_field import at_range
from hil.calibration import calibrate, check, read_calibration
from hil.calibration.curvature import fitted_curvature
from hil.errors import InputError
from hil.weights.synthesis import LinearSolver
from simulators import Bench

LIGHT_M_S, FREQUENCY_HZ, BAND_HZ, RANGE_M = 299_792_458.0, 3e9, 1.5e8, 2.5
X_M = (np.arange(16) - 7.5) * LIGHT_M_S / FREQUENCY_HZ / 2
GEOMETRY = {"kind": "linear", "elements": 16, "spacing_wavelengths": 0.5}
RIG = """[array]
frequency_hz = 3e9
geometry = { kind = "linear", elements = 16, spacing_wavelengths = 0.5 }
look_deg = [90, 70]
"""


def wave(phi_deg, frequency_hz=FREQUENCY_HZ):
    distances_m = np.hypot(RANGE_M * np.cos(np.radians(phi_deg)) - X_M, RANGE_M * np.sin(np.radians(phi_deg)))
    return np.exp(-2j * np.pi * frequency_hz * distances_m / LIGHT_M_S) / distances_m


def worst_db(applied, phi_deg=125):
    fields = [wave(phi_deg, FREQUENCY_HZ + each) @ applied for each in np.linspace(-0.5, 0.5, 301) * BAND_HZ]
    return 20 * np.log10(np.abs(fields).max() / abs(wave(70) @ applied))


@pytest.mark.parametrize(
    "command",
    ["weights --method nsb", "weights --method lcmv", "weights --inr-db 60", "synthesize --control complex"],
)
def test_a_near_null_holds_across_the_band_and_its_worst_depth_is_reported(hil_cli, command):
    Path("rig.toml").write_text(RIG)
    name, *options = command.split()

    def run(*more):
        data = hil_cli(name, "rig.toml", *options, "--null", "90,125", "--json", *more).json
        return data["null_depth_db"], worst_db(np.array([complex(*pair) for pair in data["excitation"]]))

    stated_db, true_db = run("--range-m", RANGE_M, "--bandwidth-hz", BAND_HZ)
    assert true_db < -60
    assert stated_db == pytest.approx(true_db, abs=0.05)
    assert run("--range-m", RANGE_M)[1] > -45


def test_the_linear_solver_holds_a_sector_across_a_band():
    array = hil.Array.linear(16, spacing_wavelengths=0.5, frequency_hz=FREQUENCY_HZ)
    sector = hil.Sector(hil.Direction(90, 122), hil.Direction(90, 128))
    problem = hil.NullProblem(
        array, hil.Direction(90, 70), [], [sector], depth_db=-50, range_m=RANGE_M, bandwidth_hz=BAND_HZ
    )
    result = hil.synthesize(problem, LinearSolver())
    true_db = max(worst_db(result.weights.conj(), phi) for phi in np.linspace(122, 128, 13))
    assert true_db < -50
    assert result.null_depth_db == pytest.approx(true_db, abs=0.2)


def test_an_array_at_a_range_keeps_its_polarization():
    array, null = at_range(hil.built_in_array("cylinder_4x4"), 20), hil.Direction(60, 140)
    weights = hil.null_steering(array, hil.Direction(35, 50), [null], any_polarization=True)
    assert np.abs(weights.conj() @ array.fields(60, 140)).max() < 1e-9


def test_a_band_that_needs_more_elements_is_refused():
    array = hil.Array.linear(4, spacing_wavelengths=0.5, frequency_hz=FREQUENCY_HZ)
    with pytest.raises(InputError, match="degrees of freedom"):
        hil.null_steering(array, hil.Direction(0, 0), [(40, 0), (60, 180)], bandwidth_hz=6e8)


def near_bench():
    return Bench.reference(
        array={"frequency_hz": FREQUENCY_HZ, "geometry": GEOMETRY, "look_deg": [90, 65]},
        true_array=None,
        source=[{"direction_deg": [90, 65], "power_dbm": -40, "wanted": True, "range_m": RANGE_M}],
    )


def test_calibration_warns_of_a_curve_and_leaves_it_out_once_told_the_range(tmp_path):
    bench = near_bench()
    baked = calibrate(bench.rig(), seed=1)
    curve = (
        baked.channel_gains
        / bench.chain.channel_gains
        * np.exp(2j * np.pi * FREQUENCY_HZ / LIGHT_M_S * X_M * np.cos(np.radians(65)))
        / wave(65)
    )
    assert np.abs(curve / curve.mean() - 1).max() < 0.02
    (note,) = baked.notes
    assert float(note.split("--range-m ")[1].rstrip(".")) == pytest.approx(RANGE_M, rel=0.15)

    run = calibrate(bench.rig(), seed=1, range_m=RANGE_M, out=tmp_path / "cal.json")
    ratios = run.channel_gains / bench.chain.channel_gains
    assert np.abs(ratios / ratios.mean() - 1).max() < 0.02
    assert not run.notes
    stored = read_calibration(run.file)
    assert stored.range_m == RANGE_M
    assert not check(stored.applied_to(bench.rig()), range_m=RANGE_M, readings=300, seed=1).faults
    assert check(stored.applied_to(bench.rig()), readings=300, seed=1).faults

    record = json.loads(run.file.read_text())
    del record["range_m"]
    run.file.write_text(json.dumps(record))
    assert read_calibration(run.file).range_m is None


@pytest.mark.parametrize("spread_deg", [5, 30, 200])
def test_random_channel_phases_seldom_pass_for_a_curve(spread_deg):
    positions_rad = np.outer(np.pi * (np.arange(16) - 7.5), [1, 0, 0])
    gains = np.exp(1j * np.radians(spread_deg) * np.random.default_rng(1).normal(size=(100, 16)))
    assert sum(fitted_curvature(each, positions_rad, hil.Direction(90, 65), 0) is not None for each in gains) <= 3


def test_the_search_over_codes_holds_a_null_across_the_band(hil_cli):
    parts = 'phase = { bits = 6, sense = "delay" }\nattenuator = { bits = 6, step_db = 0.5 }\n'
    wire = 'driver = "text"\nport = "socket://127.0.0.1:1"\nset_element = "S {element} {phase} {attenuation}"\n'
    Path("rig.toml").write_text(f"{RIG}[controller]\n{wire}{parts}")
    options = ["--null", "90,125", "--range-m", RANGE_M, "--bandwidth-hz", BAND_HZ, "--control", "complex"]
    data = hil_cli("synthesize", "rig.toml", *options, "--quantized", "--json").json
    applied = np.exp(-2j * np.pi * np.array(data["phase_codes"]) / 64) * 10 ** (
        -np.array(data["attenuator_codes"]) / 40
    )
    assert worst_db(applied) < -50

"""Results that once said more than their data did."""

import re
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.adaptive import read_run_log
from hil.quantization.code_search import round_codes
from hil.reports.run_report import write_run_report
from simulators import Bench, serve
from tests.support.antenna_range import Range


def test_rotated_channels_do_not_pass_as_following_the_wave():
    for seed in range(4):
        lab = Range(8, seed=seed, spread_deg=3, phi=68.5, swapped=[(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7)])
        result = hil.check(lab.rig(), seed=seed)
        assert result.faults or "swapped" in result.unknown
        assert not any("follow the wave" in line for line in result.passed)


def test_the_report_places_a_run_after_the_readings_of_an_earlier_command(tmp_path, caplog):
    bench = Bench.example("adar1000")
    rig = hil.calibrate(bench.rig(), method="power", seed=1).calibration.applied_to(bench.rig())
    result = hil.adapt(rig, optimizer="ga", max_phase_deg=30, readings=40, seed=1, log=tmp_path / "run.jsonl")
    page = write_run_report(read_run_log(result.log), tmp_path / "a.html", Bench.example("adar1000")).read_text("utf-8")
    shown = [float(each) for each in re.search(r"SINR, true<b>(\S+) \S (\S+) dB", page).groups()]
    assert shown == pytest.approx([bench.sinr_db(result.quiescent), bench.sinr_db()], abs=0.06)
    assert "another scene" not in caplog.text
    write_run_report(read_run_log(result.log), tmp_path / "a.html", Bench.example("adar1000", seed=2))
    assert "another scene" in caplog.text


def test_metrics_are_those_of_the_codes(hil_cli):
    hardware = {"phase": {"bits": 3, "sense": "delay"}}
    array = {"taper": {"kind": "chebyshev", "sidelobe_db": 50}, "look_deg": [90, 73]}
    bench = Bench.reference(array=array, hardware=hardware, true_array=None, errors=None)
    with serve(bench) as served:
        data = hil_cli("weights", served.write_rig("rig.toml"), "--metrics", "--apply", "--json").json
    phi = np.linspace(0, 180, 3601)
    pattern_db = 20 * np.log10(abs(bench.field(bench.codes, 90, phi)))
    assert data["sidelobe_db"] == pytest.approx(pattern_db[abs(phi - 73) > 9].max() - pattern_db.max(), abs=0.3)
    assert (data["ideal"]["sidelobe_db"], data["hardware"]) == (pytest.approx(-50, abs=0.1), "applied")


@pytest.mark.parametrize("look_phi", [80, 90])
def test_elements_of_zero_amplitude_do_not_move_the_beam(look_phi):
    array = hil.Array.linear(16, spacing_wavelengths=0.5, frequency_hz=1e9)
    weights = array.quiescent_weights(hil.Direction(90, 80)) * (np.arange(16) < 6)
    quantizer, phi = hil.Quantizer(16, hil.StateTable.phase_shifter(6, "delay")), np.linspace(0, 180, 721)
    codes = round_codes(array, quantizer, weights, hil.Direction(90, look_phi))
    assert phi[abs(hil.pattern(array, quantizer.weights(codes), 90, phi)).argmax()] == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize("count", [4, 8, 32])
def test_a_source_that_is_not_where_it_was_assumed_draws_a_warning(hil_cli, count):
    with Range(count, phi=90, sources={70: 1e-6}, spread_deg=2).served():
        ran = hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--seed", 1)
    assert "(90, 90), assumed from look_deg" in ran.out
    assert re.search(r"warning: The gains hold a tilt.*--source 90,(69|70|71)", ran.err)


def test_channel_errors_alone_are_seldom_taken_for_a_tilt():
    runs = [hil.calibrate(Range(8, seed=seed, spread_deg=(3, 30)[seed % 2]).rig(), seed=seed) for seed in range(12)]
    assert sum("tilt" in " ".join(run.notes) for run in runs) <= 1


def test_a_calibrated_rig_with_no_attenuators_and_no_taper_is_not_warned_of_them(hil_cli):
    with Range(8, attenuator_bits=0).served():
        hil_cli("calibrate", "rig.toml", "--out", "cal.json")
        Path("rig.toml").write_text(Path("rig.toml").read_text() + '[calibration]\nfile = "cal.json"\n')
        said = hil_cli("adapt", "rig.toml", "--readings", 4).err + hil_cli("weights", "rig.toml").err
    assert "attenuators" not in said

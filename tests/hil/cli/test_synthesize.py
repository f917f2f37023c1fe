import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hil
from tests.support.lab import RIG, Lab, line_server
from tests.support.line_pattern import figures
from tests.support.nec import Dipoles


def write_rig(port=None, sense="delay"):
    """The beam is 20 degrees from broadside. Without a port, the rig is only its array."""
    text = RIG.format(look_phi=70, sense=sense, controller=f'port = "socket://127.0.0.1:{port}"', meter_port=0)
    Path("rig.toml").write_text(text.split("[meter]" if port else "[controller]")[0])


def applied(data):
    return np.array(data["excitation"]) @ [1, 1j]


@pytest.mark.parametrize("solver", ["optimal", "linear", "bat"])
@pytest.mark.parametrize("control", ["amplitude", "phase", "complex"])
def test_the_figures_are_what_the_excitation_gives(hil_cli, control, solver):
    write_rig()
    request = ["--null", "90,110", "--null-sector", "90,40:90,37", "--depth-db", -45, "--seed", 1, "--json"]
    ran = hil_cli("synthesize", "rig.toml", "--control", control, "--solver", solver, *request)
    reported = [ran.json[key] for key in ("null_depth_db", "sidelobe_db", "beamwidth_deg")]
    assert reported == pytest.approx(figures(applied(ran.json), [-20], [(50, 53)], look=20), abs=0.06)
    assert ran.status == (0 if reported[0] <= -45 else 4)
    assert ran.status == 0 or solver == "bat"
    assert len(ran.json["mirror_nulls_deg"]) == (control == "amplitude")


@pytest.mark.parametrize(("sense", "control"), [("delay", "complex"), ("advance", "phase"), ("delay", "amplitude")])
def test_searched_codes_null_another_labs_array_as_deeply_as_reported(hil_cli, sense, control):
    lab = Lab(sense, {})
    with line_server(lab.control) as port:
        write_rig(port, sense)
        ran = hil_cli(
            "synthesize", "rig.toml", "--control", control, "--null", "90,110", "--quantized", "--apply", "--json"
        )
    assert ran.status == 0
    data, latched = ran.json, np.array([lab.latched[n] for n in range(16)]).T
    assert latched.tolist() == [data["phase_codes"], data["attenuator_codes"]]
    assert applied(data) == pytest.approx(10 ** (-latched[1] / 20) * np.exp(lab.sign * 2j * np.pi * latched[0] / 128))
    assert 10 * np.log10(lab.gain(110) / lab.gain(70)) == pytest.approx(data["null_depth_db"], abs=0.01)
    assert data["null_depth_db"] < data["rounded_null_depth_db"] - 10
    quiescent = hil.load_rig("rig.toml").quiescent_codes()
    assert (latched[0] == quiescent.phase).all() == (control == "amplitude")
    assert (latched[1] == quiescent.attenuator).all() == (control == "phase")


def test_nothing_is_sent_without_apply_or_after_a_bad_path_and_rounded_codes_get_a_warning(hil_cli):
    lab, request = Lab("delay", {}), ["synthesize", "rig.toml", "--control", "phase", "--null", "90,110"]
    with line_server(lab.control) as port:
        write_rig(port)
        assert "phase_codes" in hil_cli(*request, "--json").json
        assert hil_cli(*request, "--apply", "--plot", "a.bmp").status == 2
        assert "latched" not in hil_cli(*request, "--apply", "--dry-run").out
        assert not lab.lines
        assert "--quantized searches" in hil_cli(*request, "--apply").err
    assert len(lab.latched) == 16


def test_what_cannot_be_done_exits_with_4_and_the_best_result(hil_cli):
    write_rig()
    ran = hil_cli("synthesize", "rig.toml", "--control", "complex", "--null", "90,71", "--null", "90,120", "--json")
    assert ran.status == 4
    assert "main beam" in ran.err
    assert figures(applied(ran.json), [-30], look=20)[0] <= -60


@pytest.mark.parametrize(
    ("options", "sent"),
    [
        (["--null", "90,110", "--depth-db", -150, "--quantized"], True),
        (["--null", "90,71"], False),
        (["--null", "90,110", "--solver", "linear", "--max-sidelobe-db", -40], False),
        (["--null", "90,71", "--force"], True),
    ],
    ids=["only too shallow", "null left out", "limit broken", "forced"],
)
def test_a_miss_reaches_the_hardware_only_if_depth_is_all_that_it_lacks(hil_cli, options, sent):
    lab = Lab("delay", {})
    with line_server(lab.control) as port:
        write_rig(port)
        ran = hil_cli("synthesize", "rig.toml", "--control", "complex", "--apply", "--json", *options)
    assert (ran.status, ran.json["applied"], bool(lab.lines), "--force" not in ran.err) == (4, sent, sent, sent)


def test_a_taper_that_the_hardware_cannot_give_is_reported(hil_cli):
    write_rig(port=1)
    rig = Path("rig.toml")
    for attenuator, words in (("attenuator = { bits = 2, step_db = 0.5 }", "cannot go low"), ("", "no attenuators")):
        controller = '[controller]\ndriver = "text"\nport = "loop://"\nphase = { bits = 6, sense = "delay" }\n'
        line = f'set_element = "{{element}} {{phase}}{" {attenuation}" * bool(attenuator)}"\n'
        rig.write_text(rig.read_text().split("[controller]")[0] + controller + line + attenuator)
        assert words in hil_cli("synthesize", "rig.toml", "--control", "phase", "--null", "90,110").err
        assert words in hil_cli("weights", "rig.toml").err


def test_the_main_lobe_can_be_set_and_the_beams_mirror_image_is_named(hil_cli):
    write_rig()
    request = ["synthesize", "rig.toml", "--control", "complex", "--null", "90,110"]
    narrow, wide = (hil_cli(*request, "--main-lobe-deg", each, "--json").json for each in (9, 13))
    assert wide["sidelobe_db"] < narrow["sidelobe_db"] - 5
    assert wide["ambiguous_with_deg"] == [[90, 290]]
    assert "also points at (90, 290)" in hil_cli(*request).out


def test_it_writes_a_table_and_a_plot_and_says_what_to_expect(hil_cli):
    write_rig()
    options = ["--csv", "w.csv", "--plot", "w.png", "--phase-error-deg", 2]
    ran = hil_cli("synthesize", "rig.toml", "--control", "complex", "--null", "90,110", *options)
    assert "Expect on the bench" in ran.out
    rows = list(csv.DictReader(Path("w.csv").read_text().splitlines()))
    saved = [float(row["amplitude"]) * np.exp(1j * np.radians(float(row["phase_deg"]))) for row in rows]
    assert figures(saved, [-20], look=20)[0] <= -60
    assert Path("w.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "nothing to null"),
        (["--null-sector", "90,100"], "is no sector"),
        (["--null", "90,110", "--solver", "optimum"], 'Did you mean "optimal"'),
        (["--null", "90,110", "--population", 5], "an option of --solver bat"),
        (["--null", "90,110", "--quantized"], "no [controller]"),
        (["--null", "90,110", "--csv", "rig.toml"], "must end in .csv"),
        (["--null", "90,110", "--force"], "needs --apply"),
        (["--null", "90,110", "--apply"], "no [controller]"),
        (["--null", "90,110", "--gain-error-db", -1], "rms values"),
    ],
)
def test_a_bad_request_exits_with_2(hil_cli, options, words):
    write_rig()
    ran = hil_cli("synthesize", "rig.toml", "--control", "phase", *options)
    assert (ran.status, words in ran.err) == (2, True)


@pytest.mark.needs("nec2c")
def test_nulls_from_a_planar_arrays_embedded_patterns_hold_when_nec2_is_driven(hil_cli, tmp_path):
    array = hil.Array.rectangular((4, 4), spacing_wavelengths=0.5, frequency_hz=8e8, plane="yz")
    nec = Dipoles(array.positions_m, [0, 0, 1], 8e8)
    nec.patterns(tmp_path / "array.out", (0, 6, 31), (-90, 6, 31))
    Path("rig.toml").write_text(
        '[array]\nfrequency_hz = 8e8\npatterns = "array.out"\npolarization = "theta"\nlook_deg = [95, 10]\n'
        'geometry = { kind = "rectangular", elements = [4, 4], spacing_wavelengths = 0.5, plane = "yz" }\n'
    )
    ran = hil_cli("synthesize", "rig.toml", "--control", "complex", "--null", "93,325", "--depth-db", -80, "--json")
    assert ran.status == 0
    beam, null = np.abs(nec.driven(tmp_path / "driven.out", applied(ran.json), [(95, 10), (93, 325)])[:, 0])
    assert 20 * np.log10(null / beam) < -65


@pytest.mark.parametrize("quantized", [[], ["--quantized"]])
@pytest.mark.parametrize(("control", "gain"), [("complex", 0), ("phase", 0.01), ("amplitude", 0.01)])
def test_a_channel_that_the_calibration_found_dead_is_left_out(hil_cli, monkeypatch, control, gain, quantized):
    write_rig(port=1)
    rig = hil.load_rig("rig.toml")
    calibrated = replace(rig.quantizer, channel_gains=np.where(np.arange(16) == 4, gain, 1))
    monkeypatch.setattr("hil.cli.synthesize.command_rig", lambda path: replace(rig, calibrated=calibrated))
    ran = hil_cli("synthesize", "rig.toml", "--control", control, "--null", "90,110", *quantized, "--json")
    assert ran.status == 0
    assert "without element 5" in ran.err
    assert abs(applied(ran.json)[4]) <= gain
    real = calibrated.excitation(hil.Codes(ran.json["phase_codes"], ran.json["attenuator_codes"]))
    assert figures(real, [-20], look=20)[0] < (-60 if quantized else -38)

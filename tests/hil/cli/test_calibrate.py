import math
from pathlib import Path

import pytest

from simulators import Bench, serve
from tests.support.antenna_range import Range

NAMED = '\n[calibration]\nfile = "cal.json"\n'


@pytest.mark.parametrize("sense", ["delay", "advance"])
def test_another_labs_array_is_calibrated_and_then_nulled_over_the_wire(hil_cli, sense):
    lab = Range(8, bits=7, sense=sense)
    with lab.served(extra=NAMED):
        assert hil_cli("adapt", "rig.toml").status == 2
        ran = hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--readings", 64, "--seed", 1, "--json")
        assert (ran.status, ran.json["readings"], lab.queries) == (0, 64, 64)
        assert lab.errors([complex(*pair) for pair in ran.json["channel_gains"]])[0] < 0.5
        assert lab.beam_loss_db() < 0.01
        lab.sources = {65: 1e-9, 105: 1e-4}
        assert hil_cli("adapt", "rig.toml", "--phase-lsbs", 4, "--readings", 60, "--seed", 1).status == 0
    assert lab.beam_loss_db() < 1
    assert 20 * math.log10(abs(lab.field(105) / lab.field(65))) < -30


def test_a_stale_calibration_stops_other_commands_but_not_its_own_renewal(hil_cli):
    lab = Range(4, attenuator_bits=0)
    with lab.served(extra=NAMED):
        hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--seed", 1)
        Path("rig.toml").write_text(Path("rig.toml").read_text().replace("2.4e9", "2.5e9"))
        assert "2400 MHz" in hil_cli("adapt", "rig.toml").err
        assert "stale" in hil_cli("check", "rig.toml", "--readings", 3, "--json").json["calibration"]
        assert hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--seed", 1).status == 0
        assert hil_cli("check", "rig.toml", "--readings", 3, "--json").json["calibration"] == "in use"


def test_a_result_less_sure_than_asked_is_written_and_exits_with_4(hil_cli):
    with Range(4, noise_db=0.3).served():
        ran = hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--tolerance-deg", 0.1, "--seed", 1)
    assert ran.status == 4
    assert "0.1 degrees would take about" in ran.err
    assert '[calibration]\nfile = "cal.json"' in ran.out
    assert Path("cal.json").exists()


def test_a_dry_run_reads_and_writes_nothing(hil_cli):
    lab = Range(4)
    with lab.served():
        assert hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--dry-run", "--json").json["frames"]
        assert hil_cli("check", "rig.toml", "--dry-run", "--json").json["frames"]
    assert (lab.queries, Path("cal.json").exists()) == (0, False)


def test_check_counts_elements_from_1_and_exits_with_4_on_a_fault(hil_cli):
    lab = Range(6, bits=4, attenuator_bits=0, spread_deg=3)
    with lab.served():
        sound = hil_cli("check", "rig.toml", "--seed", 1)
        lab.dead = (0,)
        faulty = hil_cli("check", "rig.toml", "--seed", 1, "--json")
    assert (sound.status, faulty.status) == (0, 4)
    assert "No fault found" in sound.out
    assert [(fault["kind"], fault["elements"]) for fault in faulty.json["faults"]] == [("dead", [1])]
    assert faulty.json["reading_s"] > 0


def test_garbled_replies_on_both_links_do_not_spoil_a_calibration(hil_cli):
    bench = Bench.reference(
        array={"geometry": {"kind": "linear", "elements": 6, "spacing_wavelengths": 0.5}},
        true_array=None,
        source=[{"direction_deg": [90, 90], "power_dbm": -40, "wanted": True}],
        errors={"phase_deg": 100},
        fault=[{"link": link, "kind": "garbled", "at": [9, 30]} for link in ("controller", "meter")],
    )
    with serve(bench) as served:
        served.write_rig("rig.toml")
        ran = hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--seed", 1, "--json")
    ratios = [complex(*pair) for pair in ran.json["channel_gains"]] / bench.chain.channel_gains
    assert abs(ratios / ratios.mean() - 1).max() < 0.02
    assert ran.json["discarded_readings"] >= 2


def test_a_dry_run_of_check_without_a_meter_claims_nothing(hil_cli):
    with Range(4).served():
        Path("rig.toml").write_text(Path("rig.toml").read_text().split("[meter]")[0])
        ran = hil_cli("check", "rig.toml", "--dry-run")
    assert "nothing was tested" in ran.out
    assert "No fault" not in ran.out
    assert "latched" not in ran.out

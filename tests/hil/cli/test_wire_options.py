import json
from pathlib import Path

import pytest
import serial

import hil
from hil.cli import COMMANDS
from hil.driver import Wire
from hil.quantization import Codes
from simulators import Bench, serve
from tests.support.modules import served_rig

DATA = Path(__file__).parents[2] / "data"
ADAPT = ["--optimizer", "ga", "--readings", 12, "--json"]


@pytest.fixture
def no_ports(monkeypatch):
    """From when it is called, opening a port fails the test."""
    return lambda: monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: pytest.fail("a port was opened"))


def test_every_command_that_uses_a_rig_shows_the_flags(hil_cli):
    with_rigs = [name for name in COMMANDS if "RIG" in hil_cli(name, "--help").out.splitlines()[0]]
    assert {"adapt", "calibrate", "check", "weights"} <= set(with_rigs)
    for name in with_rigs:
        text = hil_cli(name, "--help").out
        assert all(flag in text for flag in ("--dry-run", "--trace FILE", "--replay FILE", "--leave-on")), name


@pytest.mark.parametrize("template", ["adar1000_buspirate", "adar1000_firmata", "adar1000_ftdi", "adar1000_spidev"])
def test_a_dry_run_of_a_template_decodes_its_frames_and_opens_nothing(hil_cli, no_ports, template):
    no_ports()
    hil_cli("init", "--template", template)
    frames = hil_cli("weights", "rig.toml", "--apply", "--dry-run", "--json").json["frames"]
    assert (frames[0]["data"], frames[0]["meaning"]) == ("00 00 81", "chip=0 write interface: reset=1")
    assert frames[-1]["meaning"] == "all chips write load: rx=1"


@pytest.mark.parametrize(("template", "frame"), [("text", "LATCH"), ("discrete", "PE43712 element 8")])
@pytest.mark.parametrize("command", [["adapt"], ["calibrate", "--out", "calibration.json"], ["check"]])
def test_a_dry_run_stops_at_the_first_reading_and_writes_nothing(hil_cli, tmp_path, no_ports, template, frame, command):
    no_ports()
    hil_cli("init", "--template", template)
    ran = hil_cli(command[0], "rig.toml", *command[1:], "--dry-run")
    assert ran.status == 0, ran.err
    assert frame in ran.out
    assert 'to "READ?"' in ran.out
    assert [each.name for each in tmp_path.iterdir()] == ["rig.toml"]


def test_a_driver_that_bypasses_links_is_never_opened(hil_cli, monkeypatch):
    monkeypatch.setattr("drivers.receivers.ad9361.Ad9361.open", lambda _: pytest.fail("the radio was opened"))
    monkeypatch.setattr("drivers.controllers.phaser.PhaserLink._connect", lambda _: pytest.fail("it was opened"))
    hil_cli("init", "--template", "phaser")
    assert "no frames to show" in hil_cli("adapt", "rig.toml", "--dry-run").out
    assert "cannot replay" in hil_cli("adapt", "rig.toml", "--replay", DATA / "wire_trace_v1.jsonl").err


@pytest.mark.parametrize("example", ["adar1000", "discrete"])
def test_a_trace_replays_to_the_same_result_and_another_seed_differs(hil_cli, tmp_path, no_ports, example):
    with served_rig(example, meter={"noise_db": 0.1}) as (_, served):
        rig = served.write_rig(tmp_path / "rig.toml")
        live = hil_cli("adapt", rig, *ADAPT, "--seed", 1, "--log", "a.jsonl", "--trace", "wire.jsonl")
    no_ports()
    replayed = hil_cli("adapt", rig, *ADAPT, "--seed", 1, "--log", "a.jsonl", "--replay", "wire.jsonl")
    assert (replayed.status, replayed.json) == (0, live.json)
    other = hil_cli("adapt", rig, *ADAPT, "--seed", 2, "--replay", "wire.jsonl")
    assert other.status == 3
    assert "differs from wire.jsonl, line" in other.err
    assert "--seed 1" in other.err


def test_link_faults_replay_too(hil_cli, tmp_path):
    faults = [
        {"link": "controller", "kind": "disconnect", "at": [5], "duration_s": 0.05},
        {"link": "meter", "kind": "lost", "at": [3]},
    ]
    array = {"geometry": {"kind": "linear", "elements": 8, "spacing_wavelengths": 0.5}}
    with serve(Bench.reference(array=array, fault=faults), timeout_s=0.3) as served:
        command = ["adapt", served.write_rig(tmp_path / "rig.toml"), *ADAPT, "--seed", 1, "--log", "a.jsonl"]
        live = hil_cli(*command, "--trace", "wire.jsonl")
    assert live.json["discarded_readings"] >= 1
    assert hil_cli(*command, "--replay", "wire.jsonl").json == live.json


def replay_version_1(trace=DATA / "wire_trace_v1.jsonl"):
    array = {"frequency_hz": 1e9, "geometry": {"kind": "linear", "elements": 2, "spacing_m": 0.1}, "look_deg": [0, 0]}
    controller = {"driver": "text", "port": "COM7", "phase": {"bits": 4, "sense": "delay"}, "acknowledge": "OK"}
    contents = {
        "array": array,
        "controller": {**controller, "set_element": "P {element} {phase}"},
        "meter": {"driver": "scpi", "port": "COM9", "unit": "dBm"},
    }
    return hil.rig.loading.build_rig(contents, "rig.toml", wire=Wire(replay=trace))


def test_a_trace_of_version_1_stands_in_for_the_devices():
    with replay_version_1().open() as rig:
        rig.controller.apply(Codes([3, 12], [0, 0]))
        assert rig.meter.read_dbm() == -41.25


def test_a_replay_names_the_first_byte_that_differs():
    message = r"line 9: byte 12 sent is 0x33, and was 0x32: 'P 2 13\\n' in place of 'P 2 12\\n'"
    with pytest.raises(hil.DeviceError, match=message), replay_version_1().open() as rig:
        rig.controller.apply(Codes([3, 13], [0, 0]))


def test_a_replay_that_stops_short_or_goes_on_fails():
    with pytest.raises(hil.DeviceError, match=r"goes on with 'READ\?"), replay_version_1().open() as rig:
        rig.controller.apply(Codes([3, 12], [0, 0]))
    with replay_version_1().open("meter") as rig:
        rig.meter.read_dbm()
        with pytest.raises(hil.DeviceError, match="after the recording's end"):
            rig.meter.read_dbm()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Upgrade arrayhil"),
        ("arrayhil wire trace", "run log", "not a wire trace"),
        ('"event": "sent"', '"event": "snt"', "line 6"),
        ('"hex": "4F', '"hex": "4G', "line 10"),
    ],
)
def test_a_damaged_or_newer_trace_is_refused(tmp_path, old, new, message):
    (tmp_path / "wire.jsonl").write_text((DATA / "wire_trace_v1.jsonl").read_text().replace(old, new))
    with pytest.raises(hil.InputError, match=message):
        replay_version_1(tmp_path / "wire.jsonl")


def test_a_trace_never_replaces_a_file_and_holds_the_bytes_sent(hil_cli, tmp_path):
    (tmp_path / "wire.jsonl").write_text("earlier")
    with served_rig("adar1000") as (_, served):
        rig = served.write_rig(tmp_path / "rig.toml")
        assert hil_cli("weights", rig, "--apply", "--trace", rig).status == 2
        assert hil_cli("weights", rig, "--apply", "--trace", "wire.jsonl", "--dry-run").status == 2
        assert hil_cli("weights", rig, "--apply", "--trace", "wire.jsonl").status == 0
    assert (tmp_path / "wire.1.jsonl").read_text() == "earlier"
    events = [json.loads(line) for line in (tmp_path / "wire.jsonl").read_text().splitlines()]
    assert [each["hex"] for each in events if each.get("event") == "sent"][-1] == "04 00 03 00 00 08 28 01"

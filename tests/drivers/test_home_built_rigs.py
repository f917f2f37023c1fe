"""The templates of home-built rigs, against hardware that is written apart from the simulator."""

import binascii
import json
import time
import tomllib
import zlib
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path

import pytest

import hil
from drivers.contract.controllers import phase_takes_effect_before_apply_returns
from hil.acquisition import Measurer
from hil.driver import Wire
from hil.errors import BadReplyError
from hil.quantization import Codes
from hil.rig.loading import build_rig
from simulators.settings import merged
from tests.support.home_built import FrameBoard, Room, Uno, frame_server
from tests.support.lab import line_server

CODES = Codes([3, 1, 4, 1, 5, 9, 2, 6], [0] * 8)


def template(name):
    return (files("hil.rig") / "templates" / f"{name}.toml").read_text()


def rig_from(name, port="/no/such/port", wire=None, folder=Path(), **changes):
    contents = tomllib.loads(template(name).replace("YOUR_PORT", port).replace("YOUR_METER", "127.0.0.1"))
    return build_rig(merged(contents, changes), folder / "rig.toml", wire=wire)


def frames_sent(name, codes=CODES, **controller):
    with rig_from(name, wire=(wire := Wire(dry_run=True)), controller=controller).open("controller") as rig:
        rig.controller.apply(codes)
    return [frame.data for frame in wire.frames]


@contextmanager
def arduino(faults=None, **changes):
    with line_server(uno := Uno(Room(bits=6), faults)) as port:
        changes = merged({"controller": {"timeout_s": 0.2}}, changes)
        with rig_from("arduino_detector", f"socket://127.0.0.1:{port}", **changes).open() as rig:
            yield rig, uno


@pytest.mark.parametrize("name", ["arduino_detector", "binary_frames"])
def test_a_template_goes_through_check_and_calibrate_to_a_null_and_replays(name, hil_cli):
    room = Room(bits=6 if name == "arduino_detector" else 10, noise_db=0.03)
    with ExitStack() as stack:
        port = stack.enter_context(line_server(Uno(room)) if room.bits == 6 else frame_server(FrameBoard(room), 6))
        meter = stack.enter_context(line_server(lambda _: b"%.3f\n" % room.dbm()))
        hil_cli("init", "--template", name)
        text = Path("rig.toml").read_text().replace("YOUR_PORT", f"socket://127.0.0.1:{port}")
        Path("rig.toml").write_text(text := text.replace("YOUR_METER::5025", f"127.0.0.1::{meter}"))
        assert hil_cli("calibrate", "rig.toml", "--out", "calibration.json", "--seed", 1).status == 0
        Path("rig.toml").write_text(text.replace("# [calibration]", "[calibration]").replace("# file", "file"))
        assert hil_cli("check", "rig.toml").status == 0
        room.sources[112] = -22.0
        options = ["--max-phase-deg", 45, "--readings", 60, "--seed", 1, "--json"]
        ran = hil_cli("adapt", "rig.toml", *options, "--trace", "wire.jsonl")
    assert ran.json["phase_codes"] == room.codes
    assert room.sir_db(90, 112) > 10
    assert hil_cli("adapt", "rig.toml", *options, "--replay", "wire.jsonl").json["phase_codes"] == room.codes
    events = [json.loads(line) for line in Path("wire.jsonl").read_text().splitlines()[1:]]
    assert sum(event["event"] == "open" for event in events) == (1 if room.bits == 6 else 2)


def late(reply):
    time.sleep(0.45)
    return reply


@pytest.mark.parametrize("at", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("fault", [lambda reply: b"", lambda reply: reply * 2, lambda reply: b"\xfe" + reply, late])
def test_a_fault_on_a_shared_port_never_pairs_a_reading_with_another_setting(fault, at):
    with arduino({at: fault}) as (rig, uno):
        measurer = Measurer(rig.controller, rig.meter, budget=20)
        for codes in (CODES, rig.quiescent_codes(), CODES):
            assert measurer.take(codes, rig.meter.read_dbm) == pytest.approx(uno.room.dbm(), abs=0.05)
            assert uno.room.codes == codes.phase.tolist()


def test_a_boot_message_that_the_meter_receives_makes_the_controller_send_everything_again():
    with arduino({2: lambda reply: b"READY\r\n"}, controller={"heartbeat": ""}) as (rig, uno):
        rig.controller.apply(CODES)
        with pytest.raises(BadReplyError, match="READY"):
            rig.meter.read_dbm()
        uno.room.codes = [0] * 8
        rig.controller.apply(CODES)
        assert uno.room.codes == CODES.phase.tolist()


def test_a_shared_link_stays_open_until_its_last_section_closes():
    with arduino() as (rig, uno):
        rig.controller.close()
        assert rig.meter.read_dbm() == pytest.approx(uno.room.dbm(), abs=0.05)


def test_sections_on_one_port_share_its_keys_and_may_not_contradict_each_other():
    rig = rig_from("arduino_detector", meter={"baud": 9600})
    assert rig.controller._channel.link.baud == 9600
    with pytest.raises(hil.InputError, match=r"baud = 57600, and \[meter\] has 9600"):
        rig_from("arduino_detector", meter={"baud": 9600}, controller={"baud": 57600})


@pytest.mark.parametrize(("value", "side"), [(b"1721", "below -60 dBm"), (b"599", "above -5 dBm"), (b"0", "above")])
def test_a_value_outside_the_law_is_no_level(value, side):
    with arduino({1: lambda _: b"ADC=%s\r\n" % value}) as (rig, _), pytest.raises(BadReplyError, match=side):
        rig.meter.read_dbm()


@pytest.mark.parametrize(
    ("keys", "reply"),
    [
        ({"reply": "{value}"}, b"  1160\0\0"),
        ({"reply": "t={} A0={value:x}"}, b"t=17.5 A0=0488"),
        ({"law": [[1.0, -40], [2.0, -10], [1.4, -25]], "scale": 1e-3}, b"ADC=1200"),
        ({"law": {"slope_per_db": -0.025, "intercept_dbm": 20.0, "range_dbm": [-60, -5]}}, b"ADC=1.3125"),
        ({"law": "law.csv"}, b"ADC=1.16"),
    ],
)
def test_each_form_of_law_and_reply_gives_the_level(keys, reply, tmp_path):
    (tmp_path / "law.csv").write_text("Power (dBm);Voltage (mV)\n-60;1720\n-5;600\n")
    with line_server(lambda _: reply + b"\r\n") as port:
        contents = tomllib.loads(template("arduino_detector").replace("YOUR_PORT", f"socket://127.0.0.1:{port}"))
        contents["meter"] |= keys
        with build_rig(contents, tmp_path / "rig.toml").open("meter") as rig:
            assert rig.meter.read_dbm() == pytest.approx(-32.5)


def test_a_detector_may_answer_in_frames_on_the_controllers_port():
    board, replies = FrameBoard(Room(bits=10)), [b"\xaa\x55\x88\x04\x8c", b"\xaa\x55\x88\x05\x8c"]
    with frame_server(lambda frame: replies.pop(0) if frame[2] == 0xFE else board(frame), 6) as port:
        contents = tomllib.loads(template("binary_frames").replace("YOUR_PORT", f"socket://127.0.0.1:{port}"))
        contents["meter"] = {key: contents["controller"][key] for key in ("port", "checksum")} | {
            "driver": "detector",
            "query_frame": "0xAA55, 0xFE, 0x0000",
            "reply_frame": "0xAA55, ule16=value",
            "law": [[1720, -60], [600, -5]],
        }
        with build_rig(contents, "rig.toml").open() as rig:
            rig.controller.apply(CODES)
            assert rig.meter.read_dbm() == -32.5
            assert rig.controller.holds()
            with pytest.raises(BadReplyError, match="AA 55 88 05 8C"):
                rig.meter.read_dbm()


@pytest.mark.parametrize("reply", [b"", b"\x15", b"\x06\x06", b"\x20\x06", b"BOOT\r\n"])
def test_a_frame_whose_reply_goes_wrong_is_followed_by_the_whole_state(reply):
    with frame_server(board := FrameBoard(Room(bits=10), {3: lambda _: reply}), 6) as port:
        rig = rig_from("binary_frames", f"socket://127.0.0.1:{port}", controller={"timeout_s": 0.1})
        with rig.open("controller"):
            rig.controller.apply(CODES)
    assert [frame[2] for frame in board.frames[-9:]] == [*range(8), 0xFF]
    assert len(board.frames) > 9
    assert board.room.codes == CODES.phase.tolist()


def test_set_all_joins_every_element_in_one_line_or_frame():
    levels = {"attenuator": {"bits": 4, "step_db": 1.0}}
    codes = Codes([3, 1, 4, 1, 5, 9, 2, 63], [0, 1, 2, 3, 4, 5, 6, 7])
    assert frames_sent("arduino_detector", codes, set_all="P{phases:02X} A{attenuations}", separator="", **levels) == [
        "P030104010509023F A01234567"
    ]
    keys = {"set_all": "S {each_element}", "each_element": "{element}:{phase}/{attenuation_db:g}", **levels}
    assert frames_sent("arduino_detector", codes, **keys)[0].startswith("S 1:3/0,2:1/1,")
    keys = {"set_element": None, "latch": None, "checksum": None, "phase": {"bits": 6, "sense": "delay"}}
    assert frames_sent("binary_frames", Codes(codes.phase, [0] * 8), set_all="0x7E, u6=phases", **keys) == [
        "7E 0C 11 01 14 90 BF"
    ]
    keys |= {"set_all": "0x7E, bits=each_element", "each_element": "u8=phase, u8=attenuation", **levels}
    assert frames_sent("binary_frames", codes, **keys)[0].startswith("7E 03 00 01 01 04 02")


@pytest.mark.parametrize(
    ("checksum", "expected"),
    [
        ({"kind": "sum8"}, "DD"),
        ({"kind": "sum8_negated"}, "23"),
        ({"kind": "sum16", "byte_order": "little"}, "DD 01"),
        ({"kind": "xor8"}, "31"),
        ({"kind": "crc8"}, "F4"),
        ({"kind": "CRC-8/MAXIM"}, "A1"),
        ({"kind": "crc16_modbus"}, "37 4B"),
        ({"kind": "crc16_xmodem"}, binascii.crc_hqx(b"123456789", 0).to_bytes(2).hex(" ").upper()),
        ({"kind": "crc32"}, zlib.crc32(b"123456789").to_bytes(4, "little").hex(" ").upper()),
    ],
)
def test_checksums_give_their_published_check_values(checksum, expected):
    checksum = {**checksum, "skip_bytes": 2}
    frames = frames_sent("binary_frames", latch="0xAA55, 0x313233343536373839", checksum=checksum, frame_end="0x0D")
    assert frames[-1] == f"AA 55 31 32 33 34 35 36 37 38 39 {expected} 0D"


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("binary_frames", {"set_element": "0xAA55, u8=element, u8=phase"}, "1023 does not fit in 8 bits"),
        ("binary_frames", {"set_element": "u8=element, u10=phase"}, "18 bits"),
        ("binary_frames", {"set_element": "u8=element, u16=phaze"}, 'Did you mean "phase"'),
        ("binary_frames", {"set_element": "{element} {phase}"}, "no braces"),
        ("binary_frames", {"acknowledge": "OK"}, "0x1F"),
        ("binary_frames", {"checksum": {"kind": "crc16"}}, "several CRCs"),
        ("binary_frames", {"checksum": {"kind": "xor8", "skip_bytes": 5}}, "all of the frame"),
        ("binary_frames", {"flow_control": "xon_xoff"}, "would not get through"),
        ("arduino_detector", {"set_all": "SET {phase}"}, 'Did you mean "phases"'),
        ("arduino_detector", {"set_all": "SET"}, r"needs \{phases\}"),
        ("arduino_detector", {"set_element": "{element} {phase}"}, "exactly one"),
    ],
)
def test_commands_that_cannot_work_are_refused(name, changes, message):
    with pytest.raises(hil.InputError, match=message):
        rig_from(name, controller=changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"law": [[1720, -60]]}, "two or more"),
        ({"law": [[-60, 1720], [-5, 600]]}, r"\[value, dBm\]"),
        ({"law": [[1720, -60], [1730, -55], [600, -5]]}, "between -60 and -55 dBm"),
        ({"reply": "ADC="}, "once in reply"),
    ],
)
def test_a_detector_that_cannot_work_is_refused(changes, message):
    with pytest.raises(hil.InputError, match=message):
        rig_from("arduino_detector", meter=changes)


def test_the_contract_takes_a_null_below_the_detectors_range_for_a_null(monkeypatch):
    monkeypatch.setattr("tests.support.home_built.CHANNELS", [(0, 0)] * 8)
    with line_server(Uno(room := Room(bits=6))) as port:
        rig = rig_from("arduino_detector", f"socket://127.0.0.1:{port}", meter={"law": [[1160, -32.5], [600, -5]]})
        phase_takes_effect_before_apply_returns(rig)
        room.sources[90] = -60.0
        with pytest.raises(hil.DeviceError, match="out of range"):
            phase_takes_effect_before_apply_returns(rig)

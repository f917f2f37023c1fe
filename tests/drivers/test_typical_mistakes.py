"""Slips that people make in rig and model files get a message that names the slip."""

from contextlib import contextmanager

import numpy as np
import pytest

import hil
from drivers.instruments.detector_law import Law
from hil.errors import BadReplyError
from tests.drivers.test_home_built_rigs import CODES, rig_from
from tests.support.home_built import frame_server
from tests.support.lab import line_server

MODEL = """
driver = "power_sensor"
setup = ["INIT:CONT OFF", "FREQ {frequency_hz}"]
trigger = ["INIT"]
read = "FETC?"
"""
COUNTS, VOLTS = [[1720, -60], [600, -5]], [[1.72, -60], [0.6, -5]]


def rig_with_model(folder, text, port="/no/such/port"):
    (folder / "mine.toml").write_text(text)
    meter = {"driver": "power_sensor", "model": "mine.toml", "port": port, "visa": None, "query": None, "unit": None}
    return rig_from("binary_frames", folder=folder, meter=meter)


@contextmanager
def sensor(folder, text, error=b'0,"No error"', reading=b"-10.0\n"):
    errors = [b'0,"No error"', error]

    def answer(line):
        if "ERR?" in str(line):
            return (errors.pop() if len(errors) > 1 else errors[0]) + b"\n"
        return b"ACME,1\n" if "IDN?" in str(line) else reading if "?" in str(line) else b""

    with line_server(answer) as port, rig_with_model(folder, text, f"socket://127.0.0.1:{port}").open("meter") as rig:
        yield rig.meter


@pytest.mark.parametrize(
    ("points", "value", "side", "blames_units"),
    [
        (VOLTS, 702, None, True),
        (COUNTS, 0.702, "above", True),
        ([[0.01, -30], [2, 10]], 702, "above", True),
        (COUNTS, 4095, "below", False),
        ([[10, -30], [2000, 10]], 0, "below", False),
    ],
)
def test_a_value_in_another_unit_is_told_from_the_detectors_floor(points, value, side, blames_units):
    with pytest.raises(BadReplyError) as caught:
        Law.through(np.array(points)).dbm(value, "COM3")
    assert caught.value.details.get("out_of_range") == side
    assert ("the key scale" in str(caught.value)) == blames_units


@pytest.mark.parametrize(("law", "warns"), [([[1720, 60], [600, 5]], True), ([[5, 0], [900, 20]], False)])
def test_a_law_without_its_minus_signs_gets_a_warning(law, warns, caplog):
    rig_from("arduino_detector", meter={"law": law})
    assert ("minus signs" in caplog.text) == warns


def test_a_detector_whose_reply_is_not_described_is_told_of_the_key():
    with line_server(lambda _: b"ADC=702\n") as port:
        rig = rig_from("arduino_detector", f"socket://127.0.0.1:{port}", meter={"reply": None})
        with rig.open("meter"), pytest.raises(BadReplyError, match="set the key reply"):
            rig.meter.read_dbm()


@pytest.mark.parametrize("latch", ["0xAA55, 255", "AA55", "0xAA 0x55"])
def test_a_constant_in_the_wrong_form_is_shown_the_right_one(latch):
    with pytest.raises(hil.InputError, match=r"cannot be packed\. A constant is written .* comma"):
        rig_from("binary_frames", controller={"latch": latch})


@pytest.mark.parametrize("refused", [8, 4])
def test_a_board_that_refuses_only_the_last_element_points_to_first_element(refused):
    with frame_server(lambda frame: b"\x15" if frame[2] == refused else b"\x06", 6) as port:
        keys = {"first_element": 1, "timeout_s": 0.1, "repeat_lines": False}
        rig = rig_from("binary_frames", f"socket://127.0.0.1:{port}", controller=keys)
        with rig.open("controller"), pytest.raises(hil.DeviceError) as caught:
            rig.controller.apply(CODES)
    assert ("first_element (1)" in str(caught.value)) == (refused == 8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("read =", "query =", 'is the key "read"'),
        ("read =", "# read =", 'needs the key "read"'),
        ("power_sensor", "vna", 'a model for driver = "vna"'),
        ("read =", 'read_back = { frequency_hz = "FREQ?" }\nread =', "The query comes first"),
    ],
)
def test_a_slip_in_a_model_file_is_named(old, new, message, tmp_path):
    with pytest.raises(hil.InputError, match=message):
        rig_with_model(tmp_path, MODEL.replace(old, new))


@pytest.mark.parametrize(
    ("trigger", "read", "warns"),
    [('"INIT"', "FETC?", False), ("[]", "FETC?", True), ("[]", "READ?", False), ("[]", "INIT;*WAI;FETC?", False)],
)
def test_a_model_that_starts_no_measurement_gets_a_warning(trigger, read, warns, tmp_path, caplog):
    rig_with_model(tmp_path, MODEL.replace('["INIT"]', trigger).replace("FETC?", read))
    assert ("starts no measurement" in caplog.text) == warns


def test_an_error_in_the_set_up_shows_the_commands(tmp_path):
    message = 'Undefined header.* The commands were "INIT:CONT OFF", "FREQ 2400000000"'
    with pytest.raises(hil.DeviceError, match=message), sensor(tmp_path, MODEL, b'-113,"Undefined header"'):
        pass


def test_negative_watts_point_to_the_models_unit(tmp_path):
    with sensor(tmp_path, MODEL + 'unit = "W"') as meter, pytest.raises(BadReplyError, match='unit = "dBm"'):
        meter.read_dbm()


def test_watts_that_a_model_takes_for_dbm_get_one_warning(tmp_path, caplog):
    with sensor(tmp_path, MODEL, reading=b"1.0E-04\n") as meter:
        meter.read_dbm(), meter.read_dbm()
    assert caplog.text.count("looks like watts") == 1


@pytest.mark.parametrize(("query", "warns"), [(":fetch?", True), ("INIT;*WAI;FETC?", False)])
def test_a_plain_meter_that_starts_no_measurement_gets_a_warning(query, warns, caplog):
    rig_from("binary_frames", meter={"query": query})
    assert ("starts no measurement" in caplog.text) == warns

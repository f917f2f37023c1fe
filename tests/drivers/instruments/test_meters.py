import math
from contextlib import suppress
from typing import get_args

import pytest

import hil
from drivers.contract import meters as contract
from drivers.contract.verdicts import NotApplicableError
from hil.adaptive import Measurer
from hil.devices import VectorMeter
from hil.driver import Wire
from hil.errors import BadReplyError
from hil.rig.loading import build_rig
from simulators.instruments import MeterName
from tests.support.instruments import LINE, rig_of, served_with, small_bench
from tests.support.lab import line_server

VECTOR = ("pna", "ena", "copper_mountain", "znb", "fieldfox", "nanovna")


def checks_passed(rig):
    passed = 0
    for check in contract.METER_CHECKS:
        with suppress(NotApplicableError):
            check(rig)
            passed += 1
    return passed


def meter_from(keys, wire=None):
    array = {"frequency_hz": 10.000000001e9, "geometry": LINE, "look_deg": [90, 90]}
    return build_rig({"array": array, "meter": keys}, "rig.toml", wire=wire)


@pytest.mark.parametrize("name", [*get_args(MeterName), None])
def test_every_meter_meets_the_contract_and_reads_the_true_level(name):
    with served_with({"meter": name} if name else {}) as served:
        rig = rig_of(served)
        assert checks_passed(rig) == (5 if name in VECTOR else 4)
        with rig.open():
            rig.controller.apply(codes := rig.quiescent_codes())
            field = served.bench.field(codes, 90, 90) * 10 ** (-50 / 20)
            # A NanoVNA does not know the -10 dBm of its own source.
            assert rig.meter.read_dbm() == pytest.approx(
                20 * math.log10(abs(field)) + 10 * (name == "nanovna"), abs=0.1
            )
            assert isinstance(rig.meter, VectorMeter) == (name in VECTOR)
            if name in VECTOR:
                assert rig.meter.read_complex() == pytest.approx(field / 10 ** (-10 / 20), rel=0.01)


def test_the_meter_in_process_meets_the_contract():
    assert checks_passed(small_bench(None).rig()) == 5


@pytest.mark.parametrize(
    ("name", "keys"),
    [("fsl", {"setup": ["DISP:TRAC:MODE MAXH"]}), ("nrp", {"averages": 2, "setup": ["SENS:AVER:TCON MOV"]})],
)
def test_the_contract_catches_a_meter_that_remembers_the_last_setting(name, keys):
    with (
        served_with({"meter": name}) as served,
        pytest.raises(hil.DeviceError, match=r"changed the power by only|from the third"),
    ):
        contract.a_reading_begins_after_the_call(rig_of(served, meter=keys))


def test_the_contract_catches_the_wrong_unit():
    with served_with({}) as served, pytest.raises(hil.DeviceError, match="attenuators changed the power by -6"):
        contract.readings_are_in_decibels_of_power(rig_of(served, meter={"setup": ["UNIT:POW W"]}))


def test_the_contract_catches_the_wrong_sense_of_phase():
    with pytest.raises(hil.DeviceError, match=r"turned by 90 degrees, and the reading by -\d\d"):
        checks_passed(small_bench(None, errors={"reversed_phase": True}).rig())


@pytest.mark.parametrize("name", ["nrp", "x_series", "pna", "tinysa"])
def test_no_link_fault_pairs_a_reading_with_the_wrong_setting(name):
    kinds = ["lost", "late", "partial", "garbled", "reset", "disconnect"]
    with served_with({"meter": name}) as served:
        rig, faults = rig_of(served, meter={"timeout_s": 0.15}), served.servers["meter"].faults
        struck = iter(small_bench(None, fault=[{"link": "meter", "kind": k, "at": [1]} for k in kinds]).settings.fault)
        with rig.open():
            measurer, due = Measurer(rig.controller, rig.meter, 99), []
            faults.next = lambda: due.pop() if due else None
            for step, fault in enumerate(struck):
                due.append(fault.model_copy(update={"duration_s": 0.2 if fault.kind == "late" else 0.01}))
                codes = hil.Codes([0] * 8, [6 * step] * 8)
                true_dbm = 20 * math.log10(abs(served.bench.field(codes, 90, 90))) - 50 + 10 * (name == "nanovna")
                assert measurer.measure(codes, "") == pytest.approx(true_dbm, abs=0.2), fault.kind
            assert measurer.discarded >= len(kinds)


SCRIPTS = {
    "u2000": ("power_sensor", {"READ?": "-4.25000000E+01"}, ["READ?"], -42.5),
    "nrp": (
        "power_sensor",
        {"STAT:OPER:COND?": "0", "FETCH?": "1.0e-06,0,0"},
        ["INIT:IMM", "STAT:OPER:COND?", "FETCH?"],
        -30,
    ),
    "fsl": (
        "spectrum_analyser",
        {"CALC:MARK1:Y?": "-61.5"},
        ["INIT:IMM;*OPC?", "CALC:MARK1:MAX", "CALC:MARK1:Y?"],
        -61.5,
    ),
    "pna": ("vna", {"CALC1:DATA? SDATA": "+6E-2,-8E-2"}, ["SENS1:SWE:MODE SING;*OPC?", "CALC1:DATA? SDATA"], -30),
    "copper_mountain": (
        "vna",
        {"CALC1:SEL:DATA:SDAT?": "0,0.09,0,0.11"},
        ["TRIG:SING;*OPC?", "CALC1:SEL:DATA:SDAT?"],
        -30,
    ),
}


@pytest.mark.parametrize("model", SCRIPTS)
def test_a_reading_is_a_trigger_a_wait_a_fetch_and_a_look_at_the_error_queue(model):
    driver, replies, wire, dbm = SCRIPTS[model]
    heard = []

    def answer(line):
        heard.append(command := line.decode().strip())
        known = {"*IDN?": "Maker,Model,0,1", "SYST:ERR?": '+0,"No error"', **replies}
        known["OUTP?"] = str(int([each for each in heard if each.startswith("OUTP ")][-1:] == ["OUTP ON"]))
        routine = "1" if "*OPC" in command else "-10" if "POW" in command else "1.0000000001E+10"
        return (known.get(command, routine) + "\n").encode() if "?" in command else b""

    with line_server(answer) as port:
        keys = {"driver": driver, "model": model, "visa": f"TCPIP::127.0.0.1::{port}::SOCKET"}
        with meter_from(keys | ({"power_dbm": -10} if driver == "vna" else {})).open() as rig:
            assert any(line.endswith(" 10000000001") for line in heard), "every digit of the frequency is sent"
            start = len(heard)
            assert rig.meter.read_dbm() == pytest.approx(dbm)
            assert heard[start:] == [*wire, "SYST:ERR?"]


def test_a_trigger_that_is_ignored_does_not_give_the_last_sweep_again():
    with served_with({"meter": "ena"}) as served, rig_of(served).open("meter") as rig:
        rig.meter.read_complex()
        served.servers["meter"].emulator.words["trigger"] = "EXT"
        with pytest.raises(BadReplyError, match="Trigger ignored"):
            rig.meter.read_complex()


def test_why_a_query_went_unanswered_is_reported(caplog):
    with served_with({"meter": "u2000"}) as served, rig_of(served, meter={"timeout_s": 0.3}).open() as rig:
        served.servers["meter"].emulator.words["trigger"] = "BUS"
        Measurer(rig.controller, rig.meter, 3).measure(rig.quiescent_codes(), "")
    assert "-214" in caplog.text


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("u2000", {"averages": 5000}, "-222"),
        ("fsl", {"model": "x_series"}, "-113"),
        ("ena", {"setup": ["SENS1:FREQ:SPAN 1e6"]}, r"STAR\?.* gives 2399500000"),
        ("tinysa", {"bandwidth_hz": 5e6}, "usage: rbw"),
        ("nanovna", {"setup": ["bogus 1"]}, r"bogus\?"),
    ],
)
def test_a_setting_that_the_instrument_does_not_take_stops_the_run(name, keys, message):
    with served_with({"meter": name}) as served, pytest.raises(hil.DeviceError, match=message):
        rig_of(served, meter=keys).open().__enter__()


def test_a_tinysa_that_prints_minus_100_with_a_colon_is_understood():
    with served_with({"meter": "tinysa"}, meter={"floor_dbm": -100.0}) as served:
        with rig_of(served, meter={"frequency_hz": 1e9}).open() as rig:
            assert rig.meter.read_dbm() == -100
        assert not served.servers["meter"].emulator.paused


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(hil.InputError, match=r'\[meter\] model cannot be "U2001A". Did you mean "u2000"'):
        meter_from({"driver": "power_sensor", "model": "U2001A", "port": "unused"})


def test_a_meter_that_is_not_open_connects_to_nothing():
    with pytest.raises(hil.DeviceError, match="not open"):
        meter_from({"driver": "power_sensor", "model": "u2000", "port": "unused"}).meter.read_dbm()


def test_a_dry_run_shows_the_output_going_on_after_the_level_and_off_at_the_end():
    wire = Wire(dry_run=True)
    with meter_from({"driver": "vna", "model": "pna", "port": "unused", "power_dbm": -7}, wire).open():
        pass
    frames = [frame.data for frame in wire.frames if frame.data.startswith(("OUTP", "SOUR"))]
    assert frames == ["OUTP OFF", "SOUR1:POW1 -7", "OUTP ON", "OUTP OFF"]

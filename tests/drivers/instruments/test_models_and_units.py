from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import pytest

import hil
from hil.errors import BadReplyError
from hil.rig.loading import build_rig
from simulators.emulators.shell import TinySaEmulator
from simulators.servers import serial_server
from tests.support.instruments import LINE, rig_of, served_with, small_bench
from tests.support.lab import line_server

MODEL = Path(__file__).parents[2] / "data" / "model_v1.toml"
GENERATOR = (files("drivers.instruments") / "models" / "generator" / "scpi.toml").read_text()


def rig_with(path="rig.toml", frequency_hz=2.4e9, **sections):
    return build_rig(
        {"array": {"frequency_hz": frequency_hz, "geometry": LINE, "look_deg": [90, 90]}, **sections}, path
    )


def test_a_model_file_of_version_1_drives_a_meter():
    with served_with({"meter": "u2000"}) as served, rig_of(served, meter={"model": str(MODEL)}).open("meter") as rig:
        assert rig.meter.read_dbm() == pytest.approx(served.bench.read_dbm(), abs=0.1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"OUTP OFF",', "", 'needs "OUTP OFF" in setup'),
        ('dBm",', 'dBm", ":OUTP:STAT 1",', "The driver switches the output on"),
        (', "POW?" = "power_dbm"', "", "read_back"),
        ("{frequency_hz}", "{frequency}", 'Did you mean "frequency_hz"'),
        ("{frequency_hz}", "{frequency_hz", "Braces hold"),
        ('"generator"', '"vna"', 'a model for driver = "vna"'),
        ("version = 1", "version = 2", "up to version 1"),
    ],
)
def test_a_model_that_is_unsafe_or_cannot_work_is_refused(old, new, message, tmp_path):
    (tmp_path / "mine.toml").write_text(GENERATOR.replace(old, new))
    with pytest.raises(hil.InputError, match=message):
        rig_with(
            tmp_path / "rig.toml", generator={"driver": "generator", "model": "mine.toml", "port": "x", "power_dbm": -9}
        )


def test_a_key_that_the_model_would_ignore_is_refused():
    with pytest.raises(hil.InputError, match=r"no command in .* holds \{averages\}"):
        rig_with(meter={"driver": "power_sensor", "model": str(MODEL), "port": "x", "averages": 4})


@pytest.mark.parametrize(
    ("reply", "dbm"),
    [
        (b"950.0 mW", 29.777),
        (b"2.5E-03 W", 3.979),
        (b"5.25DBM", 5.25),
        (b"10 uW", -20),
        (b"10 \xc2\xb5W", -20),
        (b"1nW", -60),
        (b"-40 dBW", -10),
        (b"\0\0 -  3.50 dBm \0", -3.5),
    ],
)
def test_a_unit_in_the_reply_outranks_the_rigs(reply, dbm):
    with line_server(lambda _: reply + b"\r\n\0") as port:
        rig = rig_with(meter={"driver": "scpi", "port": f"socket://127.0.0.1:{port}", "unit": "mW"})
        with rig.open():
            assert [rig.meter.read_dbm() for _ in range(2)] == pytest.approx([dbm] * 2, abs=0.001)


@pytest.mark.parametrize("reply", [b"950.0", b"950.0 m", b"2.4 GHz", b"3 dB", b"50 dBuV"])
def test_a_reply_that_loses_its_unit_or_has_one_that_is_no_power_is_no_reading(reply):
    replies = [b"950.0 mW", reply]
    with line_server(lambda _: replies.pop(0) + b"\n") as port:
        rig = rig_with(meter={"driver": "scpi", "port": f"socket://127.0.0.1:{port}", "unit": "dBm"})
        with rig.open():
            rig.meter.read_dbm()
            with pytest.raises(BadReplyError):
                rig.meter.read_dbm()


@pytest.mark.parametrize(
    ("ultra", "frequency_hz", "setup", "refusal"),
    [
        (True, 2.4e9, [], "ends at 800 MHz"),
        (True, 2.4e9, ["mode high input"], "refused"),
        (True, 2.4e9, ["ultra on"], None),
        (False, 433e6, [], "ends at 350 MHz"),
        (False, 433e6, ["mode high input"], None),
        (False, 2.4e9, ["mode high input"], "ends at 959 MHz"),
    ],
)
def test_a_tinysa_reads_only_within_its_inputs_range(ultra, frequency_hz, setup, refusal):
    bench = small_bench(None, array={"geometry": LINE, "taper": None, "frequency_hz": frequency_hz})
    with serial_server(tiny := TinySaEmulator(bench, ultra=ultra)) as server:
        keys = {"driver": "tinysa", "port": server.address, "setup": setup, "bandwidth_hz": 3e4}
        rig = rig_with(frequency_hz=frequency_hz, meter=keys)
        if refusal:
            with pytest.raises(hil.DeviceError, match=refusal), rig.open():
                pass
            return
        with rig.open():
            assert rig.meter.read_dbm() == pytest.approx(bench.read_dbm(), abs=0.1)
        assert tiny.bandwidth_hz == 3e4


def test_a_tinysa_is_never_made_to_transmit():
    with pytest.raises(hil.InputError, match="transmit"):
        rig_with(meter={"driver": "tinysa", "port": "x", "setup": ["mode low output"]})


@pytest.mark.parametrize(
    "address", ["RSNRP::0x0095::104015::INSTR", "my-meter", "visa://localhost/GPIB0::13::INSTR", "TCPIP::[::1]::INSTR"]
)
@pytest.mark.parametrize("failure", [ValueError("USB write failed"), RuntimeError("HiSLIP closed")])
def test_a_vendors_address_reaches_its_library_and_any_failure_there_is_a_link_fault(address, failure, monkeypatch):
    def fail(_):
        raise failure

    def open_resource(name, **options):
        assert name == address
        assert ("resource_pyclass" in options) == address.startswith("RSNRP")
        return SimpleNamespace(visalib=None, session=1, write_raw=fail, close=lambda: None)

    monkeypatch.setattr("pyvisa.ResourceManager", lambda _: SimpleNamespace(open_resource=open_resource))
    rig = rig_with(meter={"driver": "scpi", "visa": address, "unit": "W"})
    with rig.open(), pytest.raises(BadReplyError, match=str(failure)):
        rig.meter.read_dbm()

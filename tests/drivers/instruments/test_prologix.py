import re
import time

import pytest

import hil
from drivers.transports import prologix
from hil.rig.loading import build_rig
from simulators.emulators.generator import GeneratorEmulator
from simulators.emulators.power_meter import PowerMeterEmulator
from tests.support.instruments import LINE, small_bench
from tests.support.lab import line_server


class Adapter:
    """As another program left it: at another address, and reading after every write."""

    def __init__(self, instruments):
        self.instruments, self.waiting, self.query_errors = instruments, {}, 0
        self.settings, self.slow_reads = {"addr": "1", "auto": "1"}, 0

    def __call__(self, line):
        if not line.startswith(b"++"):
            if instrument := self.instruments.get(address := self.settings["addr"]):
                self.waiting[address] = instrument.execute(re.sub("\x1b(.)|[+\r\n]", r"\1", line.decode()))
            return self.read() if self.settings["auto"] == "1" else b""
        name, _, value = line[2:].decode().strip().partition(" ")
        self.settings[name] = value
        if name == "clr":
            self.waiting.pop(self.settings["addr"], None)
        return self.read() if name == "read" else b"Unrecognized command\r\n" * (name == "savecfg")

    def read(self):
        if self.slow_reads:
            self.slow_reads -= 1
            return b""
        reply = self.waiting.pop(self.settings["addr"], b"")
        self.query_errors += not reply
        return reply


def rig_on(port, **sections):
    array = {"frequency_hz": 2.4e9, "geometry": LINE, "look_deg": [90, 90]}
    reach = {"port": f"socket://127.0.0.1:{port}", "timeout_s": 1.0}
    return build_rig({"array": array, **{role: reach | keys for role, keys in sections.items()}}, "rig.toml")


def test_a_meter_and_a_generator_share_an_adapter_and_neither_is_made_to_talk_unasked():
    bench = small_bench(None, array={"geometry": LINE, "taper": None, "frequency_hz": 2.4e9})
    adapter = Adapter({"13": PowerMeterEmulator(bench), "19": (generator := GeneratorEmulator(bench, "scpi", -10))})
    meter = {"driver": "power_sensor", "model": "u2000", "prologix_address": 13, "setup": ["SENS:FREQ 2.4E+09"]}
    source = {"driver": "generator", "power_dbm": -10, "output": True, "prologix_address": 19}
    with line_server(adapter) as port:
        with rig_on(port, meter=meter, generator=source).open() as rig:
            assert rig.meter.read_dbm() == pytest.approx(bench.read_dbm(), abs=0.1)
            assert rig.devices["generator"].holds()
            assert generator.execute("OUTP?") == b"1\n"
        assert generator.execute("OUTP?") == b"0\n"
        assert adapter.query_errors == 0
        with pytest.raises(hil.InputError, match="both or neither"):
            rig_on(port, meter={"driver": "scpi", "unit": "dBm"}, generator=source)


class OldMeter:
    def execute(self, command):
        return b"-1.250E+01\r\n" if command == "TR2" else b""


def test_an_instrument_older_than_scpi_is_asked_again_if_it_outlasts_the_adapters_patience(monkeypatch):
    monkeypatch.setattr(prologix, "_LONGEST_READ_S", 0.05)
    meter = {"driver": "scpi", "query": "TR2", "unit": "dBm", "prologix_address": 13}
    with line_server(adapter := Adapter({"13": OldMeter()})) as port, rig_on(port, meter=meter).open() as rig:
        adapter.slow_reads, began = 2, time.monotonic()
        assert rig.meter.read_dbm() == -12.5
        assert time.monotonic() - began > 0.1

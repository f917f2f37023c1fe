"""Shifters and attenuators that take a voltage. Each is judged by putting what was sent through its true curve."""

import numpy as np
import pytest

import hil
from hil.driver import Wire
from hil.quantization import Codes
from hil.rig.loading import build_rig
from simulators import Bench, serve
from simulators.emulators.bus_pirate import BusPirateEmulator
from simulators.servers import serial_server
from tests.support.modules import dry_controller, rig_of

VOLTS = np.linspace(0, 10, 41)
ARRAY = {"frequency_hz": 2.4e9, "geometry": {"kind": "linear", "elements": 8, "spacing_wavelengths": 0.5}}
ON_DAC = {
    "map": "ad5668",
    "wiring": "addressed",
    "lines": [1],
    "dac": {"full_scale_v": 10.0, "internal_reference": True},
}


def varactor(volts, span_deg=400):
    """Its phase in degrees, and its gain in dB."""
    return -span_deg * np.sin(volts / 10 * 1.2) / np.sin(1.2), -4 - np.sin(volts / 3)


def curve(span_deg=400):
    return np.column_stack([VOLTS, *varactor(VOLTS, span_deg)]).tolist()


def sent_for(keys, look_phi=70, path="rig.toml", codes=None):
    """The rig, and the number that each element is sent."""
    controller = {"driver": "text", "port": "/no/such/port", **keys}
    wire = Wire(dry_run=True)
    with build_rig(
        {"array": {**ARRAY, "look_deg": [90, look_phi]}, "controller": controller}, path, wire=wire
    ).open() as rig:
        rig.controller.apply(codes or rig.quiescent_codes())
    return rig, np.array([float(each) for frame in wire.frames for each in frame.data.split(",")])


def peak_phi(volts, span_deg=400):
    phase_deg, gain_db = varactor(volts, span_deg)
    phi = np.arange(0, 180, 0.1)
    waves = np.exp(1j * np.pi * np.outer(np.cos(np.radians(phi)), np.arange(8)))
    return phi[np.abs(waves @ (10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))).argmax()]


def test_volts_and_dac_codes_steer_the_beam_off_broadside():
    rig, volts = sent_for({"phase": {"curve": curve()}, "set_all": "{voltages}"})
    assert peak_phi(volts) == pytest.approx(70, abs=0.2)
    assert rig.quantizer.phase.wraps
    dac = {"bits": 12, "full_scale_v": 12.0, "zero_v": -2.0}
    _, codes = sent_for({"phase": {"curve": curve(), "dac": dac}, "set_all": "{phases}"})
    assert peak_phi(-2 + 14 * codes / 4096) == pytest.approx(70, abs=0.2)


def test_a_shifter_short_of_a_turn_rests_mid_range_and_never_leaves_its_curve():
    keys = {"phase": {"curve": curve(240), "bits": 6}, "set_all": "{voltages}"}
    rig, volts = sent_for(keys, look_phi=90)
    assert not rig.quantizer.phase.wraps
    assert varactor(volts, 240)[0] == pytest.approx(-120, abs=3)
    assert peak_phi(sent_for(keys, look_phi=82)[1], 240) == pytest.approx(82, abs=0.3)
    assert set(sent_for(keys, codes=Codes([0, 63] * 4, [0] * 8))[1]) == {0, 10}


def test_a_measured_curve_with_wrapped_phases_gives_the_states_of_the_typed_one(tmp_path):
    rows = "".join(f"{1000 * volts},{(phase + 180) % 360 - 180},{gain}\n" for volts, phase, gain in curve())
    (tmp_path / "part.csv").write_text("Voltage (mV),Phase (deg),Gain (dB)\n" + rows)
    _, typed = sent_for({"phase": {"curve": curve()}, "set_all": "{voltages}"})
    _, read = sent_for({"phase": {"curve": "part.csv"}, "set_all": "{voltages}"}, path=tmp_path / "rig.toml")
    assert read == pytest.approx(typed, abs=1e-5)


def test_an_attenuators_code_0_is_its_least_loss_at_whichever_end_that_lies():
    keys = {"attenuator": {"curve": [[0, 32], [2, 12], [5, 2]], "bits": 4, "step_db": 2.0}, "set_all": "{voltages}"}
    rig, volts = sent_for(keys, codes=Codes([0] * 8, [0, 5, 10, 15] * 2))
    assert volts[:4] == pytest.approx([5, 2, 1, 0])
    assert 20 * np.log10(np.abs(rig.quantizer.attenuator.gains[:3])) == pytest.approx([0, -2, -4])


@pytest.mark.parametrize(
    ("phase", "line", "message"),
    [
        ({"curve": curve(), "sense": "advance"}, "{voltages}", "falls with the voltage"),
        ({"curve": curve()}, "{phases}", 'needs "dac"'),
        ({"curve": [[0, 0], [1, 100], [2, 60], [3, 200]]}, "{voltages}", "turns back by 40 degrees at 2 V"),
        ({"curve": curve(), "dac": {"bits": 8, "full_scale_v": 10.0}}, "{phases}", "fewer bits"),
        ({"curve": curve(), "dac": {"bits": 8, "full_scale_v": -5.0}}, "{phases}", "must overlap"),
        ({"curve": curve()}, "{voltages:.1f}", "more decimals"),
        ({"bits": 6, "sense": "delay"}, "{voltages}", 'needs a "curve"'),
    ],
)
def test_an_analog_part_that_cannot_work_is_refused(phase, line, message):
    with pytest.raises(hil.InputError, match=message):
        sent_for({"phase": phase, "set_all": line})


class Ad5668:
    """From the layout in Linux's ad5064.c. Its outputs are dead until its reference is on."""

    def __init__(self):
        self.word, self.codes, self.reference = b"", np.zeros(8), 0

    def set_line(self, line, high):
        if line == 0 and high and len(self.word) == 4:
            word = int.from_bytes(self.word)
            if word >> 24 & 15 == 8:
                self.reference = word & 1
            elif word >> 24 & 15 == 3:
                self.codes[word >> 20 & 15] = word >> 4 & 0xFFFF
        self.word = self.word if line else b""

    def shift(self, byte):
        self.word += bytes([byte])
        return 0xFF


def test_shifters_on_an_ad5668_steer_the_beam_through_a_bus_pirate():
    pirate = BusPirateEmulator(dac := Ad5668())
    pirate.falling_edge = True
    with serial_server(pirate) as server:
        keys = {"driver": "discrete", "bridge": {"kind": "buspirate", "port": server.address}}
        contents = {
            "array": {**ARRAY, "look_deg": [90, 115]},
            "controller": {**keys, "phase": {**ON_DAC, "curve": curve()}},
        }
        with build_rig(contents, "rig.toml").open() as rig:
            rig.controller.apply(rig.quiescent_codes())
    assert peak_phi(dac.reference * dac.codes * 10 / 65536) == pytest.approx(115, abs=0.2)


def test_shifters_and_attenuators_may_share_one_dac_and_a_12_bit_code_is_left_aligned():
    bank = {**ON_DAC, "map": "ad5628", "bits": 1}
    keys = {"driver": "discrete", "phase": {**bank, "curve": [[0, 0], [5, 180]]}}
    keys["attenuator"] = {**bank, "curve": [[2.5, 0], [5, 20]], "addresses": [6, 7]}
    with dry_controller(keys, elements=2) as (controller, take):
        controller.apply(Codes([0, 1], [0, 1]))
        assert [frame for frame in take() if frame != "08 00 00 01"] == [
            *("03 00 00 00", "03 18 00 00"),
            *("03 64 00 00", "03 78 00 00"),
        ]
    with pytest.raises(hil.InputError, match="at address 0 of line 1"):
        rig_of({**keys, "attenuator": {**keys["attenuator"], "addresses": [0, 7]}}, elements=2)
    with pytest.raises(hil.InputError, match="stays in mode 0"):
        rig_of({**keys, "bridge": {"kind": "firmata", "port": "x", "pins": [9]}}, elements=2)


def test_a_served_bench_takes_volts(tmp_path):
    bench = Bench.reference(hardware={"phase": {"curve": curve(), "bits": 6}})
    with serve(bench) as served, hil.load_rig(served.write_rig(tmp_path / "rig.toml")).open("controller") as rig:
        rig.controller.apply(codes := Codes(np.arange(32), np.arange(32)))
    assert bench.codes == codes

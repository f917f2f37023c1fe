"""Through real pyadi-iio and libiio."""

import tomllib
from importlib.resources import files

import numpy as np
import pytest

import hil
from hil.quantization import Codes
from hil.rig.loading import build_rig
from tests.support.modules import served_rig

pytestmark = pytest.mark.usefixtures("quick_phaser")
STINGRAY = tomllib.loads((files("hil.rig") / "templates" / "stingray.toml").read_text())
IIO = {"driver": "adar1000_iio"}


def line_of(elements):
    return {"geometry": {"kind": "linear", "elements": elements, "spacing_m": 0.014}}


def chips_of(served):
    return served.servers["controller"].emulator.chips


def test_each_element_of_a_stingray_reaches_its_corner_of_a_block():
    array = line_of(32)
    codes = Codes(np.arange(32), np.arange(32))
    with served_rig("phaser", IIO, array=array) as (_, served):
        controller = {**STINGRAY["controller"], "uri": served.rig["controller"]["uri"], "gain_settle_s": 0.0}
        with build_rig({"array": STINGRAY["array"], "controller": controller}, "rig.toml").open() as rig:
            rig.controller.apply(codes)
        grid = np.zeros((4, 8), int)
        for number, chip in enumerate(chips_of(served).values()):
            one, two, three, four = (chip.rf_state(0, channel)[0] for channel in range(4))
            top, left = 2 * (number % 2), 2 * (number // 2)
            grid[top : top + 2, left : left + 2] = [[four, three], [one, two]]
            assert all(chip.is_on(0, channel) for channel in range(4))
    assert grid.ravel().tolist() == codes.phase.tolist()


def test_unused_channels_stay_off_and_a_reset_chip_gets_its_gates_pinched_off_again():
    keys = {"lna_bias_v": {"on": 0.0, "off": -1.75}}
    with served_rig("phaser", IIO, keys, array=line_of(6)) as (rig, served), rig.open("controller"):
        chip = chips_of(served)["adar1000_csb_1_2"]
        for _ in range(2):
            rig.controller.apply(codes := Codes(20 * np.arange(6), np.arange(6)))
            assert served.bench.excitation_now() == pytest.approx(rig.quantizer.excitation(codes))
            assert [chip.is_on(0, channel) for channel in range(4)] == [True, True, False, False]
            assert [chip.pa_bias_v(channel) for channel in range(4)] == pytest.approx([-1.75] * 4, abs=0.01)
            assert (chip.memory[0x02D], chip.memory[0x04A], chip.transmitting) == (0, 93, False)
            chip.reset()
            assert not rig.controller.holds()


def test_biases_that_the_rig_keeps_are_not_touched():
    with served_rig("phaser", IIO, {"pa_off_v": "keep"}) as (rig, served), rig.open("controller"):
        chip, biases = chips_of(served)["adar1000_csb_1_1"], [*range(0x029, 0x02E), 0x030, *range(0x046, 0x04B)]
        for address in biases:
            chip.memory[address] = 0x55
        rig.controller.apply(rig.quiescent_codes())
        assert {chip.memory[address] for address in biases} == {0x55}


def test_a_rig_must_say_what_becomes_of_the_gates_and_a_wrong_label_is_named():
    controller = {key: value for key, value in STINGRAY["controller"].items() if key != "pa_off_v"}
    with pytest.raises(hil.InputError, match="pa_off_v"):
        build_rig({**STINGRAY, "controller": controller}, "rig.toml")
    with (
        served_rig("phaser", IIO, {"chips": ["adar1000_csb_1_1", "BEAM7"]}) as (rig, _),
        pytest.raises(hil.DeviceError, match="BEAM7"),
        rig.open("controller"),
    ):
        pass


def test_only_a_change_of_gain_is_followed_by_the_long_wait(monkeypatch):
    with served_rig("phaser", IIO, {"gain_settle_s": 1.0}) as (rig, _), rig.open("controller"):
        monkeypatch.setattr(rig.controller, "_wait", (waits := []).append)
        for phase, level in ((0, 0), (1, 0), (1, 1)):
            rig.controller.apply(Codes([phase] * 8, [level] * 8))
    assert waits == [1, 0, 1]


def test_the_phasers_oscillator_is_kept_in_range_and_its_lock_is_read(caplog):
    with served_rig("phaser") as (rig, served):
        with pytest.raises(hil.InputError, match=r"oscillator at 14\.2 GHz"):
            build_rig({**served.rig, "array": {**served.rig["array"], "frequency_hz": 12e9}}, "rig.toml")
        for highest_hz, warned in ((12.8e9, False), (12.7e9, True)):
            served.servers["controller"].emulator.highest_lo_hz = highest_hz
            with rig.open("controller"):
                rig.controller.apply(rig.quiescent_codes())
            assert ("does not report lock" in caplog.text) == warned

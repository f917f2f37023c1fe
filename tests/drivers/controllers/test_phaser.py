"""Through real pyadi-iio and libiio."""

import tomllib

import numpy as np
import pytest

import hil
from hil.quantization import Codes
from hil.rig.loading import build_rig
from tests.support.modules import served_rig

pytestmark = pytest.mark.usefixtures("quick_phaser")


def test_each_element_reaches_its_chip_channel_and_the_pluto_hears_the_sum():
    codes = Codes(16 * np.arange(8), np.arange(8))
    with served_rig("phaser") as (rig, served), rig.open("controller", "meter"):
        rig.controller.apply(codes)
        phaser = served.servers["controller"].emulator
        assert list(phaser.chips["BEAM1"].memory[0x10:0x14]) == [0xFD, 0xFC, 0xFF, 0xFE]
        assert list(phaser.chips["BEAM0"].memory[0x10:0x14]) == [0xF9, 0xF8, 0xFB, 0xFA]
        assert list(phaser.chips["BEAM1"].memory[0x1A:0x1C]) == [0x36, 0x35]
        assert served.bench.codes == codes
        assert phaser.lo_hz == 12.725e9
        assert phaser.pins["VCTRL_2"].value == "0"
        assert rig.controller.temperature_codes() == [145, 145]
        rig.controller.apply(rig.quiescent_codes())
        assert rig.meter.read_dbm() == pytest.approx(-75 + 20 * np.log10(8), abs=0.1)


def test_a_chip_that_was_reset_is_noticed_and_set_up_again():
    with served_rig("phaser") as (rig, served), rig.open("controller"):
        rig.controller.apply(rig.quiescent_codes())
        served.servers["controller"].emulator.chips["BEAM1"].reset()
        assert not rig.controller.holds()
        rig.controller.apply(rig.quiescent_codes())
        assert abs(served.bench.excitation_now()) == pytest.approx(np.ones(8))


def test_the_template_works_once_its_addresses_are_filled_in(hil_cli, tmp_path):
    hil_cli("init", "--template", "phaser")
    text = (tmp_path / "rig.toml").read_text()
    assert '"rx_phase"' in hil_cli("weights", "rig.toml", "--apply", "--dry-run").out
    with served_rig("phaser", source=[{"direction_deg": [0, 0], "power_dbm": -45, "wanted": True}]) as (_, served):
        text = text.replace("ip:YOUR_PHASER", served.rig["controller"]["uri"])
        text = text.replace("ip:YOUR_PLUTO", served.rig["receiver"]["uri"])
        (tmp_path / "rig.toml").write_text(text.replace("# gain_settle_s = 1.0", "gain_settle_s = 0.0"))
        assert hil_cli("calibrate", "rig.toml", "--out", "calibration.json").status == 0
        deaf = build_rig(tomllib.loads(text.replace("2.199e9", "2.3e9")), "rig.toml")
        with pytest.raises(hil.InputError, match="does not hear"), deaf.open("controller"):
            pass


def test_the_plutos_address_in_place_of_the_pis_is_explained():
    with served_rig("phaser") as (_, served):
        keys = {**served.rig["controller"], "uri": served.rig["receiver"]["uri"]}
        rig = build_rig({**served.rig, "controller": keys}, "rig.toml")
        with pytest.raises(hil.DeviceError, match="not of the Pluto"), rig.open("controller"):
            pass

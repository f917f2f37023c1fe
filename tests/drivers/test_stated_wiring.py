"""A calibration goes stale with any change of wiring, for every driver, and with nothing else."""

import json
import tomllib
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

import hil
from hil.calibration.record import Calibration, wiring_of
from hil.driver import DriverSection
from hil.rig.loading import build_rig
from simulators.settings import merged

IN_ORDER = [[1, 2, 3, 4], [5, 6, 7, 8]]


def rig_from(name, **controller):
    contents = tomllib.loads((files("hil.rig") / "templates" / f"{name}.toml").read_text())
    return build_rig({"array": contents["array"], "controller": merged(contents["controller"], controller)}, "rig.toml")


def calibration_of(rig):
    array, nominal = rig.array, rig.quantizer
    facts = (array.frequency_hz, array.positions_m, rig.look, array.response(rig.look.theta_deg, rig.look.phi_deg))
    tables = (nominal.phase.gains, nominal.attenuator.gains)
    wiring = json.loads(json.dumps(wiring_of(rig)))
    return Calibration(np.ones(array.elements), *facts, *tables, "rev", "", 0, None, None, None, wiring=wiring)


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("text", {"first_element": 0}, "first_element"),
        ("text", {"set_element": "SET {element} {attenuation} {phase}"}, "set_element"),
        ("text", {"setup": ["PATH TX"]}, "setup"),
        ("arduino_detector", {"set_all": "SET2 {phases}"}, "set_all"),
        ("binary_frames", {"set_element": "0xAA55, u8=element, u16=phase"}, "set_element"),
        ("discrete", {"attenuator": {"addresses": [7, 6, 5, 4, 3, 2, 1, 0]}}, "attenuator.addresses"),
        ("discrete", {"bridge": {"pins": [10, 9]}}, "bridge pins"),
        ("discrete", {"phase": {"lines": [2]}, "attenuator": {"lines": [1]}}, "phase.lines"),
        ("analog_dac", {"phase": {"addresses": [1, 0, 2, 3, 4, 5, 6, 7]}}, "phase.addresses"),
        ("adar1000_buspirate", {"chips": [1, 0]}, "chips"),
        ("adar1000_buspirate", {"element_map": IN_ORDER[::-1]}, "element_map"),
        ("adar1000_buspirate", {"currents": {"rx": 85}}, "currents"),
        ("adar1000_firmata", {"bridge": {"pins": [7]}}, "bridge pins"),
        ("stingray", {"element_map": None}, "element_map"),
        ("phaser", {"if_hz": 2.1e9}, "if_hz"),
    ],
)
def test_a_change_of_wiring_makes_a_calibration_stale(name, changes, key):
    with pytest.raises(hil.InputError, match=rf"made with \[controller\] {key} "):
        calibration_of(rig_from(name)).applied_to(rig_from(name, **changes))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("text", {"port": "COM7", "baud": 9600, "settle_s": 0.1, "acknowledge": "ok"}),
        ("discrete", {"bridge": {"port": "COM7"}, "phase": {"map": "PE44820", "addresses": list(range(8))}}),
        ("adar1000_buspirate", {"element_map": IN_ORDER, "chips": [[0, 1]], "read_back": "never"}),
        ("stingray", {"uri": "ip:elsewhere", "gain_settle_s": 0.0}),
    ],
)
def test_another_address_or_a_default_spelt_out_does_not(name, changes):
    assert calibration_of(rig_from(name)).applied_to(rig_from(name, **changes)).calibrated


@pytest.mark.parametrize(
    ("name", "kept", "changes", "fits"),
    [
        ("discrete", {}, {}, True),
        ("phaser", {}, {}, True),
        ("adar1000_buspirate", {"chips": [0, 1]}, {}, True),
        ("adar1000_buspirate", {"chips": [0, 1], "element_map": IN_ORDER}, {"element_map": IN_ORDER}, True),
        ("adar1000_buspirate", {"chips": [0, 1]}, {"element_map": IN_ORDER[::-1]}, False),
        ("adar1000_buspirate", {"chips": [0, 1], "element_map": IN_ORDER[::-1]}, {}, False),
        ("adar1000_buspirate", {"chips": [0, 1], "mode": "tx"}, {"mode": None}, False),
    ],
)
def test_the_wiring_that_release_0_1_0_kept_is_judged_as_it_was_then(name, kept, changes, fits):
    rig = rig_from(name, **changes)
    old = replace(calibration_of(rig), wiring={"mode": "rx", "chips": None, "element_map": None, **kept})
    assert (old._mismatch(rig) is None) == fits


def test_a_labs_own_driver_that_says_nothing_states_every_key_but_its_address():
    class Own(DriverSection):
        port: str
        order: tuple[int, ...]

    assert Own(driver="own", port="COM1", order=(2, 1)).stated_wiring(None) == {"driver": "own", "order": [2, 1]}

from pathlib import Path

import numpy as np
import pytest

import hil
from drivers.controllers.text import TextControllerSettings
from hil.formats.settings import validate
from hil.quantization import Codes
from tests.support.modules import dry_controller, rig_of, served_rig

DATA = Path(__file__).parents[2] / "data"
SHIFTERS = {"map": "pe44820", "sense": "delay", "wiring": "addressed", "lines": [1]}
ATTENUATORS = {"map": "pe43712", "wiring": "addressed", "lines": [2]}
KEYS = {"driver": "discrete", "phase": SHIFTERS, "attenuator": ATTENUATORS}


def test_only_the_changed_parts_get_their_addressed_words():
    with dry_controller(KEYS) as (controller, take):
        controller.apply(Codes([0] * 8, [0] * 8))
        assert len(take()) == 16
        controller.apply(Codes([0, 0, 0, 146, 0, 0, 0, 0], [0, 0, 0, 0, 0, 95, 0, 0]))
        assert take() == ["09 2C", "FA A0"]
        controller.apply(Codes([0, 0, 0, 146, 0, 0, 0, 0], [0, 0, 0, 73, 0, 95, 0, 0]))
        assert take("meaning") == ["line 2: PE43712 element 4 code=73 address=3 (18.25 dB)"]


@pytest.mark.parametrize(
    ("more", "sent"),
    [({}, "03 F8 08"), ({"chain": [3, 2, 1]}, "00 88 3F"), ({"register_bits": 8}, "3F 20 08")],
)
def test_a_chain_is_sent_far_end_first_with_its_padding_ahead(more, sent):
    phase = {"map": "maps010164", "sense": "delay", "wiring": "chained", "lines": [1], **more}
    with dry_controller({"driver": "discrete", "phase": phase}, elements=3) as (controller, take):
        controller.apply(Codes([8, 32, 63], [0, 0, 0]))
        assert take() == [sent]


def test_a_labs_own_map_loads_from_beside_the_rig_file():
    keys = {"driver": "discrete", "phase": {**SHIFTERS, "map": "map_v1.toml", "sense": "advance"}}
    with dry_controller(keys, elements=2, path=DATA / "rig.toml") as (controller, take):
        controller.apply(Codes([0, 1], [0, 0]))
        assert take() == ["02 07", "02 96"]
    assert controller.quantizer.phase.gains == pytest.approx([1, 1j, -1, -1j])


@pytest.mark.parametrize(
    ("elements", "hardware"),
    [
        (18, {}),
        (8, {"bridge": "buspirate", "latch": "select"}),
        (18, {"wiring": "chained"}),
        (4, {"wiring": "separate", "attenuator": "pe43711", "latch": "select"}),
        (5, {"phase": "maps010164", "attenuator": "hmc1119", "bridge": "buspirate"}),
        (3, {"phase": None, "attenuator": "pe4302", "wiring": "separate"}),
        (3, {"phase": "maps010164", "attenuator": "pe4312", "sense": "advance"}),
        (3, {"attenuator": "hmc624a"}),
    ],
)
def test_every_part_and_wiring_ends_in_the_rf_state_that_the_driver_expects(elements, hardware):
    array, rng = {"geometry": {"kind": "linear", "elements": elements, "spacing_m": 0.075}}, np.random.default_rng(1)
    with served_rig("discrete", hardware, array=array) as (rig, served), rig.open("controller"):
        for _ in range(3):
            codes = Codes(
                *(rng.integers(each.states, size=elements) for each in (rig.quantizer.phase, rig.quantizer.attenuator))
            )
            rig.controller.apply(codes)
            assert served.bench.excitation_now() == pytest.approx(rig.quantizer.excitation(codes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": [1]}, "latch the other's words"),
        ({"map": "pe44820"}, '"attenuator" is needed here'),
        ({"map": "hmc1119"}, "has no address"),
        ({"addresses": [1, 2, 3, 4, 5, 6, 7, 8]}, "addresses 0 to 7"),
        ({"addresses": [0, 0, 1, 2, 3, 4, 5, 6]}, "same address"),
        ({"addresses": [0]}, "1 values, for 8"),
        ({"lines": [2, 3, 4]}, "evenly"),
        ({"wiring": "separate"}, "8 different lines"),
        ({"wiring": "chained"}, '"addresses" is needed'),
        ({"map": "hmc1119", "wiring": "chained", "chain": [1, 2]}, "each of elements 1 to 8"),
        ({"register_bits": 8}, "less than the 16 bits"),
        ({"lines": [3]}, "CS and AUX"),
    ],
)
def test_wiring_that_cannot_work_is_refused(changes, message):
    with pytest.raises(hil.InputError, match=message):
        rig_of({**KEYS, "attenuator": {**ATTENUATORS, **changes}})


def test_measured_states_replace_the_ideal_ones(tmp_path):
    (tmp_path / "states.csv").write_text("code,gain_db,phase_deg\n0,0,0\n1,0,80\n2,0,185\n3,0,265\n")
    phase = {**SHIFTERS, "map": str(DATA / "map_v1.toml"), "sense": "advance", "measured": {"file": "states.csv"}}

    def build(**changes):
        return rig_of({"driver": "discrete", "phase": {**phase, **changes}}, path=tmp_path / "rig.toml")

    assert np.angle(build().quantizer.phase.gains, deg=True) % 360 == pytest.approx([0, 80, 185, 265])
    for changes, message in [({"sense": "delay"}, "rises with the code"), ({"map": "pe44820"}, "PE44820 has 256")]:
        with pytest.raises(hil.InputError, match=message):
            build(**changes)


def test_a_text_controller_is_sent_codes_and_never_measured_values():
    keys = {"driver": "text", "port": "COM1", "phase": {"file": "states.csv"}, "set_element": "{element} {phase_deg}"}
    with pytest.raises(hil.InputError, match=r"Use \{phase\}, the code"):
        validate(TextControllerSettings, keys, "rig.toml", "controller")

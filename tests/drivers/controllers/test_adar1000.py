import numpy as np
import pytest

import hil
from drivers.controllers.adar1000 import measure_gain_law
from hil.quantization import Codes
from tests.support.modules import board_of, dry_controller, rig_of, served_rig

KEYS = {"driver": "adar1000", "chips": [0, 1], "phase": {"sense": "advance"}}
PHASER_MAP = [[7, 8, 5, 6], [3, 4, 1, 2]]


def codes(phase=0, attenuator=0, elements=8):
    return Codes(np.zeros(elements, int) + phase, np.zeros(elements, int) + attenuator)


def test_all_chips_are_reset_before_any_is_set_up():
    with dry_controller(KEYS) as (controller, take):
        controller.apply(codes())
        frames = take()
    assert frames[:2] == ["00 00 81", "20 00 81"]
    assert {"04 01 02", "04 00 55", "00 38 60", "00 34 08", "00 35 16", "00 10 FF", "20 13 FF"} <= set(frames)
    assert frames[-6:] == ["08 28 01", "00 2E 7F", "20 2E 7F", "00 31 B0", "20 31 B0", "08 28 01"]


def test_45_degrees_reaches_chip_1_channel_1_and_nothing_else_is_sent():
    with dry_controller(KEYS) as (controller, take):
        controller.apply(codes())
        take()
        controller.apply(codes([0, 0, 0, 0, 16, 0, 0, 0]))
        assert take() == ["20 14 36", "20 15 35", "08 28 01"]
        controller.apply(codes([0, 0, 0, 0, 16, 0, 0, 0]))
        assert take() == []


def test_the_element_map_and_the_gain_keys_choose_the_register_and_its_byte():
    keys = {
        **KEYS,
        "element_map": PHASER_MAP,
        "gain": {"law": [[0, -10], [100, 0]], "max_code": 100, "attenuator_db": 15},
    }
    with dry_controller(keys) as (controller, take):
        controller.apply(codes())
        assert "20 12 E4" in take()
        controller.apply(codes(attenuator=[100, 0, 0, 0, 0, 0, 0, 101]))
        assert take() == ["20 12 80", "00 11 64", "08 28 01"]
    assert 20 * np.log10(abs(controller.quantizer.attenuator.gains[[50, 101, -1]])) == pytest.approx([-5, -15, -25])


def test_a_read_of_chip_0_first_silences_the_others():
    with dry_controller(KEYS) as (controller, take):
        controller.apply(codes())
        take()
        assert controller.holds()
        assert take()[:6] == ["00 00 18", "20 00 00", "40 00 00", "60 00 00", "80 0A 00", "00 00 00"]


def test_every_phase_and_gain_code_becomes_its_own_rf_state_on_eight_chips():
    array = {"geometry": {"kind": "linear", "elements": 32, "spacing_m": 0.014}}
    with served_rig("adar1000", array=array) as (rig, served), rig.open("controller"):
        for start in range(0, 128, 32):
            sent = np.arange(start, start + 32)
            rig.controller.apply(Codes(sent, sent[::-1]))
            assert served.bench.codes == Codes(sent, sent[::-1])
            assert np.angle(served.bench.excitation_now() * np.exp(-2j * np.pi * sent / 128)) == pytest.approx(
                0, abs=1e-9
            )


@pytest.mark.parametrize("sense", ["advance", "delay"])
def test_a_one_shot_beam_points_off_broadside_and_outlasts_the_command(hil_cli, tmp_path, sense):
    hardware = {"sense": sense, "element_map": [[5, 6, 0, 0], [3, 4, 1, 2]]}
    array = {"geometry": {"kind": "linear", "elements": 6, "spacing_m": 0.014}}
    with served_rig("adar1000", hardware, array=array) as (_, served):
        assert hil_cli("weights", served.write_rig(tmp_path / "rig.toml"), "--look", "25,0", "--apply").status == 0
    angles = np.arange(-60, 61)
    arrivals = np.exp(2j * np.pi * 0.014 * 10.5e9 / 299792458 * np.outer(np.sin(np.radians(angles)), np.arange(6)))
    assert angles[np.abs(arrivals @ served.bench.excitation_now()).argmax()] == 25


def test_a_missing_chip_is_named():
    with (
        served_rig("adar1000", keys={"chips": [0, 2], "tries": 1}) as (rig, _),
        pytest.raises(hil.DeviceError, match=r"chip 2 gave 0xFF from scratchpad.*address pins"),
        rig.open("controller"),
    ):
        pass


def test_a_chip_that_lost_power_is_noticed_and_set_up_again():
    with served_rig("adar1000") as (rig, served), rig.open("controller"):
        rig.controller.apply(codes(5, 6))
        before = served.bench.excitation_now()
        board_of(served).chips[0, 1].reset()
        assert not rig.controller.holds()
        rig.controller.apply(codes(5, 6))
        assert served.bench.excitation_now() == pytest.approx(before)


def test_a_register_that_reads_back_wrong_is_never_latched():
    with served_rig("adar1000", keys={"tries": 1}) as (rig, served), rig.open("controller"):
        chip = board_of(served).chips[0, 0]
        write = chip.write
        chip.write = lambda address, data: write(address, data ^ (address == 0x016))
        with pytest.raises(hil.DeviceError, match=r"gave 0x3E from rx_i \(0x016\), which was set to 0x3F"):
            rig.controller.apply(codes())
        assert not served.bench.excitation_now().any()


@pytest.mark.parametrize("mode", ["rx", "tx"])
def test_stored_beams_wait_in_ram_and_survive_a_power_cut(mode):
    first, second, direct = codes(np.arange(8), 3), codes(100, np.arange(8)), codes(7, 7)
    with served_rig("adar1000", {"mode": mode}) as (rig, served), rig.open("controller"):
        controller, bench = rig.controller, served.bench
        controller.apply(direct)
        controller.store_beam(0, first)
        controller.store_beam(120, second)
        assert bench.codes == direct
        assert controller.recall_beam(120) == bench.codes == second
        board_of(served).power_cycle()
        assert not controller.holds()
        assert controller.recall_beam(0) == bench.codes == first
        assert bench.excitation_now().all()
        controller.apply(direct)
        assert bench.codes == direct
        for attempt in (lambda: controller.store_beam(121, first), lambda: controller.recall_beam(1)):
            with pytest.raises(hil.InputError, match="position"):
                attempt()


def test_temperatures_are_codes_until_the_rig_gives_a_scale():
    with served_rig("adar1000", keys={"temperature": {"code_at_25_c": 145, "codes_per_c": 0.8}}) as (rig, served):
        board_of(served).chips[0, 1].temperature_code = 165
        with rig.open("controller"):
            assert rig.controller.temperature_codes() == [145, 165]
            assert rig.controller.temperatures_c() == [25, 50]
    with pytest.raises(hil.InputError, match="scale"):
        rig_of(KEYS).controller.temperatures_c()


def test_a_measured_gain_law_is_the_hardwares_and_not_the_rigs():
    with served_rig("adar1000", keys={"gain": {"law": [[0, -40], [127, 0]]}}) as (rig, _):
        assert measure_gain_law(rig, [0, 5], step=32) == [(0, -19.1), (32, -9.9), (64, -6.3), (96, -3.6), (127, 0)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chips": [0]}, "4 channels, but the array has 8"),
        ({"chips": [0, 0]}, "twice on one select line"),
        ({"chips": [0, 4]}, "less than or equal to 3"),
        ({"chips": [0, [1]]}, "one list for each select line"),
        ({"chips": []}, "needs chips"),
        ({"element_map": [[0, 1, 2, 3], [4, 5, 6, 7]]}, "element 8 0 times.*count from 1"),
        ({"element_map": [[1, 2, 3, 4]]}, "needs 2 rows"),
        ({"gain": {"law": [[0, 19], [127, 0]]}}, "not of attenuations"),
        ({"gain": {"law": [[8, -15], [127, 0]]}}, "rise from 0"),
        ({"gain": {"law": []}}, "rise from 0"),
    ],
)
def test_a_doubtful_section_is_refused(keys, message):
    with pytest.raises(hil.InputError, match=message):
        rig_of({**KEYS, **keys})


def test_the_first_latch_waits_for_proof_that_no_chip_has_lost_its_set_up():
    with dry_controller(KEYS) as (controller, take):
        take()
        controller.apply(codes())
        frames = take()
    assert {"80 0A 00", "A0 0A 00"} <= set(frames[frames.index("20 13 FF") : frames.index("08 28 01")])

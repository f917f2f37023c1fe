"""Each test meets a behaviour that the bridges' real firmware has, and that once gave a wrong beam or a crash."""

from contextlib import contextmanager

import numpy as np
import pytest

from hil.quantization import Codes
from simulators import Bench
from simulators.emulators.bus_pirate import BusPirateEmulator
from simulators.emulators.firmata import FirmataEmulator
from simulators.servers import serial_server
from tests.support.modules import STEADY, board_of, rig_of, served_rig


@contextmanager
def behind(example, make_emulator, bridge, hardware=None, elements=8):
    array = {"geometry": {"kind": "linear", "elements": elements, "spacing_m": 0.014}}
    bench = Bench.example(example, controller=hardware or {}, array=array, **STEADY)
    board, _, keys = bench.settings.controller.board(bench)
    with serial_server(make_emulator(board)) as server:
        bridge = {**bridge, "port": server.address}
        yield bench, server.emulator, rig_of({"driver": example, **keys, "bridge": bridge, "tries": 1}, elements)


def check_settings_arrive_and_stay(bench, rig):
    rng, quantizer = np.random.default_rng(1), rig.quantizer
    with rig.open():
        for _ in range(2):
            parts = (quantizer.phase, quantizer.attenuator)
            rig.controller.apply(
                codes := Codes(*(rng.integers(each.states, size=quantizer.elements) for each in parts))
            )
            assert rig.controller.holds()
            assert bench.codes == codes


@pytest.mark.parametrize("open_drain", [False, True])
@pytest.mark.parametrize("acknowledges_writes", [True, False])
@pytest.mark.parametrize(
    ("example", "hardware"),
    [("adar1000", {}), ("discrete", {"wiring": "chained"}), ("discrete", {"latch": "select"})],
)
def test_a_bus_pirate_moves_its_lines_only_for_frames(example, hardware, acknowledges_writes, open_drain):
    def pirate(board):
        return BusPirateEmulator(board, acknowledges_writes=acknowledges_writes)

    with behind(example, pirate, {"kind": "buspirate", "open_drain": open_drain}, hardware) as (bench, _, rig):
        check_settings_arrive_and_stay(bench, rig)


def test_opening_a_bus_pirate_again_leaves_its_supplies_on():
    with behind("adar1000", BusPirateEmulator, {"kind": "buspirate", "power": True}) as (bench, pirate, rig):
        check_settings_arrive_and_stay(bench, rig)
        pirate.board.power_cycle = lambda: pytest.fail("the supplies were cut")
        check_settings_arrive_and_stay(bench, rig)


@pytest.mark.parametrize("reports_devices", [False, True])
@pytest.mark.parametrize(("hardware", "lines"), [({}, 2), ({"wiring": "separate"}, 12)])
def test_firmata_is_never_given_a_device_without_a_select(hardware, lines, reports_devices):
    pins = list(range(14, 14 + lines))

    def firmata(board):
        return FirmataEmulator(board, pins, reports_devices=reports_devices)

    with behind("discrete", firmata, {"kind": "firmata", "pins": pins}, hardware, 6) as (bench, board, rig):
        check_settings_arrive_and_stay(bench, rig)
        assert not board.crashed


def test_gates_are_pinched_off_even_if_a_brown_out_brought_the_bias_ram_back():
    with served_rig("adar1000", {"mode": "tx"}) as (rig, served):
        with rig.open("controller"):
            rig.controller.apply(rig.quiescent_codes())
            (chip := board_of(served).chips[0, 1]).reset()
        assert [chip.pa_bias_v(channel) for channel in range(4)] == pytest.approx([-1.75] * 4, abs=0.01)

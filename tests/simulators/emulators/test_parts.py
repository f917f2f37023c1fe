"""The emulated parts, given bytes from other people's drivers and none from ours."""

import numpy as np
import pytest

from simulators import Bench
from tests.support.modules import STEADY

RECEIVE = "000081 000018 040055 003860 002E7F 003408 003516 0031B0 0010FF 0011FF 0012FF 0013FF"


def board_on_bench(example, **hardware):
    bench = Bench.example(example, controller=hardware, **STEADY)
    return bench.settings.controller.board(bench)[0], bench


def send(board, frames, line=0):
    for frame in frames.split():
        board.set_line(line, False)
        reply = [board.shift(byte) for byte in bytes.fromhex(frame)]
        board.set_line(line, True)
    return reply[-1]


def test_an_adar1000_changes_nothing_before_the_load():
    board, bench = board_on_bench("adar1000")
    send(board, RECEIVE + " 001436 001535")
    assert not bench.excitation_now().any()
    send(board, "002801")
    assert bench.excitation_now() == pytest.approx([np.exp(1j * np.pi / 4), 0, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("missing", ["003860", "002E7F", "003516", "0031B0"])
def test_an_adar1000_that_is_not_set_up_passes_nothing(missing):
    board, bench = board_on_bench("adar1000")
    send(board, RECEIVE.replace(missing, "") + " 001436 001535 002801")
    assert not bench.excitation_now().any()


def test_a_clear_top_bit_puts_the_attenuator_in():
    board, bench = board_on_bench("adar1000")
    send(board, RECEIVE + " 001040 00143F 001520 082801")
    assert 20 * np.log10(abs(bench.excitation_now()[0])) == pytest.approx(-6.3 - 15)


def test_reads_need_sdo_and_a_reset_of_chip_0_reaches_all():
    board, _ = board_on_bench("adar1000")
    assert send(board, "200A42 A00A00") == 0xFF
    assert send(board, "200018 A00A00") == 0x42
    assert send(board, "000081 200018 A00A00") == 0x00


def test_transmit_at_0_volts_is_noted():
    board, _ = board_on_bench("adar1000", mode="tx")
    send(board, "003616 003706 002F7F 0031D2")
    assert board.chips[0, 0].hazards


def test_addressed_parts_heed_only_their_own_word_and_only_at_the_latch():
    board, bench = board_on_bench("discrete")
    before = bench.codes
    board.set_line(0, False)
    board.shift(0x09), board.shift(0x2C)
    assert bench.codes == before
    board.set_line(0, True)
    send(board, "FAA0", line=1)
    assert bench.codes.phase.tolist() == [0, 0, 0, 146, 0, 0, 0, 0]
    assert bench.codes.attenuator.tolist() == [127, 127, 127, 127, 127, 95, 127, 127]

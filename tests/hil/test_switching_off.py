"""A sample of benchmarks/switching_off.py, and failures that it cannot inject."""

import logging
import sys

import pytest

import hil
from hil.safety import OutputGuard
from tests.support.failures import KINDS, run_with_failure
from tests.support.instruments import rig_of, served_with
from tests.support.modules import board_of, served_rig

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it raises POSIX signals")
MID_RUN = 100


def test_outputs_stay_on_after_a_run_that_ends_well(tmp_path):
    ended = run_with_failure(tmp_path, "", 0)
    assert (ended.status, ended.still_on) == (0, ["transmitter", "generator"])
    assert ended.writes > MID_RUN


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.endswith(("dropped link", "back end"))])
def test_outputs_go_off_after_a_failure_or_the_user_is_told(tmp_path, kind):
    ended = run_with_failure(tmp_path, kind, MID_RUN)
    assert ended.status == (3 if "for good" in kind else 2 if "full disk" in kind else 130)
    assert ended.safe
    assert "for good" in kind or not ended.still_on
    assert "Traceback" not in ended.text


def test_a_second_ctrl_c_does_not_cut_the_rescue_short(tmp_path):
    assert run_with_failure(tmp_path, "Ctrl-C at every later write", MID_RUN).data["hardware"] in ("quiescent", "best")


def test_a_result_that_standard_output_cannot_take_is_shown_on_standard_error(tmp_path):
    assert '"phase_codes"' in run_with_failure(tmp_path, "standard output on a full disk", 1).text


def test_a_log_handler_that_raises_does_not_stop_the_switch_off(monkeypatch):
    done = []

    def switch_off():
        logging.getLogger("drivers.some").warning("Trying again.")
        done.append(True)

    monkeypatch.setattr(logging.getLogger("drivers"), "handlers", [handler := logging.Handler()])
    handler.emit = lambda record: 1 / 0
    guard = OutputGuard("It", switch_off)
    guard.arm()
    guard.release()
    assert done == [True]


def test_an_exception_that_a_driver_did_not_expect_gets_another_try():
    outcomes = [None, RuntimeError("Once.")]

    def switch_off():
        if error := outcomes.pop():
            raise error

    OutputGuard("It", switch_off).switch_off()
    assert outcomes == []


@pytest.mark.parametrize("error", [RuntimeError, ValueError, EOFError])
def test_any_exception_from_a_back_end_is_a_broken_link_and_the_generator_still_goes_off(error):
    with served_with({"generator": "scpi"}) as served:
        with rig_of(served).open("generator") as rig:

            def fail(*_):
                raise error("The session is closed.")

            rig.devices["generator"]._instrument.channel.link._resource.write_raw = fail
        assert not served.servers["generator"].emulator.is_on


def test_both_gate_biases_are_pinched_off_at_shutdown():
    with served_rig("adar1000", {"mode": "tx"}) as (rig, served):
        hil.adapt(rig, optimizer="ga", readings=2)
    off_code = round(served.rig["controller"]["pa_bias_v"]["off"] / -0.018824)
    for chip in board_of(served).chips.values():
        # The data sheet's CH1_PA_BIAS_ON to CH4_PA_BIAS_ON, and CH1_PA_BIAS_OFF to CH4_PA_BIAS_OFF.
        assert [*chip.memory[0x029:0x02D], *chip.memory[0x046:0x04A]] == [off_code] * 8

import pytest

import hil
from drivers.controllers.text import TextController, TextControllerSettings
from drivers.transports.lines import Framing, LineChannel
from hil import Codes, Quantizer, StateTable
from tests.support.transcript import expect

FIRST, SECOND = Codes([10, 255], [0, 3]), Codes([10, 1], [0, 3])
WHOLE = [(b"SET 1 10 0\n", b"OK\n"), (b"SET 2 255 3\n", b"OK\r\n"), (b"LATCH\n", b"OK\r")]


def opened(link, framing=None, **keys):
    settings = {
        "driver": "text",
        "port": "unused",
        "phase": {"bits": 8, "sense": "delay"},
        "attenuator": {"bits": 6, "step_db": 0.5},
        "set_element": "SET {element} {phase} {attenuation}",
        "latch": "LATCH",
        "acknowledge": "OK",
    }
    quantizer = Quantizer(2, StateTable.phase_shifter(8), StateTable.step_attenuator(6, 0.5))
    controller = TextController(LineChannel(link, framing), quantizer, TextControllerSettings(**settings | keys))
    controller.open()
    return controller


def test_the_whole_state_goes_first_and_then_only_what_changed():
    with expect(*WHOLE, (b"SET 2 1 3\n", b"OK\n"), (b"LATCH\n", b"OK\n")) as link:
        controller = opened(link)
        for codes in (FIRST, FIRST, SECOND):
            controller.apply(codes)


def test_echo_prompt_setup_and_several_lines_for_an_element():
    lines = [b"RX", b"P0=14.06", b"A0=0.0", b"P1=358.59", b"A1=1.5"]
    with expect(*((line + b"\r", line + b"\r\nOK\r\n> ") for line in lines)) as link:
        templates = ["P{element}={phase_deg:.2f}", "A{element}={attenuation_db}"]
        framing = Framing("\r", echo=True, prompt="> ")
        opened(link, framing, set_element=templates, first_element=0, latch=None, setup=["RX"]).apply(FIRST)


def test_replies_without_a_line_end():
    with expect(*((sent, b"OK") for sent, _ in WHOLE)) as link:
        opened(link, Framing(read_termination="")).apply(FIRST)


@pytest.mark.parametrize("surprise", [b"", b"O", b"\xfe\x80\n", b"BOOT\nOK\n"])
def test_any_surprise_brings_the_whole_state_again(surprise):
    with expect(*WHOLE, (b"LATCH\n", surprise), *WHOLE) as link:
        controller = opened(link)
        controller.apply(FIRST)
        assert not controller.holds()
        controller.apply(FIRST)


def test_a_reply_that_comes_very_late_does_not_leave_the_count_one_ahead():
    shifted = [*WHOLE[:2], (b"LATCH\n", b"OK\nOK\n")]
    with expect((WHOLE[0][0], b""), *shifted, *WHOLE) as link:
        opened(link).apply(FIRST)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"\xfe\x80", r"no reply to \"SET 1 10 0\" in 0.02 s \(got b'\\xfe\\x80'\). Check the baud rate \(115200\)"),
        (b"OK", 'set read_termination = ""'),
        (b"SET 1 10 0\nOK\n", "set echo = true"),
        (b"ERR 7\n", "answered with b'ERR 7', not \"OK\". Gave up after 3 tries"),
    ],
)
def test_retries_are_bounded_and_the_error_shows_the_bytes(reply, message):
    with expect(*[(WHOLE[0][0], reply)] * 3) as link, pytest.raises(hil.DeviceError, match=message):
        opened(link).apply(FIRST)


def test_a_code_out_of_range_never_reaches_the_wire():
    with expect() as link, pytest.raises(hil.InputError, match="code 256"):
        opened(link).apply(Codes([0, 256], [0, 0]))

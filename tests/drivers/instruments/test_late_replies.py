"""An instrument that answers in order, and stalls where a test says. Reading n is the number n."""

from contextlib import suppress

import pytest
import pyvisa
from hypothesis import example, given
from hypothesis import strategies as st

from drivers.instruments.scpi import ScpiInstrument, ScpiSettings
from drivers.transports.lines import LineChannel
from drivers.transports.link import Link
from drivers.transports.visa_link import VisaLink
from hil.errors import BadReplyError


class StallingLink(Link):
    exclusive = False

    def __init__(self, fates=(), identity="3S,Meter,0,1", waiting=()):
        super().__init__("stalling", timeout_s=1.0, baud=9600)
        self.fates, self.identity, self.queue, self.readings = list(fates), identity, [*waiting], 0

    def _connect(self):
        pass

    def _disconnect(self):
        pass

    def _write(self, data):
        fate = self.fates.pop(0) if self.fates else ""
        self.readings += data == b"READ?\n"
        reply = {b"*IDN?\n": self.identity, b"*OPC?\n": "1", b"CAL?\n": "0"}.get(data, str(1000 + self.readings))
        if fate != "lost":
            self.queue += [None] * fate.count("stall") + ["OVERLOAD" if "text" in fate and b"READ" in data else reply]

    def drain(self, quiet_s):
        """The worst case: nothing comes while it is merely listened for."""
        return b""

    def _read(self, timeout_s):
        if not self.queue or (reply := self.queue.pop(0)) is None:
            raise BadReplyError("timeout")
        return reply.encode() + b"\n"


def instrument_on(link, standard=False, **keys):
    return ScpiInstrument(LineChannel(link), ScpiSettings(driver="scpi", port="unused", **keys), standard=standard)


@given(
    st.lists(st.sampled_from(["", "", "lost", "stall", "stall stall", "text", "stall text"]), max_size=14),
    st.booleans(),
)
@example(["stall", "stall", "stall", "stall"], False)
@example(["stall text"], True)
def test_whatever_stalls_or_is_lost_a_reading_is_that_of_its_own_query(fates, with_setup):
    link = StallingLink()
    instrument = instrument_on(link, error_query="", setup=["CAL?", "*OPC?"] * with_setup)
    instrument.open()
    link.fates, good = list(fates), 0
    for _ in range(3 * len(fates) + 2):
        with suppress(BadReplyError):
            assert instrument.query_numbers("READ?") == [1000 + link.readings]
            good += 1
    assert good >= 1, "it recovers"


def test_a_late_reply_is_not_forgotten_by_closing_and_opening():
    instrument = instrument_on(StallingLink(["stall"]))
    instrument.open()
    with pytest.raises(BadReplyError):
        instrument.query("READ?")
    instrument.close()
    instrument.open()
    assert instrument.query_numbers("READ?") == [1002]


@pytest.mark.parametrize("keys", [{"standard": True}, {"sync_query": "*IDN?"}])
def test_a_reply_to_a_program_that_died_does_not_answer_the_next_program(keys):
    instrument = instrument_on(StallingLink(waiting=["-12.5"]), **keys)
    instrument.open()
    assert instrument.query_numbers("READ?") == [1001]


def test_a_late_reply_that_an_adapter_passes_to_a_new_connection_is_skipped():
    link = StallingLink()
    link._forget_replies = lambda: True
    instrument = instrument_on(link, sync_query="*IDN?")
    instrument.open()
    link.fates = ["stall"]
    with pytest.raises(BadReplyError):
        instrument.query("READ?")
    assert instrument.query_numbers("READ?") == [1002]


class MessageDevice:
    """A GPIB or USB instrument as VISA shows it: whole messages, which outlast the session, and device clear."""

    session, timeout = 1, None

    def __init__(self, clears):
        self.visalib, self.clears = self, clears
        self.output, self.slow, self.readings, self.empty_reads = [], False, 0, 0

    def open_resource(self, name, open_timeout):
        return self

    def close(self):
        pass

    def clear(self):
        if not self.clears:
            raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_nonsupported_operation)
        self.output = []

    def write_raw(self, data):
        self.readings += data == b"READ?\n"
        if b"?" in data:
            self.output.append({b"*IDN?\n": b"A,B,0,1", b"SYST:ERR?\n": b'0,""'}.get(data, b"%d" % self.readings))

    def read_raw(self):
        self.empty_reads += not self.output
        if self.slow or not self.output:
            raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
        return self.output.pop(0) + self.ending


@pytest.mark.parametrize(("clears", "ending"), [(True, b"\n"), (False, b"\n"), (True, b"")])
def test_a_message_device_is_read_only_when_asked_and_cleared_after_a_timeout(monkeypatch, clears, ending):
    device = MessageDevice(clears)
    device.ending = ending
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda library: device)
    instrument = instrument_on(VisaLink(f"GPIB0::13::{clears}{len(ending)}", 0.05), True, setup=["UNIT:POW DBM"])
    instrument.open()
    try:
        assert instrument.query_numbers("READ?") == [1]
        device.slow = True
        with pytest.raises(BadReplyError, match="no reply"):
            instrument.query("READ?")
        device.slow = False
        assert instrument.query_numbers("READ?") == [3]
        assert not (clears and device.empty_reads), "reading when it has nothing to say queues error -420"
    finally:
        instrument.close()

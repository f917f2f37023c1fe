import socket
import time

import pytest

import hil
from drivers.instruments.scpi import ScpiInstrument
from drivers.instruments.scpi_meter import ScpiMeter, ScpiMeterSettings
from drivers.transports.lines import LineChannel
from hil.driver import DriverContext
from hil.errors import BadReplyError
from tests.support.lab import line_server
from tests.support.transcript import expect

CONTEXT = DriverContext(hil.Array([[0, 0, 0]], 1e9))


def opened(link, unit="dBm", field=None, **keys):
    settings = ScpiMeterSettings(driver="scpi", port="unused", unit=unit, **keys)
    meter = ScpiMeter(ScpiInstrument(LineChannel(link), settings), "READ?", unit, field)
    meter.open()
    return meter


@pytest.mark.parametrize(
    ("reply", "unit", "field", "dbm"),
    [
        (b"-4.25000000E+001\n", "dBm", None, -42.5),
        (b" -42.5 dBm\r\n", "dBm", None, -42.5),
        (b"1e-6\n", "W", None, -30),
        (b"2.4e9,0.01\n", "mW", 2, -20),
    ],
)
def test_readings_come_in_dbm(reply, unit, field, dbm):
    with expect((b"READ?\n", reply)) as link:
        assert opened(link, unit, field).read_dbm() == pytest.approx(dbm)


@pytest.mark.parametrize(
    "reply",
    [b"9.91E37\n", b"9.9099995E+37\n", b"-9.9E37\n", b"NaN\n", b"inf\n", b"1_0\n", b"1,2\n", b"-1e-12\n", b"4.2"],
)
def test_what_is_no_power_is_no_reading(reply):
    with expect((b"READ?\n", reply)) as link, pytest.raises(BadReplyError):
        opened(link, "W").read_dbm()


def test_a_set_up_command_that_the_instrument_rejects_is_reported():
    script = [(b"*CLS\n", b""), (b"FREK 1\n", b"")]
    script += [(b"SYST:ERR?\n", b'-113,"Undefined header"\n'), (b"SYST:ERR?\n", b'+0,"No error"\n')]
    with expect(*script) as link, pytest.raises(hil.DeviceError, match="-113"):
        opened(link, setup=["FREK 1"])


@pytest.mark.parametrize(
    "address",
    [
        {"visa": "TCPIP::127.0.0.1::{}::SOCKET"},
        {"visa": "ASRLsocket://127.0.0.1:{}::INSTR"},
        {"port": "socket://127.0.0.1:{}"},
    ],
)
def test_a_late_reply_never_answers_the_next_query(address):
    numbers = iter(range(1, 99))

    def answer(line):
        if line.startswith(b"*IDN?"):
            return b"Maker,Model,1,1\n"
        number = next(numbers)
        time.sleep(0.45 if number == 1 else 0)
        return b"%d\n" % number

    with line_server(answer) as port:
        keys = {key: value.format(port) for key, value in address.items()}
        meter = ScpiMeterSettings(driver="scpi", unit="dBm", timeout_s=0.3, **keys).build(CONTEXT)
        meter.open()
        with pytest.raises(BadReplyError, match="no reply"):
            meter.read_dbm()
        assert [meter.read_dbm(), meter.read_dbm()] == [2, 3]
        meter.close()


def test_nagles_algorithm_is_off_so_that_a_write_and_a_query_do_not_stall():
    with line_server(lambda line: b"") as port:
        settings = ScpiMeterSettings(driver="scpi", unit="dBm", visa=f"TCPIP::127.0.0.1::{port}::SOCKET")
        link = settings.channel(CONTEXT).link
        link.open()
        assert link._tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        link.close()


def test_a_refused_connection_fails_on_opening():
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        visa = f"TCPIP::127.0.0.1::{unlistening.getsockname()[1]}::SOCKET"
        with pytest.raises(hil.DeviceError, match=r"SOCKET: cannot (connect|open)"):
            ScpiMeterSettings(driver="scpi", unit="dBm", visa=visa, timeout_s=0.5).build(CONTEXT).open()


@pytest.mark.parametrize(
    ("usual", "short"), [(b"-3.4700E+01", b"-3.47"), (b"-3.4700E+01", b"-3.4700E+0"), (b"-34.700", b"-3")]
)
def test_a_number_that_lost_its_end_is_no_reading(usual, short):
    with expect(*[(b"READ?\n", reply + b"\n") for reply in [usual] * 3 + [short] * 2]) as link:
        meter = opened(link, sync_query="")
        assert [meter.read_dbm() for _ in range(3)] == [-34.7] * 3
        with pytest.raises(BadReplyError, match="as long as those before"):
            meter.read_dbm()
        assert meter.read_dbm() == float(short)


def test_a_meter_that_drops_trailing_zeros_loses_no_reading():
    replies = [b"-34.7123", b"-34.7124", b"-34.7125", b"-34.712", b"-9.5", b"-34"]
    with expect(*[(b"READ?\n", reply + b"\n") for reply in replies]) as link:
        meter = opened(link)
        assert [meter.read_dbm() for _ in replies] == [float(reply) for reply in replies]

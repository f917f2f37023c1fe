import socket
import subprocess
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import hil
from hil.rig.loading import build_rig
from simulators.emulators.lines import LineConversation
from simulators.emulators.rotctld import RotctldEmulator
from simulators.servers import PtyServer, TcpServer
from tests.support.instruments import LINE, rig_of, served_with
from tests.support.lab import line_server


@contextmanager
def turntable(port, **keys):
    section = {"driver": "rotctld", "port": f"socket://127.0.0.1:{port}", "source_deg": [90, 90], "up": "z"}
    section |= {"azimuth_limits_deg": [-90, 90], "poll_s": 0.02, **keys}
    array = {"frequency_hz": 1e9, "geometry": LINE, "look_deg": [90, 90]}
    with build_rig({"array": array, "positioner": section}, "rig.toml").open() as rig:
        yield rig.devices["positioner"]


@pytest.fixture
def dummy():
    with daemon_of("-m", "1") as port:
        yield port


@contextmanager
def daemon_of(*rotator):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(["rotctld", *rotator, "-T", "127.0.0.1", "-t", str(port)]) as daemon:
        try:
            for _ in range(500):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield port
        finally:
            daemon.kill()


@pytest.mark.needs("rotctld")
def test_hamlibs_dummy_rotator_is_waited_for_and_its_refusal_is_reported(dummy):
    with turntable(dummy, elevation_limits_deg=[-10, 10]) as table:
        table.move_to(-1.5, 1)
        assert table.position_deg() == pytest.approx((-1.5, 1), abs=0.1)
        with pytest.raises(hil.DeviceError, match="outside the rotator's own range"):
            table.move_to(0, -5)
        table.move_to(-1, 1)
        assert table.position_deg() == pytest.approx((-1, 1), abs=0.1)


@pytest.mark.needs("rotctld")
def test_the_emulator_answers_as_hamlib_does(dummy):
    def talk(port):
        with socket.create_connection(("127.0.0.1", port), timeout=10) as client, client.makefile("rwb", 0) as wire:
            for command, lines in ((b"p", 2), (b"P 500 0", 1), (b"P 0 -1", 1), (b"P 0 0", 1), (b"S", 1), (b"K", 1)):
                wire.write(command + b"\n")
                yield [wire.readline() for _ in range(lines)]

    with TcpServer(RotctldEmulator((-180, 450), (0, 90), 6)) as ours:
        assert list(talk(ours.port)) == list(talk(dummy))


@pytest.mark.parametrize("position", [(90.01, 0), (-91, 0), (0, 1), (float("nan"), 0)])
def test_a_position_outside_the_limits_is_never_sent(position):
    with served_with({"positioner": {}}) as served:
        rig = rig_of(served, positioner={"azimuth_limits_deg": [-90, 90]})
        with rig.open("positioner"), pytest.raises(hil.InputError, match="outside the turntable's limits"):
            rig.devices["positioner"].move_to(*position)
        assert served.servers["positioner"].emulator.position_deg().tolist() == [0, 0]


@pytest.mark.parametrize(
    ("reports", "keys", "message"),
    [
        (lambda n: 3, {"stall_s": 0.05}, "stopped short"),
        (lambda n: 40 * n, {}, "went outside the rig's limits"),
        (lambda n: n % 2, {"travel_s": 0.05}, "not come to rest"),
    ],
)
def test_a_table_that_sticks_runs_away_or_hunts_is_stopped(reports, keys, message):
    heard = []

    def answer(line):
        heard.append(line)
        return b"%d\n0\n" % reports(len(heard) - 1) if line == b"p\n" else b"RPRT 0\n"

    with line_server(answer) as port, turntable(port, **keys) as table:
        with pytest.raises(hil.DeviceError, match=message):
            table.move_to(10, 0)
        assert b"P 10.0000 0.0000\n" in heard
        assert heard[-1] == b"S\n"


def test_ctrl_c_stops_the_table(monkeypatch):
    with served_with({"positioner": {"speed_deg_s": 0.1}}) as served, rig_of(served).open("positioner") as rig:
        table, emulator = rig.devices["positioner"], served.servers["positioner"].emulator

        def interrupt(*_):
            assert emulator.moving
            raise KeyboardInterrupt

        monkeypatch.setattr(table, "_await_arrival", interrupt)
        with pytest.raises(KeyboardInterrupt):
            table.move_to(90, 0)
        assert not emulator.moving


@pytest.mark.needs("rotctld")
def test_a_gs232_behind_real_hamlib_is_never_sent_the_long_way_round():
    moves = [180]

    def rotator(command):
        if command.startswith("W"):
            moves.append(int(command[1:4]))
        return b"+0%03d+0000\r\n" % moves[-1] if command == "C2" else b""

    emulator = SimpleNamespace(connect=lambda: LineConversation(rotator))
    with PtyServer(emulator) as serial, daemon_of("-m", "601", "-r", serial.address) as port:
        with pytest.raises(hil.DeviceError, match="azimuth_offset_deg = 180"), turntable(port):
            pass
        with turntable(port, azimuth_offset_deg=180) as table:
            table.move_to(-30, 0)
            assert table.position_deg() == (-30, 0)
    assert moves == [180, 150]


@pytest.mark.parametrize("missing", [b"p\n", b"S\n"])
def test_a_rotator_that_cannot_report_or_cannot_stop_is_refused_before_it_moves(missing):
    def answer(line):
        assert not line.startswith(b"P")
        return b"RPRT -11\n" if line == missing else b"0\n0\n" if line == b"p\n" else b"RPRT 0\n"

    with line_server(answer) as port, pytest.raises(hil.DeviceError, match="does not have"), turntable(port):
        pass

import json
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil.adaptive import read_run_log
from simulators import Bench, serve
from tests.support.lab import RIG, Lab, line_server

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


@pytest.mark.parametrize(
    ("sense", "controller"),
    [("delay", 'port = "socket://127.0.0.1:{}"'), ("advance", 'visa = "TCPIP::127.0.0.1::{}::SOCKET"')],
)
def test_another_labs_array_is_steered_off_broadside_and_nulled(hil_cli, sense, controller):
    lab = Lab(sense, {65: 1e-9, 100: 1e-5})
    with line_server(lab.control) as port, line_server(lab.measure) as meter_port:
        Path("rig.toml").write_text(
            RIG.format(look_phi=65, sense=sense, controller=controller.format(port), meter_port=meter_port)
        )
        ran = hil_cli("adapt", "rig.toml", "--phase-lsbs", 3, "--readings", 150, "--seed", 1, "--json")
    assert ran.status == 0
    assert lab.queries == ran.json["readings"] <= 150
    assert [lab.latched[n][0] for n in range(16)] == ran.json["phase_codes"]
    assert 10 * math.log10(lab.gain(65)) > 20.5
    assert 10 * math.log10(lab.gain(100) / lab.gain(65)) < -50
    assert ran.json["power_after_dbm"] == pytest.approx(10 * math.log10(float(lab.measure(b"")) * 1e3))


def test_elements_count_from_1_and_a_missed_target_exits_with_4(hil_cli):
    with serve(Bench.reference()) as served:
        served.write_rig("rig.toml")
        ran = hil_cli("adapt", "rig.toml", "--elements", "1-2,32", "--readings", 30, "--target-dbm", -99, "--log", "a")
    readings = read_run_log("a").readings
    assert {n for each in readings for n in each.codes.changed_from(readings[0].codes)} == {0, 1, 31}
    assert ran.status == 4
    assert "-99 dBm was not reached" in ran.err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--phase-lsbs", "8"], 2, "could null the main beam"),
        (["--elements", "0-3"], 2, "within 1 to 32"),
        (["--optimizer", "gaa"], 2, 'Did you mean "ga"'),
        (["--readings", "1"], 2, "from 2 up"),
        (["--readings", "many"], 2, "--readings"),
        (["--lsbs", "1"], 2, "--lsbs"),
        ([], 2, "YOUR_PORT is a placeholder"),
    ],
)
def test_a_request_is_checked_before_any_port_is_opened(hil_cli, arguments, status, message):
    hil_cli("init")
    ran = hil_cli("adapt", "rig.toml", *arguments, "--json")
    assert ran.status == status
    assert message in ran.json["error"]
    assert [path.name for path in Path().iterdir()] == ["rig.toml"]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_a_readable_log_and_if_it_can_the_best_setting(tmp_path, name):
    bench, log = Bench.reference(), tmp_path / "run.jsonl"
    with serve(bench, timeout_s=0.4) as served:
        command = ["adapt", served.write_rig(tmp_path / "rig.toml"), "--optimizer", "ga", "--readings", "1000000"]
        run = subprocess.Popen(
            [sys.executable, "-m", "hil", *command, "--log", log, "--json"],
            stdout=subprocess.PIPE,
            # A test run that was started in the background hands down an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while bench.readings < 100 and run.poll() is None:
            time.sleep(0.01)
        run.send_signal(getattr(signal, name))
        out, _ = run.communicate(timeout=30)
    assert len(read_run_log(log).readings) >= bench.readings - 1 >= 99
    if name != "SIGKILL":
        assert (run.returncode, json.loads(out)["hardware"]) == (130, "best")
        assert json.loads(out)["phase_codes"] == bench.codes.phase.tolist()
        assert bench.sinr_db() > 0


@posix
def test_serve_writes_a_rig_that_another_process_adapts(hil_cli):
    hil_cli("init", "--template", "bench")
    with subprocess.Popen(
        [sys.executable, "-m", "hil", "serve", "bench.toml", "--json"], stdout=subprocess.PIPE
    ) as server:
        try:
            ran = hil_cli("adapt", json.loads(server.stdout.readline())["rig"], "--readings", 60, "--seed", 1, "--json")
        finally:
            server.terminate()
    assert ran.json["power_after_dbm"] < ran.json["power_before_dbm"] - 3
    assert server.returncode == 0

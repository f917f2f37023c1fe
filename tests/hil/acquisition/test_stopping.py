import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import hil
from drivers.transports.address_lock import AddressLock
from hil.adaptive import read_run_log
from hil.errors import BadReplyError, Interrupted
from hil.rig.loading import build_rig
from simulators import Bench, serve
from tests.support.antenna_range import Range
from tests.support.instruments import LINE


def test_the_log_records_what_was_latched_and_every_line_stays_a_reading(tmp_path):
    for seed in range(10):
        bench, log = Bench.reference(), tmp_path / f"{seed}.jsonl"

        def stop(_, bench=bench):
            if bench.readings == 60:
                raise KeyboardInterrupt

        with pytest.raises(Interrupted):
            hil.adapt(bench.rig(), optimizer="ga", seed=seed, on_reading=stop, log=log)
        assert read_run_log(log).result.codes == read_run_log(log).ending.codes == bench.codes
        assert all("power_dbm" in json.loads(line) for line in log.read_text().splitlines()[1:])


@pytest.mark.parametrize("failing", ["open", "read_dbm"])
def test_a_resume_that_fails_latches_the_logged_result_again(tmp_path, failing):
    def fail():
        raise BadReplyError("No reading.")

    result = hil.adapt(Bench.reference().rig(), optimizer="ga", readings=80, seed=1, log=tmp_path / "run.jsonl")
    bench = Bench.reference()
    rig = bench.rig()
    setattr(rig.meter, failing, fail)
    with pytest.raises(hil.DeviceError) as caught:
        hil.adapt(rig, resume=result.log, readings=160)
    assert (caught.value.details["hardware"], bench.codes) == ("best", result.codes)


def test_a_calibration_that_cannot_be_saved_is_printed(hil_cli):
    lab = Range(4, before_reading=lambda _: Path("cal.json").mkdir(exist_ok=True))
    with lab.served():
        ran = hil_cli("calibrate", "rig.toml", "--out", "cal.json", "--json")
    assert (ran.status, ran.json["hardware"], ran.json["file"]) == (2, "calibrated", None)
    assert lab.errors([complex(*pair) for pair in ran.json["channel_gains"]])[0] < 1


def test_no_earlier_plot_or_table_is_replaced(hil_cli):
    hil_cli("init")
    for name in ("a.svg", "a.csv"):
        Path(name).write_text("earlier")
    assert hil_cli("weights", "rig.toml", "--plot", "a.svg", "--csv", "a.csv").status == 0
    assert [Path(name).read_text() for name in ("a.1.svg", "a.1.csv")] == ["earlier"] * 2


def test_a_refused_request_says_that_the_hardware_is_untouched(hil_cli):
    hil_cli("init")
    assert hil_cli("adapt", "rig.toml", "--phase-lsbs", 8, "--json").json["hardware"] == "untouched"


def test_an_unexpected_exception_gives_a_listed_status_and_the_hardwares_state(hil_cli, monkeypatch):
    monkeypatch.delenv("HIL_TRACEBACK")
    monkeypatch.setattr("hil.search.Genetic.ask", lambda _: 1 / 0)
    with Range(4).served():
        ran = hil_cli("adapt", "rig.toml", "--optimizer", "ga", "--json")
    assert (ran.status, ran.json["hardware"]) == (3, "quiescent")
    assert "unexpected ZeroDivisionError" in ran.err


def test_ctrl_c_during_start_up_gives_130_and_one_json_object():
    script = """
import signal, sys
from hil.cli import script
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, names: event == "import" and names[0] == "numpy" and signal.raise_signal(signal.SIGINT))
sys.exit(script())
"""
    ran = subprocess.run([sys.executable, "-c", script, "adapt", "rig.toml", "--json"], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr, json.loads(ran.stdout)["hardware"]) == (130, "Interrupted.\n", "untouched")


def test_the_lock_on_an_address_holds_across_temporary_folders_and_spellings(tmp_path):
    lock = AddressLock(f"TCPIP0::localhost::{os.getpid() % 60000 + 1}::SOCKET")
    script = "import sys; from drivers.transports.address_lock import *; AddressLock(sys.argv[1]).acquire()"
    command = [sys.executable, "-c", script, f"socket://127.0.0.1:{os.getpid() % 60000 + 1}"]
    lock.acquire()
    ran = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "TMPDIR": str(tmp_path)})
    lock.release()
    assert "in use by another process" in ran.stderr


@pytest.mark.parametrize("first", ["doubled", "late"])
@pytest.mark.parametrize("at", [14, 17])
def test_a_spare_acknowledgement_does_not_stand_for_a_lost_line(first, at):
    keys = {"array": {"geometry": LINE, "taper": None}, "meter": None}
    faults = [{"kind": first, "at": [at], "duration_s": 0.32}, {"kind": "unheard", "at": [at + 1]}]
    twin, readings = Bench.reference(**keys), []
    with serve(
        Bench.reference(**keys, fault=[{"link": "controller", **each} for each in faults]), timeout_s=0.2
    ) as served:
        hil.adapt(build_rig(served.rig, "rig"), readings=7, seed=1, on_reading=readings.append)
    assert served.servers["controller"].faults.happened == {first: 1, "unheard": 1}
    for reading in readings:
        twin.latch(reading.codes)
        assert reading.power_dbm == twin.read_dbm()

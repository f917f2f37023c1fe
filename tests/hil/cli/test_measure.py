import csv
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.formats.pattern_store import open_store
from tests.support.instruments import FAST_TABLE, served_with, small_bench


@pytest.fixture
def served(hil_cli):
    with served_with(
        {"meter": "copper_mountain", "positioner": FAST_TABLE | {"azimuth_limits_deg": [-80, 80]}}
    ) as served:
        served.write_rig("rig.toml")
        yield served


def test_measured_quiescent_and_adapted_cuts_give_the_cancellation_pattern(hil_cli, served):
    # The analyser hears no interferer, so adapting through it would rightly change nothing.
    jammed = small_bench(None, source=[{"direction_deg": [90, 50], "power_dbm": -30}])
    adapted = hil.adapt(jammed.rig(), optimizer="ga", readings=20, seed=1, log="run.jsonl")
    ran = hil_cli(
        *("measure", "rig.toml", "--phi", "30:150:10", "--adapted", "run.jsonl", "--out", "cut.hilp"),
        *("--csv", "cut.csv", "--plot", "cut.svg", "--json"),
    )
    assert ran.status == 0, ran.err
    codes, phi = adapted.codes, np.arange(30, 151, 10)
    assert served.bench.codes == codes
    true = served.bench.field(codes, 90, phi) - served.bench.field(served.bench.power_on_codes, 90, phi)
    measured = np.array(ran.json["patterns"]["cancellation"][0]) @ [1, 1j]
    assert np.linalg.norm(measured - true / 100) < 0.05 * np.linalg.norm(true / 100)
    assert open_store("cut.hilp").port_names == ("quiescent", "adapted", "cancellation")
    rows = list(csv.DictReader(Path("cut.csv").read_text().splitlines()))
    assert [float(row["cancellation_db"]) for row in rows] == pytest.approx(20 * np.log10(np.abs(measured)), abs=1e-3)
    assert "cancellation" in Path("cut.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--theta, --phi or both"),
        (("--phi", "0:180:10"), "needs azimuth -90"),
        (("--phi", "30:150:7"), "do not land on 150"),
        (("--phi", "30-150"), "neither an angle nor"),
        (("--phi", "0:1:1e-320"), "at most 200,000 steps"),
        (("--theta", "-10:20:10"), "same on both sides"),
        (("--phi", "90", "--averages", 0), "averages must be"),
        (("--phi", "90", "--adapted", "rig.toml"), "neither a run log nor"),
        (("--phi", "90", "--out", "rig.toml"), "ends in .hilp"),
    ],
)
def test_a_bad_request_moves_nothing_and_writes_nothing(hil_cli, served, arguments, message):
    ran = hil_cli("measure", "rig.toml", "--out", "m.hilp", *arguments)
    assert (ran.status, message in ran.err) == (2, True), ran.err
    assert not any(server.faults.replies for server in served.servers.values())
    assert [path.name for path in Path().iterdir()] == ["rig.toml"]


def test_a_dry_run_writes_nothing_and_a_trace_replays(hil_cli, served):
    arguments = ("measure", "rig.toml", "--phi", "80,100", "--out", "m.hilp", "--json")
    frames = [frame["data"] for frame in hil_cli(*arguments, "--dry-run").json["frames"]]
    assert {"P -10.0000 0.0000", "S", "OUTP ON", "OUTP OFF"} <= set(frames)
    assert [path.name for path in Path().iterdir()] == ["rig.toml"]
    recorded = hil_cli(*arguments, "--trace", "wire.jsonl").json["patterns"]
    assert hil_cli(*arguments, "--replay", "wire.jsonl").json["patterns"] == recorded


def test_a_power_meter_cannot_measure_elements(hil_cli):
    with served_with({"positioner": FAST_TABLE}) as served:
        ran = hil_cli("measure", served.write_rig("rig.toml"), "--embedded", "--phi", 90, "--out", "m.hilp")
    assert (ran.status, "need phase" in ran.err) == (2, True)


@pytest.mark.parametrize(("template", "role"), [("range", "positioner"), ("instruments", "generator")])
def test_the_templates_load(hil_cli, template, role):
    hil_cli("init", "--template", template)
    assert role in hil.load_rig("rig.toml").devices

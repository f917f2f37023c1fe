import csv
import os
from pathlib import Path

import pytest

import hil
from hil.errors import Interrupted
from simulators import Bench
from simulators.campaign import run_campaign
from simulators.campaign.journal import read_journal
from simulators.campaign.trials import Trial
from simulators.campaign.workers import run_on_cores

SWEEP = {"optimizer": ["ga", "model"], "errors.phase_deg": [0, 5], "readings": [24]}


def tables(folder):
    return [(Path(folder) / name).read_bytes() for name in ("trials.csv", "summary.csv")]


@pytest.fixture(scope="module")
def one_by_one(tmp_path_factory):
    out = tmp_path_factory.mktemp("campaign")
    assert not run_campaign(Bench.reference(), SWEEP, out, seeds=2, workers=1).failures
    return tables(out)


def test_a_trial_is_the_run_that_a_user_would_make_by_hand(tmp_path):
    sweep = {"bits:phase_lsbs": [[6, 2]], "source.3.direction_deg": [[90, 60]], "optimizer": ["ga"], "readings": [40]}
    (row,) = run_campaign(Bench.reference(), sweep, tmp_path, seeds=[7], workers=1).trials
    sources = Bench.reference().contents["source"]
    sources[2]["direction_deg"] = [90, 60]
    bench = Bench.reference(seed=7, source=sources, hardware={"phase": {"bits": 6, "sense": "delay"}})
    hil.adapt(bench.rig(), optimizer="ga", phase_lsbs=2, readings=40, seed=7)
    levels = abs(bench.field(bench.codes, 90, [90, 106.25, 60]))
    assert row["sinr_after_db"] == pytest.approx(bench.sinr_db(), abs=1e-4)
    assert 10 ** (row["null_depth_db"] / 20) == pytest.approx(levels[1:].max() / levels[0], rel=1e-4)


def test_processes_give_the_same_bytes(one_by_one, tmp_path):
    run_campaign(Bench.reference(), SWEEP, tmp_path, seeds=2, workers=2)
    assert tables(tmp_path) == one_by_one


def test_a_dask_cluster_gives_the_same_bytes(one_by_one, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run_campaign(Bench.reference(), SWEEP, tmp_path, seeds=2, scheduler=cluster.scheduler_address)
    assert tables(tmp_path) == one_by_one


def test_an_interrupted_campaign_goes_on_to_the_same_bytes(one_by_one, tmp_path):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted, match="run the same again"):
        run_campaign(Bench.reference(), SWEEP, tmp_path, seeds=2, workers=1, on_trial=stop)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('{"seed": 2, "settings": {"a": 1}')
    assert run_campaign(Bench.reference(), SWEEP, tmp_path, seeds=2, workers=1).resumed_trials == 3
    assert tables(tmp_path) == one_by_one
    with pytest.raises(hil.InputError, match="another bench"):
        run_campaign(Bench.reference(meter=None), SWEEP, tmp_path)


def die_on_seed_2(trial):
    if trial.seed == 2:
        os._exit(9)
    return {"seed": trial.seed}


def test_a_trial_that_kills_its_process_loses_no_other():
    results = {
        trial.seed: each for trial, each in run_on_cores(die_on_seed_2, [Trial({}, "", {}, n) for n in range(4)], 1)
    }
    assert "died" in results.pop(2)["error"]
    assert results == {n: {"seed": n} for n in (0, 1, 3)}


def test_the_command_reports_failed_trials_and_keeps_the_rest(hil_cli):
    sweeps = ["--sweep", "phase-lsbs=3,9", "--sweep", "optimizer=ga", "--sweep", "readings=20"]
    ran = hil_cli("campaign", *sweeps, "--seeds", 3, "--workers", 1, "--json")
    assert (ran.status, ran.json["trials"], ran.json["failed"]) == (4, 6, 3)
    with Path("hil-campaign/trials.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["phase_lsbs"], "has 8 bits" in row["error"]) for row in rows] == [("3", False)] * 3 + [("9", True)] * 3
    assert ran.json["summary"][0]["sinr_after_db_p50"] == pytest.approx(
        sorted(float(row["sinr_after_db"]) for row in rows[:3])[1], abs=1e-3
    )
    assert all(Path(name).exists() for name in ran.json["files"])


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("phase_lsb=1,2", 'Did you mean "phase_lsbs"'),
        ("errors.phase=1,2", 'Did you mean "phase_deg"'),
        ("source.4.power_dbm=-40", "a number from 1 to 3"),
        ("bits", "write it like"),
        ("bits=4,,5", "write it like"),
        ("bits:phase_lsbs=4,5", "list of 2"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(hil_cli, sweep, message):
    ran = hil_cli("campaign", "--sweep", sweep)
    assert (ran.status, list(Path().iterdir())) == (2, [])
    assert message in ran.err


def test_a_version_1_journal_opens_whole():
    header, records = read_journal(Path(__file__).parents[2] / "data" / "campaign_journal_v1.jsonl")
    assert header["bench"]["array"]["frequency_hz"] == 1e9
    assert [(each["seed"], each["result"]["readings_used"]) for each in records] == [(3, 10), (4, 10)]

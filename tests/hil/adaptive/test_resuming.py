import shutil
from pathlib import Path

import pytest

import hil
from hil.adaptive import read_run_log
from hil.errors import Interrupted
from simulators import Bench, serve


def interrupt(path, after, **options):
    bench = Bench.reference()

    def stop(_):
        if bench.readings == after:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        hil.adapt(bench.rig(), seed=3, log=path, on_reading=stop, **options)
    return path


@pytest.fixture
def log(tmp_path):
    return interrupt(tmp_path / "run.jsonl", 8, readings=20, elements=[0, 1, 30, 31], phase_lsbs=6)


def test_a_killed_run_goes_on_from_what_it_had_learned(tmp_path, hil_cli):
    path = interrupt(tmp_path / "run.jsonl", 45, readings=54)
    path.write_bytes(path.read_bytes()[:-30])
    earlier, bench = path.read_text().splitlines()[1:-1], Bench.reference()
    with serve(bench) as served:
        ran = hil_cli("adapt", served.write_rig("rig.toml"), "--resume", path, "--json")
    # Ten readings alone would null nothing.
    assert (bench.readings, ran.json["readings"], ran.json["resumed_readings"]) == (10, 54, 44)
    assert bench.sinr_db() > 18
    whole = read_run_log(path)
    assert path.read_text().splitlines()[1:45] == earlier
    assert (len(whole.readings), whole.finished, whole.result.codes) == (54, True, bench.codes)
    assert whole.readings[44].time_s > whole.readings[43].time_s


@pytest.mark.parametrize(
    "options", [{"optimizer": "ga"}, {"optimizer": "bat"}, {"track": True}, {"antisymmetric": True}]
)
def test_the_logged_options_carry_over_and_another_log_leaves_the_first_alone(tmp_path, options):
    path = interrupt(tmp_path / "run.jsonl", 9, readings=12, elements=[0, 1, 30, 31], **options)
    before = path.read_bytes()
    hil.adapt(Bench.reference().rig(), resume=path, readings=30, log=tmp_path / "more.jsonl")
    more = read_run_log(tmp_path / "more.jsonl")
    assert (path.read_bytes(), more.spent) == (before, 30)
    assert (options | {"readings": 30}).items() <= more.header["options"].items()
    assert {n for each in more.readings[9:] for n in each.codes.changed_from(more.readings[0].codes)} == {0, 1, 30, 31}


def test_readings_of_a_scene_that_has_since_changed_are_not_used(tmp_path, caplog):
    path = interrupt(tmp_path / "run.jsonl", 30, readings=80)
    wanted = {"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}
    bench = Bench.reference(source=[wanted, {"direction_deg": [90, 65], "power_dbm": -45}])
    result = hil.adapt(bench.rig(), resume=path)
    assert "30 earlier readings are not used" in caplog.text
    assert result.estimate.interferers[0].direction.phi_deg == pytest.approx(65, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"array": {"look_deg": [90, 80]}}, {}, "in its look direction"),
        ({"hardware": {"phase": {"bits": 8, "sense": "advance"}}}, {}, "in its phase shifters"),
        ({"array": {"taper": None}}, {}, "in its quiescent codes"),
        ({}, {"phase_lsbs": 4}, "had phase_lsbs = 6, and cannot go on with 4"),
        ({}, {"seed": 4}, "had seed 3"),
        ({}, {"readings": 9}, "used 8 of 9 readings"),
    ],
)
def test_another_rig_or_request_is_refused_and_nothing_is_touched(log, changes, options, message):
    bench, before = Bench.reference(**changes), log.read_bytes()
    with pytest.raises(hil.InputError, match=message):
        hil.adapt(bench.rig(), resume=log, **options)
    assert (bench.readings, log.read_bytes()) == (0, before)


@pytest.mark.parametrize("new", ['"elements":"some"', '"elements":[[1]]', '"elements":[99]'])
def test_damaged_options_are_bad_input(log, new):
    log.write_text(log.read_text().replace('"elements":[1,2,31,32]', new))
    with pytest.raises(hil.InputError, match=r"run\.jsonl: "):
        hil.adapt(Bench.reference().rig(), resume=log)


def test_a_log_from_before_these_options_existed_goes_on(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[2] / "data" / "run_log_v1.jsonl", tmp_path))
    bench = Bench.load(Path(__file__).parents[2] / "data" / "bench_v1.toml")
    assert hil.adapt(bench.rig(), resume=path, readings=20).resumed_readings == 10

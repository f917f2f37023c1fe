import json
from pathlib import Path

import pytest

import hil
from hil.adaptive import read_run_log
from simulators import Bench

VERSION_1 = Path(__file__).parents[2] / "data" / "run_log_v1.jsonl"


def test_a_version_1_log_opens_whole():
    log = read_run_log(VERSION_1)
    assert (len(log.readings), log.finished, log.header["seed"], log.array.elements) == (10, True, 1, 4)
    assert log.readings[0].codes.attenuator.tolist() == [3, 0, 0, 3]
    assert log.quantizer.phase.gains[4] == pytest.approx(-1j)


def test_every_line_after_the_header_is_a_reading_and_an_older_log_survives(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_text("yesterday")
    result = hil.adapt(Bench.reference().rig(), optimizer="ga", readings=20, seed=4, log=path)
    header, *lines = map(json.loads, path.read_text().splitlines())
    assert (header["format_version"], header["seed"], header["software_version"]) == (1, 4, hil.__version__)
    assert len(lines) == 20
    assert (lines[-1]["phase_codes"], lines[-1]["power_dbm"]) == (result.phase_codes.tolist(), result.power_after_dbm)
    assert (tmp_path / "run.1.jsonl").read_text() == "yesterday"


def test_a_last_line_cut_off_in_mid_write_is_left_out(tmp_path, caplog):
    (tmp_path / "cut").write_text(VERSION_1.read_text()[:-20])
    assert len(read_run_log(tmp_path / "cut").readings) == 9
    assert "line 11: it was cut off" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version":1', '"format_version":2', "version 2"),
        ('"format":', '"other":', "not a run log"),
        ('"power_dbm"', '"power"', "line 2: it is damaged: 'power_dbm' is missing"),
        ('"attenuator_codes":[3', '"attenuator_codes":[99', "line 2: .*code 99"),
    ],
)
def test_a_bad_log_names_its_line_and_cause(tmp_path, old, new, message):
    (tmp_path / "bad").write_text(VERSION_1.read_text().replace(old, new, 1))
    with pytest.raises(hil.InputError, match=message):
        read_run_log(tmp_path / "bad")

import pytest

import hil
from hil.adaptive import read_run_log
from hil.reports.run_report import write_run_report
from simulators import Bench

WANTED = {"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}


def small_bench():
    """Four untapered elements, whose sidelobes are too high for the default window."""
    geometry = {"kind": "linear", "elements": 4, "spacing_wavelengths": 0.5}
    sources = [WANTED, {"direction_deg": [90, 47], "power_dbm": -50}]
    return Bench.reference(array={"geometry": geometry, "taper": None}, true_array=None, source=sources)


def test_a_window_that_is_too_small_is_named_and_the_one_advised_gives_a_null(tmp_path):
    bench = small_bench()
    result = hil.adapt(bench.rig(), readings=40, seed=1, phase_lsbs=4, log=tmp_path / "run.jsonl")
    assert bench.sinr_db() < 0
    assert result.estimate.advice.endswith("Run again with --phase-lsbs 6.")
    assert result.estimate.rows()[1][-1] == "unknown"
    log = read_run_log(result.log)
    assert log.estimate == result.estimate
    assert "--phase-lsbs 6" in write_run_report(log, tmp_path / "run.html").read_text(encoding="utf-8")

    estimate = hil.adapt(bench.rig(), readings=40, seed=1, phase_lsbs=6).estimate
    assert bench.sinr_db() > 20
    assert estimate.advice is None
    assert float(estimate.rows()[1][-1]) == pytest.approx(30, abs=1.5)


def test_a_window_that_the_guard_would_refuse_is_not_advised():
    advice = hil.adapt(small_bench().rig(), readings=40, seed=1, max_loss_db=0.5).estimate.advice
    assert "nor would a wider window" in advice


@pytest.mark.parametrize("elements", [[5], [5, 6]])
def test_too_few_adapting_elements_are_named_and_give_no_directions(elements):
    estimate = hil.adapt(Bench.reference().rig(), readings=40, seed=1, elements=elements).estimate
    assert "without --elements" in estimate.advice
    assert not any([estimate.wanted_seen, *(each.direction_known for each in estimate.interferers)])


def test_tracking_warns_of_a_small_window_without_waiting_for_its_end(caplog):
    hil.adapt(small_bench().rig(), track=True, readings=110, seed=1, phase_lsbs=4)
    assert caplog.text.count("The window limited the null") == 1


def test_a_short_run_in_a_window_that_is_wide_enough_does_not_blame_the_window():
    bench = Bench.reference()
    estimate = hil.adapt(bench.rig(), readings=25, seed=1).estimate
    assert estimate.interferers
    assert estimate.advice is None

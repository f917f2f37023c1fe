import time

import pytest

import hil
from hil.acquisition import Measurer
from hil.adaptive.guard import beam_loss_db
from hil.measurement import measure_beam
from simulators import Bench
from tests.support.antenna_range import Range
from tests.support.instruments import FAST_TABLE, rig_of, served_with


def test_readings_are_averaged_in_watts_and_not_in_decibels():
    rig, levels_dbm = Range(4).rig(), iter([-30.0, -50.0])
    rig.meter.read_dbm = lambda: next(levels_dbm)
    power_dbm = Measurer(rig.controller, rig.meter, 2, averages=2).measure(rig.quiescent_codes(), "search")
    assert power_dbm == pytest.approx(-32.967, abs=1e-3)


@pytest.mark.parametrize("job", [hil.adapt, hil.calibrate, hil.check])
def test_every_reading_waits_for_its_setting_to_settle(job, monkeypatch):
    events = []
    lab = Range(4, before_reading=lambda _: events.append("read"))
    monkeypatch.setattr(time, "sleep", events.append)
    job(lab.rig(), readings=24, settle_s=0.25, seed=1)
    assert events == [0.25, "read"] * lab.queries


def test_a_pattern_measurement_waits_too(tmp_path, monkeypatch):
    slept, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda wait_s: slept.append(wait_s) if wait_s == 0.25 else sleep(wait_s))
    with served_with({"positioner": FAST_TABLE}) as served:
        result = measure_beam(rig_of(served), tmp_path / "m.hilp", phi_deg=[80, 90], settle_s=0.25)
    assert len(slept) == result.readings


def test_beam_loss_is_taken_in_the_look_direction_off_broadside():
    bench = Bench.reference(array={"look_deg": [60, 35]}, true_array=None, errors=None)
    rig = bench.rig()
    quiescent = rig.quiescent_codes()
    tilted = hil.Codes((quiescent.phase + 2 * (quiescent.phase.argsort().argsort() % 32)) % 256, quiescent.attenuator)
    ratio = abs(bench.field(quiescent, 60, 35) / bench.field(tilted, 60, 35))
    assert 10 ** (beam_loss_db(rig)(tilted) / 20) == pytest.approx(ratio)
    assert ratio > 1.03

import numpy as np
import pytest

import hil
from hil.adaptive import read_run_log
from hil.errors import BadReplyError, Interrupted
from simulators import Bench

WANTED = {"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}


def adapt(bench, **options):
    return hil.adapt(bench.rig(), **{"optimizer": "ga", "seed": 1, **options})


def test_the_ga_gains_20_db_on_every_one_of_several_reference_benches():
    for seed in range(6):
        bench = Bench.reference(seed=seed)
        result = adapt(bench, readings=500, seed=seed)
        assert bench.codes == result.codes
        assert bench.sinr_db() - bench.sinr_db(result.quiescent) > 20


@pytest.mark.parametrize(("readings", "averages"), [(2, 1), (3, 1), (7, 1), (8, 1), (41, 1), (9, 4), (50, 3)])
def test_the_budget_is_a_hard_cap_that_includes_the_first_and_last_readings(readings, averages):
    bench, seen = Bench.reference(), []
    result = adapt(bench, readings=readings, averages=averages, on_reading=seen.append)
    assert readings - averages < bench.readings == result.readings == len(seen) <= readings
    assert (seen[0].codes, seen[-1].stage) == (result.quiescent, "final")
    assert result.power_after_dbm <= result.power_before_dbm + 0.3


def test_a_target_ends_the_run_early_and_a_missed_one_is_reported():
    met, missed = (adapt(Bench.reference(), readings=300, target_dbm=level) for level in (-50, -60))
    assert (met.reached, missed.reached) == (True, False)
    assert met.readings < 200
    assert met.power_after_dbm <= -50


def test_noise_alone_seldom_moves_the_array():
    def improved(seed):
        bench = Bench.reference(seed=seed, source=[WANTED], meter={"noise_db": 0.5})
        return adapt(bench, readings=150, seed=seed).improved

    assert sum(map(improved, range(12))) <= 2


def test_a_setting_that_the_scene_has_made_worse_than_quiescent_is_not_left_in():
    """An interferer appears in a null of the quiescent pattern just as the search ends."""
    early = {"direction_deg": [90, 106.25], "power_dbm": -40, "last_reading": 96}
    bench = Bench.reference(errors=None, true_array=None)
    phi = np.linspace(70, 76, 601)
    quiet_phi = phi[abs(bench.field(bench.rig().quiescent_codes(), 90, phi)).argmin()]
    late = {"direction_deg": [90, float(quiet_phi)], "power_dbm": -20, "first_reading": 97}
    bench = Bench.reference(errors=None, true_array=None, source=[WANTED, early, late])
    result = adapt(bench, readings=100)
    assert bench.codes == result.codes == result.quiescent


@pytest.mark.parametrize(
    ("window", "message"),
    [({"phase_lsbs": 8}, "could null the main beam"), ({"attenuator_lsbs": 6}, r"worst-case loss is 27\.8 dB")],
)
def test_the_guard_refuses_before_any_reading_unless_overridden(window, message):
    bench = Bench.reference()
    with pytest.raises(hil.InputError, match=message):
        adapt(bench, **window)
    assert (bench.readings, bench.codes) == (0, bench.power_on_codes)
    assert adapt(bench, readings=10, max_loss_db=np.inf, **window).readings == 10


def test_the_guard_allows_all_bits_of_a_few_edge_elements():
    assert adapt(Bench.reference(), phase_lsbs=8, elements=[0, 1, 30, 31], readings=5).worst_loss_db < 1.2


@pytest.mark.parametrize(
    ("stop", "seen_as"), [(KeyboardInterrupt, Interrupted), (hil.DeviceError("Gone."), hil.DeviceError)]
)
def test_a_stop_latches_the_best_known_setting_and_says_so(stop, seen_as, tmp_path):
    bench = Bench.reference()

    def fail(reading):
        if bench.readings == 60:
            raise stop

    with pytest.raises(seen_as, match="best known setting is latched") as caught:
        adapt(bench, on_reading=fail, log=tmp_path / "run.jsonl")
    log = read_run_log(tmp_path / "run.jsonl")
    assert (len(log.readings), log.finished) == (60, False)
    assert bench.codes == log.result.codes
    assert caught.value.details["phase_codes"] == bench.codes.phase.tolist()


def test_a_meter_that_never_gives_a_reading_is_tried_a_bounded_number_of_times():
    bench, calls = Bench.reference(), []

    def broken():
        calls.append(1)
        raise BadReplyError("No reading.")

    bench.read_dbm = broken
    with pytest.raises(hil.DeviceError, match=r"in 5 tries\. The quiescent setting is latched"):
        adapt(bench)
    assert len(calls) == 5


def test_an_optimizer_of_the_users_own_plugs_in():
    class Stubborn:
        def __init__(self, problem):
            self.ask = self.best = lambda: problem.space.start

        def tell(self, words, cost):
            pass

    assert not adapt(Bench.reference(), optimizer=Stubborn, readings=12).improved


def test_a_run_without_a_seed_records_one_that_repeats_it():
    first = adapt(Bench.reference(), readings=40, seed=None)
    assert adapt(Bench.reference(), readings=40, seed=first.seed).codes == first.codes


def test_a_generator_that_tripped_is_not_taken_for_a_null():
    class Tripped:
        open = close = lambda self: None

        def holds(self):
            return False

    rig = Bench.reference().rig()
    result = hil.adapt(hil.Rig(rig.array, rig.look, {**rig.devices, "generator": Tripped()}), readings=4)
    assert not result.reached
    assert "generator's output" in result.fault


def test_a_wait_of_more_than_an_hour_is_refused():
    with pytest.raises(hil.InputError, match="within 0 to 3600"):
        adapt(Bench.reference(), settle_s=1e99)


@pytest.mark.parametrize(
    "options", [{"readings": 5}, {"readings": 12, "track": True}, {"readings": 60, "optimizer": "ga"}]
)
def test_a_setting_that_only_turns_down_the_wanted_signal_is_not_left_in(options):
    bench = Bench.reference(source=[{"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}])
    result = hil.adapt(bench.rig(), phase_lsbs=6, attenuator_lsbs=3, seed=1, **options)
    assert bench.codes == result.quiescent

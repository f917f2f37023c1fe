import numpy as np
import pytest

from hil.arrays import Array, Direction
from hil.digital import Beam, Beamformer, Tuning
from hil.errors import InputError
from tests.support.waves import gaussian, snapshots, steering, true_covariance

HZ = 299_792_458.0
LINE = Array.linear(8, spacing_m=0.5, frequency_hz=HZ)
RING = Array.circular(5, radius_m=0.4, frequency_hz=HZ)


def adapted(array, beam, sources, gains=1):
    former = Beamformer(array, beam)
    former.process(np.reshape(gains, (-1, 1)) * snapshots(array, sources, 20_000, np.random.default_rng(1)))
    return former.weights[0] * np.conj(gains)


def loss_db(array, w, wanted, others):
    """How far the SINR is below the best that any weights give."""
    a, matrix = steering(array, *wanted[:2]), true_covariance(array, others)
    return -10 * np.log10(
        abs(np.vdot(w, a)) ** 2 / np.vdot(w, matrix @ w).real / np.vdot(a, np.linalg.solve(matrix, a)).real
    )


@pytest.mark.parametrize("level_db", [-25, 0, 20, 30])
@pytest.mark.parametrize(
    ("array", "look", "wanted", "jammer"),
    [
        (LINE, (20, 0), (22.5, 0), (35, 180)),
        (RING, (90, 40), (90, 43), (90, 170)),
        (RING, (50, 40), (52, 38), (70, 200)),
    ],
)
def test_mvdr_keeps_the_wanted_signal_under_a_pointing_error(array, look, wanted, jammer, level_db):
    w = adapted(array, Beam(Direction(*look)), [(*wanted, level_db), (*jammer, 35)])
    assert loss_db(array, w, wanted, [(*jammer, 35)]) < 1.5


def test_the_textbook_solution_cancels_that_signal():
    w = adapted(LINE, Beam(Direction(20, 0), pointing_error_deg=0), [(22.5, 0, 20), (35, 180, 35)])
    assert loss_db(LINE, w, (22.5, 0), [(35, 180, 35)]) > 20


def test_channel_errors_do_not_cancel_a_strong_signal_either():
    gains = 1 + 0.05 * gaussian(np.random.default_rng(2), 8)
    w = adapted(LINE, Beam(Direction(20, 0)), [(21, 0, 20), (35, 180, 40)], gains)
    assert loss_db(LINE, w, (21, 0), [(35, 180, 40)]) < 1.5


def test_a_jammer_in_the_main_beam_is_not_taken_for_a_wanted_signal_below_the_noise():
    w = adapted(LINE, Beam(Direction(0, 0), pointing_error_deg=1), [(0, 0, -25), (3, 0, 30)])
    assert loss_db(LINE, w, (0, 0), [(3, 0, 30)]) < 0.5


@pytest.mark.parametrize("method", ["nsb", "lcmv"])
@pytest.mark.parametrize("level_db", [-30, 10])
def test_fixed_nulls_hold_where_there_is_no_source(method, level_db):
    w = adapted(LINE, Beam(Direction(20, 0), method, (Direction(50, 0),)), [(20, 0, level_db), (35, 180, 30)])
    look, null, jammer = (abs(np.vdot(w, steering(LINE, *each))) for each in ((20, 0), (50, 0), (35, 180)))
    assert (look, null) == (pytest.approx(1, abs=0.01), pytest.approx(0, abs=1e-9))
    assert (jammer < 1e-3) == (method == "lcmv")


def test_power_inversion_nulls_a_jammer_and_holds_its_reference():
    w = adapted(RING, Beam(Direction(0, 0), "power-inversion", reference=2), [(70, 200, 40)])
    assert w[2] == pytest.approx(1)
    assert abs(np.vdot(w, steering(RING, 70, 200))) < 1e-3


def test_a_dead_channel_is_not_given_the_weight():
    gains = np.array([1, 1, 1, 0, 1, 1, 1, 1])
    w = adapted(LINE, Beam(Direction(20, 0)), [(20, 0, -10), (35, 180, 30)], gains)
    assert abs(np.vdot(w, steering(LINE, 20, 0))) > 0.9


def test_fixed_point_weights_are_whole_steps_and_fill_the_null_in():
    depths = []
    for bits in (4, 12):
        w = adapted(LINE, Beam(Direction(20, 0), "nsb", (Direction(50, 0),), bits=bits), [])
        steps = w.view(float) / np.abs(w.view(float)).max() * (2 ** (bits - 1) - 1)
        np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
        depths.append(abs(np.vdot(w, steering(LINE, 50, 0))))
    assert depths[0] > 30 * depths[1]


def test_the_null_follows_a_jammer_that_moves():
    former, rng = Beamformer(RING, Beam(Direction(90, 0), forgetting=0), block_samples=2000), np.random.default_rng(0)
    x = np.hstack([snapshots(RING, [(90, phi, 40)], 2000, rng) for phi in range(100, 260, 20)])
    assert np.mean(abs(former.process(x)) ** 2) < 0.4


def wide(array, direction, signal, rate_hz):
    return np.fft.ifft(steering(array, *direction, np.fft.fftfreq(len(signal), 1 / rate_hz)) * np.fft.fft(signal))


def test_sub_bands_give_the_signal_back_sample_for_sample_however_it_is_cut_up():
    tuning, signal = Tuning(8, HZ, 1e3), gaussian(np.random.default_rng(0), 3000)
    former = Beamformer(LINE, Beam(Direction(40, 0), "steer"), sub_bands=6, tuning=tuning)
    parts = np.split(wide(LINE, (40, 0), signal, 1e3), [10, 11, 1700], axis=1)
    np.testing.assert_allclose(np.concatenate([*map(former.process, parts), former.flush()]), signal, atol=1e-4)


def test_sub_bands_null_a_wide_jammer_that_one_band_cannot():
    array, rng, rate_hz = Array.linear(4, spacing_m=0.5, frequency_hz=HZ), np.random.default_rng(0), 0.2 * HZ
    signal, *jammers = np.fft.ifft(np.fft.fft(gaussian(rng, 3, 32768)) * (abs(np.fft.fftfreq(32768)) < 0.4))
    x = 0.1 * gaussian(rng, 4, 32768) + wide(array, (10, 0), signal, rate_hz)
    x += 10 * wide(array, (50, 0), jammers[0], rate_hz) + 10 * wide(array, (40, 180), jammers[1], rate_hz)
    errors_db = []
    for count in (1, 32):
        former = Beamformer(array, Beam(Direction(10, 0)), sub_bands=count, tuning=Tuning(4, HZ, rate_hz))
        errors_db.append(10 * np.log10(np.mean(abs(np.append(former.process(x), former.flush()) - signal) ** 2)))
    assert errors_db[1] < min(-18, errors_db[0] - 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "nsb"}, "one null"), ({"nulls": [Direction(9, 0)]}, "lcmv"), ({"bits": 1}, "2 to 32")],
)
def test_a_beam_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Beam(Direction(0, 0), **options)


@pytest.mark.parametrize("array", [LINE, RING])
def test_gains_that_differ_by_decibels_do_not_cancel_the_wanted_signal(array):
    gains = 10 ** (np.array([0, 1.5, -1, 0.5, -1.5, 1, -0.5, 1])[: array.elements] / 20)
    w = adapted(array, Beam(Direction(90, 62)), [(90, 60, 15), (90, 150, 40)], gains)
    assert loss_db(array, w, (90, 60), [(90, 150, 40)]) < 1.5

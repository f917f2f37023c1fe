import tomllib

import numpy as np
import pytest

from drivers.receivers.ad9361 import import_adi
from hil.digital import Receiver, align_channels, sound_blocks
from hil.digital.stream import Tally
from hil.errors import InputError
from hil.rig.loading import build_rig
from simulators import Bench, serve
from simulators.sdr.front_end import FrontEnd
from simulators.settings import example_text, merged
from tests.support.environment import unavailable
from tests.support.waves import steering

PLAIN = {"delays_samples": None, "gains_db": None, "phases_deg": None, "block_samples": 1024}


def bench(**changes):
    return Bench(merged(tomllib.loads(example_text("sdr")), changes))


def source(signal, **keys):
    return [{"direction_deg": [70, 30], "power_dbm": -60, "signal": signal, **keys}]


def test_a_tone_arrives_at_its_frequency_level_and_phases():
    tone = source({"kind": "tone", "offset_hz": 300e3})
    made = bench(source=tone, noise=None, receiver={**PLAIN, "adc_bits": 16, "full_scale_dbm": -40.0})
    x = FrontEnd(made).capture(64)
    expected = np.outer(steering(made.array, 70, 30, 300e3), np.exp(2j * np.pi * np.arange(64) / 8))
    np.testing.assert_allclose(x / x[0, 0], expected / expected[0, 0], atol=1e-3)
    assert abs(x[0, 0]) == pytest.approx(0.1, rel=1e-3)


def test_an_echo_is_a_delayed_copy():
    echo = source({"echo_delays_s": [20 / 2.4e6]}, echoes=[{"direction_deg": [90, 200], "gain_db": -6}])
    x = FrontEnd(bench(source=echo, receiver=PLAIN)).capture(20_000)[0]
    assert abs(np.vdot(x[:-20], x[20:]) / np.vdot(x, x)) == pytest.approx(0.5 / 1.25, abs=0.03)


def test_the_converter_rounds_and_clips():
    front_end = FrontEnd(bench(receiver={"adc_bits": 3, "full_scale_dbm": -60.0}))
    x = front_end.capture(1000)
    assert (sorted(set(4 * x.real.ravel())), front_end.clipped(x)) == (list(range(-4, 4)), [True] * 5)


def test_heimdall_losses_and_bursts_never_reach_the_data():
    changes = {**PLAIN, "drop_at": [40], "calibration_every": 30}
    with serve(bench(source=source({"kind": "tone"}), receiver=changes)) as served:
        rig, tally = build_rig(served.rig, "rig.toml"), Tally()
        with rig.open("receiver"):
            blocks = list(sound_blocks(rig.device("receiver", Receiver), 40 * 1024, tally))
    assert max(np.var(block.samples, axis=1).max() for block in blocks) < 2e-4
    assert tally.gaps >= 2
    assert tally.rejected == {"unsynchronized": 1}


def test_an_ad9361_bench_drops_samples_and_shows_its_channel_errors():
    try:
        import_adi()
    except InputError as error:
        unavailable(str(error))
    errors = {"delays_samples": [0, 1.5], "phases_deg": [0, 100], "gains_db": None}
    changes = {"driver": "ad9361", "block_samples": 4096, "drop_at": [6], "input": "noise", **errors}
    pair = {"geometry": {"kind": "linear", "elements": 2, "spacing_m": 0.1}}
    with (
        serve(bench(array=pair, receiver=changes)) as served,
        build_rig(served.rig, "rig.toml").open("receiver") as rig,
    ):
        receiver, tally = rig.devices["receiver"], Tally()
        block, *_ = sound_blocks(receiver, 3 * 4096, tally)
        alignment = align_channels(block.samples, receiver.tuning()).alignment
    assert tally.rejected == {"overflow": 1}
    assert alignment.delays_samples[1] == pytest.approx(1.5, abs=0.01)
    assert np.angle(alignment.gains[1], deg=True) == pytest.approx(100, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver": {"phases_deg": [0]}}, "each of 5 channels"),
        ({"source": source({"kind": "qspk"})}, 'mean "qpsk"'),
        ({"source": source({"kind": "tone", "bandwidth_hz": 1e3})}, "only the kind"),
    ],
)
def test_mistakes_in_a_bench_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        FrontEnd(bench(**changes))

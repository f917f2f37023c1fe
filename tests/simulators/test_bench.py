from pathlib import Path

import numpy as np
import pytest

import hil
from hil import Codes
from hil.formats.settings import read_toml
from simulators import Bench
from simulators.emulators.power_meter import PowerMeterEmulator
from simulators.emulators.text_controller import TextControllerEmulator

VERSION_1 = Path(__file__).parents[1] / "data" / "bench_v1.toml"


def plain(**changes):
    """The reference bench without its imperfections, but for those in ``changes``."""
    source = [{"direction_deg": [90, 90], "power_dbm": -60, "wanted": True}]
    perfect = Bench.reference(errors=None, true_array=None, meter=None, noise=None, source=source)
    return Bench({**perfect.contents, **changes})


def codes(phase=0, attenuator=0):
    return Codes(np.broadcast_to(phase, 32), np.broadcast_to(attenuator, 32))


def test_a_version_1_bench_opens_whole():
    bench = Bench.load(VERSION_1)
    assert (bench.array.elements, len(bench.settings.source), bench.settings.fault[0].at) == (4, 2, (100,))
    assert bench.noise_mw == pytest.approx(1e-9)


def test_32_elements_add_30_1_db_and_the_floor_adds_in_watts():
    assert plain().read_dbm() == pytest.approx(-60 + 30.103, abs=1e-3)
    assert plain(meter={"floor_dbm": -29.897}).read_dbm() == pytest.approx(-26.887, abs=1e-3)


def test_noise_is_40_db_below_the_wanted_signal_at_the_quiescent_output():
    bench = plain(noise={"snr_db": 40})
    assert bench.sinr_db(bench.rig().quiescent_codes()) == pytest.approx(40)


def test_meter_noise_and_channel_errors_have_their_stated_rms():
    bench = plain(meter={"noise_db": 0.05})
    assert np.std([bench.read_dbm() for _ in range(2000)]) == pytest.approx(0.05, rel=0.06)
    gains = np.concatenate(
        [Bench.reference(seed=seed, true_array=None).chain.excitation(codes()) for seed in range(30)]
    )
    assert np.std(np.angle(gains, deg=True)) == pytest.approx(1.5, rel=0.08)
    assert np.std(20 * np.log10(abs(gains))) == pytest.approx(0.2, rel=0.08)


def test_a_codes_error_is_the_sum_of_its_bits_errors():
    bench = plain(errors={"bit_phase_deg": 1.0, "bit_gain_db": 0.1})
    one, four, five = (bench.chain.excitation(codes(n)) / bench.quantizer.excitation(codes(n)) for n in (1, 4, 5))
    assert five == pytest.approx(one * four)
    assert np.std(np.angle(one, deg=True)) == pytest.approx(1.0, rel=0.4)
    assert np.std(20 * np.log10(abs(one))) == pytest.approx(0.1, rel=0.4)


def test_planted_faults_hit_the_elements_named_counting_from_1():
    errors = {"dead": [1], "stuck": [{"element": 2, "bit": 6, "value": 1}], "swapped": [[3, 4]]}
    applied = plain(errors=errors).chain.excitation(codes([0, 0, 128] + [0] * 29))
    assert applied[:5] == pytest.approx([0, -1j, 1, -1, 1])
    assert plain(errors={"reversed_phase": True}).chain.excitation(codes(64))[0] == pytest.approx(1j)


def test_sources_drift_appear_and_echo_and_channels_wander():
    source = {"direction_deg": [90, 90], "power_dbm": -60, "drift_deg": [0, 1], "first_reading": 2}
    bench = plain(source=[source], errors={"drift_phase_deg": 0.5})
    levels = [bench.read_dbm() for _ in range(100)]
    assert levels[0] < -200 < levels[3] < levels[1]
    assert bench.interferers() == [hil.Direction(90, 190)]
    assert np.std(np.angle(bench.chain.channel_gains, deg=True)) == pytest.approx(5, rel=0.4)
    echo = {"direction_deg": [90, 90], "gain_db": -6.0206, "phase_deg": 180}
    assert plain(source=[{**source, "first_reading": 1, "echoes": [echo]}]).read_dbm() == pytest.approx(
        -35.918, abs=1e-3
    )


def test_a_reading_taken_too_soon_sees_the_old_setting_in_part():
    now = [0.0]
    contents = read_toml(VERSION_1, "bench", 1)
    bench = Bench({**contents, "hardware": {**contents["hardware"], "settling_s": 0.01}}, clock=lambda: now[0])
    old = bench.read_dbm()
    bench.latch(Codes([0] * 4, [7] * 4))
    levels = []
    for now[0] in (0, 0.005, 0.01):
        levels.append(bench.read_dbm() - old)
    assert levels == pytest.approx([0, -2.81, -7], abs=0.01)


def test_nothing_changes_before_the_latch():
    bench = plain()
    talk = TextControllerEmulator(bench).connect()
    assert list(talk.feed(b"SET 2 9 1\nSET 33 0 0\nSET 1 256 0\nLAT")) == [
        b"OK\r\n",
        b"ERR no such element\r\n",
        b"ERR code out of range\r\n",
    ]
    assert bench.codes == codes()
    assert list(talk.feed(b"CH\r\n")) == [b"OK\r\n"]
    assert (bench.codes.phase[1], bench.codes.attenuator[1]) == (9, 1)


def test_the_meter_takes_scpi_as_real_clients_spell_it():
    meter = PowerMeterEmulator(plain())
    assert float(meter.execute(":unit1:power W; :INIT;*WAI;FETCH1:POW:AC?;")) == pytest.approx(1.024e-6, rel=1e-4)
    assert meter.execute("REA?") == b""
    assert meter.execute("SYST:ERR?;ERR?") == b'-113,"Undefined header";+0,"No error"\n'


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"errors": {"dead": [33]}}, r"\[errors\] dead names element 33"),
        ({"source": [{"direction_deg": [90, 90], "power_db": 0}]}, r'\[source\] \(item 1\) has no key "power_db"'),
        ({"source": []}, "wanted = true"),
        ({"fault": [{"link": "meter", "kind": "lost"}]}, "never happen"),
    ],
)
def test_a_bad_bench_names_its_key(changes, message):
    with pytest.raises(hil.InputError, match=message):
        Bench.reference(**changes)

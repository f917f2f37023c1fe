"""An alignment is trusted only as far as it holds."""

from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.digital import Block, Tuning, align_channels
from hil.formats.alignment_file import read_alignment
from hil.formats.recordings import SigmfWriter
from hil.rig.loading import build_rig
from tests.support.waves import gaussian

COUNT, TUNING = 16384, Tuning(3, 1e9, 1e6)
TIMES, CYCLES = np.linspace(0, 1, COUNT), np.fft.fftfreq(COUNT)
ARRAY = {"frequency_hz": 1e9, "geometry": {"kind": "linear", "elements": 3, "spacing_m": 0.1}, "look_deg": [90, 90]}
FAULTS = {
    "slip": lambda row: np.where(TIMES < 0.9, row, np.roll(row, 1)),
    "drift": lambda row: row * np.exp(0.25j * TIMES),
    "jump": lambda row: row * np.where(TIMES < 0.2, np.exp(0.2j), 1),
    "gain step": lambda row: row * np.where(TIMES < 0.5, 1, 1.25),
    "dropout": lambda row: row * (abs(TIMES - 0.5) > 0.07),
}


def heard(kind="noise", noise=0.05, seed=0, envelope=1, count=COUNT):
    rng = np.random.default_rng(seed)
    wave = gaussian(rng, count) if kind == "noise" else np.exp(0.777j * np.arange(count))
    return np.outer([1, 0.8j, -1.2], wave * envelope) + noise * gaussian(rng, 3, count)


@pytest.mark.parametrize("kind", ["noise", "tone"])
@pytest.mark.parametrize("channel", [0, 2])
@pytest.mark.parametrize("fault", FAULTS)
def test_an_unsteady_channel_is_rejected_and_named(kind, channel, fault):
    x = heard(kind)
    x[channel] = FAULTS[fault](x[channel])
    assert f"Channel {channel + 1} slips, drifts or jumps" in align_channels(x, TUNING).doubt()


@pytest.mark.parametrize("kind", ["noise", "tone"])
@pytest.mark.parametrize(("noise", "envelope"), [(0.01, 1), (1.5, 1), (0.3, TIMES % 0.5 < 0.3), (0.5, 0.3 + TIMES)])
def test_noise_and_a_source_that_fades_are_no_fault_of_a_channel(kind, noise, envelope):
    assert [align_channels(heard(kind, noise, seed, envelope), TUNING).doubt() for seed in range(4)] == [None] * 4


def test_a_weak_source_need_not_fill_the_band():
    rng = np.random.default_rng(3)
    wave = np.fft.ifft(gaussian(rng, COUNT) * (abs(CYCLES - 0.1) < 0.1))
    x = wave / wave.std() + [[1.4], [0.7], [1]] * gaussian(rng, 3, COUNT)
    assert align_channels(x, TUNING).doubt() is None


def test_what_is_left_is_stated_and_a_ripple_over_the_band_is_rejected():
    x = heard(noise=0.001)
    x[1] *= np.exp(1j * np.radians(2 * TIMES))
    fit = align_channels(x, TUNING)
    assert (fit.doubt(), fit.alignment.residuals_deg) == (None, pytest.approx((0, 1, 0), abs=0.05))
    x[2] = np.fft.ifft(np.fft.fft(x[2]) * np.exp(2j * CYCLES**2))
    assert "describes channel 3" in align_channels(x, TUNING).doubt()


@pytest.mark.parametrize("signal", ["auto", "tone"])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_the_offset_at_the_centre_is_never_taken_for_the_source(signal, drift):
    offsets = 20 * np.outer(np.exp([0, 2j, 1j]), 1 + drift * TIMES)
    fit = align_channels(heard("tone") + offsets, TUNING, signal=signal)
    np.testing.assert_allclose(fit.alignment.gains, [1, 0.8j, -1.2], atol=0.01)
    assert "centre frequency" in align_channels(heard(envelope=0) + offsets, TUNING, signal=signal).doubt()


def recorded(path, x, tuning=TUNING):
    with SigmfWriter(path, tuning) as writer:
        writer.write(Block(0.1 * x))
    return path


def test_the_rest_of_a_recording_tests_the_fit(tmp_path):
    rig, x = build_rig({"array": ARRAY}, "rig.toml"), heard(count=200_000)
    x[1, 170_000:] *= 1j
    result = hil.align(rig, recorded(tmp_path / "run", x), out=tmp_path / "a.toml")
    assert ("Channel 2" in result.doubt, result.fitted_samples, result.file.name) == (True, 131_072, "a.rejected.toml")
    assert "failed its own test" in hil.doa(rig, tmp_path / "run", alignment=result.file).intake.warnings[0]


def test_an_alignment_is_tied_to_its_start_and_its_sense_through_recordings(tmp_path):
    rig, path = build_rig({"array": ARRAY}, "rig.toml"), tmp_path / "a.toml"
    first, second = (recorded(tmp_path / start, heard(), replace(TUNING, start=start)) for start in ("one", "two"))
    hil.align(rig, first, out=path)
    assert read_alignment(path).tuning.start == "one"
    assert hil.doa(rig, first, alignment=path).intake.warnings == []
    assert "same start" in hil.doa(rig, recorded(tmp_path / "other", heard()), alignment=path).intake.warnings[0]
    assert "new phases" in hil.doa(rig, first).intake.warnings[0]
    for recording, message in ((second, "another start"), (hil.open_recording(first, swap_iq=True), "not swapped")):
        with pytest.raises(hil.InputError, match=message):
            hil.doa(rig, recording, alignment=path)

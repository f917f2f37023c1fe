from pathlib import Path

import numpy as np
import pytest

from hil.arrays import Array, Direction
from hil.digital import Alignment, Block, Tuning, align_channels, sound_blocks
from hil.digital.alignment import Aligned
from hil.digital.stream import Tally
from hil.errors import DeviceError, InputError
from hil.formats.alignment_file import read_alignment, write_alignment
from tests.support.waves import gaussian, steering

TUNING, COUNT = Tuning(4, 300e6, 20e6, (10.0,) * 4), 16384
DELAYS, GAINS = np.array([0, -3.3, 41.5, -700.12]), np.array([1, 0.5j, -1.4, 0.9 * np.exp(2j)])
CYCLES = np.fft.fftfreq(COUNT)


def received(spectrum, delays=DELAYS, noise=0.1):
    clean = np.fft.ifft(GAINS[:, None] * spectrum * np.exp(-2j * np.pi * np.outer(delays, CYCLES)))
    return clean + noise * gaussian(np.random.default_rng(5), 4, COUNT)


def noise_spectrum(width=0.8):
    return np.fft.fft(gaussian(np.random.default_rng(0), COUNT)) * (abs(CYCLES) <= width / 2)


class Scripted:
    def __init__(self, blocks):
        self.blocks = iter(blocks)

    def read(self):
        return next(self.blocks, None)


@pytest.mark.parametrize(("width", "noise", "tolerance"), [(0.8, 0.1, 0.005), (1, 0.1, 0.012), (0.8, 0.7, 0.04)])
def test_a_noise_source_gives_delay_gain_and_phase(width, noise, tolerance):
    alignment = align_channels(received(noise_spectrum(width), noise=noise) + 0.3, TUNING).alignment
    np.testing.assert_allclose(alignment.delays_samples, DELAYS, atol=tolerance)
    np.testing.assert_allclose(alignment.gains, GAINS, rtol=tolerance)


@pytest.mark.parametrize("cycles", [0.1234, 0])
def test_a_tone_gives_gain_and_phase_and_says_that_it_shows_no_delay(cycles):
    fit = align_channels(received(np.fft.fft(np.exp(2j * np.pi * cycles * np.arange(COUNT))), np.zeros(4)), TUNING)
    np.testing.assert_allclose(fit.alignment.gains, GAINS, rtol=0.005)
    assert (fit.alignment.method, "no delays" in fit.notes[0]) == ("tone", True)


def test_the_path_from_a_known_source_is_not_blamed_on_the_channels():
    array = Array.linear(4, spacing_m=2.0, frequency_hz=300e6)
    x = received(noise_spectrum() * steering(array, 40, 180, CYCLES * 20e6))
    alignment = align_channels(x, TUNING, array=array, source=Direction(40, 180)).alignment
    np.testing.assert_allclose(alignment.delays_samples, DELAYS, atol=0.005)
    np.testing.assert_allclose(alignment.gains, GAINS, rtol=0.005)


@pytest.mark.parametrize("spectrum", [noise_spectrum(), COUNT * (np.arange(COUNT) == 900)])
def test_a_channel_without_the_signal_is_named(spectrum):
    x = received(spectrum)
    x[2] = gaussian(np.random.default_rng(9), COUNT)
    with pytest.raises(InputError, match="Channel 3 has no signal"):
        align_channels(x, TUNING)


def test_a_stream_is_aligned_across_the_joins_of_its_blocks():
    x, alignment = received(noise_spectrum(), noise=0), Alignment(TUNING, DELAYS, GAINS)
    stream = Aligned(Scripted(map(Block, np.split(x, [500, 600, 9000], axis=1))), alignment)
    joined = np.hstack([block.samples for block in sound_blocks(stream)])
    np.testing.assert_allclose(joined, alignment.apply(x), atol=1e-9)
    assert np.abs(joined - joined[0]).max() < 2e-3


def test_faulty_blocks_are_left_out_and_leave_a_gap():
    flags = [{}, {"overflow": True}, {"clipped": (1,)}, {"synchronized": False}, {}, {}]
    source, tally = Scripted(Block(np.full((2, 10), n + 0j), **each) for n, each in enumerate(flags)), Tally()
    taken = [(block.samples[0, 0], block.gap) for block in sound_blocks(source, 35, tally)]
    assert taken == [(0, False), (2, True), (4, True), (5, False)]
    assert (tally.samples, dict(tally.rejected), tally.clipped) == (35, {"overflow": 1, "unsynchronized": 1}, {1})
    with pytest.raises(DeviceError, match="in a row"):
        list(sound_blocks(Scripted([Block(np.ones((2, 1)), overflow=True)] * 1000)))


def test_version_1_opens_and_is_written_back_and_a_newer_one_is_refused(tmp_path):
    first = read_alignment(Path(__file__).parents[2] / "data" / "alignment_v1.toml")
    again = read_alignment(path := write_alignment(tmp_path / "a.toml", first))
    assert (again.tuning, list(again.delays_samples)) == (Tuning(2, 868e6, 2.4e6, (20.7, 20.7)), [0, 1.25])
    assert again.gains[1] == pytest.approx(0.1j)
    path.write_text(path.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="Upgrade"):
        read_alignment(path)

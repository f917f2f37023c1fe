"""Recordings as other programs write them, and samples that can give no sound direction."""

import struct
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

import hil
from hil.digital import Block, Tuning, sound_blocks
from hil.digital.screening import Screen
from hil.errors import InputError
from hil.formats.recordings import SigmfWriter, open_recording
from tests.drivers.receivers.test_kraken import frame
from tests.support.waves import gaussian

ARRAY = hil.Array.linear(3, spacing_m=0.1, frequency_hz=1e9)
X = (np.random.default_rng(0).integers(-100, 100, (3, 60, 2)) @ [1, 1j] / 128).astype(np.complex64)
PARTS = np.ascontiguousarray(X.T).view(np.float32)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def played(path, array=ARRAY, **options):
    recording = open_recording(path, array, **options)
    recording.block_samples = 16
    return np.hstack([block.samples for block in sound_blocks(recording)])


@pytest.mark.parametrize(
    ("kind", "scale", "zero"), [("u1", 128, 128), ("<i2", 2**15, 0), ("<i4", 2**31, 0), ("<f4", 1, 0)]
)
def test_wav_is_known_by_its_header_whatever_it_is_called(kind, scale, zero):
    scipy.io.wavfile.write("a.bin", 48_000, (PARTS * scale + zero).astype(kind))
    np.testing.assert_array_equal(played("a.bin", datatype="ci16_le"), X)
    assert open_recording("a.bin").sample_rate_hz == 48_000


def test_24_bit_wav_files_are_found_by_wildcard_in_the_order_of_their_numbers():
    for number, row in zip((2, 9, 10), X, strict=True):
        with wave.open(f"ch{number}.wav", "wb") as file:
            file.setparams((2, 3, 1000, 0, "NONE", ""))
            file.writeframes(b"".join(int(part * 2**23).to_bytes(3, "little", signed=True) for part in row.view("f4")))
    np.testing.assert_array_equal(played("ch*.wav"), X)
    np.testing.assert_array_equal(played("ch*.wav", start_s=0.01, duration_s=0.02), X[:, 10:30])
    for name, options, message in (("x*.wav", {}, "no file has"), ("ch*.wav", {"start_s": 1}, "lasts 0.06 s")):
        with pytest.raises(InputError, match=message):
            played(name, **options)


def test_a_wav_file_gives_its_frequency_and_is_refused_if_mono_or_cut():
    scipy.io.wavfile.write("a.wav", 1000, PARTS)
    data, auxi = Path("a.wav").read_bytes(), struct.pack("<H30xI", 2024, 433_000_000)
    Path("tuned.wav").write_bytes(data[:12] + b"auxi" + struct.pack("<I", 36) + auxi + data[12:])
    Path("cut.wav").write_bytes(data[:-30])
    scipy.io.wavfile.write("mono.wav", 1000, PARTS[:, 0])
    for name, message in {"tuned.wav": "at 433 MHz", "cut.wav": "truncated", "mono.wav": "need a pair"}.items():
        with pytest.raises(InputError, match=message):
            played(name)


def test_only_sound_antenna_frames_of_heimdall_are_played_and_time_runs_on():
    others = frame(-1, kind=3, index=3, noise=1) + frame(kind=1, index=4) + frame(-1, index=5, locked=0)
    Path("a1.iqf").write_bytes(frame(1, index=1) + frame(2, index=2) + others)
    Path("a2.iqf").write_bytes(frame(3, index=6, overdrive=1) + frame(4, index=7)[:-5])
    recording = open_recording("a?.iqf")
    blocks = [(list(each.samples[1].real), each.skipped, each.clipped) for each in sound_blocks(recording)]
    assert blocks == [([1, 1, 1, 2, 2, 2], 0, ()), ([3, 3, 3], 9, (0,))]
    assert recording.tuning() == Tuning(2, 868e6, 1.2e6, (20.7, 20.7))


def test_raw_channels_may_follow_each_other_after_a_header_or_be_swapped():
    Path("a.bin").write_bytes(b"RIFF and so on" + X.tobytes())
    np.testing.assert_array_equal(played("a.bin", planar=True, header_bytes=14), X)
    with pytest.raises(InputError, match="RIFF"):
        played("a.bin")
    (X.imag + 1j * X.real).T.tofile("b.cfile")
    np.testing.assert_array_equal(played("b.cfile", swap_iq=True), -1j * X)


def test_packets_on_a_third_axis_are_joined_with_a_gap_between_each():
    packets = X.reshape(3, 4, 15).transpose(2, 0, 1)
    scipy.io.savemat("a.mat", {"iq": packets})
    scipy.io.savemat("b.mat", {"iq": packets.transpose(1, 0, 2)})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([packets.T.real, packets.T.imag], names="real,imag")
    np.save("a.npy", np.asfortranarray(packets))
    np.save("b.npy", packets.T.copy())
    for name in ("a.mat", "b.mat", "new.mat", "a.npy", "b.npy"):
        np.testing.assert_array_equal(played(name), X)
        assert [each.gap for each in sound_blocks(open_recording(name, ARRAY))] == [False, True, True, True]


def test_whole_recordings_follow_each_other_in_time():
    np.save("part1.npy", X[:, :20])
    np.save("part2.npy", X[:, 20:])
    np.testing.assert_array_equal(played("part*.npy"), X)


def test_a_cfile_is_plain_complex64_and_keeps_its_metadata_beside_it():
    for scale in (1, 2):
        with SigmfWriter("a.cfile", Tuning(3, 1e9, 2e6), aligned=True) as writer:
            writer.write(Block(scale * X))
    np.testing.assert_array_equal(np.fromfile("a.cfile", np.complex64).reshape(-1, 3).T, 2 * X)
    np.testing.assert_array_equal(played("a.1.cfile"), X)
    assert open_recording("a.cfile").aligned


def screened(x):
    screen = Screen()
    clipped = screen(Block(x)).clipped
    return " ".join([*screen.warnings, *["clipped"] * bool(clipped)])


def signal(level=0.1):
    rng = np.random.default_rng(2)
    return level * (np.outer([1, 1j, -1], gaussian(rng, 4096)) + 0.1 * gaussian(rng, 3, 4096))


def counts(x, kind):
    return np.round(x.view(float)).astype(kind)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.clip(signal(300).view(float), -400, 400).view(complex), "clipped"),
        (np.clip(counts(signal(1500), float), -2048, 2047).view(complex) / 32768, "clipped"),
        (signal()[[0, 1, 1]], "Channel 3 is an exact copy"),
        (np.vstack([signal()[:2], signal()[2].conj()]), "Channel 3 has I and Q swapped"),
        (np.vstack([signal()[:2], signal()[2].real]), "Channel 3 has only one"),
        (np.vstack([signal()[:2], np.full(4096, 0.1)]), "Channel 3 never changes"),
        (counts(signal(0.4), float).view(complex), "only a few values"),
        ((counts(signal(20), "i1").view("u1") / 128 - 1).view(complex), "misread bytes"),
        ((counts(signal(2000), "<i2").view(">i2") / 32768).view(complex), "misread bytes"),
        ((counts(signal(20), "<i2") + 100).view("<f4").view(np.complex64), "does not look like a signal"),
    ],
)
def test_unsound_samples_are_noticed_in_any_type(samples, message):
    assert message in screened(samples)


def test_real_samples_stored_as_complex_are_refused():
    with pytest.raises(InputError, match="are real"):
        screened(signal().real + 0j)


def test_sound_samples_draw_no_warning():
    tone = np.outer(np.exp([0, 1j, 2j]), np.exp(0.1j * np.pi * np.arange(4096)))
    noisy = 0.99 * tone + signal(0.002)
    for x in (
        signal(),
        signal(1e-9),
        signal(3e4),
        counts(signal(3), float).view(complex),
        tone,
        tone.astype("c8"),
        noisy,
    ):
        assert screened(x) == ""
    assert screened(counts(100 * noisy, float).view(complex)) == ""


def test_a_clean_tone_is_called_clipped_only_when_it_is():
    tone = 1290.4 * np.exp(2j * np.pi * np.random.default_rng(2).random((200, 1024)))
    parts = counts(tone, float)
    assert not any(Screen()(Block(row[None])).clipped for row in parts.view(complex))
    assert all(Screen()(Block(row[None])).clipped for row in np.clip(parts[:10], -1270, 1270).view(complex))

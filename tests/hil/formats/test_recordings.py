import errno
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf

from hil.arrays import Array
from hil.digital import Block, Tuning, sound_blocks
from hil.errors import InputError
from hil.formats.recordings import SigmfWriter, open_recording

ARRAY = Array.linear(3, spacing_m=0.1, frequency_hz=1e9)
TUNING = Tuning(3, 1e9, 2e6, (1.0, 2.0, 3.0))
X = (np.random.default_rng(0).integers(-100, 100, (3, 50, 2)) @ [1, 1j] / 128).astype(np.complex64)


def played(path, array=ARRAY, **options):
    recording = open_recording(path, array, **options)
    recording.block_samples = 16
    return np.hstack([block.samples for block in sound_blocks(recording)])


def by_the_library(stem, x=X, datatype="cf32_le", captures=None, **keys):
    """A recording whose metadata the sigmf library writes."""
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = np.ascontiguousarray(x.T, dtype=complex).view(float)
    parts = parts if kind == "f" else (parts + (kind == "u")) * 2 ** (bits - 1)
    parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tofile(f"{stem}.sigmf-data")
    whole = {"core:datatype": datatype, "core:sample_rate": 2e6, "core:num_channels": len(x), **keys}
    file = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=whole)
    for start, fields in (captures or {0: {"core:frequency": 1e9}}).items():
        file.add_capture(start, dict(fields))
    file.tofile(f"{stem}.sigmf-meta", skip_validate=True)
    return file


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "datatype", ["cf32_le", "cf32_be", "cf64_le", "ci32_le", "ci16_le", "ci16_be", "cu16_le", "ci8", "cu8"]
)
def test_interleaved_sigmf_is_read_in_each_sample_type(datatype):
    by_the_library("a.b", datatype=datatype)
    for name in ("a.b", "a.b.sigmf-meta", "a.b.sigmf-data"):
        np.testing.assert_array_equal(played(name), X)


def test_an_archive_is_read_without_unpacking():
    by_the_library("a").archive("packed.sigmf")
    np.testing.assert_array_equal(played("packed.sigmf"), X)


def test_a_collection_follows_its_channel_indices_and_phase_offsets():
    for n in range(3):
        fields = {"core:frequency": 1e9, "spatial:phase_offset": 90.0 * n}
        by_the_library(f"ch{n}", X[n : n + 1] * 1j**n, "ci16_le", {0: fields}, **{"spatial:channel_index": n})
    sigmf.SigMFCollection([f"ch{n}.sigmf-meta" for n in (2, 0, 1)]).tofile("all")
    np.testing.assert_allclose(played("all.sigmf-collection"), X, atol=1e-6)
    for ending in ("meta", "data"):
        Path(f"ch1.sigmf-{ending}").unlink()
    by_the_library("ch1", X[:1, :40], "ci16_le")
    with pytest.raises(InputError, match="ch1 has 40 samples"):
        played("all.sigmf-collection")


def test_calibration_bursts_and_other_frequencies_are_not_played():
    tuned, burst = {"core:frequency": 1e9}, {"core:frequency": 1e9, "spatial:calibration": {"caltype": "xcorr"}}
    by_the_library("a", captures={0: burst, 10: tuned, 20: {"core:frequency": 2e9}, 45: tuned})
    np.testing.assert_array_equal(played("a"), np.hstack([X[:, 10:20], X[:, 45:]]))


@pytest.mark.parametrize("matrix", [X, X.T, X.T.copy(), np.asfortranarray(X), X.astype(">c16")])
def test_npy_and_mat_files_are_read_either_way_round(matrix):
    np.save("a.npy", matrix)
    scipy.io.savemat("a.mat", {"fs": 2e6, "gains": X[:, 0], "iq": matrix.astype(complex)})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([matrix.T.real, matrix.T.imag], names="real,imag")
    for name in ("a.npy", "a.mat", "new.mat"):
        np.testing.assert_array_equal(played(name), X)


def test_raw_files_are_read_interleaved_or_one_for_each_channel():
    X.T.tofile("all.cfile")
    np.testing.assert_array_equal(played("all.cfile", file_channels=3, channels=[2, 0, 1]), X[[2, 0, 1]])
    for n in range(3):
        (X[n].view(np.float32) * 32768).astype("<i2").tofile(f"{n}.x")
    np.testing.assert_array_equal(played(["0.x", "1.x", "2.x"], datatype="ci16_le"), X)


@pytest.mark.parametrize(
    ("name", "cut"),
    [("a.sigmf-data", 5), ("a.sigmf-data", 24), ("a.sigmf-meta", 30), ("a.npy", 24), ("a.mat", 24), ("a.cf32", 8)],
)
def test_a_truncated_file_is_called_that(name, cut):
    by_the_library("a")
    np.save("a.npy", X)
    scipy.io.savemat("a.mat", {"iq": X})
    X.T.tofile("a.cf32")
    os.truncate(name, Path(name).stat().st_size - cut)
    with pytest.raises(InputError, match="truncated"):
        played(name)


def test_a_recording_of_another_rig_is_refused():
    by_the_library("two", X[:2])
    by_the_library("high", captures={0: {"core:frequency": 1.2e9}})
    np.save("real.npy", X.real)
    np.save("hole.npy", np.where(np.arange(50) == 33, np.nan, X))
    np.save("objects.npy", np.array([{}]))
    messages = {"two": "2 channels, but", "high": "at 1200 MHz", "real.npy": "are real", "hole.npy": "sample 34 of"}
    for name, message in {**messages, "objects.npy": "plain numbers"}.items():
        with pytest.raises(InputError, match=message):
            played(name)


def test_what_is_written_is_valid_sigmf_and_keeps_its_flags():
    with SigmfWriter("a", TUNING, array=ARRAY) as writer:
        for part, flags in zip(np.split(X, [10, 20], axis=1), ({}, {"clipped": (1,)}, {"gap": True}), strict=True):
            writer.write(Block(part, **flags))
    theirs = sigmf.fromfile("a.sigmf-meta")
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples().T, X)
    assert theirs.get_captures()[0]["spatial:element_geometry"][0] == {"point": [-0.1, 0, 0]}
    ours = open_recording("a", ARRAY)
    assert ours.tuning() == TUNING
    assert [(each.clipped, each.gap) for each in sound_blocks(ours)] == [((), False), ((1,), False), ((), True)]


def test_a_capture_that_is_killed_in_mid_sample_can_be_read():
    with SigmfWriter("a", TUNING) as writer:
        writer.write(Block(X))
        Path("left.sigmf-meta").write_bytes(writer.meta_path.read_bytes())
        Path("left.sigmf-data").write_bytes(writer.data_path.read_bytes()[:-5])
    np.testing.assert_array_equal(played("left"), X[:, :49])


def test_a_full_disk_leaves_what_came_before(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def write(file, data, real=os.write):
        patch.setattr(os, "write", full)
        patch.setattr(os, "fsync", full)
        return real(file, data[:7])

    def capture():
        with SigmfWriter("a", TUNING) as writer:
            writer.write(Block(X))
            patch.setattr(os, "write", write)
            writer.write(Block(X, gap=True))

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space.*first 50 samples are kept"):
        capture()
    np.testing.assert_array_equal(played("a"), X)


def test_an_earlier_recording_is_set_aside():
    for scale in (1, 2):
        with SigmfWriter("a.sigmf-meta", TUNING) as writer:
            writer.write(Block(scale * X))
    np.testing.assert_array_equal(2 * played("a.1"), played("a"))


def test_version_1_opens_and_a_newer_one_is_refused():
    old = Path(__file__).parents[2] / "data" / "capture_v1.sigmf-meta"
    np.testing.assert_array_equal(played(old), [[1, 2], [3j, 4j], [-5, -6]])
    metadata = json.loads(old.read_text())
    metadata["global"]["arrayhil:version"] = 2
    Path("new.sigmf-meta").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="Upgrade"):
        played("new")


def test_sigmfs_own_example_is_read(samples):
    logo = open_recording(samples / "sigmf" / "logo")
    assert (logo.channels, logo.length, logo.sample_rate_hz) == (2, 288_000, 48_000)
    np.testing.assert_allclose(logo.streams[0].read(100_000, 1)[:, 0], [0.269135, -0.063080], atol=1e-6)


def test_sigmf_files_need_no_collection_to_be_channels():
    for number, row in enumerate(X):
        by_the_library(f"ch{number}", row[None])
    np.testing.assert_array_equal(played(["ch2.sigmf-meta", "ch0.sigmf-data", "ch1"]), X[[2, 0, 1]])
    with pytest.raises(InputError, match="two channels"):
        played(["ch0", "ch1", "ch0.sigmf-data"])


def test_a_matrix_is_found_in_a_struct_or_under_a_spare_axis():
    scipy.io.savemat("a.mat", {"capture": {"rate": 2e6, "iq": X.T}})
    np.save("a.npy", X[None])
    for found in (played("a.mat"), played("a.mat", variable="capture.iq"), played("a.npy")):
        np.testing.assert_array_equal(found, X)

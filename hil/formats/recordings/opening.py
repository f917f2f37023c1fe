"""From file names to a recording, whatever the format."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.arrays import Array
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.recordings.matrices import mat_stream, npy_stream
from hil.formats.recordings.recording import Recording, Segment
from hil.formats.recordings.sigmf_reader import ARCHIVE, COLLECTION, DATA, META, read_sigmf
from hil.formats.recordings.streams import BinaryStream, SampleType, Stream, file_size, whole_frames

_log = logging.getLogger(__name__)
_RAW_TYPES = {
    **dict.fromkeys(("", ".cfile", ".cf32", ".fc32", ".c64", ".iq", ".raw", ".bin", ".dat"), "cf32_le"),
    **dict.fromkeys((".cs16", ".ci16", ".sc16"), "ci16_le"),
    **dict.fromkeys((".cs8", ".ci8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}


def open_recording(
    paths: PathLike | Sequence[PathLike],
    array: Array | None = None,
    *,
    datatype: str | None = None,
    file_channels: int | None = None,
    channels: Sequence[int] | None = None,
    variable: str | None = None,
    sample_rate_hz: float | None = None,
) -> Recording:
    """One file with all the channels, or one file for each. With ``array``, it is checked to fit that array.

    ``datatype`` and ``file_channels`` describe a raw file; the default is GNU Radio's cf32_le, with a channel for
    each element. ``channels`` picks and orders channels, counting from 0. ``variable`` names a MATLAB matrix.
    """
    files = [_completed(Path(each)) for each in (paths if isinstance(paths, list | tuple) else [paths])]  # type: ignore[arg-type]
    expected = file_channels or (1 if len(files) > 1 else array.elements if array else None)
    if not files:
        raise InputError("A recording needs at least one file.")
    if any(each.suffix.lower() in (META, DATA, COLLECTION, ARCHIVE) for each in files):
        if datatype:
            raise InputError(f"{files[0]}: SigMF describes itself, so give no datatype.")
        if len(files) > 1 and not all(each.suffix.lower() in (META, DATA) for each in files):
            raise InputError(f"{files[0]}: name one collection or archive, or a {META} file for each channel.")
        recording = read_sigmf(*files)
    else:
        streams = [_stream(each, expected, datatype, variable) for each in files]
        for file, stream in zip(files, streams, strict=True):
            if stream.length != streams[0].length:
                raise InputError(
                    f"{file}: it has {stream.length:,} samples, but {files[0]} has {streams[0].length:,}. "
                    "One is truncated, or they were not recorded together."
                )
        recording = Recording(", ".join(map(str, files)), streams, [Segment(0, streams[0].length)])
    if sample_rate_hz is not None:
        if not 0 < sample_rate_hz < np.inf or recording.sample_rate_hz not in (None, sample_rate_hz):
            own = f"its own, {recording.sample_rate_hz:g} Hz" if recording.sample_rate_hz else "above zero"
            raise InputError(f"{recording.name}: the sample rate must be {own}, not {sample_rate_hz:g}.")
        recording.sample_rate_hz = sample_rate_hz
    if channels is not None:
        if len(set(channels)) < len(channels) or not all(0 <= each < recording.channels for each in channels):
            raise InputError(f"{recording.name}: it has {recording.channels} channels, and each may be picked once.")
        positions = None if recording.positions_m is None else recording.positions_m[list(channels)]
        recording = replace(recording, chosen=tuple(channels), positions_m=positions)
    if not any(each.stop for each in recording.segments):
        raise InputError(f"{recording.name}: it holds no samples.")
    return recording if array is None else _fitted(recording, array)


def _completed(path: Path) -> Path:
    """SigMF is often named without an ending, or by its folder."""
    if path.is_dir():
        found = sorted(path.glob(f"*{COLLECTION}")) or sorted(path.glob(f"*{META}"))
        if len(found) != 1:
            raise InputError(f"{path}: it is a folder, and not that of one SigMF recording. Name a file.")
        return found[0]
    stem = path.name.removesuffix(ARCHIVE)
    choices = (path, *(path.with_name(stem + ending) for ending in (COLLECTION, META, ARCHIVE)))
    return next((each for each in choices if each.exists()), path)


def _stream(path: Path, expected: int | None, datatype: str | None, variable: str | None) -> Stream:
    size, ending = file_size(path), path.suffix.lower()
    if ending == ".npy":
        return npy_stream(path, expected)
    if ending == ".mat":
        return mat_stream(path, expected, variable)
    if ending in (".npz", ".gz", ".xz", ".zip"):
        raise InputError(f"{path}: it is a packed file, which cannot stream. Unpack it, and name what it holds.")
    if datatype is None and ending not in _RAW_TYPES:
        raise InputError(
            f"{path}: its ending names no recording format. SigMF, .npy and .mat are read; "
            "for raw samples give the datatype, such as cf32_le."
        )
    kind = SampleType.named(name := datatype or _RAW_TYPES[ending], path)
    length = whole_frames(path, size, kind, expected or 1, f" It was taken as raw {name}.")
    _log.info("%s says nothing of itself, and is taken as %d interleaved channel(s) of %s.", path, expected or 1, name)
    return BinaryStream(path, kind, expected or 1, length)


def _fitted(recording: Recording, array: Array) -> Recording:
    if recording.channels != array.elements:
        advice = " Pick the channels to use." if recording.channels > array.elements else ""
        advice += " Name the collection, or every channel's file." * (recording.channels == 1)
        raise InputError(
            f"{recording.name}: it has {recording.channels} channels, but the rig's array has {array.elements} "
            f"elements.{advice}"
        )
    if not recording.is_complex:
        raise InputError(f"{recording.name}: its samples are real, and array processing needs complex ones (I and Q).")
    if recording.positions_m is not None:
        moves = recording.positions_m - array.positions_m
        distances = np.linalg.norm(moves - moves.mean(axis=0), axis=1)
        if distances.max() > 0.02 * array.wavelength_m:
            _log.warning(
                "%s puts element %d some %.3g m from where the rig has it. The rig's geometry is used.",
                *(recording.name, distances.argmax() + 1, distances.max()),
            )
    return recording.tuned_to(array.frequency_hz)

"""NumPy and MATLAB files, which say nothing of frequency, geometry or which axis is which."""

import math
import tokenize
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.digital.receiver import Samples
from hil.errors import InputError, suggest
from hil.extras import import_extra
from hil.files import file_errors
from hil.formats.limits import MAX_PORTS, MAX_SAMPLES, within
from hil.formats.recordings.streams import BinaryStream, SampleType, Stream, file_size


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """Shape, whether it is in column order, type, and where the values start. Nothing is ever unpickled."""
    with file_errors(path, "read"), path.open("rb") as file:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            shape, columns, dtype = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )(file)
        except (ValueError, SyntaxError, tokenize.TokenError) as error:
            raise InputError(f"{path}: it is not a whole .npy file ({error}). Write one with numpy.save.") from None
        offset = file.tell()
    if dtype.kind not in "cfiu" or dtype.char in "gG":
        raise InputError(f"{path}: it holds values of type {dtype}, and plain numbers are needed.")
    if (size := file_size(path)) < (needed := offset + math.prod(shape) * dtype.itemsize):
        raise InputError(f"{path}: it is truncated, with {size:,} of its {needed:,} bytes.")
    return shape, columns, dtype, offset


def _channel_axis(path: Path, shape: tuple[int, ...], expected: int | None) -> int:
    if len(shape) != 2:
        raise InputError(f"{path}: it has shape {shape}. Save one matrix, as (channels, samples) or its transpose.")
    if shape[0] == shape[1] != 1:
        raise InputError(
            f"{path}: it is square, {shape}, so channels cannot be told from samples. "
            "If it is a covariance, pass it to hil doa with --covariance."
        )
    axis = shape.index(expected) if expected in shape else shape.index(min(shape))
    within(shape[axis], MAX_PORTS, "channels", path)
    return axis


def npy_stream(path: Path, expected: int | None) -> Stream:
    shape, columns, dtype, offset = npy_header(path)
    if len(shape) > 2 and dtype.kind == "c":
        shape = tuple(size for size in shape if size != 1)
    if dtype.kind == "c":
        kind = SampleType(np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"))
    elif len(shape) == 3 and shape[2] == 2 and not columns:
        kind, shape = SampleType(dtype), shape[:2]
    else:
        kind = SampleType(dtype, is_complex=False)
    shape = (1, *shape) if len(shape) == 1 else shape
    axis = _channel_axis(path, shape, expected)
    return BinaryStream(path, kind, shape[axis], shape[1 - axis], offset, interleaved=(axis == 1) != columns)


@dataclass(frozen=True, eq=False)
class _Matrix:
    path: Path
    source: np.ndarray | str
    """The values, or the name of their HDF5 dataset."""
    axis: int
    channels: int
    length: int

    def read(self, start: int, count: int) -> Samples:
        piece = (slice(None), slice(start, start + count))[:: 1 - 2 * self.axis]
        if isinstance(self.source, str):
            with file_errors(self.path, "read"), _h5py().File(self.path, "r") as file:
                values = file[self.source][piece]
            values = values["real"] + 1j * values["imag"] if values.dtype.names else values
        else:
            values = self.source[piece]
        return np.ascontiguousarray(values.T if self.axis else values)


def _h5py() -> Any:
    return import_extra("h5py", "hdf5", "A MATLAB 7.3 file")


def _complex_matrices(contents: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """Those in a struct are named as in MATLAB: capture.iq."""
    for name, values in contents.items():
        if isinstance(values, np.ndarray) and values.dtype.kind == "c":
            yield name, values
        elif isinstance(values, np.ndarray) and values.dtype.names and values.size == 1:
            yield from _complex_matrices({f"{name}.{key}": values.flat[0][key] for key in values.dtype.names})


def mat_stream(path: Path, expected: int | None, variable: str | None) -> Stream:
    """Version 7.3 streams. Older ones, which MATLAB limits to 2 GB, are read whole."""
    with file_errors(path, "read"), path.open("rb") as file:
        head = file.read(520)
    found: dict[str, tuple[tuple[int, ...], np.ndarray | str]] = {}
    if b"\x89HDF" in (head[:4], head[512:516]):
        with file_errors(path, "read"), _h5py().File(path, "r") as file:
            for name in file:
                dtype = getattr(file.get(name), "dtype", None)
                if dtype is not None and (dtype.kind == "c" or dtype.names == ("real", "imag")):
                    found[name] = file[name].shape, name
    else:
        from scipy.io import loadmat, matlab, whosmat

        try:
            within(sum(math.prod(shape) for _, shape, _ in whosmat(path)), MAX_SAMPLES, "values", path)
            contents = loadmat(path)
        except InputError:
            raise
        except (ValueError, OSError, TypeError, IndexError, zlib.error, matlab.MatReadError) as error:
            raise InputError(f"{path}: it is truncated, or is not a MATLAB file ({error}).") from None
        found = {name: (values.shape, values) for name, values in _complex_matrices(contents)}
    if not found:
        raise InputError(
            f"{path}: it holds no complex matrix outside a cell, or a struct of version 7.3. Save the samples as one."
        )
    if variable is None:
        names = [name for name, (shape, _) in found.items() if min(shape, default=0) == expected != max(shape)]
        names = names or list(found)
        if len(names) > 1:
            raise InputError(f"{path}: it holds the complex matrices {', '.join(names)}. Name the variable to read.")
        (variable,) = names
    if variable not in found:
        raise InputError(f'{path}: it has no complex matrix "{variable}". {suggest(variable, found)}')
    shape, source = found[variable]
    axis = _channel_axis(path, shape, expected)
    return _Matrix(path, source, axis, shape[axis], shape[1 - axis])

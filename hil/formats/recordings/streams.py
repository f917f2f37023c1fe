"""Samples at rest in a file, read a piece at a time."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from hil.digital.receiver import Samples
from hil.errors import InputError
from hil.files import file_errors
from hil.formats.limits import MAX_PORTS, within


class Stream(Protocol):
    @property
    def channels(self) -> int: ...

    @property
    def length(self) -> int: ...

    def read(self, start: int, count: int) -> Samples:
        """Shape (channels, count)."""


@dataclass(frozen=True)
class SampleType:
    part: np.dtype[Any]
    """Of I or Q alone."""
    is_complex: bool = True
    packed: bool = False
    """Only the upper three of each part's four bytes are stored, as in 24-bit WAV."""

    @classmethod
    def named(cls, name: object, place: object) -> Self:
        """From a SigMF name, such as ci16_le."""
        match = re.fullmatch(r"([cr])(f64|f32|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?", str(name))
        if not match:
            raise InputError(f'{place}: "{name}" is no sample type. Examples are cf32_le, ci16_le, ci8 and cu8.')
        order = ">" if match[3] == "b" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def size(self) -> int:
        return (self.part.itemsize - self.packed) * (1 + self.is_complex)

    @property
    def rail(self) -> float | None:
        """Where a whole-number type clips, with full scale at 1."""
        return None if self.part.kind == "f" else 1 - self.step

    @property
    def step(self) -> float:
        """Between the values that a whole-number type can take; 0 for floating point."""
        return 0.0 if self.part.kind == "f" else 2.0 ** (1 - 8 * (self.part.itemsize - self.packed))

    def decoded(self, data: np.ndarray) -> Samples:
        """From bytes, shape (rows, bytes)."""
        if self.packed:
            data = np.pad(data.reshape(len(data), -1, 3), ((0, 0), (0, 0), (1, 0))).reshape(len(data), -1)
        parts = data.view(self.part)
        values = parts.astype(np.result_type(self.part, np.float32).newbyteorder("="), copy=False)
        if self.part.kind != "f":
            values *= 2.0 ** (1 - 8 * self.part.itemsize)
            values -= self.part.kind == "u"
        return values.view(np.result_type(values, np.complex64)) if self.is_complex else values + 0j


@dataclass(frozen=True)
class BinaryStream:
    path: Path
    kind: SampleType
    channels: int
    length: int
    offset: int = 0
    """In bytes."""
    interleaved: bool = True
    """Otherwise each channel comes whole, one after another."""

    def read(self, start: int, count: int) -> Samples:
        # Not a memory map, whose pages would count as memory in use and grow with the file.
        firsts = (
            [start * self.channels] if self.interleaved else [start + self.length * n for n in range(self.channels)]
        )
        parts = np.empty((len(firsts), count * self.channels // len(firsts) * self.kind.size), np.uint8)
        with file_errors(self.path, "read"), self.path.open("rb") as file:
            for first, row in zip(firsts, parts, strict=True):
                file.seek(self.offset + first * self.kind.size)
                if file.readinto(row.data) != row.nbytes:
                    raise InputError(f"{self.path}: it was cut short while it was being read.")
        values = self.kind.decoded(parts)
        return np.ascontiguousarray(values.reshape(count, self.channels).T) if self.interleaved else values


class JoinedStream:
    """Streams with the same channels, one after another in time."""

    def __init__(self, pieces: Sequence[Stream]) -> None:
        self.pieces, self._starts = pieces, [0, *accumulate(each.length for each in pieces)]
        self.channels, self.length = pieces[0].channels, self._starts[-1]

    def read(self, start: int, count: int) -> Samples:
        parts, stop = [], start + count
        while start < stop:
            index = bisect_right(self._starts, start) - 1
            end = min(stop, self._starts[index + 1])
            parts.append(self.pieces[index].read(start - self._starts[index], end - start))
            start = end
        return np.concatenate(parts, axis=1)


def sample_type(stream: Stream) -> SampleType | None:
    """How a stream's samples are stored, if they are plain binary."""
    if isinstance(stream, JoinedStream):
        return sample_type(stream.pieces[0])
    return stream.kind if isinstance(stream, BinaryStream) else None


def file_size(path: Path) -> int:
    with file_errors(path, "read"), path.open("rb") as file:
        return file.seek(0, 2)


def whole_frames(path: Path, size: int, kind: SampleType, channels: int, advice: str = "") -> int:
    """The samples of each channel in ``size`` bytes, which must come out even."""
    within(channels, MAX_PORTS, "channels", path)
    length, spare = divmod(size, kind.size * channels)
    if spare or length < 0:
        raise InputError(
            f"{path}: its {size:,} bytes are not a whole number of samples of {kind.size} bytes on {channels} "
            f"channel(s). It is truncated, or the channel count or sample type is wrong.{advice}"
        )
    return length

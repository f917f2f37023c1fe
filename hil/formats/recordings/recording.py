"""A recording, which plays back as a receiver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hil.arrays.types import Reals
from hil.digital import Block, Tuning
from hil.digital.offsets import hears
from hil.digital.receiver import Samples
from hil.errors import InputError
from hil.formats.recordings.streams import BinaryStream, Stream

_BLOCK_VALUES = 1 << 21
_ABSURD = 1e18


@dataclass(frozen=True)
class Segment:
    """An unbroken run of samples."""

    start: int
    stop: int
    frequency_hz: float | None = None
    calibration: bool = False
    clipped: tuple[int, ...] = ()
    follows: bool = False
    """No time passed between the segment before and this one."""
    phase_offsets_deg: tuple[float, ...] = ()


@dataclass(eq=False)
class Recording:
    """Open one with ``open_recording``. Calibration segments are not played."""

    name: str
    streams: Sequence[Stream]
    segments: Sequence[Segment]
    sample_rate_hz: float | None = None
    gain_db: tuple[float, ...] | None = None
    positions_m: Reals | None = None
    array_frequency_hz: float | None = None
    """What the antennas heard, which behind a converter is not what the receiver was tuned to."""
    aligned: bool = False
    chosen: Sequence[int] | None = None
    """The file's channels to play, in order."""
    block_samples: int = 65_536
    calibrating: bool = False
    """Play the calibration segments, in place of the others."""
    live: bool = field(default=False, init=False)
    _blocks: Iterator[Block] | None = field(default=None, init=False, repr=False)

    @property
    def channels(self) -> int:
        return len(self._rows)

    @property
    def _rows(self) -> list[int]:
        return list(range(sum(each.channels for each in self.streams)) if self.chosen is None else self.chosen)

    @property
    def _played(self) -> list[Segment]:
        return [each for each in self.segments if each.calibration == self.calibrating and each.stop > each.start]

    @property
    def length(self) -> int:
        """The samples on each channel that will be played."""
        return sum(each.stop - each.start for each in self._played)

    @property
    def is_complex(self) -> bool:
        return all(each.kind.is_complex for each in self.streams if isinstance(each, BinaryStream))

    @property
    def step(self) -> float:
        """Between the values that whole-number samples can take; 0 for floating point."""
        kinds = [each.kind.part for each in self.streams if isinstance(each, BinaryStream)]
        return max((2.0 ** (1 - 8 * each.itemsize) for each in kinds if each.kind in "iu"), default=0.0)

    def tuned_to(self, frequency_hz: float) -> "Recording":
        """With only the segments that heard ``frequency_hz``, all at one tuning."""
        known = sorted({each.frequency_hz for each in self.segments if each.frequency_hz is not None})
        if not known:
            return self
        nearest = min(known, key=lambda each: abs(each - frequency_hz))
        heard = (nearest, self.array_frequency_hz or nearest)
        if not any(hears(Tuning(0, each, self.sample_rate_hz), frequency_hz) for each in heard):
            listed = ", ".join(f"{each / 1e6:.9g}" for each in known[:6])
            raise InputError(
                f"{self.name}: it was recorded at {listed} MHz, but the rig's frequency_hz is {frequency_hz / 1e6:.9g} "
                "MHz. Use the rig of this recording, or change frequency_hz."
            )
        return replace(self, segments=[each for each in self.segments if each.frequency_hz in (None, nearest)])

    def tuning(self) -> Tuning:
        frequency_hz = next((each.frequency_hz for each in self._played if each.frequency_hz), None)
        gains = None if self.gain_db is None else tuple(self.gain_db[row] for row in self._rows)
        return Tuning(self.channels, frequency_hz, self.sample_rate_hz, gains)

    def open(self) -> None:
        """Go back to the start."""
        self._blocks = self._play()

    def close(self) -> None:
        self._blocks = None

    def discard(self) -> None:
        """Nothing in a recording is stale."""

    def read(self) -> Block | None:
        self._blocks = self._blocks or self._play()
        return next(self._blocks, None)

    def _play(self) -> Iterator[Block]:
        rows, reached = self._rows, None
        size = max(1, min(self.block_samples, _BLOCK_VALUES // sum(each.channels for each in self.streams)))
        rails = [
            stream.kind.rail if isinstance(stream, BinaryStream) else None
            for stream in self.streams
            for _ in range(stream.channels)
        ]
        for segment in self._played:
            for start in range(segment.start, segment.stop, size):
                parts = [stream.read(start, min(size, segment.stop - start)) for stream in self.streams]
                samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
                samples = samples if self.chosen is None else samples[rows]
                clipped = tuple(
                    index
                    for index, row in enumerate(rows)
                    if self._clips(samples[index], rails[row], row, start) or row in segment.clipped
                )
                if any(segment.phase_offsets_deg):
                    turns = np.exp(-1j * np.radians(segment.phase_offsets_deg))[rows, None]
                    samples = samples * turns.astype(samples.dtype)
                gap = start == segment.start and not (segment.follows and reached == start)
                yield Block(samples, clipped=clipped, gap=gap)
            reached = segment.stop

    def _clips(self, signal: Samples, rail: float | None, row: int, start: int) -> bool:
        parts = np.ascontiguousarray(signal).view(signal.real.dtype)
        peak = max(parts.max(), -parts.min())
        if not peak < _ABSURD:
            at = int(np.argmin(np.abs(parts) < _ABSURD))
            raise InputError(
                f"{self.name}: sample {start + at // 2 + 1:,} of channel {row + 1} is {parts[at]:g}. "
                "The file is damaged, or its sample type is not the one assumed."
            )
        # A file scaled to fill its range touches the rail without having clipped.
        return bool(rail and peak >= rail and np.count_nonzero(np.abs(parts) >= rail) > 2 + 1e-4 * len(parts))

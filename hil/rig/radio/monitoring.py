"""Listening to an open feed, interval by interval."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hil.digital import Block, sound_blocks
from hil.digital.cells import Band, CellLayout, Cells
from hil.digital.intervals import Stretch, stretches
from hil.digital.listening import Listener
from hil.digital.movement import find_change, is_split
from hil.digital.signals import UNPROVEN, Signal
from hil.errors import InputError
from hil.rig.radio.feed import Feed, Intake

_LEAST_SAMPLES = 64
_BINS, _EACH_SIGNAL_BINS = 256, 1024
_CLOCK_SLACK_S = 2.0
"""A radio's count of samples is put right by the computer's clock if an overflow leaves it this far behind."""
_OFFSET_NOTE = (
    "A steady part at the centre frequency was taken for the receiver's offset, and removed. If it is a carrier, "
    "tune beside it or give --keep-dc."
)
_SPLIT_NOTE = (
    "A transmitter seems to have moved so far within one interval that it gave several bearings and tracks. "
    "Shorten --every-s."
)


@dataclass(frozen=True, eq=False)
class Heard:
    """An interval's signals, before they are corrected and joined to tracks."""

    start_s: float
    stop_s: float
    unix_s: float | None
    """Of its middle."""
    centre_hz: float
    signals: list[Signal]
    samples: int
    clipped: bool


class Monitor:
    """Listens to one feed, or to several in turn, and keeps what must be said about them."""

    def __init__(self, listener: Listener, every_s: float | None, remove_dc: bool | None) -> None:
        self.listener, self.every_s, self._remove_dc = listener, every_s, remove_dc
        self.notes: dict[str, None] = {}
        """In the order in which they arose."""
        self.moved: str | None = None
        """What to say if all the samples were one interval, and the scene moved in it."""
        self._feed: Feed | None = None
        self._earlier = Intake(0, 0, 0, 0, [], True, [])

    def intake(self) -> Intake:
        """Of all the feeds so far."""
        if self._feed is None:
            return self._earlier
        old, new = self._earlier, self._feed.intake()
        return Intake(
            old.samples + new.samples,
            old.gaps + new.gaps,
            old.overflow_blocks + new.overflow_blocks,
            old.unsynchronized_blocks + new.unsynchronized_blocks,
            sorted({*old.clipped_channels, *new.clipped_channels}),
            old.aligned and new.aligned,
            list(dict.fromkeys([*old.warnings, *new.warnings])),
        )

    def listen(self, feed: Feed, bands: Mapping[float | None, Band | None], count: int | None) -> Iterator[Heard]:
        """``bands`` are by listed frequency. ``count`` is a time in samples, and includes any that are lost."""
        self._earlier, self._feed = self.intake(), feed
        played, rate_hz = feed.recording, feed.receiver.tuning().sample_rate_hz
        if rate_hz is None:
            raise InputError(
                "Times and frequencies need the sample rate, which the recording lacks. Give --sample-rate-hz."
            )
        if self.every_s is None:
            count = min(count or played.span, played.span) if played else feed.total(count)
        size = (count or 0) if self.every_s is None else self.every_s * rate_hz
        # An interval longer than all the samples would put its middle and its bursts beyond their end.
        size = min(size, count or size, played.span if played else size)
        if size < _LEAST_SAMPLES:
            raise InputError(
                f"An interval needs {_LEAST_SAMPLES} samples, so it must last {_LEAST_SAMPLES / rate_hz:g} s or more."
            )
        listener = replace(self.listener, array=feed.array)
        layout = CellLayout.of(
            listener.array.elements,
            int(size),
            rate_hz,
            [band for band in bands.values() if band],
            most_bins=_EACH_SIGNAL_BINS if listener.each_signal else _BINS,
            run=played.longest_run if played else int(size),
        )
        self.notes |= dict.fromkeys(feed.alignment_notes())
        began_s = played.began_s if played else time.time()
        for stretch in stretches(self._blocks(feed, count, rate_hz), layout, size):
            feed.pass_on_warnings()
            if stretch.clipped:
                feed.warn("The receiver is clipping, which makes false bearings. Lower the gain.")
            start_s, stop_s = stretch.start / rate_hz, stretch.stop / rate_hz
            unix_s = began_s and began_s + (start_s + stop_s) / 2
            signals = self._signals(listener, stretch, bands)
            yield Heard(
                start_s, stop_s, unix_s, listener.array.frequency_hz, signals, stretch.sums.samples, stretch.clipped
            )

    def _blocks(self, feed: Feed, count: int | None, rate_hz: float) -> Iterator[Block]:
        began, elapsed, overflows = time.monotonic(), None, 0
        for block in sound_blocks(feed.receiver, None, feed.tally):
            length = block.samples.shape[1]
            if block.gap and feed.recording is None:
                behind = round((time.monotonic() - began) * rate_hz) - (elapsed or 0) - block.skipped - length
                if behind > _CLOCK_SLACK_S * rate_hz and feed.tally.rejected["overflow"] > overflows:
                    block = replace(block, skipped=block.skipped + behind)
            overflows = feed.tally.rejected["overflow"]
            elapsed = 0 if elapsed is None else elapsed + block.skipped
            if count is not None and elapsed + length >= count:
                feed.tally.samples -= length - (kept := max(0, count - elapsed))
                yield replace(block, samples=block.samples[:, :kept], skipped=block.skipped - max(0, elapsed - count))
                return
            elapsed += length
            yield block

    def _signals(self, listener: Listener, stretch: Stretch, bands: Mapping[float | None, Band | None]) -> list[Signal]:
        centred = not listener.holds_carrier(stretch.sums) if self._remove_dc is None else self._remove_dc
        if (cells := stretch.sums.cells(centred=centred)) is None:
            return []
        if (
            centred
            and self._remove_dc is None
            and np.sum(np.abs(stretch.sums.mean()) ** 2) > cells.matrix().trace().real
        ):
            self.notes[_OFFSET_NOTE] = None
        signals = []
        for listed_hz, band in bands.items():
            within = cells if band is None else cells.within(band)
            found = listener.signals(within)
            if self.every_s is None and self._has_moved(listener, within, found):
                found = [replace(each, discount=UNPROVEN) for each in found]
            if self.every_s is not None and _SPLIT_NOTE not in self.notes and is_split(listener, within, found):
                self.notes[_SPLIT_NOTE] = None
            signals += [replace(each, listened_hz=listed_hz) for each in found]
        return sorted(signals, key=lambda each: -each.power_dbfs)

    def _has_moved(self, listener: Listener, cells: Cells, found: list[Signal]) -> bool:
        for part in listener.squelch.separated(cells) if listener.each_signal else [cells]:
            change = find_change(listener, part, [each.direction for each in found], len(found))
            if change and change.moved:
                self.moved = change.sentence
                return True
        return False

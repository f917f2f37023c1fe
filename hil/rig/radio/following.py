"""The job of ``hil doa --every-s``: bearings over time."""

import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

from hil.arrays import Direction
from hil.devices import Rig
from hil.digital import Alignment
from hil.digital.cells import Band
from hil.digital.compass import Compass
from hil.digital.doa import region_notes
from hil.digital.listening import Listener
from hil.digital.signals import Search, Signal, elevation_notes
from hil.digital.tracks import Bursts, Tracker, TrackTally
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.bearing_files import BearingFiles, BearingWriter, Interval
from hil.reports.bearing_history import History
from hil.rig.radio.directions import listened_band, rig_compass
from hil.rig.radio.feed import AlignFirst, AlignmentLike, Feed, Intake, RecordingLike, check_length
from hil.rig.radio.monitoring import Heard, Monitor
from hil.rig.radio.scanning import Stop, plan_scan, reaches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHANNEL_HZ = 25e3
"""The width of a listed frequency's channel, unless one is given: that of FM land mobile radio."""
_GOOD_FIT, _CLEAR_SNR_DB = 0.95, 6.0
"""At this SNR, noise does not spoil a fit. On a ring of five, a worse fit can mean a bearing that is 10 degrees off."""


@dataclass(frozen=True)
class _Request:
    samples: int | None
    duration_s: float | None
    band: Band | None
    frequencies_hz: Sequence[float]
    channel_hz: float
    hold_s: float
    min_confidence: float


class BearingRun:
    """Iterate over it once, to get each ``Interval`` as it is heard. It keeps none of them, so memory stays flat.

    The radio is opened when the iteration begins, and is closed when it ends or when ``close`` is called.
    """

    def __init__(
        self,
        rig: Rig,
        monitor: Monitor,
        compass: Compass,
        files: BearingFiles,
        request: _Request,
        heard: Generator[Heard, None, None],
    ) -> None:
        self.compass, self._monitor, self._request = compass, monitor, request
        listener = monitor.listener
        self._writer = BearingWriter(
            files, rig.array, compass, {"rig_file": rig.source, "every_s": monitor.every_s}, time.time
        )
        level = listener.region.side is not None and abs(listener.search.look.vector @ listener.region.side) <= 0.02
        self._new_tracker: Callable[[], Tracker] = lambda: Tracker(
            listener.region,
            level=bool(level),
            hold_s=request.hold_s,
            by_frequency=listener.each_signal,
            shared=self._tally,
        )
        self._tally = TrackTally()
        self._trackers: dict[float, tuple[Tracker, float]] = {}
        self._history, self._caveats = History(), dict.fromkeys(region_notes(listener.region))
        self.intervals = self.intervals_heard = self.intervals_doubtful = 0
        """How many there were; those with a bearing; and those with a signal whose confidence was too low."""
        self._poor_fits, self._first_poor_fit_s = 0, 0.0
        self._intervals = self._run(heard)

    def __iter__(self) -> Iterator[Interval]:
        return self._intervals

    def close(self) -> None:
        """Stop listening, and close the radio."""
        self._intervals.close()

    @property
    def bursts(self) -> Bursts:
        """Those that have ended."""
        return self._tally.bursts

    @property
    def tracks(self) -> int:
        """How many have begun."""
        return self._tally.tracks

    @property
    def intake(self) -> Intake:
        """What the samples were like. Read it once the run is over."""
        return self._monitor.intake()

    @property
    def notes(self) -> list[str]:
        """What a reader of the bearings should know."""
        doubtful = (
            f"In {self.intervals_doubtful} interval(s), a signal got no bearing, since its confidence was below "
            f"{self._request.min_confidence:g}. Check the alignment, the cables and the order of the antennas."
        )
        poor = (
            f"In {self._poor_fits} interval(s), first at {self._first_poor_fit_s:.3f} s, a bearing had a fit below "
            f"{_GOOD_FIT:g}, so it may be several degrees off. Look for an echo, or a channel that slipped, and align "
            "again."
        )
        notes = [*self._caveats, *self._monitor.notes, *[poor] * bool(self._poor_fits)]
        return notes + [doubtful] * bool(self.intervals_doubtful and not self._monitor.moved)

    @property
    def shortfall(self) -> str | None:
        """Why the run falls short of what was asked, if it does. Silence is no shortfall."""
        if self._monitor.moved:
            return self._monitor.moved
        if self.intervals_doubtful and not self.intervals_heard:
            return "Signals were heard, but none gave a bearing that can be trusted."
        return None

    def plot(self) -> "Figure":
        """A compass, and the bearings and levels against time. A long run is thinned evenly."""
        from hil.reports.bearing_figures import track_figure

        return track_figure(self._history, self.compass)

    def _run(self, heard: Generator[Heard, None, None]) -> Generator[Interval, None, None]:
        try:
            with closing(heard):
                for each in heard:
                    interval = self._interval(each)
                    self._writer.add(interval, self._monitor.listener.each_signal)
                    self._history.add(each.start_s, each.stop_s, interval.signals)
                    yield interval
        finally:
            for tracker, _ in self._trackers.values():
                tracker.finish()

    def _interval(self, heard: Heard) -> Interval:
        sure = [each for each in heard.signals if each.confidence >= self._request.min_confidence]
        self._note(heard, sure)
        self.intervals += 1
        self.intervals_heard += bool(sure)
        self.intervals_doubtful += len(sure) < len(heard.signals)
        tracker, listened_s = self._trackers.get(heard.centre_hz) or (self._new_tracker(), heard.start_s)
        signals = list(map(self.compass.placed, sure))
        if heard.samples:
            signals = tracker.follow(signals, heard.start_s, heard.stop_s, unheard_s=heard.start_s - listened_s)
            self._trackers[heard.centre_hz] = tracker, heard.stop_s
        time_s, headed = (heard.start_s + heard.stop_s) / 2, self.compass.heading_deg is not None
        return Interval(
            time_s, heard.unix_s, tuple(signals), heard.samples, heard.clipped, headed, len(heard.signals) - len(sure)
        )

    def _note(self, heard: Heard, sure: list[Signal]) -> None:
        listener = self._monitor.listener
        # A signal from overhead is doubtful, and needs its note too. A poor fit says nothing about the elevation.
        for each in heard.signals:
            if each.fit >= _GOOD_FIT:
                self._caveats |= dict.fromkeys(elevation_notes(listener.region, listener.search.look, each.direction))
        for each in sure:
            self._caveats |= dict.fromkeys(self.compass.caveats(each.direction, each.frequency_hz))
            if each.aliases:
                self._caveats["Other directions give the same signals, so a bearing may be an alias."] = None
        if any(each.fit < _GOOD_FIT and each.snr_db > _CLEAR_SNR_DB for each in sure):
            if not self._poor_fits:
                self._first_poor_fit_s = (heard.start_s + heard.stop_s) / 2
            self._poor_fits += 1


def track_bearings(
    rig: Rig,
    recording: RecordingLike | None = None,
    *,
    every_s: float | None,
    samples: int | None = None,
    duration_s: float | None = None,
    alignment: AlignmentLike | Sequence[PathLike] | None = None,
    offset_hz: float = 0.0,
    bandwidth_hz: float | None = None,
    frequencies_hz: Sequence[float] = (),
    each_signal: bool = False,
    squelch_db: float = -10.0,
    min_confidence: float = 0.2,
    hold_s: float = 5.0,
    remove_dc: bool | None = None,
    corrections: PathLike | bool | None = None,
    files: BearingFiles | None = None,
    look: Direction | None = None,
    **options: Any,
) -> BearingRun:
    """Follow transmitters over time, from the rig's receiver or a recording.

    Parameters
    ----------
    rig, recording, offset_hz, bandwidth_hz, corrections, files, look, **options
        As for ``doa``.
    every_s
        The length of an interval. With None, all the samples are one interval.
    samples, duration_s
        When to stop. Otherwise a recording runs to its end, and a radio for as long as it is iterated over.
    alignment
        As for ``doa``. For a scan that retunes the radio, a list with a file for each tuning.
    frequencies_hz
        Channels to listen to, each ``bandwidth_hz`` wide, or else 25 kHz. A radio is retuned to reach them in turn.
    each_signal
        Give a bearing for each occupied part of the band.
    squelch_db
        The least signal-to-noise ratio on one channel, within the signal's own band.
    min_confidence
        Bearings below this are left out, and counted.
    hold_s
        For how long a silent transmitter keeps the number of its track.
    remove_dc
        Take each channel's mean away. By default that is done unless the means fit a direction.

    Returns
    -------
    BearingRun
        Nothing is read until it is iterated over.
    """
    check_length(samples, duration_s)
    if every_s is not None and not 0 < every_s < 1e9:
        raise InputError(f"--every-s must be above zero, but is {every_s:g}.")
    if not (0 <= min_confidence <= 1 and 0 <= hold_s < math.inf):
        raise InputError("--min-confidence runs from 0 to 1, and --hold-s from 0 upwards.")
    if len(frequencies_hz) and (offset_hz or not all(0 < each < math.inf for each in frequencies_hz)):
        raise InputError("Give either --offset-hz, or --frequency-hz with frequencies above zero.")
    listener = Listener(rig.array, Search(look or rig.look, **options), squelch_db, each_signal)
    compass, files = rig_compass(rig, corrections, listener.region), files or BearingFiles()
    files.check(compass)
    band, listed = listened_band(offset_hz, bandwidth_hz), sorted(set(map(float, frequencies_hz)))
    channel_hz = _CHANNEL_HZ if bandwidth_hz is None else bandwidth_hz
    request = _Request(samples, duration_s, band, listed, channel_hz, hold_s, min_confidence)
    alignments: list[Any] = list(alignment) if isinstance(alignment, list | tuple) else [alignment] * bool(alignment)
    feed, monitor = Feed(rig, recording, alignments[0] if alignments else None), Monitor(listener, every_s, remove_dc)
    feed.check_outputs(files.paths.values())
    return BearingRun(rig, monitor, compass, files, request, _heard(rig, feed, monitor, request, alignments))


def _heard(
    rig: Rig, feed: Feed, monitor: Monitor, request: _Request, alignments: list[Any]
) -> Generator[Heard, None, None]:
    listed, rate_hz = request.frequencies_hz, feed.receiver.tuning().sample_rate_hz
    if (
        listed
        and rate_hz is None
        and feed.recording is None
        and not isinstance(next(iter(alignments), None), AlignFirst)
    ):
        # Some radios tell their sample rate only once they are open.
        with (probe := Feed(rig, raw=True)).open():
            rate_hz = probe.receiver.tuning().sample_rate_hz
    centre_hz = feed.array.frequency_hz
    outside = [each for each in listed if rate_hz and not reaches(centre_hz, rate_hz, each, request.channel_hz)]
    if outside and request.channel_hz > (rate_hz or 0):
        raise InputError(
            f"A channel of {request.channel_hz / 1e3:g} kHz is wider than the {(rate_hz or 0) / 1e3:g} kHz that are "
            "sampled. Give a smaller --bandwidth-hz."
        )
    if outside and (feed.recording or any(isinstance(each, Alignment | AlignFirst) for each in alignments)):
        raise InputError(
            f"A channel at {outside[0] / 1e6:.9g} MHz, {request.channel_hz / 1e3:g} kHz wide, is not within the "
            f"{(rate_hz or 0) / 1e6:g} MHz that are sampled around {centre_hz / 1e6:.9g} MHz. Check --frequency-hz, "
            "which is in hertz, and --bandwidth-hz. Only a live radio with stored alignments, or none, can be retuned."
        )
    if outside and rate_hz:
        stops = plan_scan(rig, listed, request.channel_hz, rate_hz, alignments)
        if len(stops) > 1:
            yield from _scanned(stops, monitor, request)
            return
        feed = Feed(stops[0].rig, None, stops[0].alignment)
    elif len(alignments) > 1:
        raise InputError("Several alignments are for a scan that retunes the radio. Give one.")
    with feed.open():
        yield from monitor.listen(feed, _bands(feed, request, listed), feed.count(request.samples, request.duration_s))


def _bands(feed: Feed, request: _Request, listed: Sequence[float]) -> dict[float | None, Band | None]:
    return {each: (each - feed.array.frequency_hz, request.channel_hz) for each in listed} or {None: request.band}


def _scanned(stops: list[Stop], monitor: Monitor, request: _Request) -> Iterator[Heard]:
    """One interval at each tuning in turn. Time is the computer's, since no sample counts across a retune."""
    began, taken = time.monotonic(), 0
    for stop in stops if monitor.every_s is None else cycle(stops):
        with (feed := Feed(stop.rig, None, stop.alignment)).open():
            now_s = time.monotonic() - began
            count = (
                feed.count(request.samples, request.duration_s)
                if monitor.every_s is None
                else feed.count(None, monitor.every_s)
            )
            heard = list(monitor.listen(feed, _bands(feed, request, stop.frequencies_hz), count))
        yield from (replace(each, start_s=each.start_s + now_s, stop_s=each.stop_s + now_s) for each in heard)
        # A source faster than real time must not make the intervals overlap.
        began, taken = min(began, time.monotonic() - now_s - heard[-1].stop_s), taken + feed.tally.samples
        over = taken >= (request.samples or math.inf) or time.monotonic() - began >= (request.duration_s or math.inf)
        if monitor.every_s is not None and over:
            return

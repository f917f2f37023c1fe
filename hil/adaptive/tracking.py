"""The loop that goes on holding the nulls, and its record of SINR against time."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from hil.acquisition import BudgetSpentError, Reading
from hil.adaptive.loop import Loop, Outcome
from hil.adaptive.model.tracker import Tracker
from hil.quantization import Codes

_log = logging.getLogger(__name__)
_UNVERIFIED = 96
"""A reading of the quiescent setting lets the interference in. So while a null is held, one is taken only when the
probes have not shown for so many readings that the rig still responds."""
_LAST_CHECK = 12
"""Measurements that a long run keeps back, to find the cause if the last reading of the reference is a surprise."""


class TrackingLoop(Loop):
    """Old readings say nothing of a moving scene, so whatever ends the run, the setting last held stays."""

    _holding = False
    _checked_at = 0

    def _run(self) -> Outcome:
        measurer, monitor = self.measurer, self.monitor
        with measurer.keeping_back(self._confirming() * measurer.averages), suppress(BudgetSpentError):
            tracker = self._begin_search([])
            assert isinstance(tracker, Tracker)
            while self._spare() > 0:
                self._step(tracker)
                if self._spare() == _LAST_CHECK and self._holding and monitor.time > monitor.verified_at + _LAST_CHECK:
                    monitor.check()
        assert self._optimizer is not None
        codes = self._space.decode(self._optimizer.best()) if self._holding else self._best_known()[0]
        if self._confirming() > 1:
            with measurer.keeping_back(measurer.averages), suppress(BudgetSpentError):
                self._measure(self._space.quiescent, "confirm")
                self._measure(codes, "confirm")
        return self._concluded(codes, self._measure(codes, "final"))

    def _step(self, tracker: Tracker) -> None:
        words, monitor = tracker.ask(), self.monitor
        codes, step = self._space.decode(words), tracker.step
        if step.stage == "probe" and not self._holding:
            # Tracking may never end, so its window is judged as soon as it has something to hold.
            self._holding = True
            self._advise()
            if self._advice:
                _log.warning("%s", self._advice)
        power_dbm = self._measure(codes, step.stage, step.excess_db)
        if step.stage == "hold":
            self._best.appoint(codes, power_dbm, monitor.time)
        tracker.tell(words, power_dbm)
        if step.stage == "search" or not monitor.responds:
            self.measurer.check_if_due()
        elif monitor.just_stuck or monitor.time > max(monitor.verified_at, self._checked_at) + _UNVERIFIED:
            monitor.check()
            self._checked_at = monitor.time
        self._heed_monitor()

    def _offer(self, codes: Codes, power_dbm: float) -> None:
        if not self._holding:
            super()._offer(codes, power_dbm)

    def _supported(self) -> bool:
        return self.monitor.responds and self.monitor.fault is None

    def _best_known(self) -> tuple[Codes, float]:
        fault = self.monitor.fault
        if self._holding and not (fault and fault.device_fault) and (held := self._best.leader()):
            return held.codes, held.power_dbm
        return super()._best_known()

    def _sinr_db(self, reading: Reading) -> float | None:
        tracker = self._optimizer
        if isinstance(tracker, Tracker) and reading.stage in ("search", "hold", "probe") and self._supported():
            return tracker.sinr_db(reading.power_dbm)
        return None


@dataclass(frozen=True)
class Stretch:
    """Some consecutive readings of a tracking run. Its SINR figures are the tracker's estimates."""

    reading: int
    """The number of the first, counting from 1."""
    readings: int
    time_s: float
    power_dbm: float
    sinr_db: float
    """The mean over all its readings, probes included."""
    lowest_sinr_db: float

    def joined(self, later: "Stretch") -> "Stretch":
        share = later.readings / (self.readings + later.readings)
        return Stretch(
            self.reading,
            self.readings + later.readings,
            self.time_s,
            self.power_dbm + share * (later.power_dbm - self.power_dbm),
            self.sinr_db + share * (later.sinr_db - self.sinr_db),
            min(self.lowest_sinr_db, later.lowest_sinr_db),
        )


class Timeline:
    """At most ``size`` stretches, however long the run: when it is full, neighbours are joined."""

    def __init__(self, size: int = 200, earlier: Iterable[Reading] = ()) -> None:
        self._size, self._length, self._count = size, 1, 0
        self.stretches: list[Stretch] = []
        for reading in earlier:
            self.add(reading)

    def add(self, reading: Reading) -> None:
        self._count += 1
        if reading.sinr_db is None:
            return
        new = Stretch(self._count, 1, reading.time_s, reading.power_dbm, reading.sinr_db, reading.sinr_db)
        if self.stretches and self.stretches[-1].readings < self._length:
            self.stretches[-1] = self.stretches[-1].joined(new)
            return
        if len(self.stretches) == self._size:
            pairs = zip(self.stretches[::2], self.stretches[1::2], strict=True)
            self.stretches, self._length = [first.joined(second) for first, second in pairs], 2 * self._length
        self.stretches.append(new)

"""The loop that goes on holding the nulls, and its record of SINR against time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.adaptive.loop import Loop, Outcome
from hil.adaptive.model.tracker import Tracker
from hil.adaptive.problem import Optimizer
from hil.adaptive.readings import BudgetSpentError, Reading
from hil.errors import DeviceError
from hil.quantization import Codes


class TrackingLoop(Loop):
    """Old readings say nothing of a moving scene, so whatever ends the run, the setting last held stays."""

    _held: Codes | None = None
    _held_dbm = math.nan

    def _run(self, make_optimizer: Callable[[float, int], Optimizer]) -> Outcome:
        try:
            before_dbm = self._measure(self._space.quiescent, "quiescent")
        except BudgetSpentError:
            raise DeviceError("Failed readings used up the budget before the first measurement.") from None
        tracker, measurer = make_optimizer(before_dbm, self._spare()), self._measurer
        assert isinstance(tracker, Tracker)
        try:
            while measurer.remaining - min(measurer.discarded, 4) >= 2 * measurer.averages:
                words = tracker.ask()
                codes = self._space.decode(words)
                power_dbm = self._measure(codes, tracker.step.stage)
                if tracker.step.stage == "hold":
                    self._held, self._held_dbm = codes, power_dbm
                tracker.tell(words, power_dbm)
            codes = self._space.decode(tracker.best()) if self._held else self._best_known()[0]
            return Outcome(codes, before_dbm, self._measure(codes, "final"), True)
        except BudgetSpentError:
            return self._unconfirmed(before_dbm)

    def _best_known(self) -> tuple[Codes, float]:
        return (self._held, self._held_dbm) if self._held else super()._best_known()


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

    def __init__(self, size: int = 200) -> None:
        self._size, self._length, self._count = size, 1, 0
        self.stretches: list[Stretch] = []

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

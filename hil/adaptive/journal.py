"""Adding what the optimizer knows to each reading, and handing it on."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from hil.adaptive.estimate import Estimate
from hil.adaptive.loop import Loop
from hil.adaptive.model.descent import Goal
from hil.adaptive.model.optimizer import ModelOptimizer
from hil.adaptive.model.tracker import Tracker
from hil.adaptive.problem import Modelling, Optimizer
from hil.adaptive.readings import Reading
from hil.adaptive.tracking import Timeline

_log = logging.getLogger(__name__)
_ESTIMATE_EVERY = 25


class Journal:
    """Counts and times go on from those of the ``earlier`` readings."""

    def __init__(self, earlier: Sequence[Reading], advise: Callable[[Goal, float], str | None]) -> None:
        self._advise = advise
        self._advice: str | None = None
        self._advised = False
        self.listeners: list[Callable[[Reading], None]] = []
        self.optimizer: Optimizer | None = None
        self.loop: Loop | None = None
        self.timeline = Timeline()
        for reading in earlier:
            self.timeline.add(reading)
        self._count = len(earlier)
        self._time_s, self._discarded = (earlier[-1].time_s, earlier[-1].discarded) if earlier else (0.0, 0)

    def estimate(self) -> Estimate | None:
        estimate = self.optimizer.estimate() if isinstance(self.optimizer, Modelling | Tracker) else None
        return replace(estimate, advice=self._advice) if estimate and self._advice else estimate

    def add(self, reading: Reading) -> None:
        self._count += 1
        final, optimizer = reading.stage == "final", self.optimizer
        # Tracking may never end, so it is judged as soon as it has something to hold.
        if isinstance(optimizer, ModelOptimizer | Tracker) and (
            final or (reading.stage == "probe" and not self._advised)
        ):
            shortfall = optimizer.shortfall()
            self._advice, self._advised = self._advise(*shortfall) if shortfall else None, True
            if self._advice and not final:
                _log.warning("%s", self._advice)
        reading = replace(
            reading,
            time_s=reading.time_s + self._time_s,
            discarded=reading.discarded + self._discarded,
            estimate=self.estimate() if final or self._count % _ESTIMATE_EVERY == 0 else None,
            sinr_db=optimizer.sinr_db(reading.power_dbm) if isinstance(optimizer, Tracker) and not final else None,
            tolerance_db=self.loop.tolerance_db if final and self.loop else 0.0,
        )
        self.timeline.add(reading)
        for listener in self.listeners:
            listener(reading)

"""Taking readings: each is paired with the setting that was really in the hardware, and each is counted."""

import logging
import math
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from hil.adaptive.estimate import Estimate
from hil.devices import Controller, PowerMeter
from hil.errors import BadReplyError, DeviceError
from hil.quantization import Codes

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")
_TRIES = 5
_REMEMBERED = 256


@dataclass(frozen=True)
class Reading:
    """One meter reading and the setting that it belongs to."""

    codes: Codes
    power_dbm: float
    stage: str
    """Why it was taken. The loop's stages are quiescent, search, confirm and final, and in tracking hold and probe."""
    time_s: float
    """Since the first reading began."""
    discarded: int = 0
    """Attempts lost so far."""
    estimate: Estimate | None = None
    """What the optimizer believed by then. Only some readings carry one."""
    sinr_db: float | None = None
    """As the tracker estimates it."""
    tolerance_db: float = 0.0
    """How far a final reading may lie above the quiescent one, and its setting still stay."""


class BudgetSpentError(Exception):
    """No meter readings are left."""


def read_power(meter: PowerMeter) -> float:
    """One attempt at a reading, refused if no meter could give it."""
    power_dbm = float(meter.read_dbm())
    if not abs(power_dbm) <= 400:
        raise BadReplyError(f"The meter gave {power_dbm:g} dBm, which is no reading.")
    return power_dbm


class Measurer:
    """Sets codes and reads the meter, within a hard budget that failed attempts count against too."""

    def __init__(
        self,
        controller: Controller,
        meter: PowerMeter,
        budget: int,
        *,
        averages: int = 1,
        settle_s: float = 0.0,
        on_reading: Callable[[Reading], None] | None = None,
    ) -> None:
        self.controller, self.meter = controller, meter
        self.budget, self.averages, self.settle_s = budget, averages, settle_s
        self.readings = 0
        """Readings kept."""
        self.discarded = 0
        """Attempts that failed, or whose setting was in doubt."""
        self._on_reading = on_reading
        self._started = time.monotonic()
        self._first: Reading | None = None
        self._recent: OrderedDict[Codes, float] = OrderedDict()
        self._repeat_squares, self._repeats = 0.0, 0

    @property
    def remaining(self) -> int:
        return self.budget - self.readings - self.discarded

    @property
    def noise_db(self) -> float | None:
        """The rms noise of one reading, from settings that were read more than once."""
        return math.sqrt(self._repeat_squares / self._repeats / 2) if self._repeats else None

    def measure(self, codes: Codes, stage: str) -> float:
        """The output power in dBm at ``codes``, averaged in watts."""
        levels_dbm = [self._read_power(codes, stage) for _ in range(self.averages)]
        if len(levels_dbm) == 1:
            return levels_dbm[0]
        return 10 * math.log10(sum(10 ** (level / 10) for level in levels_dbm) / len(levels_dbm))

    def take(self, codes: Codes, read: Callable[[], _Value], *, everything: bool = False) -> _Value:
        """One result of ``read``, known to have been taken with ``codes`` in effect."""
        for attempt in range(1, _TRIES + 1):
            if self.remaining < 1:
                raise BudgetSpentError
            self.controller.apply(codes, everything=everything)
            if self.settle_s:
                time.sleep(self.settle_s)
            # Counted as lost until it proves good, so that the budget holds whatever ends the attempt.
            self.discarded += 1
            try:
                value = read()
                if not self.controller.holds():
                    raise BadReplyError("The controller may have lost its setting during a reading.")
            except BadReplyError as error:
                if attempt == _TRIES or (self.remaining < 1 and not self.readings):
                    raise DeviceError(f"{error} No good reading in {attempt} tries.") from error
                _log.warning("%s Reading again.", error)
            else:
                break
        self.discarded -= 1
        self.readings += 1
        return value

    def _read_power(self, codes: Codes, stage: str) -> float:
        power_dbm = self.take(codes, self._read_meter)
        earlier = self._recent.pop(codes, None)
        if earlier is None and self._first and self._first.codes == codes:
            earlier = self._first.power_dbm
        if earlier is not None:
            power_dbm = self._compare(codes, power_dbm, earlier)
        self._recent[codes] = power_dbm
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        reading = Reading(codes, power_dbm, stage, time.monotonic() - self._started, self.discarded)
        self._first = self._first or reading
        if self._on_reading:
            self._on_reading(reading)
        return power_dbm

    def _compare(self, codes: Codes, power_dbm: float, earlier_dbm: float) -> float:
        """Check a reading against an earlier one of the same setting, and return the one to keep."""
        surprise_db = max(0.5 if self._repeats >= 3 else 3.0, 8 * (self.noise_db or 0))
        if abs(power_dbm - earlier_dbm) > surprise_db and self.remaining:
            # Either the scene changed, or the controller restarted without a sign. Rule out the second.
            self.readings, self.discarded = self.readings - 1, self.discarded + 1
            doubted_dbm, power_dbm = power_dbm, self.take(codes, self._read_meter, everything=True)
            if abs(power_dbm - doubted_dbm) > surprise_db:
                _log.warning(
                    "A setting read %.1f dBm, then %.1f dBm once it was sent again in full. If the controller "
                    "restarted without a sign, the last few readings were not of their settings.",
                    doubted_dbm,
                    power_dbm,
                )
            earlier_dbm = min(earlier_dbm, doubted_dbm, key=lambda level: abs(level - power_dbm))
        self._repeat_squares += min(abs(power_dbm - earlier_dbm), surprise_db) ** 2
        self._repeats += 1
        return power_dbm

    def _read_meter(self) -> float:
        return read_power(self.meter)

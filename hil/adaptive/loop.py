"""The closed loop: search, confirm, and leave the hardware in a state that is known."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hil.adaptive.optimizers import Optimizer
from hil.adaptive.readings import BudgetSpentError, Measurer
from hil.errors import DeviceError, HilError, Interrupted
from hil.quantization import Codes, SearchSpace

_log = logging.getLogger(__name__)
_ASSUMED_NOISE_DB = 0.1


@dataclass(frozen=True)
class Outcome:
    codes: Codes
    before_dbm: float
    after_dbm: float
    confirmed: bool
    """Whether the setting was measured afresh once it had been chosen."""


class Loop:
    """One run. The first measurement is of the quiescent setting and the last of the one that stays."""

    def __init__(self, measurer: Measurer, space: SearchSpace, target_dbm: float | None = None) -> None:
        self._measurer, self._space = measurer, space
        self._target_dbm = -math.inf if target_dbm is None else target_dbm
        self._quiescent_dbm = math.inf
        self._lowest = (space.quiescent, math.inf)

    def run(self, make_optimizer: Callable[[float, int], Optimizer]) -> Outcome:
        """``make_optimizer`` gets the quiescent power and the number of measurements that it can count on."""
        try:
            return self._run(make_optimizer)
        except KeyboardInterrupt:
            state, details = self._rescue()
            raise Interrupted(f"Interrupted. {state}", **details) from None
        except HilError as error:
            state, details = self._rescue()
            raise (DeviceError if isinstance(error, DeviceError) else type(error))(
                f"{error} {state}", **error.details, **details
            ) from error
        except Exception as error:
            error.add_note(self._rescue()[0])
            raise

    def _run(self, make_optimizer: Callable[[float, int], Optimizer]) -> Outcome:
        before_dbm = None
        try:
            before_dbm = self._measure(self._space.quiescent, "quiescent")
            if before_dbm <= self._target_dbm:
                return Outcome(self._space.quiescent, before_dbm, self._measure(self._space.quiescent, "final"), True)
            optimizer = make_optimizer(before_dbm, self._spare())
            while True:
                codes, after_dbm = self._confirm(self._search(optimizer))
                if after_dbm <= self._target_dbm or self._spare() < 1:
                    return Outcome(codes, before_dbm, after_dbm, True)
        except BudgetSpentError:
            if before_dbm is None:
                raise DeviceError("Failed readings used up the budget before the first measurement.") from None
            _log.warning("Failed readings used up the budget before the result could be confirmed.")
            codes, after_dbm = self._best_known()
            self._measurer.controller.apply(codes)
            return Outcome(codes, before_dbm, after_dbm, False)

    def _search(self, optimizer: Optimizer) -> Codes:
        while self._spare() > 0:
            words = optimizer.ask()
            codes = self._space.decode(words)
            power_dbm = self._measure(codes, "search")
            optimizer.tell(words, power_dbm)
            if power_dbm <= self._target_dbm:
                return codes
        return self._space.decode(optimizer.best())

    def _confirm(self, candidate: Codes) -> tuple[Codes, float]:
        """Search readings were picked for being low, and the scene may have moved, so both are read afresh."""
        quiescent = self._space.quiescent
        if self._thorough():
            candidate_dbm = self._measure(candidate, "confirm")
            if candidate_dbm >= self._measure(quiescent, "confirm") - self._margin_db():
                candidate = quiescent
        else:
            candidate = self._best_known()[0]
        after_dbm = self._measure(candidate, "final")
        if after_dbm > self._quiescent_dbm:
            candidate, after_dbm = quiescent, self._quiescent_dbm
            self._measurer.controller.apply(quiescent)
        return candidate, after_dbm

    def _measure(self, codes: Codes, stage: str) -> float:
        power_dbm = self._measurer.measure(codes, stage)
        if codes == self._space.quiescent:
            self._quiescent_dbm = power_dbm
        if power_dbm < self._lowest[1] or codes == self._lowest[0]:
            self._lowest = (codes, power_dbm)
        return power_dbm

    def _thorough(self) -> bool:
        return self._measurer.budget >= 8 * self._measurer.averages

    def _spare(self) -> int:
        """Measurements left for the search, once those for confirming, and for a failing link, are set aside."""
        measurer = self._measurer
        usable = (measurer.remaining - min(measurer.discarded, 4)) // measurer.averages
        return usable - (3 if self._thorough() else 1)

    def _margin_db(self) -> float:
        """How much lower than the quiescent reading a setting must be for it not to be luck."""
        noise_db = self._measurer.noise_db
        return 2 * (_ASSUMED_NOISE_DB if noise_db is None else noise_db) * math.sqrt(2 / self._measurer.averages)

    def _best_known(self) -> tuple[Codes, float]:
        if self._lowest[1] < self._quiescent_dbm - self._margin_db():
            return self._lowest
        return self._space.quiescent, self._quiescent_dbm

    def _rescue(self) -> tuple[str, dict[str, Any]]:
        """Latch the best known setting if the link allows, and say how that went."""
        codes, power_dbm = self._best_known()
        details: dict[str, Any] = {"readings": self._measurer.readings}
        try:
            self._measurer.controller.apply(codes)
        except (DeviceError, KeyboardInterrupt):
            state = "The hardware's state is unknown: the best known setting could not be latched."
            return state, {**details, "hardware": "unknown"}
        if codes == self._space.quiescent:
            return "The quiescent setting is latched.", {
                **details,
                "hardware": "quiescent",
                **codes.as_json(),
            }
        state = (
            f"The best known setting is latched: it read {power_dbm:.2f} dBm, "
            f"and the quiescent one {self._quiescent_dbm:.2f} dBm."
        )
        return state, {**details, "hardware": "best", **codes.as_json()}

"""The closed loop: search, confirm, and leave the hardware in a state that is known."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hil.adaptive.problem import Modelling, Optimizer
from hil.adaptive.readings import BudgetSpentError, Measurer, Reading
from hil.adaptive.stopping import rescued
from hil.errors import DeviceError
from hil.quantization import Codes, SearchSpace

_log = logging.getLogger(__name__)
_ASSUMED_NOISE_DB = 0.1
_SAME_SCENE_DB = 1.0
_LUCK_DB = 0.5


@dataclass(frozen=True)
class Outcome:
    codes: Codes
    before_dbm: float
    after_dbm: float
    confirmed: bool
    """Whether the setting was measured afresh once it had been chosen."""


class Loop:
    """One run. The first measurement is of the quiescent setting and the last of the one that stays.

    Settings are compared by their power plus their main-beam loss, which falls exactly when the SINR rises. By
    power alone, one that only turned down the wanted signal would pass for better.
    """

    def __init__(
        self,
        measurer: Measurer,
        space: SearchSpace,
        loss_db: Callable[[Codes], float],
        target_dbm: float | None = None,
        earlier: Sequence[Reading] = (),
    ) -> None:
        """``earlier`` are the readings of a run that this one goes on from."""
        self._measurer, self._space, self._earlier = measurer, space, earlier
        self._loss_db = loss_db
        self.tolerance_db = 0.0
        """How far the final reading may lie above the quiescent one, and its setting still stay."""
        self._target_dbm = -math.inf if target_dbm is None else target_dbm
        self._quiescent_dbm = math.inf
        self._lowest = (space.quiescent, math.inf)
        self._lowest_cost_db = math.inf

    def run(self, make_optimizer: Callable[[float, int], Optimizer]) -> Outcome:
        """``make_optimizer`` gets the quiescent power and the number of measurements that it can count on."""
        with rescued(self._rescue):
            return self._run(make_optimizer)

    def _run(self, make_optimizer: Callable[[float, int], Optimizer]) -> Outcome:
        before_dbm = None
        try:
            before_dbm = self._measure(self._space.quiescent, "quiescent")
            if before_dbm <= self._target_dbm:
                return Outcome(self._space.quiescent, before_dbm, self._measure(self._space.quiescent, "final"), True)
            earlier = self._still_true(before_dbm)
            optimizer = make_optimizer(before_dbm, self._spare() + len(earlier))
            for reading in earlier:
                self._remember(reading.codes, reading.power_dbm)
                if (words := self._space.encode(reading.codes)) is not None:
                    optimizer.tell(words, reading.power_dbm)
            self._remember(self._space.quiescent, before_dbm)
            while True:
                candidate = self._search(optimizer)
                codes, after_dbm = self._confirm(candidate, isinstance(optimizer, Modelling) and optimizer.sure())
                if after_dbm <= self._target_dbm or self._spare() < 1:
                    return Outcome(codes, before_dbm, after_dbm, True)
        except BudgetSpentError:
            if before_dbm is None:
                raise DeviceError("Failed readings used up the budget before the first measurement.") from None
            return self._unconfirmed(before_dbm)

    def _unconfirmed(self, before_dbm: float) -> Outcome:
        _log.warning("Repeated readings used up the budget before the result could be confirmed.")
        codes, after_dbm = self._best_known()
        self._measurer.controller.apply(codes)
        return Outcome(codes, before_dbm, after_dbm, False)

    def _still_true(self, quiescent_dbm: float) -> Sequence[Reading]:
        """The earlier readings since the scene last changed, as far as the quiescent setting shows."""
        # Each part of a run begins with a quiescent reading, so the parts stand or fall whole.
        first = len(self._earlier)
        for index, reading in reversed(list(enumerate(self._earlier))):
            if reading.stage == "quiescent":
                if abs(reading.power_dbm - quiescent_dbm) > _SAME_SCENE_DB:
                    _log.warning(
                        "The quiescent setting read %.1f dBm then and reads %.1f dBm now, so the scene has changed. "
                        "%d earlier readings are not used.",
                        reading.power_dbm,
                        quiescent_dbm,
                        first,
                    )
                    break
                first = index
        return self._earlier[first:]

    def _search(self, optimizer: Optimizer) -> Codes:
        while self._spare() > 0:
            words = optimizer.ask()
            codes = self._space.decode(words)
            power_dbm = self._measure(codes, "search")
            optimizer.tell(words, power_dbm)
            if power_dbm <= self._target_dbm:
                return codes
        return self._space.decode(optimizer.best())

    def _confirm(self, candidate: Codes, sure: bool) -> tuple[Codes, float]:
        """Search readings were picked for being low, and the scene may have moved, so both are read afresh.

        Interference 20 dB under the wanted signal is 0.04 dB of the output, which two readings cannot show. So
        the choice of an optimizer that is ``sure`` of it stays unless it reads measurably higher.
        """
        quiescent = self._space.quiescent
        self.tolerance_db = 1.5 * self._margin_db() if sure and self._thorough() else 0.0
        if self._thorough():
            candidate_dbm = self._measure(candidate, "confirm")
            candidate_dbm += self._loss_db(candidate) if sure else self._charge_db(candidate)
            if candidate_dbm >= self._measure(quiescent, "confirm") + (self.tolerance_db or -self._margin_db()):
                candidate = quiescent
        else:
            candidate = self._best_known()[0]
        after_dbm = self._measure(candidate, "final")
        if after_dbm > self._quiescent_dbm + self.tolerance_db:
            candidate, after_dbm = quiescent, self._quiescent_dbm
            self._measurer.controller.apply(quiescent)
        return candidate, after_dbm

    def _measure(self, codes: Codes, stage: str) -> float:
        power_dbm = self._measurer.measure(codes, stage)
        self._remember(codes, power_dbm)
        return power_dbm

    def _remember(self, codes: Codes, power_dbm: float) -> None:
        if codes == self._space.quiescent:
            self._quiescent_dbm = power_dbm
        if power_dbm < self._lowest_cost_db or codes == self._lowest[0]:
            cost_db = power_dbm + self._charge_db(codes)
            if cost_db < self._lowest_cost_db or codes == self._lowest[0]:
                self._lowest, self._lowest_cost_db = (codes, power_dbm), cost_db

    def _charge_db(self, codes: Codes) -> float:
        """A search for low power picks out lucky readings, and settings that lose more than the rig file says."""
        loss_db = self._loss_db(codes)
        return loss_db + min(loss_db, _LUCK_DB)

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
        if self._lowest_cost_db < self._quiescent_dbm - self._margin_db():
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

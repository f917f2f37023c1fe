"""Testing, as a run goes, that its readings follow the codes and that the scene is steady.

One setting, the reference, is read again at intervals. If it reads as before, just after a setting that reads
differently, then the controller acts, the meter neither lags nor sticks, and the sources are as they were. Only a
surprise costs more readings. docs/readings.md has the reasoning for each test.
"""

import logging
import math
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Protocol

import numpy as np

from hil.acquisition.drift import Drift
from hil.acquisition.findings import Finding
from hil.acquisition.noise import Noise, rms
from hil.acquisition.readings import BudgetSpentError
from hil.acquisition.repeats import Repeats
from hil.acquisition.response import Correlation, lags, spread_beyond_noise
from hil.quantization import Codes

_log = logging.getLogger(__name__)
_FADE_DB = 3.0
"""A bench may drift this far in a run. A source that changes more is said to fade."""
_STEP_DB = 1.5
"""A lasting change between two checks is taken for drift if it is smaller than this."""
_NOISIEST_DB = 1.5
"""Rms. Readings of one setting that scatter more than this support no result."""
_FAINTEST = 0.05
"""Of the reference's amplitude. A deep null moves by many dB for no reason that matters."""
_FROZEN_RUN = 8
_MOST_PAIRS = 8
"""Of the pattern contrast, contrast, reference, reference, when a small response is looked for all at once."""
_REMEMBERED = 256


class Read(Protocol):
    def __call__(self, codes: Codes, *, everything: bool = False) -> float:
        """One measurement in dB. It raises ``BudgetSpentError`` when none can be spared."""


Contrast = Callable[[], tuple[Codes, float]]
"""Gives an allowed setting that should lower the wanted signal, and by how many dB (a negative number)."""


class Monitor:
    """Is told every measurement, takes a few of its own, and gathers ``findings``.

    A ``moving`` scene may change as it likes, as long as it does not pulse. With no ``reference``, a setting is
    tested only when the run itself repeats it.
    """

    def __init__(
        self, read: Read, reference: Codes | None = None, contrast: Contrast | None = None, moving: bool = False
    ) -> None:
        self._read, self.reference, self._contrast, self._moving = read, reference, contrast, moving
        self.findings: list[Finding] = []
        self.repeats, self.noise = Repeats(), Noise()
        self.time = 0
        """Measurements so far."""
        self.changes = 0
        """How many times the scene has stepped to a new state."""
        self.pulsing = False
        self.verified_at = 0
        """The time up to which the readings are known to have followed the codes."""
        self._levels_db: OrderedDict[Codes, float] = OrderedDict()
        self._recent: deque[tuple[Codes, float]] = deque(maxlen=4)
        self._contrasts_db: deque[float] = deque(maxlen=_REMEMBERED)
        self._drift, self._pairs, self._forecasts = Drift(), Correlation(), Correlation()
        self._first_db, self._last_step_db = math.nan, 0.0
        self._shown = self._restarted = self._clip_tested = False

    @property
    def responds(self) -> bool:
        """Whether the power has been seen to follow the codes, since the scene last changed."""
        return self._shown or spread_beyond_noise(self._contrasts_db, self.noise.differences_db, self.repeats.step_db)

    @property
    def fault(self) -> Finding | None:
        """The finding that matters most."""
        return min(self.findings, key=lambda each: (not each.device_fault, each.kind == "floor"), default=None)

    @property
    def reference_db(self) -> float:
        """The latest level of the reference setting, or NaN if it has not been read."""
        return self._levels_db.get(self.reference, math.nan) if self.reference else math.nan

    def drift_db(self) -> float:
        """What slow drift adds to a measurement just now."""
        return 0.0 if self._moving or self.pulsing else self._drift.change_db(self.time)

    def adopt_strongest(self) -> None:
        """Take as the reference the strongest setting so far, on which the meter's noise matters least."""
        self.reference = max(self._levels_db, key=self._levels_db.__getitem__)
        self._note_reference(self.reference_db)
        self._contrasts_db.extend(level_db - self.reference_db for level_db in self._levels_db.values())

    def observe(self, codes: Codes, level_db: float, expected_db: float | None = None) -> bool:
        """Take in a measurement, and say whether it can be used. If not, the setting should be measured again.

        ``expected_db`` is a forecast of how far it lies above its neighbours, if the caller has one.
        """
        earlier_db, before = self._levels_db.get(codes), list(self._recent)
        self._note(codes, level_db)
        if expected_db is not None:
            self._test_forecast(expected_db, level_db)
        if earlier_db is None or self.pulsing or not self._is_surprise(codes, earlier_db, level_db):
            if codes == self.reference:
                self._note_reference(level_db, earlier_db)
            return True
        if self._moving and codes != self.reference:
            # The scene may well have moved. The controller may also have restarted, which sending it all cures.
            with suppress(BudgetSpentError):
                self._take(codes, everything=True)
            return True
        try:
            self._investigate(codes, earlier_db, level_db, before[-1])
        except BudgetSpentError:
            if abs(level_db - earlier_db) > max(_FADE_DB, self._tolerance_db) and not self._moving:
                self._find(Finding.unexplained(earlier_db, level_db))
            return True
        return abs(self._levels_db.get(codes, math.inf) - level_db) <= self._tolerance_db

    def check(self, thorough: bool = False) -> None:
        """Read the reference again. A ``thorough`` check goes on until it has seen a response, or is sure of none."""
        assert self.reference is not None
        self._forecasts.clear()
        with suppress(BudgetSpentError):
            changes, earlier_db = self.changes, [level_db for _, level_db in self._recent]
            self.observe(self.reference, self._read(self.reference))
            # A meter that lags gives itself away only just after a change of level.
            shown = any(self._is_contrast(level_db) for level_db in earlier_db[-1 if thorough else -3 :])
            if not (shown or self.fault or changes != self.changes):
                shown = self._try_another_setting(thorough)
            self._test_range()
            if shown and self.responds and not self.fault:
                self.verified_at = self.time

    def conclude(self) -> None:
        """Run the tests that need no further readings. It may be called more than once."""
        for finding in self.repeats.range_limits():
            self._find(finding)
        differences_db = np.abs(self.noise.differences_db)
        jumps = np.sum(differences_db > max(self.noise.jump_db(self.repeats.step_db), _STEP_DB))
        if not self._moving and len(differences_db) > 4 and (jumps > 1 or (self.noise.reading_db or 0) > _NOISIEST_DB):
            self._find_pulses(float(differences_db.max()))

    @property
    def _tolerance_db(self) -> float:
        return self.noise.tolerance_db(self.repeats.step_db)

    def _is_contrast(self, level_db: float) -> bool:
        return abs(level_db - self.reference_db) > self._tolerance_db

    def _is_surprise(self, codes: Codes, earlier_db: float, level_db: float) -> bool:
        if codes == self.reference:
            return abs(level_db - earlier_db) > self._tolerance_db
        if abs(level_db - earlier_db) <= max(_FADE_DB, self._tolerance_db):
            return False
        scale_db = max(self._levels_db.values()) if math.isnan(self.reference_db) else self.reference_db
        change = abs(10 ** ((level_db - scale_db) / 20) - 10 ** ((earlier_db - scale_db) / 20))
        return bool(change > max(_FAINTEST, self._tolerance_db * math.log(10) / 20))

    def _note(self, codes: Codes, level_db: float) -> None:
        self.time += 1
        if codes != self.reference and not math.isnan(self.reference_db):
            self._contrasts_db.append(level_db - self.reference_db)
        self._recent.append((codes, level_db))
        self._levels_db[codes] = level_db
        self._levels_db.move_to_end(codes)
        if len(self._levels_db) > _REMEMBERED:
            self._levels_db.pop(next(each for each in self._levels_db if each != self.reference))

    def _note_reference(self, level_db: float, earlier_db: float | None = None) -> None:
        if self.pulsing:
            return
        if earlier_db is not None and not math.isnan(earlier_db):
            self.noise.differences_db.append(level_db - earlier_db)
        self._first_db = level_db if math.isnan(self._first_db) else self._first_db
        self._drift.add(self.time, level_db, self.repeats.step_db)
        if abs(level_db - self._first_db) > _FADE_DB + 2 * (self.noise.reading_db or 0) and not self._moving:
            self._find(Finding.faded(level_db - self._first_db))

    def _take(self, codes: Codes, *, everything: bool = False) -> float:
        self._note(codes, level_db := self._read(codes, everything=everything))
        return level_db

    def _find(self, finding: Finding) -> None:
        if not any(each.kind == finding.kind or each.device_fault for each in self.findings):
            self.findings.append(finding)
            if not finding.device_fault:
                _log.warning("%s", finding.message)

    def _find_pulses(self, size_db: float) -> None:
        if not self.pulsing:
            # What seemed a single step was the first pulse.
            self.findings = [each for each in self.findings if each.kind != "unsteady"]
            self._find(Finding.pulses(size_db))
        self.pulsing = True

    def _test_forecast(self, expected_db: float, level_db: float) -> None:
        """Small probes that read as forecast verify the rig, without a reading of the reference."""
        self._forecasts.add(self.time, expected_db, level_db)
        if len(self._forecasts) % 8 == 0:
            slope, margin = self._forecasts.slope()
            if slope > margin:
                self._shown, self.verified_at = True, self.time
                self._forecasts.clear()

    def _test_range(self) -> None:
        if self.repeats.may_be_clipped and not self._clip_tested:
            # Noise on a lower setting shows that the meter's steps are fine, so that the pile is no accident.
            self._clip_tested, lowest = True, min(self._levels_db, key=self._levels_db.__getitem__)
            for _ in range(4):
                self._take(lowest)
        for finding in self.repeats.range_limits():
            self._find(finding)

    def _farthest(self, codes: Codes, level_db: float) -> tuple[Codes, float] | None:
        """The other setting whose last reading is farthest from ``level_db``, if that is beyond the noise."""
        others = [pair for pair in self._levels_db.items() if pair[0] != codes]
        pair = max(others, key=lambda pair: abs(pair[1] - level_db), default=None)
        return pair if pair and abs(pair[1] - level_db) > 2 * self._tolerance_db else None

    def _try_another_setting(self, thorough: bool) -> bool:
        """The latest readings were all like the reference's, as they would be if the rig had stopped there."""
        assert self.reference is not None
        if pair := self._farthest(self.reference, self.reference_db):
            level_db, before = self._take(pair[0]), self._recent[-2]
            if not self._is_contrast(level_db):
                self._investigate(pair[0], pair[1], level_db, before)
            return self._is_contrast(self._levels_db.get(pair[0], math.nan))
        shown = self.responds or bool(self._look_for_small_response(_MOST_PAIRS if thorough else 1))
        if self.repeats.run >= _FROZEN_RUN and self.repeats.fine and self.noise.reading_db:
            self._find(Finding.frozen(self.repeats.last_db, self.repeats.run))
        return shown

    def _look_for_small_response(self, pairs: int) -> bool | None:
        """Lower the wanted signal and see whether the power falls. None if the readings cannot tell."""
        if self._contrast is None or self.reference is None:
            return None
        contrast, loss_db = self._contrast()
        for _ in range(pairs):
            # In this order, a meter that is one reading late shows no response at all.
            for codes, expected_db in [(contrast, loss_db)] * 2 + [(self.reference, 0.0)] * 2:
                earlier_db, level_db = self.reference_db, self._take(codes)
                self._pairs.add(self.time, expected_db, level_db)
                if codes == self.reference:
                    self._note_reference(level_db, earlier_db)
            (slope, margin), (late, late_margin) = self._pairs.slope(), self._pairs.slope(delay=1)
            if abs(late) > max(late_margin, 2 * abs(slope)):
                self._find(Finding.lagging())
                return False
            if abs(slope) > margin:
                self._shown = True
                return True
            if abs(slope) + margin < 1 and -loss_db > 2 * self.repeats.step_db:
                return False
        return None

    def _investigate(self, codes: Codes, earlier_db: float, level_db: float, before: tuple[Codes, float]) -> None:
        """``codes`` has read ``level_db`` just after ``before``, and once read ``earlier_db``. Find out why."""
        is_reference, step_db = codes == self.reference, self.repeats.step_db
        just_changed = before[0] != codes and abs(before[1] - level_db) > 2 * self._tolerance_db
        if self._moving and just_changed and abs(level_db - earlier_db) < _FADE_DB:
            return
        run_db = [level_db, self._take(codes), self._take(codes, everything=True), self._take(codes)]
        if abs(level_db - earlier_db) <= self.noise.jump_db(step_db, np.diff(run_db).tolist()):
            run_db += [self._take(codes) for _ in range(3)]
        differences_db = np.diff(run_db).tolist()
        jump_db = self.noise.jump_db(step_db, differences_db)
        if is_reference and max(map(abs, differences_db)) <= jump_db:
            self.noise.differences_db.extend(differences_db)
        if max(map(abs, differences_db)) > jump_db or rms(differences_db) > math.sqrt(2) * _NOISIEST_DB:
            self._explain_unstable(codes, earlier_db, run_db, before, jump_db)
        elif abs(run_db[-1] - earlier_db) <= max(jump_db, _STEP_DB) and (is_reference or just_changed):
            if is_reference:
                self._note_reference(run_db[-1])
        elif just_changed:
            self._note_step(earlier_db, run_db[-1], shown=True)
        else:
            self._explain_still(codes, earlier_db, run_db)

    def _explain_unstable(
        self, codes: Codes, earlier_db: float, run_db: list[float], before: tuple[Codes, float], jump_db: float
    ) -> None:
        """One setting gave different readings back to back."""
        old_again = abs(run_db[-1] - earlier_db) <= jump_db
        cured = abs(run_db[1] - run_db[0]) <= jump_db < abs(run_db[2] - run_db[1]) and np.ptp(run_db[2:]) <= jump_db
        others = [pair[0] for pair in (before, self._farthest(codes, run_db[-1])) if pair and pair[0] != codes]
        try:
            for other in dict.fromkeys(others):
                runs_db = self._alternate(codes, other, run_db)
                if lags(runs_db, min(jump_db, self._tolerance_db)):
                    return self._find(Finding.lagging())
                # If the two settings read alike, a lag could not show.
                if abs(runs_db[-1][-1] - runs_db[-2][-1]) > 2 * self._tolerance_db:
                    break
            cured &= np.ptp([level for run in runs_db[2::2] for level in run]) <= jump_db if others else True
        except BudgetSpentError:
            return self._find(Finding.unexplained(earlier_db, run_db[0]))
        if not (cured and old_again) or self._restarted:
            return self._find_pulses(float(np.ptp([earlier_db, *run_db])))
        self._restarted = True
        _log.warning(
            "A setting read %.1f dBm, then %.1f dBm once it was sent again in full. If the controller restarted "
            "without a sign, the last few readings were not of their settings.",
            run_db[0],
            run_db[-1],
        )
        return None

    def _explain_still(self, codes: Codes, earlier_db: float, run_db: list[float]) -> None:
        """A setting reads steadily at a new level, which is also the level of the setting before it."""
        level_db, tolerance_db = run_db[-1], self._tolerance_db
        # The readings since the change are all near its level, so these two are from before it.
        lowest_db, highest_db = (pick(earlier_db, *self._levels_db.values()) for pick in (min, max))
        other = self._farthest(codes, level_db)
        if other is not None or codes != self.reference:
            runs_db = self._alternate(codes, other[0] if other else self.reference or codes, run_db)
            if lags(runs_db, tolerance_db):
                return self._find(Finding.lagging())
            if (jump_db := max(abs(b - a) for run in runs_db for a, b in pairwise(run))) > 2 * tolerance_db:
                return self._find_pulses(jump_db)
            if abs(np.mean(runs_db[-1]) - np.mean(runs_db[-2])) > tolerance_db:
                return self._note_step(earlier_db, level_db, shown=True)
        frozen = self.repeats.run >= _FROZEN_RUN and self.repeats.fine and self.noise.reading_db != 0
        self._pairs.clear()
        response = None
        with suppress(BudgetSpentError):
            response = False if frozen else self._look_for_small_response(_MOST_PAIRS)
        # A source that goes off cannot raise the power of any setting.
        if not response and lowest_db + max(_STEP_DB, tolerance_db) < level_db < highest_db + tolerance_db:
            self._find(Finding.frozen(level_db, self.repeats.run) if frozen else Finding.no_response(level_db))
        elif frozen and self.repeats.run > len(run_db) and self._froze_at_a_reading(level_db, earlier_db):
            self._find(Finding.frozen(level_db, self.repeats.run))
        elif response is False or (response is None and not self._moving):
            self._find(Finding.fell_silent(level_db))
        return self._note_step(earlier_db, level_db, shown=bool(response))

    def _froze_at_a_reading(self, level_db: float, earlier_db: float) -> bool:
        """Whether other settings have read about this level, so that it is no floor which a lost source uncovered."""
        others_db = (each for each in self._levels_db.values() if each != level_db)
        return min([earlier_db, *others_db]) < level_db + _STEP_DB

    def _alternate(self, codes: Codes, other: Codes, run_db: list[float]) -> list[list[float]]:
        """Runs of two settings in turn. Their lengths differ, so that no regular pulse keeps in step with them."""
        turns = ((other, 4), (codes, 3), (other, 3), (codes, 4))
        return [run_db, *([self._take(each) for _ in range(length)] for each, length in turns)]

    def _note_step(self, earlier_db: float, level_db: float, *, shown: bool) -> None:
        """The scene is steady again, but not as it was, so what was remembered of it is dropped."""
        change_db = level_db - earlier_db
        if change_db * self._last_step_db < 0 and not self._moving:
            self._find_pulses(abs(change_db))
        elif not self._moving:
            self._find(Finding.stepped(earlier_db, level_db))
        self.changes, self._last_step_db, self._shown = self.changes + 1, change_db, shown
        self._levels_db = OrderedDict(self._recent)
        self._contrasts_db.clear()
        self._drift, self._first_db = Drift(), math.nan
        if not math.isnan(self.reference_db):
            self._note_reference(self.reference_db)

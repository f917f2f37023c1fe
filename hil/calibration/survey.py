"""Calibration from power alone, with every element on: random phases first, then the most telling ones."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hil.acquisition import BudgetSpentError
from hil.arrays.types import Complexes, Integers, Reals
from hil.calibration.estimate import Estimate, residual_db
from hil.calibration.probing import Prober, TooFewReadingsError
from hil.calibration.retrieval import DISTINCT, PowerFit, distance, refine, retrieve

_BATCH = 64
_POOR_FIT = 0.15
"""The share of the readings' variance, left unexplained, at which a fit is no longer believed."""
_COARSE_RAD = np.radians(20)
"""A stuck bit of this weight or more would spoil the fit of the other elements, so the fit looks for it."""
_RIVAL_ODDS = 5.0
"""A different fit within these log-odds of the best, 150 to 1, makes the answer ambiguous."""
_STUCK_ODDS = 10.0
"""The log-odds by which a stuck bit must improve the fit. Hundreds of bits are tried, so chance gives about 5."""
_SMALL_ARRAY = 8
"""Up to so many elements, one stuck bit spoils the whole first fit."""
_FAINT = 0.03
"""An element this far below the strongest, 30 dB, does not help to tell the others apart."""


def fewest_readings(elements: int) -> int:
    """Two unknowns an element, and enough over to tell a fit from a coincidence."""
    return 3 * elements + 8


@dataclass(frozen=True, eq=False)
class Survey:
    """Power readings at full gain, and the model that explains them."""

    codes: Integers
    """Phase codes, shape (readings, elements)."""
    powers: Reals
    """In units of ``unit_dbm``."""
    unit_dbm: float
    states: Complexes
    """What each phase code does at full gain: the nominal table, but for ``stuck``."""
    fit: PowerFit
    stuck: tuple[tuple[int, int], ...] = ()
    """(element, bit) of the phase bits that the model holds still."""
    ambiguous: bool = False
    """Whether quite different responses explain the readings as well."""

    def excitations(self, codes: Integers | None = None) -> Complexes:
        return np.asarray(self.states[np.arange(len(self.states)), self.codes if codes is None else codes])

    @property
    def unexplained(self) -> float:
        """The share of the variance of the readings' amplitude that the model leaves."""
        amplitudes = np.sqrt(self.powers)
        return float(np.mean(self.fit.noise(self.powers) ** 2) / max(amplitudes.var(), 1e-30))

    def estimate(self) -> Estimate:
        excitations, fit = self.excitations(), self.fit
        predicted = np.sqrt(fit.power(fit.field(excitations)))
        residual = residual_db(np.sqrt(self.powers), predicted, 2 * len(fit.terms))
        estimate = Estimate(fit.responses, fit.errors(excitations), residual)
        objection = None
        if self.unexplained > _POOR_FIT:
            objection = (
                f"One steady source does not explain the readings ({residual:.1f} dB rms is left). Switch other "
                "sources off, check the shifters' bits and the settling time, or allow more readings."
            )
        elif np.sum(estimate.seen & (np.abs(fit.responses) > _FAINT * np.abs(fit.responses).max())) < 3:
            objection = "Fewer than three elements show in the readings, and power alone cannot tell two apart."
        elif self.ambiguous:
            objection = "Quite different channel gains explain the readings equally well. Allow more readings."
        return replace(estimate, objection=objection)

    def candidates(self, count: int, rng: np.random.Generator) -> Integers:
        """Random phase codes. In some, a share of the elements add in phase, to rise above a meter's floor."""
        elements, states = self.states.shape
        codes = rng.integers(states, size=(count, elements))
        for rows in np.array_split(np.arange(count // 3), 8):
            turned = self.states * self.fit.responses[:, None] * np.exp(2j * np.pi * rng.random())
            focused = rng.random((len(rows), elements)) < 0.8 * rng.random((len(rows), 1)) ** 2
            codes[rows] = np.where(focused, turned.real.argmax(axis=1), codes[rows])
        return codes


def survey(prober: Prober, readings: int, rng: np.random.Generator) -> Survey:
    """Spend up to ``readings`` of the prober's budget."""
    elements, states = prober.states.shape
    keep = prober.remaining - readings
    codes: list[Integers] = []
    levels_dbm: list[float] = []

    def read(probes: Integers) -> None:
        with suppress(BudgetSpentError):
            for probe in probes:
                if prober.remaining > keep and (level_dbm := prober.probe_dbm(prober.at_full_gain(probe))) is not None:
                    levels_dbm.append(level_dbm)
                    codes.append(probe)

    def fitted() -> Survey:
        return _explain(np.array(codes), np.array(levels_dbm), prober.states, rng)

    read(rng.integers(states, size=(min(readings, max(5 * elements + 4, readings // 2)), elements)))
    if len(codes) < 2 * elements + 6:
        raise TooFewReadingsError(
            f"Failed readings left only {len(codes)} good readings, too few for {elements} elements."
        )
    result = fitted()
    if prober.remaining > keep:
        read(_most_telling(result, prober.remaining - keep, rng))
        result = fitted()
    return result


def _explain(codes: Integers, levels_dbm: Reals, states: Complexes, rng: np.random.Generator) -> Survey:
    unit_dbm = float(np.median(levels_dbm))
    powers = 10 ** (np.clip(levels_dbm - unit_dbm, -100, 100) / 10)

    def solved(table: Complexes, stuck: tuple[tuple[int, int], ...]) -> Survey:
        best, *others = retrieve(table[np.arange(len(table)), codes], powers, rng)
        rivals = [
            fit
            for fit in others
            if fit.cost < best.cost + _RIVAL_ODDS and distance(fit.responses, best.responses) > DISTINCT
        ]
        return Survey(codes, powers, unit_dbm, table, best, stuck, bool(rivals))

    result = solved(states, ())
    for _ in range(len(states)):
        trials = []
        for element, bit, start in _suspects(result):
            table = result.states.copy()
            table[element] = table[element, np.arange(table.shape[1]) & ~(1 << bit)]
            trial = replace(result, states=table, stuck=(*result.stuck, (element, bit)))
            # In a small array one bad element can leave the first fit nowhere near, so it is no place to start.
            if len(states) <= _SMALL_ARRAY:
                trials.append(solved(table, trial.stuck))
            else:
                trials.append(replace(trial, fit=refine(start, trial.excitations(), powers)))
        best = min(trials, key=lambda each: each.fit.cost, default=result)
        # Where readings are few, some wrong table always fits a little better.
        if best.fit.cost > result.fit.cost - _STUCK_ODDS * len(codes) / (len(codes) - 2 * len(states)):
            break
        result = best
    return result


def _suspects(result: Survey) -> list[tuple[int, int, PowerFit]]:
    """The coarse bits whose sticking would best explain the residuals, each with a start for its fit."""
    fit, excitations = result.fit, result.excitations()
    field = fit.field(excitations)
    slope = fit.slope(field) / fit.noise(fit.power(field))
    misfit = fit.misfit(excitations, result.powers)
    found = []
    for element, row in enumerate(result.states):
        for bit in range((len(row) - 1).bit_length()):
            if abs(np.angle(row[1 << bit] * row[0].conj())) < _COARSE_RAD:
                continue
            column = slope * row[result.codes[:, element] & ~(1 << bit)]
            without = misfit + (slope * excitations[:, element] * fit.responses[element]).real
            basis = np.column_stack([column.real, -column.imag])
            parts = np.linalg.lstsq(basis, without)[0]
            terms = fit.terms.copy()
            terms[element] = complex(*parts)
            found.append((float(np.sum((without - basis @ parts) ** 2)), element, bit, replace(fit, terms=terms)))
    found.sort(key=lambda each: each[0])
    if len(result.states) <= _SMALL_ARRAY and result.unexplained > 0.01:
        return [each[1:] for each in found[:8]]
    return [each[1:] for each in found[:2] if each[0] < misfit @ misfit]


def _most_telling(result: Survey, count: int, rng: np.random.Generator) -> Integers:
    """Probes picked one by one, each where the fit so far is least sure against the noise (D-optimal design)."""
    # Half of the readings say little about how deep a null can be believed, so the choice is cautious.
    fit = replace(result.fit, added_noise=max(result.fit.added_noise, 0.3 * result.fit.relative_noise))
    covariance = fit.covariance(result.excitations())
    chosen: list[Integers] = []
    while len(chosen) < count:
        pool = result.candidates(8 * _BATCH, rng)
        rows = fit.jacobian(result.excitations(pool))
        # The floor is a nuisance, and probes that would only measure it are not wanted.
        rows[:, -1] = 0
        # Nor is one deeper than the meter has shown that it can read.
        rows[fit.power(fit.field(result.excitations(pool))) < result.powers.min()] = 0
        doubt = ((rows @ covariance) * rows).sum(axis=1)
        for _ in range(min(_BATCH, count - len(chosen))):
            pick = int(doubt.argmax())
            shared = covariance @ rows[pick]
            scale = 1 + max(float(rows[pick] @ shared), 0.0)
            covariance -= np.outer(shared, shared) / scale
            doubt -= (rows @ shared) ** 2 / scale
            doubt[pick] = -np.inf
            chosen.append(pool[pick])
    return np.array(chosen)

"""Finding stuck bits: toggle each one, and see whether the power moves.

A stuck bit changes nothing, whatever else is wrong. A model serves only to choose settings at which a working bit
would show, and to say by how much. Each bit is tried at new settings until the evidence is clear either way.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hil.acquisition import BudgetSpentError
from hil.arrays.types import Complexes, Integers, Reals
from hil.calibration.probing import Prober
from hil.calibration.survey import Survey
from hil.quantization import Codes

ROUNDS = 10
_WORKING, _STUCK = 5.0, -12.0
"""Log-odds that end a bit's test. An array has hundreds of bits, so a false alarm must be the far rarer mistake."""
_STUDENT = 20
"""Degrees of freedom of a change, since the noise is itself an estimate from about so many repeats."""
_UNMISTAKABLE = 6.0
"""A change of so many times the noise shows that a bit does something, whatever was expected of it."""


@dataclass(frozen=True, order=True)
class Bit:
    element: int
    part: str
    """ "phase" or "attenuator"."""
    bit: int
    """0 is the LSB."""


@dataclass(frozen=True)
class BitVerdicts:
    working: tuple[Bit, ...]
    stuck: tuple[Bit, ...]
    unknown: tuple[Bit, ...]


@dataclass(frozen=True, eq=False)
class _Trial:
    """A setting, and the change in dB that each bit should make to it, with the doubt about that."""

    phase_codes: Integers
    bits: list[Bit]
    expected_db: Reals | None = None
    doubt_db: Reals | None = None


def bits_of(prober: Prober, element: int) -> list[Bit]:
    parts = (("phase", prober.nominal.phase), ("attenuator", prober.nominal.attenuator))
    return [Bit(element, part, bit) for part, table in parts for bit in range(table.bits)]


def toggle_bits(
    prober: Prober, elements: list[int], guide: Survey | Integers, noise_db: float, rng: np.random.Generator
) -> BitVerdicts:
    """Test every bit of ``elements``.

    ``guide`` is a model, or else ``ROUNDS`` rows of phase codes to try, at which each bit is held against the same
    bit of the other elements.
    """
    odds = {bit: 0.0 for element in elements for bit in bits_of(prober, element)}
    pending, repeats_db = set(odds), [noise_db * np.sqrt(2)] * 3
    peers: dict[tuple[str, int], list[float]] = {}
    for turn in range(ROUNDS):
        plan = _by_model(prober, guide, noise_db, rng) if isinstance(guide, Survey) else _at_listed(prober, guide, turn)
        results = []
        with suppress(BudgetSpentError):
            for element in sorted({bit.element for bit in pending}):
                trial = plan([bit for bit in bits_of(prober, element) if bit in pending])
                if trial.bits and (outcome := _read(prober, trial)):
                    results.append((trial, *outcome))
        repeats_db += [repeat_db for _, _, repeat_db in results]
        noise_db = max(noise_db, float(np.sqrt(np.mean(np.square(repeats_db)) / 2)))
        for trial, changes_db, _ in results if turn == 0 else ():
            for bit, change_db in zip(trial.bits, changes_db, strict=True):
                peers.setdefault((bit.part, bit.bit), []).append(abs(change_db))
        for trial, changes_db, repeat_db in results:
            # A change is one reading less the mean of two.
            scatter_db = np.sqrt(1.5 * max(noise_db**2, (noise_db**2 + repeat_db**2 / 2) / 2))
            expected_db, doubt_db = trial.expected_db, trial.doubt_db
            if expected_db is None or doubt_db is None:
                usual_db = np.array([np.median(peers.get((bit.part, bit.bit), [0])) for bit in trial.bits])
                expected_db, doubt_db = 0 * usual_db, 0.7 * np.sqrt(np.maximum(usual_db**2 - scatter_db**2, 0))
            wide_db = np.hypot(scatter_db, doubt_db)
            evidence = _log_density(changes_db - expected_db, wide_db) - _log_density(changes_db, scatter_db)
            evidence = np.where(np.abs(changes_db) > _UNMISTAKABLE * scatter_db, -2 * _STUCK, evidence)
            for bit, weight, size_db in zip(trial.bits, evidence, np.hypot(expected_db, doubt_db), strict=True):
                odds[bit] += weight
                if not _STUCK < odds[bit] < _WORKING or size_db < scatter_db:
                    pending.discard(bit)
        if not pending or prober.remaining < 3:
            break
    return BitVerdicts(
        tuple(bit for bit, value in odds.items() if value >= _WORKING),
        tuple(bit for bit, value in odds.items() if value <= _STUCK),
        tuple(bit for bit, value in odds.items() if _STUCK < value < _WORKING),
    )


def _log_density(errors: Reals, scale: Reals | float) -> Reals:
    """Of Student's t, but for a constant."""
    return np.asarray(-np.log(scale) - (_STUDENT + 1) / 2 * np.log1p((errors / scale) ** 2 / _STUDENT))


def _toggled(prober: Prober, phase_codes: Integers, bit: Bit) -> Codes:
    flip = (prober.rows == bit.element) << bit.bit
    if bit.part == "phase":
        return Codes(phase_codes ^ flip, prober.full_gain)
    return Codes(phase_codes, prober.full_gain ^ flip)


def _read(prober: Prober, trial: _Trial) -> tuple[Reals, float] | None:
    """The change that each bit makes, and the difference between readings of the setting before and after."""
    base = prober.at_full_gain(trial.phase_codes)
    levels_dbm = []
    for codes in (base, *(_toggled(prober, trial.phase_codes, bit) for bit in trial.bits), base):
        if (level_dbm := prober.probe_dbm(codes)) is None:
            return None
        levels_dbm.append(level_dbm)
    before_dbm, *toggled_dbm, after_dbm = levels_dbm
    return np.array(toggled_dbm) - (before_dbm + after_dbm) / 2, after_dbm - before_dbm


def _ratios(prober: Prober, bit: Bit, phase_codes: Integers) -> Complexes:
    """What toggling ``bit`` should multiply its element by, from each of these codes. NaN where no code results."""
    row = (prober.phases if bit.part == "phase" else prober.levels)[bit.element]
    codes = phase_codes if bit.part == "phase" else np.full_like(phase_codes, prober.full_gain[bit.element])
    other = codes ^ 1 << bit.bit
    return np.where(other < len(row), row[other % len(row)] / row[codes], np.nan)


def _at_listed(prober: Prober, settings: Integers, turn: int) -> Callable[[list[Bit]], _Trial]:
    """No element meets a setting twice, since a bit that happens not to show there would not show again."""

    def plan(bits: list[Bit]) -> _Trial:
        codes = settings[(bits[0].element + turn) % len(settings)]
        return _Trial(codes, [bit for bit in bits if np.isfinite(_ratios(prober, bit, codes[[bit.element]])).all()])

    return plan


def _by_model(
    prober: Prober, model: Survey, noise_db: float, rng: np.random.Generator
) -> Callable[[list[Bit]], _Trial]:
    """A function that chooses the setting at which to toggle some bits of one element."""
    fit, pool = model.fit, model.candidates(max(1000, 40 * prober.elements), rng)
    fields = fit.field(model.excitations(pool))
    # One element counts for most near a null of the others, unless the meter's floor is in the way.
    # Where readings have failed, that may be the bottom of its range, so the nulls go no deeper than it has read.
    too_deep = (fit.power(fields) < 2 * model.powers.min()) & bool(prober.measurer.discarded)
    quietest = np.lexsort((np.abs(fields), too_deep))[:400]
    # The model's error in a field: that of the states, and that of the fitted responses.
    blur = np.sqrt(2 * fit.added_noise**2 + np.sum(fit.errors(model.excitations()) ** 2))
    blurs = blur * np.exp(2j * np.pi * np.arange(6) / 6)[:, None, None]

    def plan(bits: list[Bit]) -> _Trial:
        element = bits[0].element
        rows = np.concatenate([rng.choice(quietest, 120, replace=False), rng.choice(len(pool), 60)])
        codes = pool[rows, element]
        ratios = np.array([_ratios(prober, bit, codes) for bit in bits])
        steps = fit.responses[element] * model.states[element, codes] * (np.nan_to_num(ratios, nan=1) - 1)
        changes_db = 10 * np.log10(fit.power(fields[rows] + blurs + steps) / fit.power(fields[rows] + blurs))
        expected_db = changes_db.mean(axis=0)
        doubt_db = np.hypot(1.5 * changes_db.std(axis=0), 0.3 * expected_db)
        best = np.log(0.1 + np.abs(expected_db) / np.hypot(doubt_db, 2 * noise_db)).sum(axis=0).argmax()
        exists = np.isfinite(ratios[:, best])
        kept = [bit for bit, keep in zip(bits, exists, strict=True) if keep]
        return _Trial(pool[rows[best]], kept, expected_db[exists, best], doubt_db[exists, best])

    return plan

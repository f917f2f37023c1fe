"""Calibration with a vector meter: channel gains from all elements at once, then each element's state tables."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hil.acquisition import BudgetSpentError
from hil.acquisition.measurer import planned_checks
from hil.arrays.types import Complexes, Integers
from hil.calibration.estimate import DEAD_BELOW, Estimate, residual_db
from hil.calibration.probing import Prober, TooFewReadingsError
from hil.calibration.state_tables import full_sweep, least_sweep, measure_tables


def fewest_readings(elements: int) -> int:
    return elements + 8


def full_readings(prober: Prober) -> int:
    """What it takes to read every state once, to check the bench meanwhile, and to allow for link faults."""
    readings = int(1.02 * (_gain_readings(prober.elements) + prober.elements * full_sweep(prober))) + 6
    return readings + planned_checks(int(1.1 * readings))


@dataclass(frozen=True, eq=False)
class _Probes:
    codes: Integers
    fields: Complexes

    def excitations(self, states: Complexes) -> Complexes:
        return np.asarray(states[np.arange(len(states)), self.codes])

    def fit(self, states: Complexes) -> Estimate:
        """Least squares, with a term for what leaks past the array."""
        design = np.column_stack([self.excitations(states), np.ones(len(self.codes))])
        solver = np.linalg.pinv(design)
        terms = solver @ self.fields
        variance = np.sum(np.abs(self.fields - design @ terms) ** 2) / (len(design) - len(terms))
        errors = np.sqrt(variance / 2) * np.linalg.norm(solver[:-1], axis=1)
        residual = residual_db(self.fields - terms[-1], design @ terms - terms[-1], len(terms)) / np.sqrt(2)
        return Estimate(terms[:-1], np.array([errors, errors]), float(residual))


def measure_vectors(prober: Prober, readings: int, model: Complexes, rng: np.random.Generator) -> Estimate:
    """Spend up to ``readings``: on tables too if they stretch to it, and otherwise all on the gains."""
    elements, keep = prober.elements, prober.remaining - readings
    needed = _gain_readings(elements) + elements * least_sweep(prober)
    probes = _read_probes(prober, _gain_readings(elements) if readings >= needed else readings, rng)
    estimate = probes.fit(prober.states)
    if probes.fit(prober.states.conj()).residual_db < estimate.residual_db / 3:
        objection = 'The phase moves the opposite way to what the rig says. Change "sense" in [controller] phase.'
        return replace(estimate, objection=objection)
    if not estimate.seen.any():
        objection = (
            "The output does not follow the phase codes. Check that the source is on, that the meter is locked to "
            "it, and that the controller latches."
        )
        return replace(estimate, objection=objection)
    if readings < needed:
        return replace(estimate, notes=(f"Only channel gains were measured: state tables need {needed} readings.",))

    # One whose top bit is stuck looks dead so far, so every element is swept.
    tables = measure_tables(prober, estimate, prober.remaining - keep, rng)
    if tables is None:
        return replace(estimate, notes=("Link faults used up the readings, so only channel gains were measured.",))
    assert tables.phase_states is not None
    # The first readings had no part in the tables, so they are a fair test of them.
    states = tables.phase_states * prober.levels[prober.rows, prober.full_gain][:, None]
    predicted = probes.excitations(states) @ tables.responses
    residual = residual_db(probes.fields - probes.fields.mean(), predicted - predicted.mean(), 1) / np.sqrt(2)
    # What the tables leave unexplained, such as drift during the sweeps, is an error of the responses too.
    again = probes.fit(states)
    alive = tables.strengths(model)[0] > DEAD_BELOW
    apart = np.abs(again.responses - tables.responses)[alive] ** 2 / 2 - 2 * again.errors[0, alive] ** 2
    errors = np.sqrt(tables.errors**2 + max(float(apart.mean()), 0.0))
    return replace(tables, errors=errors, residual_db=float(residual))


def _gain_readings(elements: int) -> int:
    return 3 * elements + 8


def _read_probes(prober: Prober, count: int, rng: np.random.Generator) -> _Probes:
    """Each element turns at a rate of its own, so the columns are near orthogonal, as in a Fourier transform."""
    elements, states = prober.states.shape
    rates = rng.choice(np.arange(1, count), elements, replace=False)
    turns = np.outer(rng.permutation(count), rates) / count + rng.random(elements)
    codes = np.array([prober.nearest_phase(np.exp(2j * np.pi * row)) for row in turns])
    if states < 8 or not prober.nominal.phase.wraps:
        # Coarse steps fold one rate onto another, and the best of some random tables does better.
        tables = [codes, *rng.integers(states, size=(20, count, elements))]
        codes = min(tables, key=lambda each: np.linalg.cond(np.c_[prober.states[prober.rows, each], np.ones(count)]))
    fields, keep = [], prober.remaining - count
    with suppress(BudgetSpentError):
        for probe in codes:
            if prober.remaining > keep:
                fields.append(prober.field(prober.at_full_gain(probe)))
    if len(fields) < elements + 4:
        raise TooFewReadingsError(
            f"Link faults left only {len(fields)} good readings, too few for {elements} elements."
        )
    return _Probes(codes[: len(fields)], np.array(fields))

"""The tests that ``check`` makes of an array's channels, and what each outcome means."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from hil.acquisition import BudgetSpentError
from hil.acquisition.readings import read_field
from hil.arrays import Direction
from hil.arrays.types import Complexes, Integers
from hil.calibration.bits import ROUNDS, Bit, BitVerdicts, toggle_bits
from hil.calibration.estimate import DB_PER_NEPER, Estimate, named
from hil.calibration.findings import NO_RESPONSE, Fault, Findings, readings_fault
from hil.calibration.probing import Prober
from hil.calibration.survey import Survey, fewest_readings, survey
from hil.calibration.wiring_tests import judge_wiring
from hil.devices import Rig, VectorMeter
from hil.quantization import Codes

_WEAK_BELOW = 10 ** (-10 / 20)
_LEAST_NOISE_DB = 0.005
"""Half of the last digit of a meter that shows hundredths of a dB."""
_UNLIT = 0.03
"""An element that the model puts 30 dB below the strongest faces away from the source."""
_ATTENUATION_RATIOS = (0.55, 1.7)
"""Of the measured change to the expected one. A step that is half or twice the stated one falls outside."""
_WIRING = ("swapped", "reversed_phase")


def survey_readings(elements: int) -> int:
    return max(10 * elements, 64)


def examine_channels(
    rig: Rig, prober: Prober, source: Direction, noise_db: float, found: Findings, rng: np.random.Generator
) -> None:
    """Run every test that the rig and the budget allow, and add the outcomes to ``found``."""
    elements, fewest = prober.elements, fewest_readings(prober.elements) + 4
    if prober.remaining < fewest:
        needed = prober.measurer.budget - prober.remaining + fewest
        reason = f"The tests of {elements} channels need at least {needed} readings."
        found.unknown |= dict.fromkeys(("dead", "stuck", *_WIRING), reason)
        return
    if elements < 3 or not prober.has_quadrature:
        reason = "Power gives the channels' phases only with three elements or more, and phase steps below 180 degrees."
        found.unknown |= dict.fromkeys(_WIRING, reason)
        settings = rng.integers(prober.phases.shape[1], size=(ROUNDS, elements))
        _test_without_model(prober, settings, max(noise_db, _LEAST_NOISE_DB), found, rng)
        return
    result = survey(prober, min(survey_readings(elements), max(fewest - 4, int(0.6 * prober.remaining))), rng)
    # A meter that rounds gives the same figure again and again, and yet hides a small change.
    noise_db = max(noise_db, _LEAST_NOISE_DB, min(prober.monitor.repeats.step_db, 1.0) / 2)
    estimate = result.estimate()
    if readings_fault(prober.monitor):
        return
    if estimate.objection:
        found.unknown |= dict.fromkeys(_WIRING, estimate.objection)
        with suppress(BudgetSpentError):
            _test_phase_law(prober, result, noise_db, found, rng)
        # One element counts for most where the output is low.
        _test_without_model(prober, result.codes[np.argsort(result.powers)[:ROUNDS]], noise_db, found, rng)
    else:
        _test_with_model(rig, prober, source, result, noise_db, found, rng)


def _test_with_model(
    rig: Rig,
    prober: Prober,
    source: Direction,
    result: Survey,
    noise_db: float,
    found: Findings,
    rng: np.random.Generator,
) -> None:
    estimate, model = result.estimate(), rig.array.response(source.theta_deg, source.phi_deg)
    # An element that faces away from the source is silent through no fault of its own.
    lit = np.abs(model) > _UNLIT * np.abs(model).max()
    model = np.where(lit, model, np.abs(model).max())
    dead = estimate.dead(model) & lit
    live = estimate.seen & lit & ~dead
    found.channel_gains = estimate.gains(model)
    reverse = None
    with suppress(BudgetSpentError):
        beam = prober.nearest_phase(estimate.responses.conj())
        _test_attenuator_law(prober, result, beam, found)
        if isinstance(rig.meter, VectorMeter):
            reverse = _sense_is_reversed(prober, rig.meter, beam)
    verdicts = toggle_bits(prober, np.flatnonzero(live).tolist(), result, noise_db, rng)

    _report_dead(np.flatnonzero(dead).tolist(), np.flatnonzero(~live & ~dead).tolist(), found)
    _report_weak(estimate, model, live, verdicts, found)
    _report_bits(verdicts, prober, found)
    # A stuck bit adds its weight to the channel's phase, or does not: nothing shows which.
    sound = live.copy()
    sound[[bit.element for bit in verdicts.stuck] + [element for element, _ in result.stuck]] = False
    judge_wiring(rig, source, estimate.responses, np.flatnonzero(sound), reverse, found)


def _test_without_model(
    prober: Prober, settings: Integers, noise_db: float, found: Findings, rng: np.random.Generator
) -> None:
    """This holds for any number of sources, but sees only the coarser bits."""
    everyone = list(range(prober.elements))
    verdicts = toggle_bits(prober, everyone, settings, noise_db, rng)
    if not verdicts.working:
        found.unknown |= dict.fromkeys(("dead", "stuck"), "No single bit moved the power by more than its noise.")
        if prober.remaining >= 3:
            found.faults.append(Fault("no_response", NO_RESPONSE))
        return
    silent = set(everyone) - {bit.element for bit in verdicts.working}
    dead = silent & {bit.element for bit in verdicts.stuck}
    _report_dead(sorted(dead), sorted(silent - dead), found)
    stuck, unknown = (
        tuple(bit for bit in bits if bit.element not in dead) for bits in (verdicts.stuck, verdicts.unknown)
    )
    _report_bits(BitVerdicts(verdicts.working, stuck, unknown), prober, found)


def _test_phase_law(prober: Prober, result: Survey, noise_db: float, found: Findings, rng: np.random.Generator) -> None:
    """However many sources there are, the power is a cosine of any one element's phase."""
    if prober.phases.shape[1] < 8:
        return
    misses = 0
    for element in rng.choice(prober.elements, 3, replace=False):
        codes = np.tile(result.codes[np.argsort(result.powers)[len(result.codes) // 2]], (8, 1))
        codes[:, element] = ((np.arange(8) + rng.random(8)) * prober.phases.shape[1] / 8).astype(int)
        powers = 10 ** (np.array([prober.power_dbm(prober.at_full_gain(each)) for each in codes]) / 10)
        states = prober.phases[element, codes[:, element]]
        design = np.column_stack([np.ones(8), states.real, states.imag])
        left = np.linalg.norm(powers - design @ np.linalg.lstsq(design, powers)[0]) / np.sqrt(5)
        misses += left > max(0.2 * powers.std(), 6 * noise_db / DB_PER_NEPER * powers.mean())
    if misses == 3:
        message = (
            "The shifters do not turn the phase as the rig says. Check their bits, the order of the bits, and that "
            "settle_s is long enough."
        )
        found.faults.append(Fault("phase_law", message))


def _test_attenuator_law(prober: Prober, result: Survey, beam: Integers, found: Findings) -> None:
    """Turn the whole beam down by about 6 dB."""
    top = np.abs(prober.levels).max(axis=1, keepdims=True)
    lower = Codes(beam, np.abs(np.abs(prober.levels) / top - 0.5).argmin(axis=1))
    full = result.excitations(beam)
    down = full * prober.levels[prober.rows, lower.attenuator] / prober.levels[prober.rows, prober.full_gain]
    expected_db = float(np.diff(10 * np.log10(result.fit.power(result.fit.field(np.array([full, down])))))[0])
    if expected_db > -2:
        return
    change_db = -prober.power_dbm(prober.at_full_gain(beam)) + prober.power_dbm(lower)
    if not _ATTENUATION_RATIOS[0] < change_db / expected_db < _ATTENUATION_RATIOS[1]:
        message = (
            f"Attenuator codes that should change the power by {expected_db:+.1f} dB change it by {change_db:+.1f} dB. "
            "Check step_db, whether the bits are inverted, and that nothing compresses."
        )
        found.faults.append(Fault("attenuator_law", message))


def _sense_is_reversed(prober: Prober, meter: VectorMeter, beam: Integers) -> bool | None:
    """Advance the whole beam by a quarter turn, and see which way a vector meter says that it went."""
    ahead = prober.nearest_phase(1j * prober.states[prober.rows, beam])
    settings = (prober.at_full_gain(codes) for codes in (beam, ahead, beam))
    first, second, again = (prober.measurer.take(codes, lambda: read_field(meter)) for codes in settings)
    turn = np.angle(second * first.conjugate())
    steady = abs(again - first) < 0.3 * abs(first)
    return bool(turn < 0) if steady and abs(np.sin(turn)) > 0.5 else None


def _report_dead(dead: list[int], unsure: list[int], found: Findings) -> None:
    for element in dead:
        message = f"Element {element + 1} is dead: it gives no signal, or its codes do not reach it."
        found.faults.append(Fault("dead", message, (element,)))
    if unsure:
        found.unknown["dead"] = (
            f"Too little of the source shows on {named(unsure)} to tell dead from alive. Raise its level, move it, "
            "or allow more readings."
        )
    elif not dead:
        found.passed.append("Every element responds.")


def _report_weak(
    estimate: Estimate, model: Complexes, live: np.ndarray, verdicts: BitVerdicts, found: Findings
) -> None:
    strengths, blur = estimate.strengths(model)
    explained = {bit.element for bit in verdicts.stuck if bit.part == "attenuator"}
    for element in np.flatnonzero(live & (strengths + 2 * blur < _WEAK_BELOW)).tolist():
        if element not in explained:
            message = f"Element {element + 1} is {-DB_PER_NEPER * np.log(strengths[element]):.0f} dB below the others."
            found.faults.append(Fault("weak", message, (element,)))


def _report_bits(verdicts: BitVerdicts, prober: Prober, found: Findings) -> None:
    for bit in verdicts.stuck:
        message = f"Element {bit.element + 1}: {bit.part} bit {bit.bit} (0 is the LSB) is stuck: it changes nothing."
        found.faults.append(Fault("stuck", message, (bit.element,), bit.part, bit.bit))
    if verdicts.working:
        whole = "All " if not (verdicts.stuck or verdicts.unknown) else ""
        found.passed.append(f"{whole}{len(verdicts.working)} bits work.")
    if verdicts.unknown:
        cause = "The readings ran out before" if prober.remaining < 3 else "The noise hides"
        found.unknown["stuck"] = f"{cause} these bits (0 is the LSB): {_listed(verdicts.unknown)}."


def _listed(bits: Sequence[Bit]) -> str:
    def place(bit: Bit) -> tuple[str, int]:
        return bit.part, bit.bit

    groups = groupby(sorted(bits, key=place), key=place)
    return "; ".join(f"{part} bit {bit} of {named(each.element for each in group)}" for (part, bit), group in groups)

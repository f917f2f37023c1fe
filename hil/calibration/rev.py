"""The rotating-element electric field vector method (Mano and Katagi 1982), as the usual point of comparison."""

from contextlib import suppress

import numpy as np

from hil.adaptive.readings import BudgetSpentError
from hil.arrays.types import Complexes, Reals
from hil.calibration.estimate import DB_PER_NEPER, Estimate
from hil.calibration.probing import Prober
from hil.errors import DeviceError

FEWEST_STEPS = 4
_RESAMPLES = 60


def rotate_elements(prober: Prober, readings: int, rng: np.random.Generator) -> Estimate:
    """Turn each element's phase once round while the others rest, and read its share off the power's cosine."""
    base = prober.resting[0].phase
    resting = prober.states[prober.rows, base]
    keep = prober.remaining - readings
    sweeps: list[tuple[Complexes, Reals]] = []
    with suppress(BudgetSpentError):
        for element in range(prober.elements):
            steps = max((prober.remaining - keep) // (prober.elements - element), 3)
            turns = np.exp(2j * np.pi * np.arange(steps) / steps)
            codes = np.tile(base, (steps, 1))
            codes[:, element] = [prober.nearest_phase(resting * turn)[element] for turn in turns]
            levels_dbm = np.array([prober.power_dbm(prober.at_full_gain(each)) for each in codes])
            sweeps.append((prober.states[element, codes[:, element]] / resting[element], 10 ** (levels_dbm / 10)))
    if len(sweeps) < prober.elements:
        raise DeviceError(f"Link faults used up the readings after {len(sweeps)} of {prober.elements} elements.")

    cosines, squares, spare = [], 0.0, 0
    designs = [np.column_stack([np.abs(turns) ** 2, 2 * turns.real, -2 * turns.imag]) for turns, _ in sweeps]
    for design, (_, powers) in zip(designs, sweeps, strict=True):
        design[:, 0] = 1
        relative = design / (powers + 0.1 * powers.mean())[:, None]
        solver = np.linalg.pinv(relative) / (powers + 0.1 * powers.mean())
        cosines.append((solver, powers))
        squares += float(np.sum(((design @ solver @ powers - powers) / (powers + 0.1 * powers.mean())) ** 2))
        spare += len(powers) - 3
    noise = np.sqrt(squares / max(spare, 1))

    def shares(scatter: float) -> Complexes:
        noisy = [(s, p + scatter * (p + 0.1 * p.mean()) * rng.standard_normal(len(p))) for s, p in cosines]
        return _shares(np.array([solver @ powers for solver, powers in noisy]))

    found = shares(0)
    again = np.array([shares(noise) for _ in range(_RESAMPLES)])
    # A common factor is no error.
    again *= ((again.conj() @ found) / np.maximum((np.abs(again) ** 2).sum(axis=1), 1e-300))[:, None]
    moved = (again - found) * np.exp(-1j * np.angle(found))
    errors = np.sqrt([np.mean(moved.real**2, axis=0), np.mean(moved.imag**2, axis=0)])
    objection = None
    if abs(found.sum() - 1) > 0.2 + 4 * np.linalg.norm(errors):
        objection = (
            "The elements' shares do not add up to the whole output. REV needs one source, well above the meter's "
            'floor, and a beam to start from. Use the method "power".'
        )
    return Estimate(found / resting, errors / np.abs(resting), float(noise * DB_PER_NEPER / 2), objection=objection)


def _shares(cosines: Reals) -> Complexes:
    """Each element's field over the whole array's, from rows (mean, real, imaginary) of mean + 2 Re(swing turn)."""
    mean, swing = cosines[:, 0], cosines[:, 1] + 1j * cosines[:, 2]
    larger = np.maximum((mean + np.sqrt(np.maximum(mean**2 - 4 * np.abs(swing) ** 2, 0))) / 2, 1e-300)
    shares: Complexes = swing / (larger + swing + 1e-300)
    # The cosine is the same if the element and the rest trade places. The rest is taken as the larger, except
    # where the other root brings the sum of the shares much nearer to 1.
    for _ in shares:
        other = 1 - shares.conj()
        misses = np.abs(shares.sum() - shares + other - 1)
        if misses.min() > 0.5 * abs(shares.sum() - 1):
            break
        shares[misses.argmin()] = other[misses.argmin()]
    return shares

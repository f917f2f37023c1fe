"""The rotating-element electric field vector method (REV), as the usual point of comparison."""

from dataclasses import dataclass

import numpy as np

from hil.acquisition import BudgetSpentError
from hil.arrays.types import Complexes, Integers, Reals
from hil.calibration.estimate import DB_PER_NEPER, Estimate
from hil.calibration.probing import Prober, TooFewReadingsError

_TRIALS = 6
"""The quiescent phases and some random ones. The sweeps start from the strongest, and the rest test the result."""
_RESAMPLES = 60


def fewest_readings(elements: int) -> int:
    """Three steps fix a cosine, and a fourth shows the noise."""
    return 4 * elements + _TRIALS + 1


@dataclass(frozen=True, eq=False)
class _Turn:
    """The power as one element goes round: mean + 2 Re(swing turn)."""

    turns: Complexes
    powers: Reals

    @property
    def scale(self) -> Reals:
        """In proportion to each reading's noise."""
        return np.asarray(self.powers + 0.1 * self.powers.mean())

    @property
    def design(self) -> Reals:
        return np.column_stack([np.ones(len(self.turns)), 2 * self.turns.real, -2 * self.turns.imag])

    def cosine(self, powers: Reals) -> Reals:
        """The mean, and the real and imaginary parts of the swing, for each row of ``powers``."""
        return np.asarray((powers / self.scale) @ np.linalg.pinv(self.design / self.scale[:, None]).T)


def rotate_elements(prober: Prober, readings: int, rng: np.random.Generator) -> Estimate:
    """Turn each element's phase once round while the others rest, and read its share off the power's cosine."""
    keep = prober.remaining - readings
    trials = rng.integers(prober.states.shape[1], size=(_TRIALS, prober.elements))
    trials[0] = prober.resting.codes.phase
    try:
        tried = 10 ** (np.array([prober.power_dbm(prober.at_full_gain(each)) for each in trials]) / 20)
        # With arbitrary channel phases the quiescent setting may be a null, which is no place to start from.
        base = trials[tried.argmax()]
        sweeps = [
            _turn(prober, base, element, max((prober.remaining - keep) // (prober.elements - element), 3))
            for element in range(prober.elements)
        ]
    except BudgetSpentError:
        raise TooFewReadingsError("Link faults used up the readings before every element had been turned.") from None

    cosines = np.array([each.cosine(each.powers) for each in sweeps])
    left = [(each.design @ cosine - each.powers) / each.scale for each, cosine in zip(sweeps, cosines, strict=True)]
    noise = float(np.linalg.norm(np.concatenate(left)) / np.sqrt(max(sum(len(each) - 3 for each in left), 1)))
    shares, resting = _shares(cosines), prober.states[prober.rows, base]
    errors = _resampled_errors(sweeps, shares, noise, rng)

    predicted = np.abs(prober.states[prober.rows, trials] @ (shares / resting))
    predicted *= np.linalg.norm(tried) / (np.linalg.norm(predicted) + 1e-300)
    expected = np.linalg.norm(errors) / (np.linalg.norm(shares) + 1e-300) + noise
    objection = None
    if np.linalg.norm(predicted - tried) / np.linalg.norm(tried) > min(0.02 + 2 * expected, 0.15):
        objection = (
            "The result does not predict other readings. REV needs one source well above the meter's floor, and "
            'the other elements to outweigh the one that turns. Use the method "power".'
        )
    return Estimate(shares / resting, errors / np.abs(resting), noise * DB_PER_NEPER / 2, objection=objection)


def _turn(prober: Prober, base: Integers, element: int, steps: int) -> _Turn:
    resting = prober.states[prober.rows, base]
    codes = np.tile(base, (steps, 1))
    turns = np.exp(2j * np.pi * np.arange(steps) / steps)
    codes[:, element] = [prober.nearest_phase(resting * turn)[element] for turn in turns]
    levels_dbm = np.array([prober.power_dbm(prober.at_full_gain(each)) for each in codes])
    return _Turn(prober.states[element, codes[:, element]] / resting[element], 10 ** (levels_dbm / 10))


def _resampled_errors(sweeps: list[_Turn], shares: Complexes, noise: float, rng: np.random.Generator) -> Reals:
    """How far the shares move, along and across themselves, when the readings get their noise once more."""
    noisy = [
        each.cosine(each.powers + noise * each.scale * rng.standard_normal((_RESAMPLES, len(each.powers))))
        for each in sweeps
    ]
    again = np.array([_shares(cosines) for cosines in np.swapaxes(noisy, 0, 1)])
    # A common factor is no error.
    again *= ((again.conj() @ shares) / ((np.abs(again) ** 2).sum(axis=1) + 1e-300))[:, None]
    moved = (again - shares) * np.exp(-1j * np.angle(shares))
    return np.sqrt([np.mean(moved.real**2, axis=0), np.mean(moved.imag**2, axis=0)])


def _shares(cosines: Reals) -> Complexes:
    """Each element's field over the whole array's."""
    mean, swing = cosines[:, 0], cosines[:, 1] + 1j * cosines[:, 2]
    larger = (np.abs(mean) + np.sqrt(np.maximum(mean**2 - 4 * np.abs(swing) ** 2, 0))) / 2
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

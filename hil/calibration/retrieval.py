"""Phase retrieval: each channel's complex response, from readings of power alone.

The model is power = |excitations @ responses + leakage|^2 + floor. Its noise has one part that grows with the
reading, as a meter's does, and one that does not, which is how the errors of individual states appear.
"""

from dataclasses import dataclass, replace

import numpy as np

from hil.arrays.types import Complexes, Reals


@dataclass(frozen=True)
class _Schedule:
    """How much work the fit does. These trade time against the chance of ending in a wrong minimum."""

    starts: int = 12
    """Half of them assume a floor, and half assume none."""
    refined_starts: int = 3
    """The best and its rivals, which show whether the answer is unique."""
    reflections: int = 120
    relaxation: float = 0.9
    """Luke's beta. Near 1 the reflections explore, and lower values settle."""
    projections: int = 25
    """Plain alternating projections, which take each start to the bottom of its minimum."""
    noise_rounds: int = 4
    """How often the responses and the noise are fitted in turn."""
    steps: int = 25
    """Levenberg-Marquardt steps in each round."""
    settled: float = 0.5
    """A change of the log-likelihood that moves no estimate by more than its own error."""


_SCHEDULE = _Schedule()
DISTINCT = 0.2
"""The ``distance`` at which two fits are different answers: about 12 degrees rms, at which a result is rejected."""
_FLOOR_LAW_COST = 3.0
"""Log-odds against a meter that stops at its floor, so that noise alone does not choose that law."""
_CROSSINGS = np.geomspace(0.01, 100, 13)
"""The powers, over the mean, at which the two parts of the noise may be equal. No deeper null is trusted for more."""
_LEAST_FREEDOM = 0.02
"""The least of 1 - leverage, so that a reading which the fit passes through does not count without limit."""
_STUDENT = 8.0
"""Degrees of freedom of the noise: heavy enough tails that one wild reading does no harm."""
_FLOOR_LAWS = (1.0, 6.0)
"""Power is (signal^p + floor^p)^(1/p). With 1 the floor adds, as noise does; with 6 the meter just stops there."""


@dataclass(frozen=True, eq=False)
class PowerFit:
    """Amplitudes are in the square root of the readings' unit, and the common phase is arbitrary."""

    terms: Complexes
    """The response of each element, and last the leakage that no code changes."""
    floor: float
    floor_law: float = 1.0
    relative_noise: float = 0.0
    added_noise: float = 1.0
    cost: float = np.inf
    """The negative log-likelihood."""

    @property
    def responses(self) -> Complexes:
        return self.terms[:-1]

    def field(self, excitations: Complexes) -> Complexes:
        return np.asarray(excitations @ self.responses + self.terms[-1])

    def power(self, field: Complexes) -> Reals:
        """What the meter shows for a field."""
        law = self.floor_law
        return np.asarray((np.abs(field) ** (2 * law) + self.floor**law + 1e-200) ** (1 / law))

    def noise(self, power: Reals) -> Reals:
        """The rms error of the square root of a reading."""
        return np.asarray(np.sqrt(self.relative_noise**2 * power + self.added_noise**2))

    def slope(self, field: Complexes) -> Complexes:
        """A small change d of the field changes the amplitude by Re(slope d)."""
        power = self.power(field)
        return np.asarray((np.abs(field) ** 2 / power) ** (self.floor_law - 1) * field.conj() / np.sqrt(power))

    def jacobian(self, excitations: Complexes) -> Reals:
        """Amplitude, in units of its noise, against the terms' real parts, their imaginary parts and the floor."""
        field = self.field(excitations)
        power = self.power(field)
        by_term = self.slope(field)[:, None] * _with_leakage(excitations)
        by_floor = (self.floor / power) ** (self.floor_law - 1) / (2 * np.sqrt(power))
        return np.asarray(np.column_stack([by_term.real, -by_term.imag, by_floor]) / self.noise(power)[:, None])

    def misfit(self, excitations: Complexes, powers: Reals) -> Reals:
        """Each reading's residual in units of its noise."""
        predicted = self.power(self.field(excitations))
        return np.asarray((np.sqrt(powers) - np.sqrt(predicted)) / self.noise(predicted))

    def covariance(self, excitations: Complexes) -> Reals:
        """Of the parameters, in the order of ``jacobian``, with the common phase held still."""
        jacobian = self.jacobian(excitations)
        information = jacobian.T @ jacobian
        turn = np.concatenate([-self.terms.imag, self.terms.real, [0]])
        information += np.outer(turn, turn) * np.trace(information) / max(turn @ turn, 1e-30)
        scale = np.sqrt(np.diag(information)) + 1e-30
        scales = np.outer(scale, scale)
        return np.asarray(np.linalg.inv(information / scales + 1e-12 * np.eye(len(turn))) / scales)

    def errors(self, excitations: Complexes) -> Reals:
        """The rms error of each response, shape (2, elements): along it, and across it."""
        count = len(self.terms)
        covariance, real = self.covariance(excitations), np.arange(count - 1)
        xx, xy, yy = covariance[real, real], covariance[real, real + count], covariance[real + count, real + count]
        cos, sin = np.cos(np.angle(self.responses)), np.sin(np.angle(self.responses))
        along = cos**2 * xx + 2 * cos * sin * xy + sin**2 * yy
        return np.sqrt(np.abs([along, xx + yy - along]))


def retrieve(excitations: Complexes, powers: Reals, rng: np.random.Generator) -> list[PowerFit]:
    """Fits from several starts, best first. ``excitations`` is (readings, elements), and ``powers`` is near 1."""
    fits = [refine(start, excitations, powers) for start in _starts(excitations, powers, rng)]
    best = min(fits, key=lambda fit: fit.cost)
    other_law = refine(replace(best, floor=float(powers.min()), floor_law=_FLOOR_LAWS[1]), excitations, powers)
    if other_law.cost < best.cost - _FLOOR_LAW_COST:
        fits.append(other_law)
    return sorted(fits, key=lambda fit: fit.cost)


def refine(fit: PowerFit, excitations: Complexes, powers: Reals) -> PowerFit:
    """The nearest maximum of the likelihood, with the noise estimated in turn with the responses."""
    for _ in range(_SCHEDULE.noise_rounds):
        before = fit.cost
        fit = _with_noise(_descend(fit, excitations, powers), excitations, powers)
        if abs(before - fit.cost) < _SCHEDULE.settled:
            break
    return fit


def distance(first: Complexes, second: Complexes) -> float:
    """How far apart two sets of responses are, apart from a common factor: the sine of their angle."""
    overlap = abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300)
    return float(np.sqrt(max(0.0, 1 - overlap**2)))


def _with_leakage(excitations: Complexes) -> Complexes:
    return np.column_stack([excitations, np.ones(len(excitations))])


def _starts(excitations: Complexes, powers: Reals, rng: np.random.Generator) -> list[PowerFit]:
    """The best few ends of relaxed averaged alternating reflections (Luke 2005), which escape most local minima."""
    matrix = _with_leakage(excitations)
    basis = np.linalg.qr(matrix)[0]
    adjoint = basis.conj().T
    floors = np.resize([0, 0.9 * np.quantile(powers, 0.02)], _SCHEDULE.starts)
    amplitudes = np.sqrt(np.maximum(powers[:, None] - floors, 0))

    def measured(fields: Complexes) -> Complexes:
        return np.asarray(fields * (amplitudes / (np.abs(fields) + 1e-30)))

    fields = amplitudes * np.exp(2j * np.pi * rng.random(amplitudes.shape))
    beta = _SCHEDULE.relaxation
    for _ in range(_SCHEDULE.reflections):
        projected = measured(fields)
        fields = beta * (basis @ (adjoint @ (2 * projected - fields)) + fields) + (1 - 2 * beta) * projected
    for _ in range(_SCHEDULE.projections):
        fields = basis @ (adjoint @ measured(fields))
    costs = ((np.sqrt(np.abs(fields) ** 2 + floors) - np.sqrt(powers)[:, None]) ** 2).sum(axis=0)
    terms = np.linalg.lstsq(matrix, fields)[0].astype(complex)
    chosen: list[int] = []
    for index in np.argsort(costs):
        if len(chosen) < _SCHEDULE.refined_starts and all(
            distance(terms[:, index], terms[:, other]) > DISTINCT for other in chosen
        ):
            chosen.append(int(index))
    return [PowerFit(terms[:, index], float(floors[index])) for index in chosen]


def _descend(fit: PowerFit, excitations: Complexes, powers: Reals) -> PowerFit:
    """Levenberg-Marquardt steps on a Student-t loss, with the noise held."""
    count, amplitudes, damping = len(fit.terms), np.sqrt(powers), 1e-4
    noise = fit.noise(fit.power(fit.field(excitations)))

    def loss(trial: PowerFit) -> tuple[float, Reals, Reals]:
        predicted = trial.power(trial.field(excitations))
        residuals = (amplitudes - np.sqrt(predicted)) / noise
        return float(np.log1p(residuals**2 / _STUDENT).sum()), residuals, predicted

    cost, residuals, predicted = loss(fit)
    for _ in range(_SCHEDULE.steps):
        weights = 1 / np.sqrt(1 + residuals**2 / _STUDENT)
        jacobian = fit.jacobian(excitations) * (weights * fit.noise(predicted) / noise)[:, None]
        gradient = jacobian.T @ (weights * residuals)
        if fit.floor == 0 and gradient[-1] < 0:
            jacobian[:, -1] = gradient[-1] = 0
        normal = jacobian.T @ jacobian
        ridge = np.eye(len(normal)) * (np.median(np.diag(normal)) + 1e-30)
        for _ in range(8):
            step = np.linalg.solve(normal + damping * ridge, gradient)
            terms = fit.terms + step[:count] + 1j * step[count:-1]
            trial = replace(fit, terms=terms, floor=max(fit.floor + step[-1], 0.0))
            if (outcome := loss(trial))[0] <= cost:
                break
            damping *= 10
        else:
            break
        settled = cost - outcome[0] <= 1e-3 * cost
        fit, (cost, residuals, predicted), damping = trial, outcome, max(damping / 10, 1e-8)
        if settled:
            break
    return fit


def _with_noise(fit: PowerFit, excitations: Complexes, powers: Reals) -> PowerFit:
    """The two noise levels that best explain the residuals, once the fit's own pull on them is undone."""
    predicted = fit.power(fit.field(excitations))
    jacobian = fit.jacobian(excitations)
    leverage = ((jacobian @ fit.covariance(excitations)) * jacobian).sum(axis=1)
    squares = (np.sqrt(powers) - np.sqrt(predicted)) ** 2 / np.clip(1 - leverage, _LEAST_FREEDOM, 1) + 1e-12
    crossings = _CROSSINGS[:, None] * predicted.mean()
    shapes = predicted + crossings
    scales = np.median(squares / shapes, axis=1, keepdims=True) * 2
    for _ in range(10):
        weighted = squares / shapes * (_STUDENT + 1) / (_STUDENT + squares / (shapes * scales))
        scales = weighted.mean(axis=1, keepdims=True)
    variances = shapes * scales
    costs = (np.log(variances) + (_STUDENT + 1) * np.log1p(squares / variances / _STUDENT)).sum(axis=1) / 2
    best = int(costs.argmin())
    variance = scales[best, 0] * _STUDENT / (_STUDENT - 2)
    added = float(np.sqrt(variance * crossings[best, 0]))
    return replace(fit, relative_noise=float(np.sqrt(variance)), added_noise=added, cost=float(costs[best]))

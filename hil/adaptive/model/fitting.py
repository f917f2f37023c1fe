"""Fitting a scene to readings, by Gauss-Newton steps on a Gaussian process.

Each source has an error for every element and state, far more unknowns than there are readings. They are
integrated out, which leaves one system of equations with a row for each reading. The fit is made on amplitude,
which equals log power to first order and is far better behaved near a null.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hil.adaptive.model.controls import Controls
from hil.adaptive.model.history import History, Settings, agreement
from hil.adaptive.model.scene import STATES, Scene, by_source
from hil.adaptive.model.sky import Sky
from hil.arrays.types import Complexes, Integers, Reals

NOISE, UNEXPLAINED, RESPONSE, STATE, WANDER = range(5)
USUAL_VARIANCES = np.array([0.015, 1e-6, 0.05, 0.005, 1e-5]) ** 2
_FIRMNESS = np.array([0.3, 0.06, 0.7, 0.7, 0.1])
"""Twice the inverse variance of the prior on the log of each variance."""
_PLACE_SPREAD, _WANTED_PLACE_SPREAD, _VELOCITY_SPREAD = 0.5, 0.05, 0.004
_ESTABLISHED_SPREAD = 0.15
_SOURCE_NATS, _TENURE_NATS = 1.5, 7.0


@dataclass(frozen=True, eq=False)
class Setup:
    """What every fit of one run shares."""

    sky: Sky
    controls: Controls
    history: History
    moving: bool
    """Whether sources are given velocities."""


@dataclass(frozen=True, eq=False)
class _Linear:
    """The scene at some settings, to first order in parameters that are scaled to unit prior variance."""

    gains: Reals
    """Each source's amplitude."""
    fields: Complexes
    slopes: Complexes
    """Of the fields, shape (settings, sources, parameters of a source)."""
    amplitudes: Reals

    @classmethod
    def of(
        cls, setup: Setup, scene: Scene, settings: Settings, carried: Complexes, errors: Complexes, spreads: Reals
    ) -> Self:
        sources = scene.sources
        geometric, by_place = sources.geometric(setup.sky, carried)
        gains = np.sqrt(sources.powers)
        unit = geometric + errors
        blocks = [(unit / (2 * sources.powers))[..., None], by_place]
        if setup.moving:
            blocks.append(by_place * (settings.times - scene.now)[:, None, None])
        fields = np.asarray(gains * unit, dtype=complex)
        slopes = np.asarray(np.concatenate(blocks, axis=2) * (gains[:, None] * spreads), dtype=complex)
        amplitudes = np.sqrt((fields.real**2 + fields.imag**2).sum(axis=1) + scene.floor)
        return cls(gains, fields, slopes, amplitudes)

    def readings(self, floor_spread: float) -> tuple[Complexes, Reals]:
        """How each amplitude depends on the sources' errors and on the parameters."""
        shares = self.fields / self.amplitudes[:, None]
        jacobian = (shares.conj()[..., None] * self.slopes).real.reshape(len(shares), -1)
        return shares * self.gains, np.column_stack([jacobian, floor_spread / (2 * self.amplitudes)])


class Fit:
    """A scene that has been fitted, with what is left uncertain about it. It holds until the history changes."""

    def __init__(self, setup: Setup, scene: Scene) -> None:
        self.setup, self.scene = setup, scene
        history = setup.history
        self._settings, self._measured = history.settings, history.amplitudes
        ages = scene.now - self._settings.times
        self._wander = np.minimum.outer(ages, ages)
        self._diagonals = np.array([self._measured**2, 1 / self._measured**2]) / 4
        self._errors = scene.sources.errors(
            self._settings.words, scene.sources.carried(setup.sky, self._settings, scene.now)
        )
        self._variances = scene.variances
        self._linearize()
        self.cost = np.inf
        """Minus the log of the evidence for this set of sources."""

    def improve(self, steps: int, to_beat: float = np.inf) -> Self:
        """Take up to so many steps, and give up once ``to_beat`` is out of reach."""
        for left in range(steps - 1, -1, -1):
            before = self.cost
            self._step()
            change = min(abs(before - self.cost), 1e300)
            if change < 0.3 or self.cost - 2 * left * change > to_beat + 2:
                break
        self._store_errors()
        return self

    def _linearize(self) -> None:
        sources, lowest = self.scene.sources, self._measured.min() ** 2
        dimensions = self.setup.sky.dimensions
        spreads = np.full((len(sources), 1 + dimensions * (1 + self.setup.moving)), _VELOCITY_SPREAD)
        spreads[:, 0], spreads[:, 1 : 1 + dimensions] = sources.powers, _PLACE_SPREAD
        spreads[0, 1:] *= _WANTED_PLACE_SPREAD / _PLACE_SPREAD
        spreads[sources.established, : 1 + dimensions] *= _ESTABLISHED_SPREAD
        spreads[0, 0] += 0.05 * lowest
        self._spreads, self._floor_spread = spreads, 0.5 * self.scene.floor + 0.01 * lowest
        self._carried = sources.carried(self.setup.sky, self._settings, self.scene.now)
        self._linear = _Linear.of(self.setup, self.scene, self._settings, self._carried, self._errors, spreads)

    def _step(self) -> None:
        from scipy.linalg import lapack

        history, scene, linear = self.setup.history, self.scene, self._linear
        self._variances = variances = scene.variances
        self._pulls, self._jacobian = pulls, jacobian = linear.readings(self._floor_spread)
        pairs = pulls.conj() @ (pulls.T / 2)
        self._basis = basis = self._carried
        if basis.shape[1] == 1:
            by_response = (pairs * history.overlap).real
        else:
            rows = np.ascontiguousarray(pulls.conj()[..., None] * basis).reshape(len(basis), -1).view(float)
            by_response = rows @ rows.T / 2
        kernels = by_response, pairs.real * history.agreement, pairs.real * self._wander
        covariance = jacobian @ jacobian.T
        for variance, kernel in zip(variances[RESPONSE:], kernels, strict=True):
            covariance += variance * kernel
        noise = variances[:RESPONSE] @ self._diagonals + 1e-10 * covariance.diagonal()
        covariance.flat[:: len(noise) + 1] += noise
        factor = lapack.dpotrf(covariance, lower=True)[0]
        self._whitener: Reals = lapack.dtrtri(factor, lower=True)[0]
        inverse = self._whitener.T @ self._whitener

        target = self._measured - linear.amplitudes + (pulls.conj() * self._errors).real.sum(axis=1)
        if self.setup.moving:
            # Velocities alone are drawn towards zero. The other parameters' priors only damp their steps.
            held = np.zeros_like(self._spreads)
            held[:, 1 + self.setup.sky.dimensions :] = scene.sources.velocities
            target += jacobian[:, :-1] @ (held / self._spreads).ravel()
        self.weights: Reals = inverse @ target
        weights = self.weights
        self._loads = loads = np.ascontiguousarray(pulls * (weights[:, None] / 2))
        plain = variances[STATE] * history.agreement + variances[WANDER] * self._wander
        self._response_errors = variances[RESPONSE] * (loads.T.conj()[:, None] @ basis.transpose(1, 0, 2))[:, 0].conj()
        self._errors = by_source(basis, self._response_errors[..., None])[..., 0] + (plain @ loads.view(float)).view(
            complex
        )

        seen = np.array([*(self._diagonals @ weights**2), *(weights @ kernel @ weights for kernel in kernels)])
        expected = np.array([*(self._diagonals @ inverse.diagonal()), *(np.vdot(inverse, k) for k in kernels)])
        self._move(jacobian.T @ weights, _learned(variances, seen, expected))
        self._linearize()

        misfit = ((self._measured - self._linear.amplitudes) ** 2 / noise).sum()
        unusual = (_FIRMNESS / 2 * np.log(variances / USUAL_VARIANCES) ** 2).sum()
        self.cost = (misfit + weights @ target - weights**2 @ noise + unusual) / 2 + np.log(factor.diagonal()).sum()
        self.cost += np.where(scene.sources.established, -_TENURE_NATS, self.setup.sky.log_cells + _SOURCE_NATS)[
            1:
        ].sum()

    def _move(self, step: Reals, variances: Reals) -> None:
        scene, dimensions = self.scene, self.setup.sky.dimensions
        change, old = step[:-1].reshape(self._spreads.shape) * self._spreads, scene.sources
        sources = replace(
            old.moved(self.setup.sky, change[:, 1 : 1 + dimensions].clip(-0.4, 0.4)),
            powers=np.maximum(old.powers + change[:, 0], old.powers / 3 + 1e-15),
            velocities=change[:, 1 + dimensions :] if self.setup.moving else old.velocities,
        )
        floor = max(scene.floor + step[-1] * self._floor_spread, scene.floor / 3 + 1e-15)
        self.scene = replace(scene, sources=sources, floor=floor, variances=variances)

    def _store_errors(self) -> None:
        """Turn the errors at the readings into those of each element and state, which hold for any setting."""
        loads, words, shares = self._loads, self._settings.words, self.setup.controls.shares
        count, size = loads.shape[1], len(shares) * STATES
        slots = ((words % STATES + STATES * np.arange(len(shares))) + size * np.arange(count)[:, None, None]).ravel()
        values = (loads.T[:, :, None] * (self._variances[STATE] * shares)).ravel()
        states = np.bincount(slots, values.real, count * size) + 1j * np.bincount(slots, values.imag, count * size)
        sources = replace(
            self.scene.sources,
            response_errors=self._response_errors,
            state_errors=states.reshape(count, -1, STATES),
        )
        self.scene = replace(self.scene, sources=sources)

    def newcomers(self) -> tuple[Reals, Reals]:
        """For each point of the sky, how well a new source there would explain what is left, and its power."""
        scale = 1 / (self._measured + self._linear.amplitudes)
        powers = self.setup.history.grid_powers
        match = np.maximum((self.weights * scale) @ powers, 0)
        size = (((self._whitener * scale) @ powers) ** 2).sum(axis=0) + 1e-300
        return match**2 / size, match / size

    def unit_powers(self) -> Reals:
        """What each source would add to each reading at unit power."""
        return np.asarray(np.abs(self._linear.fields) ** 2 / self.scene.sources.powers)

    def forecast(self, words: Integers) -> "Forecast":
        return Forecast(self, Settings.of(self.setup.controls, words, self.scene.now))


def _learned(variances: Reals, seen: Reals, expected: Reals) -> Reals:
    """One fixed-point step towards the variances with the most evidence (MacKay 1992), under their priors."""
    pull = _FIRMNESS * np.log(USUAL_VARIANCES / variances)
    ratio = (variances * seen + np.maximum(pull, 0) + 0.3) / (variances * expected + np.maximum(-pull, 0) + 0.3)
    return np.asarray(np.minimum(variances * ratio.clip(0.02, 50), [1, 1e6, 4, 0.1, 1]))


class Forecast:
    """What a fit expects at some settings, and how sure it is."""

    def __init__(self, fit: Fit, settings: Settings) -> None:
        self._fit, self._settings = fit, settings
        carried = settings.excitations[:, None]
        errors = fit.scene.sources.errors(settings.words, carried)
        self._linear = _Linear.of(fit.setup, fit.scene, settings, carried, errors, fit._spreads)
        self._to_readings = self._prior(settings, fit._settings.words, fit._basis)
        self.powers: Reals = np.abs(self._linear.fields) ** 2
        """Of each source at the output, shape (settings, sources)."""
        self.totals: Reals = self._linear.amplitudes**2

    def doubts(self) -> Reals:
        """The variance of each source's field, which is the power to expect beyond ``powers``."""
        prior = self._linear.gains**2 * self._own()[:, None] + (np.abs(self._linear.slopes) ** 2).sum(axis=2)
        return np.asarray(np.maximum(prior - (np.abs(self._whitened_fields(slice(None))) ** 2).sum(axis=2), 0))

    def spreads(self) -> Reals:
        """How far a reading may be expected to lie from ``totals``, rms."""
        return np.asarray(2 * np.sqrt(self.totals * self._readings()[-1]))

    def lessons(self, sources: Integers) -> Reals:
        """How far a reading at each setting would cut the doubt about these sources at the first setting."""
        pulls, jacobian, whitened, variances = self._readings()
        first = Settings(self._settings.words[:1], self._settings.excitations[:1], self._settings.times[:1])
        shared = self._with_fields(
            slice(1), self._prior(first, self._settings.words, self._settings.excitations[:, None]), pulls, jacobian
        )[0]
        shared -= self._whitened_fields(slice(1))[0] @ whitened.T
        return np.asarray((np.abs(shared[sources]) ** 2).sum(axis=0) / variances)

    def _readings(self) -> tuple[Complexes, Reals, Reals, Reals]:
        """For the amplitudes here: what they depend on, what they share with those read, and their variance."""
        fit = self._fit
        pulls, jacobian = self._linear.readings(fit._floor_spread)
        covariance = (pulls.conj()[..., None] * fit._pulls.T * self._to_readings).real.sum(
            axis=1
        ) / 2 + jacobian @ fit._jacobian.T
        whitened = covariance @ fit._whitener.T
        prior = self._own() * (np.abs(pulls) ** 2).sum(axis=1) / 2 + (jacobian**2).sum(axis=1)
        noise = (fit._variances[NOISE] * self.totals + fit._variances[UNEXPLAINED] / self.totals) / 4
        return pulls, jacobian, whitened, np.maximum(prior - (whitened**2).sum(axis=1), 0) + noise

    def _own(self) -> Reals:
        variances, shares = self._fit._variances, self._fit.setup.controls.shares
        strength = (np.abs(self._settings.excitations) ** 2).sum(axis=1)
        return np.asarray(variances[RESPONSE] * strength + variances[STATE] * shares.sum())

    def _prior(self, settings: Settings, words: Integers, carried: Complexes) -> Complexes:
        """The covariance of the errors' fields here and at other words, shape (settings, sources or 1, others)."""
        variances, shares = self._fit._variances, self._fit.setup.controls.shares
        overlap = by_source(settings.excitations[:, None], carried.conj().transpose(1, 2, 0))
        return np.asarray(
            variances[RESPONSE] * overlap + variances[STATE] * agreement(settings.words, words, shares)[:, None]
        )

    def _with_fields(self, rows: slice, prior: Complexes, pulls: Complexes, jacobian: Reals) -> Complexes:
        """The prior covariance of fields with amplitudes, shape (rows, sources, amplitudes)."""
        slopes = self._linear.slopes[rows]
        by_source = jacobian[:, :-1].reshape(len(jacobian), *slopes.shape[1:]).transpose(1, 2, 0)
        parameters = (slopes.transpose(1, 0, 2) @ by_source).transpose(1, 0, 2)
        return np.asarray(self._linear.gains[:, None] / 2 * prior * pulls.T + parameters)

    def _whitened_fields(self, rows: slice) -> Complexes:
        fit = self._fit
        covariance = self._with_fields(rows, self._to_readings[rows], fit._pulls, fit._jacobian)
        flat = covariance.reshape(-1, covariance.shape[-1])
        return np.asarray(flat.real @ fit._whitener.T + 1j * (flat.imag @ fit._whitener.T)).reshape(covariance.shape)

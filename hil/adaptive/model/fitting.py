"""Fitting a scene to readings, by Gauss-Newton steps on a Gaussian process.

Each source has an error for every element and state, far more unknowns than there are readings. They are
integrated out, which leaves one system of equations with a row for each reading. The fit is made on amplitude,
which equals log power to first order and is far better behaved near a null.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hil.adaptive.model.controls import Controls
from hil.adaptive.model.history import History
from hil.adaptive.model.scene import STATES, Scene, by_source
from hil.adaptive.model.sky import Sky
from hil.arrays.types import Complexes, Reals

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
class Linear:
    """The scene at some settings, to first order in parameters that are scaled to unit prior variance."""

    gains: Reals
    """Each source's amplitude."""
    fields: Complexes
    slopes: Complexes
    """Of the fields, shape (settings, sources, parameters of a source)."""
    amplitudes: Reals

    @classmethod
    def of(
        cls, setup: Setup, scene: Scene, times: Reals, carried: Complexes, errors: Complexes, spreads: Reals
    ) -> Self:
        sources = scene.sources
        geometric, by_place = sources.geometric(setup.sky, carried)
        gains = np.sqrt(sources.powers)
        unit = geometric + errors
        blocks = [(unit / (2 * sources.powers))[..., None], by_place]
        if setup.moving:
            blocks.append(by_place * (times - scene.now)[:, None, None])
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
    """A scene that has been fitted, with what is left uncertain about it. It holds until the history changes.

    ``variances``, ``pulls``, ``jacobian``, ``basis`` and ``whitener`` are those of the last step's linear system,
    from which a ``Forecast`` works out the posterior.
    """

    def __init__(self, setup: Setup, scene: Scene) -> None:
        self.setup, self.scene = setup, scene
        history = setup.history
        self.settings, self._measured = history.settings, history.amplitudes
        ages = scene.now - self.settings.times
        self._wander = np.minimum.outer(ages, ages)
        self._diagonals = np.array([self._measured**2, 1 / self._measured**2]) / 4
        self._errors = scene.sources.errors(
            self.settings.words, scene.sources.carried(setup.sky, self.settings, scene.now)
        )
        self.variances = scene.variances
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
        self.spreads, self.floor_spread = spreads, 0.5 * self.scene.floor + 0.01 * lowest
        self._carried = sources.carried(self.setup.sky, self.settings, self.scene.now)
        self._linear = Linear.of(self.setup, self.scene, self.settings.times, self._carried, self._errors, spreads)

    def _step(self) -> None:
        from scipy.linalg import lapack

        history, scene, linear = self.setup.history, self.scene, self._linear
        self.variances = variances = scene.variances
        self.pulls, self.jacobian = pulls, jacobian = linear.readings(self.floor_spread)
        pairs = pulls.conj() @ (pulls.T / 2)
        self.basis = basis = self._carried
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
        self.whitener: Reals = lapack.dtrtri(factor, lower=True)[0]
        inverse = self.whitener.T @ self.whitener

        target = self._measured - linear.amplitudes + (pulls.conj() * self._errors).real.sum(axis=1)
        if self.setup.moving:
            # Velocities alone are drawn towards zero. The other parameters' priors only damp their steps.
            held = np.zeros_like(self.spreads)
            held[:, 1 + self.setup.sky.dimensions :] = scene.sources.velocities
            target += jacobian[:, :-1] @ (held / self.spreads).ravel()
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
        change, old = step[:-1].reshape(self.spreads.shape) * self.spreads, scene.sources
        sources = replace(
            old.moved(self.setup.sky, change[:, 1 : 1 + dimensions].clip(-0.4, 0.4)),
            powers=np.maximum(old.powers + change[:, 0], old.powers / 3 + 1e-15),
            velocities=change[:, 1 + dimensions :] if self.setup.moving else old.velocities,
        )
        floor = max(scene.floor + step[-1] * self.floor_spread, scene.floor / 3 + 1e-15)
        self.scene = replace(scene, sources=sources, floor=floor, variances=variances)

    def _store_errors(self) -> None:
        """Turn the errors at the readings into those of each element and state, which hold for any setting."""
        loads, words, shares = self._loads, self.settings.words, self.setup.controls.shares
        count, size = loads.shape[1], len(shares) * STATES
        slots = ((words % STATES + STATES * np.arange(len(shares))) + size * np.arange(count)[:, None, None]).ravel()
        values = (loads.T[:, :, None] * (self.variances[STATE] * shares)).ravel()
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
        size = (((self.whitener * scale) @ powers) ** 2).sum(axis=0) + 1e-300
        return match**2 / size, match / size

    def beats(self, swings: Complexes) -> tuple[Reals, Complexes]:
        """For each column, how well Re(conj(factor) * swing) would explain the power that is left, and the factor."""
        scale = 1 / (self._measured + self._linear.amplitudes)
        match = (self.weights * scale) @ swings
        whitened = ((self.whitener * scale) @ swings.view(float)).view(complex)
        size = (whitened.real**2 + whitened.imag**2).sum(axis=0) / 2 + 1e-300
        return np.abs(match) ** 2 / size, match / size

    def unit_powers(self) -> Reals:
        """What each source would add to each reading at unit power."""
        return np.asarray(np.abs(self._linear.fields) ** 2 / self.scene.sources.powers)


def _learned(variances: Reals, seen: Reals, expected: Reals) -> Reals:
    """One fixed-point step towards the variances with the most evidence (MacKay 1992), under their priors."""
    pull = _FIRMNESS * np.log(USUAL_VARIANCES / variances)
    ratio = (variances * seen + np.maximum(pull, 0) + 0.3) / (variances * expected + np.maximum(-pull, 0) + 0.3)
    return np.asarray(np.minimum(variances * ratio.clip(0.02, 50), [1, 1e6, 4, 0.1, 1]))

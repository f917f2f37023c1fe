"""Fitting a scene to the readings: Gauss-Newton steps under a Gaussian prior, whose sizes the evidence revises."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hil.adaptive.model.controls import Settings
from hil.adaptive.model.direction_grid import DirectionGrid
from hil.adaptive.model.priors import DB_PER_NEPER, Priors
from hil.adaptive.model.scene import BAND, CURVE, DIRECTION, FADE, LEVEL, WANDER, Model, Scene
from hil.arrays.types import Reals

METER, FLICKER, UNEXPLAINED, CHANNEL, BIT_GAIN, BIT_PHASE, WANTED_SCATTER, SCATTER = range(8)
"""The variances that are learned. The first three are kinds of noise, and the rest are groups of parameters."""
_LARGEST = np.array([0.3, 0.3, 1e3, 1.5, 0.2, 0.2, 0.5, 3.0]) ** 2
"""Beyond these, a variance would only hide a wrong scene."""
_LEVEL_STEP, _DIRECTION_STEP, _ESTABLISHED_STEP = 0.7, 0.5, 0.03
"""Levels and directions have no prior. These rms sizes keep their steps within reach of the linear model.
An established direction takes small steps, since the small probes of tracking say little about it."""
_SETTLED_NATS = 0.2


@dataclass(frozen=True, eq=False)
class Data:
    """The readings that are fitted, and what every fit of them shares."""

    settings: Settings
    amplitudes: Reals
    """The square root of each reading's power over the quiescent power."""
    grid: DirectionGrid
    priors: Priors
    moving: bool

    @cached_property
    def lowest(self) -> float:
        """The lowest power."""
        return float(self.amplitudes.min() ** 2)

    @cached_property
    def typical_variances(self) -> Reals:
        priors = self.priors
        sizes = [
            priors.meter_db / DB_PER_NEPER,
            priors.flicker_db / DB_PER_NEPER,
            priors.unexplained * self.lowest,
            np.hypot(priors.channel_gain_db / DB_PER_NEPER, np.radians(priors.channel_phase_deg)),
            priors.bit_gain_db / DB_PER_NEPER,
            np.radians(priors.bit_phase_deg),
            priors.wanted_scatter,
            priors.scatter,
        ]
        return np.square(sizes)


class Fit:
    """A scene, the variances, and the Gaussian posterior about that scene (Laplace's approximation).

    There are more parameters than readings, so the algebra is done with the readings' covariance, whose inverse is
    ``whitener.T @ whitener``. The parameters' posterior covariance is never formed.
    """

    def __init__(self, data: Data, scene: Scene, variances: Reals) -> None:
        self.data, self.variances = data, variances
        self.model = Model(scene, data.grid, data.settings)
        self.cost = np.inf
        """Minus the log of the evidence for this set of sources, in nats."""
        elements, bits = scene.bit_errors.shape
        sizes = np.array([2, bits, bits, 2, 2 * len(scene.sources) - 2]) * elements
        self._edges = np.concatenate([[0], np.cumsum(sizes)])

    @property
    def scene(self) -> Scene:
        return self.model.scene

    def improve(self, steps: int, to_beat: float = np.inf) -> Self:
        """Take up to so many steps. It stops once the cost settles, or once ``to_beat`` is out of reach."""
        for left in reversed(range(steps)):
            before = self.cost
            self._step()
            change = abs(before - self.cost)
            if change < _SETTLED_NATS or (
                np.isfinite(change) and self.cost - min(2 * left * change, 8 * left) > to_beat + 2
            ):
                break
        return self

    def posterior_factor(self, jacobian: Reals) -> tuple[Reals, Reals]:
        """For outputs with this ``jacobian``: A and B such that their posterior covariance is A'A - B'B."""
        scaled = jacobian * self.spreads[:, None]
        return scaled, self.whitener @ (self.jacobian.T @ (scaled * self.spreads[:, None]))

    def draws(self, count: int, rng: np.random.Generator) -> Reals:
        """Random errors of the parameters, from the posterior. Shape (parameters, count)."""
        prior = self.spreads[:, None] * rng.standard_normal((len(self.spreads), count))
        seen = self.jacobian.T @ prior + np.sqrt(self.noise)[:, None] * rng.standard_normal((len(self.noise), count))
        weights = self.whitener.T @ (self.whitener @ seen)
        return np.asarray(prior - self.spreads[:, None] ** 2 * (self.jacobian @ weights))

    def noise_at(self, model: Model, powers: Reals) -> Reals:
        """What a unit of each kind of noise adds to the variance of an amplitude, shape (3, settings)."""
        return np.array([powers, (model.powers[1:] ** 2).sum(axis=0) / np.maximum(powers, model.total), 0.25 / powers])

    def _other_priors(self, scene: Scene) -> tuple[Reals, Reals]:
        """For the parameters whose variance is not learned: their rms sizes, and 1 where the prior's mean is zero."""
        priors, moving, velocity = self.data.priors, self.data.moving, DIRECTION + scene.dimensions
        spreads, pulled = np.zeros_like(scene.sources), np.ones_like(scene.sources)
        spreads[:, LEVEL], spreads[:, DIRECTION:velocity] = _LEVEL_STEP, _DIRECTION_STEP
        spreads[:, CURVE], spreads[:, FADE] = priors.curve_rad, priors.fade_db / DB_PER_NEPER
        established = slice(1, 1 + len(scene.established))
        spreads[established, LEVEL] = priors.established_db / DB_PER_NEPER
        spreads[established, DIRECTION:velocity] = _ESTABLISHED_STEP
        spreads[0, DIRECTION:velocity], spreads[1:, BAND] = priors.pointing, priors.band * (scene.sources[1:, BAND] > 0)
        spreads[1:, WANDER:DIRECTION], spreads[1:, velocity:] = moving * priors.wander, moving * priors.velocity
        pulled[:, LEVEL] = pulled[1:, DIRECTION:velocity] = 0
        pulled[established, LEVEL] = 1
        return np.append(spreads, [_LEVEL_STEP, priors.drift_db / DB_PER_NEPER]), np.append(pulled, [0, 1])

    def _step(self) -> None:
        from scipy.linalg import blas, lapack

        data, model, variances, edges = self.data, self.model, self.variances, self._edges
        vector, learned = model.scene.vector(), edges[-1]
        fixed_spreads, self._pulled = self._other_priors(model.scene)
        # A complex scatter has half its variance in each part.
        shares = np.array([0.5, 1, 1, 0.5, 0.5])
        sizes = np.repeat(np.sqrt(variances[CHANNEL:] * shares), np.diff(edges))
        self.spreads: Reals = np.concatenate([sizes, fixed_spreads])
        self.jacobian: Reals = model.jacobian
        jacobian, mean = self.jacobian, np.concatenate([np.zeros(learned), vector[learned:] * (1 - self._pulled)])
        mean[learned + DIRECTION :][: model.scene.dimensions] = data.grid.coordinates[0]
        mean[learned:-2].reshape(model.scene.sources.shape)[1 : 1 + len(model.scene.established), LEVEL] = (
            model.scene.established
        )
        kinds = variances[:CHANNEL, None] * self.noise_at(model, data.amplitudes**2)

        # Each group's share of the readings' covariance. BLAS fills the lower triangles only.
        groups = [
            blas.dsyrk(variance, jacobian[start:end].T, lower=1) if end > start else np.zeros((len(kinds.T),) * 2)
            for variance, start, end in zip(variances[CHANNEL:] * shares, edges, edges[1:], strict=False)
        ]
        covariance = sum(groups, blas.dsyrk(1.0, (jacobian[learned:] * self.spreads[learned:, None]).T, lower=1))
        self.noise: Reals = kinds.sum(axis=0) + 1e-11 * covariance.diagonal()
        covariance[np.diag_indices_from(covariance)] += self.noise
        factor = lapack.dpotrf(covariance, lower=1, overwrite_a=1)[0]
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        self.whitener: Reals = lapack.dtrtri(factor, lower=1)[0]
        inverse = lapack.dlauum(self.whitener, lower=1)[0]

        objective = self._descend(vector, mean)
        typical, confidence = data.typical_variances, self._confidence
        surprise = (confidence * (np.log(variances / typical) + typical / variances - 1)).sum()
        unknown = len(self.scene.sources) - 1 - len(self.scene.established)
        sources = (
            unknown * (data.grid.log_cells + data.priors.source_nats)
            - len(self.scene.established) * data.priors.established_nats
        )
        sources += data.priors.source_nats * self.scene.sources[:, BAND].any()
        self.cost = objective + (log_determinant + surprise) / 2 + sources

        # MacKay's update (1992): the size that a group has in the fit, over how much of it the readings determine.
        diagonal, residuals = inverse.diagonal(), data.amplitudes - np.sqrt(self.model.total)
        determined = [
            *(kinds @ diagonal),
            *(2 * np.vdot(inverse, each) - diagonal @ each.diagonal() for each in groups),
        ]
        squares = np.concatenate([[0], np.cumsum((self.scene.vector()[:learned] / sizes) ** 2)])
        found = np.concatenate([kinds @ (residuals / self.noise) ** 2, np.diff(squares[edges])])
        revised = (variances * found + confidence * typical) / (np.maximum(determined, 0) + confidence)
        self.variances = np.minimum(revised.clip(variances / 30, variances * 30), _LARGEST)

    @property
    def _confidence(self) -> Reals:
        confidence = np.full(len(self.variances), self.data.priors.confidence)
        # How much power is unexplained may be anything.
        confidence[UNEXPLAINED] *= 0.5
        return confidence

    def _descend(self, vector: Reals, mean: Reals) -> float:
        """Move to a better scene, and give half its sum of squares, the prior's included."""
        data, start, variances = self.data, self.model, self.spreads**2
        precisions = np.divide(1, variances, out=np.zeros_like(variances), where=variances > 0)
        counted = precisions * np.concatenate([np.ones(self._edges[-1]), self._pulled])

        def solved(at: Reals, model: Model) -> Reals:
            target = data.amplitudes - np.sqrt(model.total) + (at - mean) @ self.jacobian
            self.weights: Reals = self.whitener.T @ (self.whitener @ target)
            return np.asarray(mean + variances * (self.jacobian @ self.weights))

        def tried(at: Reals) -> tuple[float, Reals, Model]:
            scene = start.scene.with_vector(at)
            np.maximum(scene.sources[:, BAND], 0, out=scene.sources[:, BAND])
            model = start if at is vector else Model(scene, data.grid, data.settings)
            misfit = ((data.amplitudes - np.sqrt(model.total)) ** 2 / self.noise).sum()
            return float(misfit + counted @ (at - mean) ** 2) / 2, at, model

        best, step = tried(vector), solved(vector, start) - vector
        step /= max(1.0, float(np.abs(step * np.sqrt(precisions - counted)).max()) / 2)
        for share in (1.0, 0.3, 0.08):
            trial = tried(vector + share * step)
            if trial[0] > best[0] - 1:
                # Near a null the model curves sharply, and a step that is right to first order leaves the valley.
                misses = np.sqrt(trial[2].total) - np.sqrt(start.total) - share * step @ self.jacobian
                back = variances * (self.jacobian @ (self.whitener.T @ (self.whitener @ misses)))
                trial = min(trial, tried(trial[1] - back.clip(-1, 1)), key=lambda each: each[0])
            if trial[0] < best[0]:
                best = trial
                break
        self.model = best[2]
        return best[0]

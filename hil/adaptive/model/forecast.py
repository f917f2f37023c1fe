"""The posterior of a fit at settings that have not been read."""

import numpy as np

from hil.adaptive.model.fitting import NOISE, RESPONSE, STATE, UNEXPLAINED, Fit, Linear
from hil.adaptive.model.history import Settings, agreement
from hil.adaptive.model.scene import by_source
from hil.arrays.types import Complexes, Integers, Reals


class Forecast:
    """What a fit expects at some settings, and how sure it is."""

    def __init__(self, fit: Fit, words: Integers) -> None:
        settings = Settings.of(fit.setup.controls, words, fit.scene.now)
        self._fit, self._settings = fit, settings
        carried = settings.excitations[:, None]
        errors = fit.scene.sources.errors(settings.words, carried)
        self._linear = Linear.of(fit.setup, fit.scene, settings.times, carried, errors, fit.spreads)
        self._to_readings = self._prior(settings, fit.settings.words, fit.basis)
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
        pulls, jacobian = self._linear.readings(fit.floor_spread)
        covariance = (pulls.conj()[..., None] * fit.pulls.T * self._to_readings).real.sum(
            axis=1
        ) / 2 + jacobian @ fit.jacobian.T
        whitened = covariance @ fit.whitener.T
        prior = self._own() * (np.abs(pulls) ** 2).sum(axis=1) / 2 + (jacobian**2).sum(axis=1)
        noise = (fit.variances[NOISE] * self.totals + fit.variances[UNEXPLAINED] / self.totals) / 4
        return pulls, jacobian, whitened, np.maximum(prior - (whitened**2).sum(axis=1), 0) + noise

    def _own(self) -> Reals:
        variances, shares = self._fit.variances, self._fit.setup.controls.shares
        strength = (np.abs(self._settings.excitations) ** 2).sum(axis=1)
        return np.asarray(variances[RESPONSE] * strength + variances[STATE] * shares.sum())

    def _prior(self, settings: Settings, words: Integers, carried: Complexes) -> Complexes:
        """The covariance of the errors' fields here and at other words, shape (settings, sources or 1, others)."""
        variances, shares = self._fit.variances, self._fit.setup.controls.shares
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
        covariance = self._with_fields(rows, self._to_readings[rows], fit.pulls, fit.jacobian)
        flat = covariance.reshape(-1, covariance.shape[-1])
        return np.asarray(flat.real @ fit.whitener.T + 1j * (flat.imag @ fit.whitener.T)).reshape(covariance.shape)

from dataclasses import replace

import numpy as np
import pytest

from hil.calibration.retrieval import PowerFit


@pytest.mark.parametrize("floor_law", [1.0, 6.0])
def test_the_jacobian_agrees_with_finite_differences(floor_law):
    rng = np.random.default_rng(1)
    excitations = np.exp(2j * np.pi * rng.random((30, 4)))
    fit = PowerFit(rng.normal(size=10).view(complex), 3.0, floor_law, relative_noise=0.02, added_noise=0.01)

    def amplitudes(step):
        moved = replace(fit, terms=fit.terms + step[:5] + 1j * step[5:10], floor=fit.floor + step[10])
        return np.sqrt(moved.power(moved.field(excitations)))

    slopes = np.column_stack([(amplitudes(step) - amplitudes(-step)) / 2e-6 for step in 1e-6 * np.eye(11)])
    noise = fit.noise(fit.power(fit.field(excitations)))
    np.testing.assert_allclose(fit.jacobian(excitations) * noise[:, None], slopes, atol=1e-7)

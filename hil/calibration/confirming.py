"""Testing that the calibrated beam reads as the calibration says it should."""

import numpy as np

from hil.acquisition import Finding
from hil.arrays.types import Complexes
from hil.arrays.units import field_db
from hil.calibration.probing import Prober
from hil.quantization import Quantizer

_TIMES_TYPICAL = 8.0
"""Over the median miss of the other readings. That is more than five times the rms of normal noise."""
_LEAST_SHARE = 0.2
"""Of the strongest amplitude. Attenuator states that were not calibrated can explain a smaller miss."""


def last_reading_finding(prober: Prober, quantizer: Quantizer, model: Complexes) -> Finding | None:
    """None if the last reading fits the earlier ones, under the calibrated ``quantizer`` and the source's ``model``."""
    amplitudes = 10 ** (np.array([level_db for _, level_db in prober.history]) / 20)
    expected = np.abs([quantizer.excitation(codes) @ model for codes, _ in prober.history])
    strong = expected >= np.median(expected)
    expected *= np.median(amplitudes[strong] / np.maximum(expected[strong], 1e-300))
    # Noise grows with the level, and the beam is often the strongest setting of all.
    misses = np.abs(amplitudes - expected) / np.maximum(expected, np.median(expected))
    if (
        misses[-1] < _TIMES_TYPICAL * np.median(misses)
        or abs(amplitudes - expected)[-1] < _LEAST_SHARE * expected.max()
    ):
        return None
    return Finding.not_as_predicted(float(field_db(expected[-1])), prober.history[-1][1])

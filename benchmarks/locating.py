"""How often ``locate_source`` is within half a beamwidth, beside a plain correlation of amplitudes."""

import logging
import sys

import numpy as np

import hil

ARRAY = hil.Array.linear(32, spacing_wavelengths=0.5, frequency_hz=60e9)
HALF_BEAM = 0.886 / 32
SINES = np.linspace(-0.866, 0.866, 1001)
CASES = {
    "20 dB SNR in each reading": {"snr_db": 20},
    "10 dB SNR in each reading": {"snr_db": 10},
    "20 dB SNR on the steered beam, noise averaged": {"steady_db": 5},
    "20 dB SNR on the steered beam, one sample": {"snr_db": 5},
    "20 dB, half the readings at a floor": {"snr_db": 20, "floored": 0.5},
    "20 dB, channels off by 2 dB and 25 degrees": {"snr_db": 20, "rough": 1},
    "the same, 20 readings, a third at a floor": {"snr_db": 20, "rough": 1, "floored": 0.33, "probes": 20},
    "no source": {"snr_db": -100},
}


def steering(sines):
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(32) - 15.5))


def trial(seed, snr_db=100, steady_db=100, floored=0, rough=0, probes=12):
    """Whether the fit is right, whether it is sure, and whether the correlation is right."""
    rng = np.random.default_rng([seed, 1])
    beams, sine = hil.spread_beams(ARRAY, probes, within_deg=60, seed=seed), rng.uniform(-0.85, 0.85)
    gains = 10 ** (rough * 2 * rng.standard_normal(32) / 20) * np.exp(1j * np.radians(rough * 25 * rng.normal(size=32)))
    noise = rng.standard_normal((probes, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
    powers = np.abs(beams.conj() @ (gains * steering(sine)) / np.sqrt(32) + noise) ** 2 + 10 ** (-steady_db / 10)
    powers = np.maximum(powers, np.quantile(powers, floored))
    found = hil.locate_source(ARRAY, beams, 10 * np.log10(powers), within_deg=60)
    fields = np.abs(steering(SINES) @ beams.conj().T)
    plain = SINES[(fields @ np.sqrt(powers) / np.linalg.norm(fields, axis=1)).argmax()]
    return abs(found.vector[0] - sine) < HALF_BEAM, found.doubt is None, abs(plain - sine) < HALF_BEAM


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| case | right | correlation right | sure | sure and wrong |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        right, sure, plain = np.array([trial(seed, **case) for seed in range(int([*sys.argv, 100][1]))]).T
        print(
            f"| {name} | " + " | ".join(f"{100 * each.mean():.0f} %" for each in (right, plain, sure, sure & ~right)),
            "|",
        )

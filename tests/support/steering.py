"""Benches with one source at a signed angle, and the textbook's formulas for them."""

import numpy as np

import hil
from simulators import Bench

WAVELENGTH_M = 299_792_458 / 10.525e9
SPACING = 0.014 / WAVELENGTH_M
"""The Phaser's, in wavelengths."""
PARTS = {"phase": {"bits": 7, "sense": "delay"}, "attenuator": {"bits": 8, "step_db": 0.25}}


def source(angle_deg, power_dbm=-60, **keys):
    return {"direction_deg": [abs(angle_deg), 180 * (angle_deg < 0)], "power_dbm": power_dbm, "wanted": True, **keys}


def bench(*sources, geometry=None, **changes):
    """An ideal line of the Phaser's size, in this process."""
    geometry = geometry or {"kind": "linear", "elements": 8, "spacing_m": 0.014}
    array = {"frequency_hz": 10.525e9, "geometry": geometry, "look_deg": [0, 0], **changes.pop("array", {})}
    usual = {"hardware": PARTS, "noise": {"power_dbm": -110}, "meter": {"noise_db": 0.02}}
    return Bench({"array": array, "source": list(sources), **usual, **changes})


def sin(angle_deg):
    return np.sin(np.radians(angle_deg))


def asin(sine):
    return np.degrees(np.arcsin(sine))


def array_factor(steered_deg, source_deg, elements=8):
    """sin(N x) / (N sin x)."""
    x = SPACING * (sin(source_deg) - sin(np.asarray(steered_deg)))
    return np.abs(np.sinc(elements * x) / np.sinc(x))


def noise_rig(samples, seed):
    """A line with no source, whose meter averages so many samples of noise."""
    rng, array = np.random.default_rng(seed), hil.Array.linear(8, spacing_wavelengths=0.5, frequency_hz=1e9)
    return hil.Rig.from_functions(
        array,
        hil.Direction(0, 0),
        set_codes=lambda *codes: None,
        read_dbm=lambda: 10 * np.log10(rng.gamma(samples) / samples) - 90,
        phase_bits=6,
        sense="delay",
    )

"""The lab benches of docs/model.md: isotropic elements half a wavelength apart, and interferers in sidelobes."""

from dataclasses import dataclass, field

import numpy as np

from hil import Direction, pattern
from simulators import Bench

FREQUENCY_HZ = 2.4e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
LARGE_ERRORS = {"gain_db": 0.2, "phase_deg": 1.5, "bit_phase_deg": 0.15}
SMALL_ERRORS = {"gain_db": 0.5, "phase_deg": 5, "bit_phase_deg": 1}
NULL_DB = 10
"""A direction counts as in a null if the quiescent pattern is this far below the peak of its sidelobe."""


@dataclass(frozen=True)
class Lab:
    goal_db: float
    elements: tuple[int, ...] = (32,)
    bits: int = 8
    large: bool = True
    """Tapered, with attenuators and small errors."""
    interferers: int = 2
    over_db: float = 40
    room: bool = False
    range_wavelengths: float | None = None
    errors: dict = field(default_factory=dict)
    meter: dict = field(default_factory=dict)
    interferer_keys: dict = field(default_factory=dict)

    def bench(self, seed, **changes):
        rng = np.random.default_rng([13, seed])
        counts = np.array(self.elements)
        geometry = {"kind": "linear", "elements": self.elements[0], "axis": "x"}
        if len(counts) == 2:
            geometry = {"kind": "rectangular", "elements": list(self.elements), "plane": "xy"}
        look = rng.uniform(-0.15, 0.15, len(counts)) / np.sqrt(len(counts))
        near = {} if self.range_wavelengths is None else {"range_m": self.range_wavelengths * WAVELENGTH_M}
        contents = {
            "seed": seed,
            "array": {
                "frequency_hz": FREQUENCY_HZ,
                "geometry": {**geometry, "spacing_wavelengths": 0.5},
                "look_deg": _angles(look),
                **({"taper": {"kind": "taylor", "sidelobe_db": 30, "nbar": 4}} if self.large else {}),
            },
            "hardware": {
                "phase": {"bits": self.bits, "sense": "delay"},
                **({"attenuator": {"bits": 6, "step_db": 0.5}} if self.large else {}),
            },
            "source": [{"direction_deg": _angles(look), "power_dbm": -80, "wanted": True, **near}],
            "noise": {"snr_db": 40},
            "errors": (LARGE_ERRORS if self.large else SMALL_ERRORS) | self.errors,
            "meter": {"noise_db": 0.1 if self.room else 0.05, **self.meter},
            **({"room": {}} if self.room else {}),
        }
        array = Bench(contents).array
        while len(contents["source"]) <= self.interferers:
            cosines = rng.uniform(-0.95, 0.95, len(counts))
            if self._in_a_sidelobe(array, look, cosines):
                keys = {"direction_deg": _angles(cosines), "power_dbm": -80 + self.over_db}
                contents["source"].append({**keys, **near, **self.interferer_keys})
        return Bench(contents | changes)

    def _in_a_sidelobe(self, array, look, cosines):
        counts = np.array(self.elements)
        first_null = (3.0 if self.large else 2.0) / counts
        if np.linalg.norm(cosines) > 0.95 or (np.abs((cosines - look + 1) % 2 - 1) < first_null).all():
            return False
        steps = np.stack(np.meshgrid(*(np.linspace(-1, 1, 5) / count for count in counts)), axis=-1)
        around = [each for each in cosines + steps.reshape(-1, len(counts)) if np.linalg.norm(each) <= 1]
        weights = array.quiescent_weights(Direction(*_angles(look)))
        here, *others = np.abs(pattern(array, weights, *np.transpose([_angles(each) for each in (cosines, *around)])))
        return here > max(others) * 10 ** (-NULL_DB / 20)


def _angles(cosines):
    each = Direction.from_uv(*cosines) if len(cosines) == 2 else Direction(90, np.degrees(np.arccos(cosines[0])))
    return [each.theta_deg, each.phi_deg]


def _small(goal_db, elements, bits, **keys):
    return Lab(goal_db, elements, bits, **{"large": False, "interferers": 1, "over_db": 25, **keys})


LABS = {
    "Large": Lab(30),
    "Large, in a room, 30 dB over": Lab(31, room=True, over_db=30),
    "Large, at 130 wavelengths": Lab(29, range_wavelengths=130),
    "Large, errors of 1 dB, 10 and 1 deg": Lab(21, errors={"gain_db": 1, "phase_deg": 10, "bit_phase_deg": 1}),
    "Large, a 5 % band": Lab(15, interferer_keys={"bandwidth_hz": 0.05 * FREQUENCY_HZ}),
    "Large, a meter with 1 dB steps": Lab(27, meter={"step_db": 1}),
    "Large, flicker of 0.5 dB": Lab(27, interferer_keys={"flicker_db": 0.5}),
    "Large, 60 dB over": Lab(15, over_db=60),
    "4 elements, 5 bits": _small(22, (4,), 5),
    "8 elements, 6 bits": _small(30, (8,), 6),
    "8 elements, 4 bits": _small(28, (8,), 4),
    "8 elements, 7 bits, in a room": _small(29, (8,), 7, room=True, range_wavelengths=35),
    "4 x 4, 6 bits, in a room": _small(21, (4, 4), 6, room=True, range_wavelengths=50, interferers=2),
    "8 x 8, 3 bits": _small(20, (8, 8), 3, errors={"bit_phase_deg": 2}, interferers=2, over_db=30),
}
"""The goals are for the median at 100 readings."""

_FREE = {"errors": {"gain_db": 0, "phase_deg": 0, "gain_span_db": 25}, "interferer_keys": {"unrelated": True}}
FREE_LABS = {
    "No plane wave, one interferer": _small(27, (32,), 6, **_FREE),
    "No plane waves, two interferers": _small(22, (32,), 6, interferers=2, **_FREE),
}
"""The goals are for the median at 300 readings."""

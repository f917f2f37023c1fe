"""Random benches for closed_loop.py. Those for tuning and those for quoting come from different streams."""

import numpy as np

from hil import Direction
from simulators import Bench

SHAPES = {"16": 16, "32": 32, "64": 64, "4x4": (4, 4), "4x8": (4, 8), "8x8": (8, 8)}
_STREAMS = {"tune": 1, "quote": 2}


def random_bench(purpose, shape, number):
    """A bench with coupling and errors that the software is not told of, and the window to adapt in."""
    rng = np.random.default_rng([_STREAMS[purpose], list(SHAPES).index(shape), number])
    size, bits = SHAPES[shape], int(rng.integers(5, 9))
    if isinstance(size, int):
        geometry = {"kind": "linear", "elements": size, "spacing_wavelengths": 0.5, "axis": "x"}
        counts, model = np.array([size]), {"kind": "dipoles", "length_wavelengths": 0.48, "load_ohm": 50, "axis": "z"}
    else:
        geometry = {"kind": "rectangular", "elements": list(size), "spacing_wavelengths": 0.5, "plane": "xy"}
        counts, model = np.array(size), None

    def direction(cosines):
        each = Direction.from_uv(*cosines) if len(cosines) == 2 else Direction(90, np.degrees(np.arccos(cosines[0])))
        return [each.theta_deg, each.phi_deg]

    look = rng.uniform(-0.5, 0.5, len(counts)) / np.sqrt(len(counts))
    sources = [{"direction_deg": direction(look), "power_dbm": -80, "wanted": True}]
    while len(sources) < 2 + number % 4:
        cosines = rng.uniform(-0.95, 0.95, len(counts))
        # Outside the main beam, whose first null lies near 3 / count.
        if np.linalg.norm(cosines) < 0.95 and np.linalg.norm(((cosines - look + 1) % 2 - 1) * counts / 3.2) > 1:
            sources.append({"direction_deg": direction(cosines), "power_dbm": -80 + rng.uniform(25, 45)})
    bench = Bench.reference(
        seed=int(rng.integers(2**31)),
        array={"geometry": geometry, "look_deg": direction(look), "taper": {"kind": "chebyshev", "sidelobe_db": 30}},
        true_array=model and {"model": model},
        hardware={"phase": {"bits": bits, "sense": "delay"}},
        source=sources,
        meter={"noise_db": float(0.01 * 20 ** rng.random())},
    )
    # 45 degrees in all, or 22.5 on the 64 elements, which have enough between them.
    return bench, {"phase_lsbs": max(2, bits - 3 - (counts.prod() == 64))}


WANTED = {"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}


def interferer(phi_deg, drift_deg=0.0, **keys):
    return {"direction_deg": [90, phi_deg], "power_dbm": -40, "drift_deg": [0, drift_deg], **keys}


def _echoes(*paths):
    return [{"direction_deg": [90, phi], "gain_db": gain, "phase_deg": 3 * phi} for phi, gain in paths]


MISFITS = {
    "an echo 4 dB down": ({"source": [WANTED, interferer(106.25, echoes=_echoes((65, -4))), interferer(122.5)]}, {}),
    "one interferer with three echoes": (
        {"source": [WANTED, interferer(106.25, echoes=_echoes((55, -3), (130, -5), (72, -6)))]},
        {},
    ),
    "channel errors of 1 dB and 10 deg": ({"errors": {"gain_db": 1, "phase_deg": 10}}, {"phase_lsbs": 5}),
    "channel errors of 1 dB and 30 deg": ({"errors": {"gain_db": 1, "phase_deg": 30}}, {"phase_lsbs": 6}),
    "three swapped pairs": ({"errors": {"swapped": [[4, 18], [8, 23], [13, 29]]}}, {"phase_lsbs": 6}),
}
"""Changes to the reference bench, and the window."""

"""How often the tests of the readings raise a false alarm, and how often they miss a fault. See docs/readings.md.

python benchmarks/reading_tests.py healthy [RUNS]   sound benches of many kinds (1,000)     8 CPU minutes
python benchmarks/reading_tests.py faulty [SEEDS]   each fault under each command (10)      10
"""

import logging
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from closed_loop_scenes import WANTED, interferer

import hil
from hil.cli.output import table
from hil.errors import UnsteadyError
from hil.measurement import measure_beam
from hil.mount import Mount
from simulators import Bench

METERS = {
    "0.05 dB noise": {},
    "no noise": {"noise_db": 0.0},
    "0.5 dB noise": {"noise_db": 0.5},
    "1 dB steps": {"step_db": 1.0},
    "1 dB steps, no noise": {"step_db": 1.0, "noise_db": 0.0},
    "0.01 dB steps, 0.003 dB noise": {"step_db": 0.01, "noise_db": 0.003},
    "drift of 1 dB in 200 readings": {"drift_db": -0.005},
}
LONE = {**WANTED, "power_dbm": -50}


class Turntable:
    """Turns the bench's array about z, in this process."""

    mount = Mount(hil.Direction(90, 90), "z", (-180, 180))

    def __init__(self, bench):
        self._azimuth_deg = 0.0
        bench.scene.orientation = self._axes

    def _axes(self):
        cos, sin = np.cos(np.radians(self._azimuth_deg)), np.sin(np.radians(self._azimuth_deg))
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    def move_to(self, azimuth_deg, elevation_deg):
        self._azimuth_deg = azimuth_deg

    def position_deg(self):
        return self._azimuth_deg, 0.0

    def open(self):
        pass

    def close(self):
        pass


def adapting(**options):
    def run(bench, seed):
        result = hil.adapt(bench.rig(), seed=seed, **options)
        return "exit 4" if not result.reached else "sound" if result.responded else "cannot tell"

    return run


def calibrating(bench, seed):
    run = hil.calibrate(bench.rig(), method="power", seed=seed, tolerance_deg=10)
    return "exit 4" if run.shortfall else "noted" if any("floor" in note for note in run.notes) else "sound"


def checking(bench, seed):
    result = hil.check(bench.rig(), seed=seed)
    return "exit 4" if result.faults else "noted" if "floor" in result.unknown else "sound"


def measuring(bench, seed):
    rig = bench.rig()
    rig = replace(rig, devices={**rig.devices, "positioner": Turntable(bench)})
    with tempfile.TemporaryDirectory() as folder:
        result = measure_beam(rig, Path(folder) / "cut.hilp", phi_deg=range(30, 151, 2))
    return "exit 4" if result.shortfall else "sound"


COMMANDS = {
    "adapt": adapting(),
    "adapt ga": adapting(optimizer="ga", readings=200),
    "adapt bat": adapting(optimizer="bat", readings=200),
    "track": adapting(track=True, readings=200),
    "calibrate": calibrating,
    "check": checking,
    "measure": measuring,
}


def outcome(command, bench, seed):
    logging.disable(logging.ERROR)
    try:
        return COMMANDS[command](bench, seed)
    except hil.DeviceError:
        return "exit 3"
    except UnsteadyError:
        return "exit 4"


def line(elements):
    geometry = {"kind": "linear", "elements": elements, "spacing_wavelengths": 0.5, "axis": "x"}
    return {} if elements == 32 else {"geometry": geometry, "taper": None}


def healthy_case(number):
    rng = np.random.default_rng([12, number])
    command, meter = list(COMMANDS)[number % len(COMMANDS)], list(METERS)[number // len(COMMANDS) % len(METERS)]
    near, far = rng.uniform(104, 120), rng.uniform(20, 70)
    scenes = {
        "two interferers": [WANTED, interferer(near), interferer(far)],
        "no interferer": [WANTED],
        "a weak interferer": [WANTED, {**interferer(near), "power_dbm": -65}],
        "no wanted signal": [interferer(near)],
        "flicker of 0.5 dB": [WANTED, interferer(near, flicker_db=0.5)],
    }
    adapts = command.startswith(("adapt", "track"))
    scene = str(rng.choice(list(scenes))) if adapts else "one source"
    keys = {"source": scenes.get(scene, [LONE]), "meter": METERS[meter], "noise": {"power_dbm": -110}}
    elements = int(rng.choice([8, 32, 32] if adapts else [8, 16]))
    return command, meter, scene, Bench.reference(seed=number, array=line(elements), true_array=None, **keys)


def healthy_run(number):
    command, meter, scene, bench = healthy_case(number)
    return command, meter, scene, outcome(command, bench, number)


def healthy(runs=1000):
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(healthy_run, range(runs), chunksize=7))
    counts = defaultdict(Counter)
    for number, (*groups, verdict) in enumerate(results):
        if verdict not in ("sound", "cannot tell"):
            print(f"False alarm in run {number}: {', '.join(groups)}: {verdict}")
        for group in (*groups, "all"):
            counts[group].update(["runs", verdict if verdict in ("sound", "cannot tell") else "false alarms"])
    titles = ("runs", "false alarms", "cannot tell")
    return [("", *titles), *((group, *(count[title] for title in titles)) for group, count in sorted(counts.items()))]


def faults(onset=1, seed=0, top_dbm=0, low_dbm=0):
    """Each fault's section of a bench file, and its keys there."""
    return {
        "frozen meter": ("meter", {"frozen": True}),
        "meter freezes": ("meter", {"frozen": True, "faulty_from": onset}),
        "lagging meter": ("meter", {"lag_readings": 1}),
        "meter starts to lag": ("meter", {"lag_readings": 1, "faulty_from": onset}),
        "meter two readings late": ("meter", {"lag_readings": 2}),
        "running average": ("meter", {"averaging": 0.5}),
        "clipped meter": ("meter", {"highest_dbm": top_dbm}),
        "meter at its floor": ("meter", {"lowest_dbm": low_dbm}),
        "deaf controller": ("hardware", {"deaf_from": 1}),
        "controller goes deaf": ("hardware", {"deaf_from": onset}),
        "source on half the time": ("source", {"duty": 0.5}),
        "source off a tenth of the time": ("source", {"duty": 0.9}),
        "regular pulses": ("source", {"pulse_readings": [1 + seed % 5, 1 + seed % 5]}),
        "source fades": ("source", {"fade_db": 0.08}),
        "source goes off": ("source", {"last_reading": onset}),
    }


def faulty_bench(command, fault, seed):
    """A fault that starts in mid-run starts at a reading that depends on the seed."""
    adapts = command.startswith(("adapt", "track"))
    onset = int(np.random.default_rng(seed).integers(15, 85))
    steady, changing = ([WANTED], [interferer(106.25), interferer(122.5)]) if adapts else ([], [LONE])
    top_dbm, low_dbm = (-45, -48) if adapts else (-38, -48)
    section, keys = faults(onset, seed, top_dbm, low_dbm)[fault]
    changes = {"source": steady + changing, "noise": {"power_dbm": -110}}
    changes[section] = steady + [{**each, **keys} for each in changing] if section == "source" else keys
    return Bench.reference(seed=seed, array=line(32 if adapts else 16), true_array=None, **changes)


def faulty_run(case):
    command, fault, seed = case
    return outcome(command, faulty_bench(command, fault, seed), seed)


def faulty(seeds=10):
    commands = [each for each in COMMANDS if each != "adapt bat"]
    cases = list(product(commands, faults(), range(seeds)))
    with ProcessPoolExecutor() as pool:
        results = dict(zip(cases, pool.map(faulty_run, cases, chunksize=5), strict=True))

    def cell(command, fault):
        counts = Counter(results[command, fault, seed] for seed in range(seeds))
        return ", ".join(f"{name.replace('sound', 'MISSED')} x{count}" for name, count in sorted(counts.items()))

    return [("", *commands), *((fault, *(cell(command, fault) for command in commands)) for fault in faults())]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (healthy, faulty)}
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in parts:
        sys.exit(__doc__)
    print(table(parts[sys.argv[1]](*map(int, sys.argv[2:]))))

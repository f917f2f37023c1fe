"""The figures in docs/model.md. Seeds from 100 up were used in development, so these use 1 to 20.

python benchmarks/lab_benches.py labs [SEEDS]       every lab bench with no options, beside the GA   25 CPU minutes
python benchmarks/lab_benches.py proposals [SEEDS]  the same at 100 readings, less one proposal      15
python benchmarks/lab_benches.py cpu                CPU time of a reading                            1
"""

import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from lab_scenes import FREE_LABS, LABS

import hil
from hil.adaptive.model import model_selection
from hil.adaptive.widening import Widening
from hil.cli.output import table
from simulators import Bench

ALL = LABS | FREE_LABS
PROPOSALS = [name for name in vars(model_selection) if name.startswith("_with_")]
HARD = ["Large", "Large, errors of 1 dB, 10 and 1 deg", "Large, a 5 % band", "8 x 8, 3 bits", *FREE_LABS]


def run(name, readings, seed, optimizer="model", without=None):
    """The true SINR and main-beam loss, in dB."""
    logging.disable(logging.WARNING)
    bench = ALL[name].bench(seed) if name in ALL else Bench.reference(seed=seed)
    rig = bench.rig()
    options = {}
    if optimizer == "ga wide":
        widest = Widening.plan(rig, hil.Window(), 10.0).widest
        optimizer, options = "ga", {"max_phase_deg": min(widest.max_phase_deg, 45.0)}
    with mock.patch.object(model_selection, without, return_value=()) if without else nullcontext():
        result = hil.adapt(rig, optimizer=optimizer, readings=readings, seed=seed, **options)
    look = bench.look.theta_deg, bench.look.phi_deg
    return bench.sinr_db(), 20 * np.log10(abs(bench.field(result.quiescent, *look) / bench.field(result.codes, *look)))


def over_seeds(pool, seeds, name, readings, **keys):
    return np.array(list(pool.map(partial(run, name, readings, **keys), range(1, seeds + 1)))).T


def labs(pool, seeds=20):
    """The GA has the better of its default window and one of 45 degrees."""
    yield ("bench", "goal", "100", "worst tenth", "200", "300", "GA, 100", "GA, 300", "most loss")
    for name, lab in ALL.items():
        model = {readings: over_seeds(pool, seeds, name, readings) for readings in (100, 200, 300)}
        ga = [
            max(np.median(over_seeds(pool, seeds, name, readings, optimizer=each)[0]) for each in ("ga", "ga wide"))
            for readings in (100, 300)
        ]
        at_100, at_200, at_300 = (np.median(each[0]) for each in model.values())
        tenth = np.percentile(model[300 if name in FREE_LABS else 100][0], 10)
        figures = (lab.goal_db, at_100, tenth, at_200, at_300, *ga, max(each[1].max() for each in model.values()))
        yield (name, *(f"{each:.1f}" for each in figures))
    sinr_db = over_seeds(pool, seeds, "reference", 50)[0]
    yield ("Reference, 50 readings", "29.0", *(f"{each:.1f}" for each in np.percentile(sinr_db, [50, 10])), *[""] * 5)


def proposals(pool, seeds=10):
    yield ("mean SINR without", *HARD)
    for without in (None, *PROPOSALS):
        means = (over_seeds(pool, seeds, name, 100, without=without)[0].mean() for name in HARD)
        yield (without or "nothing", *(f"{each:.1f}" for each in means))


def cpu(_):
    yield ("elements", "model, ms a reading", "over the GA's")
    for elements in ((32,), (16, 16)):
        seconds = {}
        for optimizer in ("model", "ga"):
            rigs = [replace(LABS["Large"], elements=elements).bench(seed).rig() for seed in range(6)]
            for seed, rig in enumerate(rigs):
                # The first run pays for imports.
                if seed == 1:
                    began = time.process_time()
                hil.adapt(rig, optimizer=optimizer, readings=100, seed=seed)
            seconds[optimizer] = time.process_time() - began
        yield (str(np.prod(elements)), f"{2 * seconds['model']:.1f}", f"{seconds['model'] / seconds['ga']:.0f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts, rows = {"labs": labs, "proposals": proposals, "cpu": cpu}, []
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with ProcessPoolExecutor() as workers:
        for row in parts[sys.argv[1]](workers, *map(int, sys.argv[2:])):
            print(*row, sep=" | ", file=sys.stderr, flush=True)
            rows.append(row)
    print(table(rows))

"""The tracking figures in docs/closed-loop.md.

python benchmarks/tracking.py scenes           true SINR as interferers drift, appear and leave   1 CPU minute
python benchmarks/tracking.py flat [READINGS]  time and memory over 100,000 readings              3
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from closed_loop_scenes import WANTED, interferer

import hil
from hil.cli.output import table
from simulators import Bench

SCENES = {
    "two, still": [interferer(106.25), interferer(122.5)],
    "two, each drifting 0.005 deg a reading": [interferer(106.25, 0.005), interferer(122.5, -0.005)],
    "one, drifting 0.03 deg a reading": [interferer(106.25, 0.03)],
    "one leaves at 400, another appears at 700": [
        interferer(106.25),
        interferer(122.5, last_reading=401),
        interferer(65, first_reading=701),
    ],
}


def scenes():
    rows = [("true SINR from reading 100 to 1,000, dB", "held, median", "all, median", "all, 5th percentile")]
    for name, sources in SCENES.items():
        sinr_db, held = np.concatenate([_track(sources, seed)[100:] for seed in range(1, 6)]).T
        figures = np.median(sinr_db[held > 0]), *np.percentile(sinr_db, [50, 5])
        rows.append((name, *(f"{each:.1f}" for each in figures)))
    return rows


def _track(sources, seed):
    bench, seen = Bench.reference(seed=seed, source=[WANTED, *sources]), []

    def note(reading):
        seen.append((bench.sinr_db(), reading.stage == "hold"))

    hil.adapt(bench.rig(), track=True, readings=1000, seed=seed, on_reading=note)
    return seen


def flat(readings=100_000):
    """Python's count of live blocks stands for memory: unlike tracing, it costs no time."""
    bench = Bench.reference(source=[WANTED, interferer(100, 20 / readings), interferer(60)])
    tenth = readings // 10
    sinr_db, marks, count = np.zeros(tenth), [], 0

    def note(_):
        nonlocal count
        sinr_db[count % tenth], count = bench.sinr_db(), count + 1
        if count % tenth == 0:
            marks.append((count, time.process_time(), sys.getallocatedblocks(), *np.percentile(sinr_db, [50, 5])))

    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        # The spare readings are for any that are discarded.
        hil.adapt(
            bench.rig(), track=True, readings=readings + tenth // 10, seed=1, on_reading=note, log=Path(folder, "log")
        )
    counts, seconds, blocks, medians, lows = np.array(marks).T
    spent = np.diff([began, *seconds])
    columns = zip(counts, spent / spent[0], blocks / blocks[0], medians, lows, strict=True)
    return [("readings", "time over first tenth's", "memory likewise", "SINR median", "5th percentile")] + [
        (f"{count:.0f}", *(f"{each:.2f}" for each in rest)) for count, *rest in columns
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1:2] not in (["scenes"], ["flat"]):
        sys.exit(__doc__)
    print(table(scenes() if sys.argv[1] == "scenes" else flat(*map(int, sys.argv[2:]))))

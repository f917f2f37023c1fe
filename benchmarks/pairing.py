"""Whether a reading is ever paired with a setting that was not latched, under single and paired link faults.

python benchmarks/pairing.py [READINGS]     100,000 by default, in about 10 minutes

The meter has no noise, so each reading is compared with what its codes truly give. Every ordered pair of faults is
tried on each link, one to three replies apart.
"""

import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice, product

import numpy as np

from hil.acquisition import Measurer
from hil.acquisition.readings import read_power
from hil.cli.output import table
from hil.errors import DeviceError
from hil.quantization import Codes
from hil.rig.loading import build_rig
from simulators import Bench, serve

TIMEOUT_S, BATCH, READINGS_BETWEEN_FAULTS = 0.08, 500, 25
KINDS = ("lost", "late", "partial", "garbled", "reset", "disconnect", "doubled", "unheard")
PATTERNS = [[(0, kind)] for kind in KINDS] * 6 + [
    [(0, first), (gap, second)] for first, second, gap in product(KINDS, KINDS, (1, 2, 3))
]
CONTROLLERS = {"text": (None, 6), "ADAR1000, Bus Pirate": ("buspirate", 16), "ADAR1000, Firmata": ("firmata", 16)}
"""The bridge, and about how many replies a reading takes."""
SHARES = ["text"] * 8 + list(CONTROLLERS)[1:]


def faults(link, replies_each, batch):
    count = BATCH // READINGS_BETWEEN_FAULTS // 2
    rng, at = np.random.default_rng([batch, len(link)]), {}
    for number, pattern in enumerate(islice(cycle(PATTERNS), batch * count, (batch + 1) * count), 1):
        start = (2 * number - 1) * READINGS_BETWEEN_FAULTS * replies_each + int(rng.integers(20))
        for offset, kind in pattern:
            at.setdefault(kind, []).append(start + offset)
    late_s = TIMEOUT_S * rng.uniform(1.05, 2.2)
    return [
        {"link": link, "kind": kind, "at": replies, "duration_s": late_s if kind == "late" else TIMEOUT_S / 2}
        for kind, replies in at.items()
    ]


def run(batch):
    logging.disable(logging.ERROR)
    name = SHARES[batch % len(SHARES)]
    bridge, replies_each = CONTROLLERS[name]
    keys = {
        "array": {"geometry": {"kind": "linear", "elements": 4, "spacing_wavelengths": 0.5}, "taper": None},
        "true_array": None,
        "meter": None,
        "seed": batch,
        **({"hardware": None, "controller": {"driver": "adar1000", "bridge": bridge}} if bridge else {}),
    }
    bench = Bench.reference(**keys, fault=faults("controller", replies_each, batch) + faults("meter", 1, batch))
    twin, rng, counts = Bench.reference(**keys), np.random.default_rng(batch), Counter()
    with serve(bench, timeout_s=TIMEOUT_S) as served:
        rig = build_rig({**served.rig, "meter": {**served.rig["meter"], "visa_library": "@py"}}, "rig.toml")
        measurer, codes = Measurer(rig.controller, rig.meter, sys.maxsize), rig.quiescent_codes()
        while measurer.readings < BATCH:
            try:
                with rig.open():
                    while measurer.readings < BATCH:
                        # Some elements keep their codes, so that a lost line would last.
                        phase = np.where(rng.random(4) < 0.8, rng.integers(128, size=4), codes.phase)
                        twin.latch(codes := Codes(phase, codes.attenuator))
                        power_dbm = measurer.take(codes, lambda: read_power(rig.meter))
                        counts["mispaired"] += abs(power_dbm - twin.read_dbm()) > 1e-3
            except DeviceError:
                counts["gave up"] += 1
        counts["faults"] = sum(sum(server.faults.happened.values()) for server in served.servers.values())
    return name, counts + Counter(readings=measurer.readings, discarded=measurer.discarded)


if __name__ == "__main__":
    totals = {name: Counter() for name in (*CONTROLLERS, "all")}
    with ProcessPoolExecutor(4) as pool:
        for batch, (name, counts) in enumerate(pool.map(run, range(int([*sys.argv, 100_000][1]) // BATCH))):
            totals[name] += counts
            totals["all"] += counts
            if counts["mispaired"]:
                print(f"Batch {batch} ({name}) has {counts['mispaired']} mispaired readings.")
    titles = ("readings", "faults", "discarded", "gave up", "mispaired")
    print(table([("", *titles), *((name, *(counts[title] for title in titles)) for name, counts in totals.items())]))

"""Monopulse beside its bound, and the hybrid null beside each stage alone, on the emulated Phaser.

Run it from the project's folder, as ``python -m benchmarks.subarrays``. It needs pyadi-iio and libiio.
"""

import logging
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import hil
from tests.support.phaser import monopulse_bound_deg, output_sinr_db, phaser
from tests.support.steering import source

UPDATES, SEEDS, OVER_DB = 200, range(5), (15, 30, 45)
LOOK, INTERFERER = hil.Direction.from_broadside(20), hil.Direction.from_broadside(-35)
GAIN_DB = 38
"""With this, a source of -60 dBm in the beam is 20 dB below full scale."""
STAGES = {
    "neither": ("steer", False, GAIN_DB),
    "codes alone": ("steer", True, GAIN_DB),
    "MVDR alone": ("mvdr", False, GAIN_DB),
    "MVDR alone, gain lowered until nothing clips": ("mvdr", False, None),
    "both": ("mvdr", True, GAIN_DB),
}


def monopulse_row(angle_deg, off_deg, single_output):
    ideal = {"errors": None, "meter": None, "noise": {"power_dbm": -80 + 10 * np.log10(8)}}
    with phaser(source(angle_deg), **ideal) as (rig, _):
        look = hil.Direction.from_broadside(angle_deg - off_deg)
        run = hil.monopulse(rig, look, count=UPDATES, search=False, single_output=single_output)
    rms = np.sqrt(np.mean([(each.source_deg[0] - angle_deg) ** 2 for each in run.updates]))
    bound = monopulse_bound_deg(angle_deg, 20)
    return (
        f"| {run.method} | {angle_deg:+} | {off_deg:+} | {rms:.4f} | {bound:.4f} | {20 * np.log10(rms / bound):+.1f} |"
    )


def hybrid_sinr_db(seed, over_db, method, analog, gain_db, folder):
    receiver = {} if gain_db is None else {"gain_db": gain_db}
    with phaser(source(20), source(-35, -60 + over_db, wanted=False), receiver=receiver, seed=seed) as (rig, _):
        beam, nulls = hil.Beam(LOOK, method), [INTERFERER] * analog
        return output_sinr_db(hil.beamform(rig, folder / "beam", beam=beam, analog_nulls=nulls, samples=16384))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with mock.patch("adi.cn0566.sleep"), tempfile.TemporaryDirectory() as folder:
        print("| method | source, deg | off the beam, deg | rms error, deg | bound, deg | ratio, dB |")
        for single_output in (False, True):
            for angle_deg, off_deg in ((-30, 0), (20, 0), (20, 2)):
                print(monopulse_row(angle_deg, off_deg, single_output), flush=True)
        print("\n| median SINR, dB | interferer 15 dB over | 30 dB over | 45 dB over |")
        for name, stage in STAGES.items():
            cells = [np.median([hybrid_sinr_db(s, over, *stage, Path(folder)) for s in SEEDS]) for over in OVER_DB]
            print(f"| {name} | " + " | ".join(f"{each:.1f}" for each in cells) + " |", flush=True)

"""Bearings of a moving, keyed transmitter, and the command's memory over an hour of samples. It needs Linux.

The samples are made here from first principles. The long run takes a 360 MB temporary file and some ten minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

RIG = """[array]
frequency_hz = 868e6
geometry = { kind = "circular", elements = 5, radius_wavelengths = 0.4 }
look_deg = [90, 0]
heading_deg = 0
"""
SNR_DB, SPEED_DEG_S, EVERY_S, ON_S, PERIOD_S = 14, 15, 0.1, 1.37, 2.23


def record(path, rate_hz, seconds):
    """As 8-bit samples, with an offset of its own on each channel."""
    rng, places = np.random.default_rng(1), 2 * np.pi * np.arange(5)[:, None] / 5
    offsets = rng.standard_normal((5, 2)).view(complex)
    with path.open("wb") as file:
        for start in range(0, round(rate_hz * seconds), 100_000):
            times = np.arange(start, min(start + 100_000, round(rate_hz * seconds))) / rate_hz
            waves = rng.standard_normal((6, 2 * len(times))).view(complex) / np.sqrt(2)
            steering = np.exp(0.8j * np.pi * np.cos(np.radians(-SPEED_DEG_S * times) - places))
            x = 10 ** (SNR_DB / 20) * steering * waves[0] * (times % PERIOD_S < ON_S) + waves[1:] + offsets
            np.round(4 * np.ascontiguousarray(x.T).view(float) + 127.5).astype("u1").tofile(file)


def run(folder, rate_hz, seconds):
    record(folder / "run.cu8", rate_hz, seconds)
    options = f"--sample-rate-hz {rate_hz} --every-s {EVERY_S} --csv a.csv --jsonl a.jsonl --plot a.png --json"
    with (folder / "out.json").open("w") as out:
        command = [sys.executable, "-m", "hil", "doa", "rig.toml", "--recording", "run.cu8", *options.split()]
        usage = os.wait4(subprocess.Popen(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL).pid, 0)[2]
    found = json.loads((folder / "out.json").read_text())
    errors, missed, false = {"on": [0.0], "partly on": [0.0]}, 0, 0
    for row in found["track"]:
        on = np.mean((row["time_s"] + EVERY_S * np.linspace(-0.499, 0.499, 200)) % PERIOD_S < ON_S)
        missed, false = missed + (on > 0 and not row["tracks"]), false + max(0, len(row["tracks"]) - (on > 0))
        for bearing in row["bearings_deg"]:
            errors["on" if on == 1 else "partly on"].append(
                abs((bearing - SPEED_DEG_S * row["time_s"] + 180) % 360 - 180)
            )
    worst = ", ".join(f"{max(each):.2f} deg {name}" for name, each in errors.items())
    print(
        f"{seconds} s at {rate_hz:g} S/s: {len(found['track'])} intervals, {missed} missed, {false} false, "
        f"{found['tracks']} track(s); worst error {worst}; peak memory {usage.ru_maxrss / 1024:.0f} MB; "
        f"{(usage.ru_utime + usage.ru_stime) / seconds:.2f} CPU seconds a second",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "rig.toml").write_text(RIG)
        for rate_hz, seconds in ((2.4e6, 10), (10e3, 60), (10e3, 3600)):
            run(Path(name), rate_hz, seconds)

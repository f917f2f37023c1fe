"""The emulated Phaser behind real pyadi-iio, for tests and benchmarks of its subarrays."""

from contextlib import contextmanager

import numpy as np

from hil.formats.recordings import open_recording
from hil.rig.loading import build_rig
from simulators import Bench, serve
from tests.support.steering import SPACING

BLOCK = 1024


@contextmanager
def phaser(*sources, receiver=None, **changes):
    """Gives the rig and the served bench. ``receiver`` changes the rig's keys."""
    with serve(Bench.example("phaser_lab", source=list(sources), **changes), timeout_s=5) as served:
        yield build_rig({**served.rig, "receiver": {**served.rig["receiver"], **(receiver or {})}}, "rig.toml"), served


def monopulse_bound_deg(angle_deg, snr_db, samples=BLOCK):
    """The Cramer-Rao bound for two halves whose centres are four elements apart, with this SNR in their sum."""
    phase = np.sqrt(2 / (10 ** (snr_db / 10) * samples))
    return np.degrees(phase / (2 * np.pi * 4 * SPACING * np.cos(np.radians(angle_deg))))


def output_sinr_db(made):
    """Of a formed beam's second half. The emulator's first source is a tone at 1/30 of the sample rate."""
    recording = open_recording(made.recording)
    recording.open()
    blocks = np.concatenate([block.samples[0] for block in iter(recording.read, None)]).reshape(-1, BLOCK)
    recording.close()
    blocks, tone = blocks[len(blocks) // 2 :], np.exp(-2j * np.pi * np.arange(BLOCK) / 30)
    wanted = (blocks @ tone.conj() / BLOCK)[:, None] * tone
    return 10 * np.log10(np.mean(abs(wanted) ** 2) / np.mean(abs(blocks - wanted) ** 2))

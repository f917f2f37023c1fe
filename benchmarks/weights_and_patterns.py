"""Weights and patterns against phased-array-modeling, in one process, with their answers compared.

    pip install phased-array-modeling==1.5.0
    python benchmarks/weights_and_patterns.py [--no-memory]

Times are the least CPU time of several interleaved rounds, on one thread. The exit status is 1 if a goal is missed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import phased_array as peer
from machine import describe
from threadpoolctl import threadpool_limits

import hil
from hil.formats.pattern_store import write_store

ARRAY = hil.Array.rectangular((8, 8), spacing_wavelengths=0.5, frequency_hz=800e6)
X, Y, _ = ARRAY.positions_m.T
GEOMETRY, K = peer.ArrayGeometry(x=X, y=Y), ARRAY.wavenumber_rad_m
LOOK, NULLS = (10.0, 0.0), [(35.0, 20.0), (50.0, 130.0), (42.0, 250.0)]


def race(ours, theirs, repeats, rounds=15):
    """Seconds for one call of each."""
    least = [np.inf, np.inf]
    for _ in range(rounds):
        for index, job in enumerate((ours, theirs)):
            started = time.process_time()
            for _ in range(repeats):
                job()
            least[index] = min(least[index], (time.process_time() - started) / repeats)
    return least


def agree(ours, theirs):
    """Both must be the same up to one complex factor for each problem."""
    factor = np.vecdot(theirs, ours) / np.vecdot(theirs, theirs)
    error = np.abs(ours - factor[..., None] * theirs).max() / np.abs(ours).max()
    if not error < 1e-8:
        raise SystemExit(f"The answers differ by {error:.1e}.")


def jobs():
    """Each job's name, the two calls, the repeats and the least ratio wanted. The peer returns excitations."""
    look, nulls = hil.Direction(*LOOK), [hil.Direction(*each) for each in NULLS]
    rng = np.random.default_rng(0)
    looks = rng.uniform([0, 0], [20, 360], (1000, 2))
    stack = rng.uniform([30, 0], [70, 360], (1000, 3, 2))
    listed = list(zip(looks.tolist(), stack.tolist(), strict=True))
    covariance = hil.sample_covariance(rng.normal(size=(64, 512)).view(complex))
    conjugate = covariance.conj()
    weights = hil.null_steering(ARRAY, look, nulls)
    theta, phi = np.meshgrid(np.arange(181.0), np.arange(361.0), indexing="ij")
    radians, applied = np.radians([theta, phi]), hil.excitation(weights)

    def one():
        return hil.null_steering(ARRAY, look, nulls)

    def many():
        return hil.null_steering(ARRAY, looks, stack)

    # The peer's steering vector is the conjugate of ours, and so is its covariance.
    against_peer = [
        ("look and 3 nulls, 8x8", one, lambda: peer.null_steering_projection(GEOMETRY, K, *LOOK, NULLS), 200, 1.5),
        (
            "a stack of 1,000",
            many,
            lambda: [peer.null_steering_projection(GEOMETRY, K, *each, others) for each, others in listed],
            1,
            8,
        ),
        (
            "MVDR, covariance given",
            lambda: hil.mvdr(ARRAY, look, covariance=covariance),
            lambda: peer.null_steering_lcmv(GEOMETRY, K, [(*LOOK, 1)], conjugate),
            100,
            3,
        ),
    ]
    for job in against_peer:
        agree(hil.excitation(job[1]()), np.array(job[2]()))
        yield job
    pattern = (
        "8x8 pattern, 181 x 361",
        lambda: hil.pattern(ARRAY, weights, theta, phi),
        lambda: peer.array_factor_vectorized(*radians, X, Y, applied, K),
        1,
        5,
    )
    agree(pattern[1]().ravel(), pattern[2]().ravel())
    yield pattern
    agree(hil.mvdr(ARRAY, look, nulls, inr_db=120), one())
    yield "MVDR from directions, against NSB", lambda: hil.mvdr(ARRAY, look, nulls), one, 200, 1 / 1.5
    yield "the same, a stack of 1,000", lambda: hil.mvdr(ARRAY, looks, stack), many, 3, 1 / 1.5


def peak_mb(code):
    """The peak resident memory of a new Python process that runs ``code``, and what it printed."""
    # VmHWM starts afresh in a new program, while ru_maxrss inherits the parent's.
    report = "\nprint([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    lines = subprocess.run([sys.executable, "-c", code + report], check=True, capture_output=True, text=True)
    *printed, kilobytes = lines.stdout.split()
    return int(kilobytes) * 1024 / 1e6, printed


def memory(folder):
    """Each job's name, its figure, the unit and the most allowed."""
    sphere = "\nhil.pattern(a, np.ones(4096), np.arange(181)[:, None], np.arange(361))"
    grid = "import hil, numpy as np\na = hil.Array.rectangular((64, 64), spacing_wavelengths=0.5, frequency_hz=1e9)"
    scattered = grid + "\na = hil.Array(a.positions_m + np.random.default_rng(0).normal(0, 0.01, (4096, 3)), 1e9)"
    yield "4,096-element pattern, 1 degree sphere", peak_mb(grid + sphere)[0], "MB", 500
    yield "the same, irregular positions", peak_mb(scattered + sphere)[0], "MB", 500

    antenna = hil.built_in_array("ground_8x8")
    theta, phi = np.linspace(90, 150, 601), np.linspace(-45, 45, 901)
    fields = np.memmap(folder / "fields", np.complex64, "w+", shape=(1, 601, 901, 64, 2))
    for row, each in enumerate(theta):
        fields[0, row] = antenna.fields(each, phi)
    store = write_store(folder / "array.hilp", hil.PatternSet(theta, phi, [800e6], fields))
    (folder / "rig.toml").write_text(
        '[array]\nfrequency_hz = 800e6\npatterns = "array.hilp"\npolarization = "phi"\nlook_deg = [130.03, 30.04]\n'
        'geometry = { kind = "rectangular", elements = [8, 8], spacing_wavelengths = 0.5, plane = "yz" }\n'
    )
    opening = (
        "import time\nfrom hil.formats.pattern_store import open_store\nstarted = time.perf_counter()\n"
        f"open_store({str(store)!r})\nprint(time.perf_counter() - started)"
    )
    yield f"opening a store of {store.stat().st_size / 1e6:.0f} MB", 1e3 * float(peak_mb(opening)[1][0]), "ms", 1000
    arguments = ["weights", str(folder / "rig.toml"), "--null", "120.05,20.05", "--null", "100.33,-17.21"]
    yield "hil weights on it", peak_mb(f"from hil.cli import main\nassert main({arguments!r}) == 0")[0], "MB", 150


def main():
    print(describe("phased-array-modeling"))
    missed = False
    print(f"{'job':40}{'ours, us':>10}{'other, us':>11}{'ratio':>8}{'goal':>7}")
    with threadpool_limits(1):
        for name, ours, theirs, repeats, goal in jobs():
            ours_s, theirs_s = race(ours, theirs, repeats)
            missed |= (short := theirs_s / ours_s < goal)
            times = f"{1e6 * ours_s:10.1f}{1e6 * theirs_s:11.1f}"
            print(f"{name:40}{times}{theirs_s / ours_s:8.2f}{goal:7.2f}{'  MISSED' * short}")
    if "--no-memory" not in sys.argv and sys.platform == "linux":
        print()
        with tempfile.TemporaryDirectory() as folder:
            for name, figure, unit, most in memory(Path(folder)):
                missed |= figure > most
                print(f"{name:40}{figure:10.1f} {unit}, at most {most}{'  MISSED' * (figure > most)}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

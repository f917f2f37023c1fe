"""How fast pattern files are read, against numpy.loadtxt on the same rows, and how time and memory grow.

    python benchmarks/reading.py

The small size is that of a 2 degree sphere, 16,471 rows, and the large has ten times the rows. Times are the
best of several in CPU seconds, and cover all of read_patterns: detection, parsing, gridding and the checks.
"""

import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from hil.formats.patterns import read_patterns

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.pattern_files import WRITERS, Antenna

NAMES = {
    "a.ffs": "CST source",
    "a.txt": "CST ASCII",
    "a.ffe": "FEKO",
    "a.ffd": "HFSS",
    "a.cut": "GRASP",
    "a.out": "NEC-2",
    "a.csv": "CSV",
}
GRIDS = ((91, 181), (361, 451))
REPEATS = 15


def bare_rows(text, delimiter):
    """The rows alone, which is all that loadtxt can take."""
    lines = text.replace("LINEAR", "      ").split("\n")
    width = len(lines[len(lines) // 2 + 5].split(delimiter))
    return "\n".join(line for line in lines if len(line.split(delimiter)) == width and line[-1].isdigit())


def cpu_s(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(folder, name, thetas, phis):
    """Seconds for this reader and for loadtxt, and this reader's peak memory over the file's size."""
    text = WRITERS[name](Antenna(), theta=np.linspace(0, 180, thetas), phi=np.linspace(0, 360, phis))
    delimiter = "," if name.endswith(".csv") else None
    path, rows = folder / name, folder / "rows"
    path.write_text(text)
    rows.write_text(bare_rows(text, delimiter))
    assert len(np.loadtxt(rows, delimiter=delimiter)) == thetas * phis
    works = (lambda: read_patterns(path), lambda: np.loadtxt(rows, delimiter=delimiter))
    repeats = REPEATS if thetas * phis > 100_000 else 5 * REPEATS
    ours_s, numpy_s = np.min([[cpu_s(work) for work in works] for _ in range(repeats)], axis=0)
    tracemalloc.start()
    read_patterns(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return ours_s, numpy_s, peak / len(text)


def commas_over_points(folder):
    """The time for a table with semicolons and decimal commas, over that for the same rows with points."""
    text = WRITERS["a.csv"](Antenna(), theta=np.linspace(0, 180, GRIDS[1][0]), phi=np.linspace(0, 360, GRIDS[1][1]))
    paths = (folder / "commas.csv", folder / "points.csv")
    paths[0].write_text(text.replace(",", ";").replace(".", ","))
    paths[1].write_text(text)
    seconds = np.min([[cpu_s(partial(read_patterns, path)) for path in paths] for _ in range(REPEATS)], axis=0)
    return seconds[0] / seconds[1]


def main():
    growth = np.prod(GRIDS[1]) / np.prod(GRIDS[0])
    print(f"{'':12}{'time / loadtxt':>16}{'time a row':>16}{'memory / file':>16}")
    print(f"{'format':12}{'small':>8}{'large':>8}{'large / small':>16}{'small':>8}{'large':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, title in NAMES.items():
            small, large = (measure(Path(folder), name, *grid) for grid in GRIDS)
            print(
                f"{title:12}{small[0] / small[1]:8.2f}{large[0] / large[1]:8.2f}"
                f"{large[0] / small[0] / growth:16.2f}{small[2]:8.1f}{large[2]:8.1f}"
            )
        print(f"Decimal commas over points: {commas_over_points(Path(folder)):.2f}")


if __name__ == "__main__":
    main()

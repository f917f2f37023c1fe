"""Each kind of failure at each write of a run that transmits through an ADAR1000 and a generator, with --leave-on.

python benchmarks/switching_off.py [STRIDE]     every write, or one in STRIDE     about 15 minutes for all
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from hil.cli.output import table

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.failures import KINDS, run_with_failure


def run(case):
    with tempfile.TemporaryDirectory() as folder:
        return run_with_failure(folder, *case)


if __name__ == "__main__":
    writes = run(("", 0)).writes
    cases = list(product(KINDS, range(1, writes + 1, int(sys.argv[1]) if sys.argv[1:] else 1)))
    with ProcessPoolExecutor(4) as pool:
        results = dict(zip(cases, pool.map(run, cases), strict=True))
    rows = [(f"{writes} writes", "runs", "exit statuses", "on after exit 0", "on, and said so", "ON, AND NOT SAID")]
    for kind in KINDS:
        ended = [each for case, each in results.items() if case[0] == kind]
        statuses = ", ".join(f"{status} x{count}" for status, count in sorted(Counter(e.status for e in ended).items()))
        left = [each for each in ended if each.still_on and each.status]
        kept = sum(bool(each.still_on) and not each.status for each in ended)
        rows.append((kind, len(ended), statuses, kept, sum(e.safe for e in left), sum(not e.safe for e in left)))
    print(table(rows))
    sys.exit(", ".join(str(case) for case, each in results.items() if not each.safe) or 0)

"""Element patterns from solvers and chambers."""

import math
from pathlib import Path

import numpy as np

from hil.arrays import PatternSet
from hil.arrays.types import Reals
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.folders import listed_files
from hil.formats.pattern_store import is_store, open_store
from hil.formats.patterns.nec import read_nec
from hil.formats.patterns.text import Text


def read_patterns(path: PathLike, *, frequency_hz: float | None = None, positions_m: Reals | None = None) -> PatternSet:
    """The patterns of a store, or of NEC-2 output in one file or in a folder, for equal voltages at the ports."""
    if is_store(path):
        return open_store(path)
    files = [file for file in listed_files(path) if file == Path(path) or file.suffix != ".nec"]
    ports: dict[tuple[Path, str], list[np.ndarray]] = {}
    fields = [field for file in files for field in read_nec(Text(file))]
    frequencies = sorted({field.frequency_hz for field in fields})
    for field in sorted(fields, key=lambda each: each.frequency_hz):
        scale = 1 if math.isnan(abs(field.drive)) else fields[0].drive / field.drive
        ports.setdefault((field.path, field.port), []).append(field.grid.field * scale)
    if not fields or any(len(each) != len(frequencies) for each in ports.values()):
        raise InputError(f"{path}: every port needs a pattern at the same frequencies.")
    grid = fields[0].grid
    if not all(field.grid.matches(grid) for field in fields):
        raise InputError(f"{path}: every port needs a pattern on the same grid.")
    values = np.stack([np.array(each) for each in ports.values()], axis=3)
    return PatternSet(grid.theta_deg, grid.phi_deg, np.array(frequencies), values, tuple(port for _, port in ports))

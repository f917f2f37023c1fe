"""Tables that people type."""

import csv

import numpy as np

from hil.arrays.types import Reals
from hil.errors import InputError
from hil.files import PathLike, read_text


def read_positions(path: PathLike) -> Reals:
    """Element positions from a CSV file with the columns x_m, y_m and z_m, shape (elements, 3)."""
    rows = [(number, row) for number, row in enumerate(csv.reader(read_text(path)[0].split("\n")), 1) if row]
    titles = [title.strip().lower() for title in rows[0][1]] if rows else []
    if not {"x_m", "y_m", "z_m"} <= set(titles):
        raise InputError(f"{path}: the first row must name the columns x_m, y_m and z_m.")
    positions = []
    for number, row in rows[1:]:
        try:
            positions.append([float(row[titles.index(title)]) for title in ("x_m", "y_m", "z_m")])
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: x_m, y_m and z_m must all be numbers.") from None
    return np.array(positions)

"""Tables of element positions."""

import numpy as np

from hil.arrays.types import Reals
from hil.arrays.units import SPEED_OF_LIGHT_M_S
from hil.errors import InputError, suggest
from hil.files import PathLike
from hil.formats.tables.header import Columns
from hil.formats.tables.table import matching, read_table
from hil.formats.tables.titles import LENGTHS_M, unit_name


def read_positions(
    path: PathLike,
    *,
    frequency_hz: float | None = None,
    unit: str | None = None,
    columns: Columns | None = None,
    sheet: str | None = None,
) -> Reals:
    """Positions in metres, shape (elements, 3), from the columns x, y and z.

    ``unit`` serves columns that state none. With ``frequency_hz``, lengths may be in wavelengths.
    """
    units = {**LENGTHS_M, **({"wavelengths": SPEED_OF_LIGHT_M_S / frequency_hz} if frequency_hz else {})}
    if unit is not None and unit_name(unit) not in units:
        raise InputError(f'There is no unit of length "{unit}". {suggest(unit, units)}')
    axes = [_titles_of(axis) for axis in "xyz"]
    table = read_table(
        path,
        lambda titles: all(matching(titles, axis) for axis in axes),
        "the columns x_m, y_m and z_m",
        columns,
        sheet,
    )
    found = [column for axis in axes if (column := table.find(axis)) is not None]
    # Zeros are the same in every unit.
    defaults = [unit_name(unit or ("" if table.numbers(column)[0].any() else "m")) for column in found]
    positions = np.column_stack([table.scaled(each, units, name) for each, name in zip(found, defaults, strict=True)])
    return positions[table.element_order()]


def _titles_of(axis: str) -> set[str]:
    words = ("pos", "position", "coord", "coordinate", "location", "offset")
    return {axis, *(name for word in words for name in (f"{axis} {word}", f"{word} {axis}", axis + word, word + axis))}

"""A complex gain in each row of a table, from real and imaginary parts or from a level and a phase."""

from collections.abc import Sequence

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.formats.tables.table import Table, matching
from hil.formats.tables.titles import DECIBELS, VOLTS, Title


def _titles(*names: str) -> frozenset[str]:
    subjects = ("excitation", "weight", "w", "s 21", "measured", "relative", "insertion")
    joined = (each for name in names for subject in subjects for each in (f"{subject} {name}", f"{name} {subject}"))
    return frozenset({*names, *joined})


_REAL, _IMAGINARY = _titles("re", "real", "real part"), _titles("im", "imag", "imaginary", "imaginary part")
_AMPLITUDE = _titles("amplitude", "amp", "ampl", "magnitude", "mag", "abs")
_GAIN = _titles("gain", "level") | {"s 21"}
_LOSS = _titles("attenuation", "atten", "att", "loss") | {"il"}
_PHASE = _titles("phase", "phase shift", "angle", "ang", "arg")
_DELAY = _titles("delay", "lag", "phase delay", "phase lag")


def has_parts(titles: Sequence[Title]) -> bool:
    return bool(matching(titles, _REAL) and matching(titles, _IMAGINARY))


def has_level(titles: Sequence[Title]) -> bool:
    return bool(matching(titles, _AMPLITUDE | _GAIN | _LOSS))


def has_phase(titles: Sequence[Title]) -> bool:
    return bool(matching(titles, _PHASE | _DELAY))


def complex_gains(table: Table) -> Complexes:
    """A level that is left out is 1, and a phase 0. Columns that say the same thing twice must agree."""
    levels = [_level(table, column) for column in matching(table.titles, _AMPLITUDE | _GAIN | _LOSS)]
    phases = [
        table.degrees(column) * (-1 if table.titles[column].name in _DELAY else 1)
        for column in matching(table.titles, _PHASE | _DELAY)
    ]
    turns = [np.exp(1j * np.radians(each)) for each in phases]
    real, imaginary = table.find(_REAL), table.find(_IMAGINARY)
    if real is not None and imaginary is not None:
        plain = {"": 1.0, "linear": 1.0, **VOLTS}
        gains = table.scaled(real, plain) + 1j * table.scaled(imaginary, plain)
    else:
        gains = np.ones(len(table), dtype=complex) * (levels[0] if levels else 1) * (turns[0] if turns else 1)
    size = np.abs(gains) / (np.abs(gains).max() or 1)
    differences = [size - each / (each.max() or 1) for each in levels]
    differences += [size * (np.exp(1j * np.angle(gains)) - each) for each in turns]
    for difference in differences:
        if np.abs(difference).max() > 0.02:
            raise table.error(
                "two sets of columns give this row different values. Remove the set that is out of date.",
                int(np.abs(difference).argmax()),
            )
    return np.asarray(gains)


def _level(table: Table, column: int) -> Reals:
    title, unit = table.titles[column], table.unit(column)
    if title.name in _LOSS or unit in DECIBELS:
        values = table.scaled(column, {"db": 1.0})
        if title.name in _LOSS and values.max() <= 0 and values.any():
            raise table.error(f'"{title.text}" is negative, so it may be a gain. Title it gain_db, or change its sign.')
        if (wild := (-values if title.name in _LOSS else values) > 200).any():
            raise table.error(f'"{title.text}" stands for a gain above 200 dB.', int(wild.argmax()))
        return np.asarray(10 ** ((-values if title.name in _LOSS else values) / 20))
    values = table.scaled(column, {"linear": 1.0, "%": 0.01, "db": 1.0, **VOLTS, "": 1.0})
    if title.name in _GAIN and not unit:
        raise table.error(
            f'"{title.text}" could be in dB or a ratio. Title it gain_db, or amplitude for a field ratio.'
        )
    if values.min() < 0:
        raise table.error(
            f'"{title.text}" is negative. If it is in dB, title it amplitude_db; a change of sign is 180 degrees.',
            int(values.argmin()),
        )
    return values

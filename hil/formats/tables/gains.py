"""A complex gain in each row of a table, from real and imaginary parts or from a level and a phase."""

import re
from collections.abc import Sequence

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.formats.tables.table import Table, matching
from hil.formats.tables.titles import ANGLES_DEG, DECIBELS, VOLTS, Title


def _titles(*names: str) -> frozenset[str]:
    subjects = ("excitation", "weight", "w", "s 21", "measured", "relative", "insertion")
    joined = (each for name in names for subject in subjects for each in (f"{subject} {name}", f"{name} {subject}"))
    return frozenset({*names, *joined})


_REAL, _IMAGINARY = _titles("re", "real", "real part"), _titles("im", "imag", "imaginary", "imaginary part")
_AMPLITUDE = _titles("amplitude", "amp", "ampl", "magnitude", "mag", "abs", "log mag", "lin mag", "taper")
_GAIN = _titles("gain", "level") | {"s 21"}
_LOSS = _titles("attenuation", "atten", "att", "loss") | {"il"}
_ANGLE = frozenset({"angle", "ang", "measured angle", "relative angle"})
"""These may as well be the angle of an element or a beam, so they are a phase only right after a level."""
_PHASE = _titles("phase", "phase shift", "angle", "ang", "arg") - _ANGLE
_DELAY = _titles("delay", "lag", "phase delay", "phase lag")
_LIKE_PHASE = re.compile(r"\b(ph|pha\w*|phs\w*|phi|psi|fase|ang\w*|winkel|shift|delay|im|imag\w*|q)\b")
_LIKE_LEVEL = re.compile(r"\b(a|w|amp\w*|mag\w*|weights?|gain|att\w*|power|pegel|betrag|re|real)\b")


def has_parts(titles: Sequence[Title]) -> bool:
    return bool(matching(titles, _REAL) and matching(titles, _IMAGINARY))


def has_level(titles: Sequence[Title]) -> bool:
    return bool(_level_columns(titles))


def has_phase(titles: Sequence[Title]) -> bool:
    return bool(_phase_columns(titles))


def lacking_half(titles: Sequence[Title]) -> str:
    """The other half of a real or an imaginary part that stands alone."""
    real, imaginary = matching(titles, _REAL), matching(titles, _IMAGINARY)
    return "" if bool(real) == bool(imaginary) else f"{'imag' if real else 'real'} column"


def _level_columns(titles: Sequence[Title]) -> list[int]:
    return [each for each in matching(titles, _AMPLITUDE | _GAIN | _LOSS) if titles[each].unit not in ANGLES_DEG]


def _phase_columns(titles: Sequence[Title]) -> list[int]:
    levels = _level_columns(titles)
    return (
        matching(titles, _PHASE | _DELAY)
        or [each for each in matching(titles, {"s 21"}) if titles[each].unit in ANGLES_DEG]
        or [each for each in matching(titles, _ANGLE) if titles[each].mapped or each - 1 in levels]
    )


def filled_in(table: Table, strict: bool = True) -> str:
    """The note on a level or phase that the table leaves out. If ``strict``, a column that may hold it is an error."""
    if has_parts(table.titles) or (has_level(table.titles) and has_phase(table.titles)):
        return ""
    name, title, value, like, units = (
        ("phase", "phase_deg", "0", _LIKE_PHASE, ANGLES_DEG)
        if has_level(table.titles)
        else ("level", "amplitude", "1", _LIKE_LEVEL, DECIBELS)
    )
    for column in table.unused():
        other = table.titles[column]
        if strict and table.is_numeric(column) and (like.search(other.name) or other.unit in units):
            raise table.error(
                f'there is no {name} column, but "{other.text}" may be one. Title it {title}'
                f"{' or gain_db' * (name == 'level')}, or add a column {title} with {value} in every row."
            )
    return f"There is no {name} column, so every {title.removesuffix('_deg')} is taken as {value}."


def complex_gains(table: Table) -> Complexes:
    """A level that is left out is 1, and a phase 0. Columns that say the same thing twice must agree."""
    levels, phases = [], []
    for column in _level_columns(table.titles):
        levels.append(_level(table, column))
        table.roles[column] = "the loss" if table.titles[column].name in _LOSS else "the level"
    for column in _phase_columns(table.titles):
        lags = table.titles[column].name in _DELAY
        phases.append(table.degrees(column) * (-1 if lags else 1))
        table.roles[column] = "the phase lag" if lags else "the phase"
    turns = [np.exp(1j * np.radians(each)) for each in phases]
    real, imaginary = table.find(_REAL), table.find(_IMAGINARY)
    if real is not None and imaginary is not None:
        table.roles.update({real: "the real part", imaginary: "the imaginary part"})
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

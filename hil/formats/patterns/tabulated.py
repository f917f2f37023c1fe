"""CSV and Excel patterns from a chamber or an HFSS report: long, or wide with columns for each element."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.formats.folders import natural_key
from hil.formats.patterns.components import Basis, circular_basis, polar, to_spherical
from hil.formats.patterns.far_field import FarField
from hil.formats.patterns.grid import from_rows
from hil.formats.patterns.options import PatternOptions
from hil.formats.patterns.table_columns import NEEDS, Series, is_pattern_header, series_of
from hil.formats.patterns.traces import known_words
from hil.formats.tables.table import read_tables

Column = tuple[Reals, Reals, np.ndarray]
"""Theta, phi and values."""
_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "spherical",
    ("x", "y"): "ludwig3",
    ("right", "left"): "circular",
    ("co", "cross"): "ludwig3",
    ("", "-"): "spherical",
    ("total", "-"): "spherical",
}


def read_tabulated(paths: Iterable[Path], options: PatternOptions) -> list[FarField]:
    """Files that hold different parts of a pattern, such as mag_rETheta_1 and ang_rETheta_1, are put together."""
    notes: list[str] = []
    bundles: list[tuple[str, list[Series]]] = []
    for path in paths:
        found = _file_series(path, options, notes)
        name, kinds = _name_without_parts(path), {(each.component, each.part) for each in found}
        for other_name, others in bundles:
            if other_name == name and kinds.isdisjoint((each.component, each.part) for each in others):
                others += found
                break
        else:
            bundles.append((name, found))
    return [field for _, bundle in bundles for field in _patterns(bundle, options, list(dict.fromkeys(notes)))]


def _file_series(path: Path, options: PatternOptions, notes: list[str]) -> list[Series]:
    tables = read_tables(path, is_pattern_header, NEEDS, options.columns, options.sheet)
    return [series for table in tables for series in series_of(table, options, notes)]


def _name_without_parts(path: Path) -> str:
    words = re.findall(r"[^\W\d_]+|\d+", path.stem.lower())
    return " ".join([str(path.parent), *(w for w in words if w.isdecimal() or not (known_words(w) or w in "deg rad"))])


def _patterns(bundle: list[Series], options: PatternOptions, notes: list[str]) -> Iterator[FarField]:
    sheets = {each.table.sheet.name for each in bundle}
    ports: dict[str, dict[float | None, list[Series]]] = {}
    for each in bundle:
        port = each.port or (each.table.sheet.name if len(sheets) > 1 else "")
        ports.setdefault(port, {}).setdefault(each.frequency_hz, []).append(each)
    names = list(ports)
    # HFSS numbers the copies of a trace from _1, and leaves the first bare.
    if all(not name or re.search(r"\d", name) for name in names):
        names.sort(key=natural_key)
    for name in names:
        for series in ports[name].values():
            yield _pattern(series, name, options, list(notes))


def _pattern(series: list[Series], port: str, options: PatternOptions, notes: list[str]) -> FarField:
    fields = [each for each in series if not each.power and each.part != "phase"]
    if fields:
        series = [each for each in series if not each.power or each.part == "phase"]
    present = {each.component for each in series if each.part != "phase"}
    if not present:
        raise series[0].table.error(f'"{series[0].title}" has no magnitude to go with it.')
    names = next(pair for pair in _PAIRS if present & set(pair))
    if len(present) == 1 and all(each.part == "phase" for each in series if each.component not in present):
        chosen = [series if name in present else [] for name in names]
    else:
        chosen = [[each for each in series if each.component == name] for name in names]
    components = [_component(each) if each else None for each in chosen]
    theta, phi, values = _aligned([each[:3] for each in components if each is not None], series[0])
    pair = np.stack([np.zeros(len(theta)) if each is None else values.pop(0) for each in components], axis=-1)
    if options.skip_empty_rows and (empty := np.isnan(pair).any(axis=1)).any():
        if empty.all():
            raise series[0].table.error(f'every row of port "{port}" has an empty cell.')
        theta, phi, pair = theta[~empty], phi[~empty], pair[~empty]
        notes.append("Rows with an empty cell are left out.")
    basis = _PAIRS[names]
    if basis == "circular":
        basis = circular_basis(theta, phi, pair, options.circular_axes, notes)
    if names[0] == "co":
        pair = pair[:, ::-1] if options.copolar == "y" else pair
        if options.copolar is None:
            notes.append('Co and cross are taken as Ludwig 3 along x and y. The option copolar = "y" swaps them.')
    if names[1] == "-":
        notes.append("The table names no component, so its field is taken as E_theta.")
    elif None in components:
        notes.append(f"There is no {names[components.index(None)]} component, so that is taken as zero.")
    last = series[-1].table
    field = FarField(
        series[0].table.sheet.path,
        from_rows(theta, phi, to_spherical(pair, basis, phi), last.end),
        series[0].frequency_hz or math.nan,
        port,
        has_phase=all(each[3] for each in components if each is not None),
        notes=tuple(notes),
    )
    power = next((each.power for each in series if each.power), "")
    return field.scaled_to_one_watt(power) if power and not fields else field


def _component(series: list[Series]) -> tuple[Reals, Reals, Complexes, bool]:
    """Theta, phi and the field of one component, and whether it has a phase."""
    parts: dict[str, list[Series]] = {}
    for each in series:
        same = parts.setdefault(each.part, [])
        if twin := next((one for one in same if one.table is each.table and _same_angles(one, each)), None):
            raise each.table.error(f'the columns "{twin.title}" and "{each.title}" mean the same. Remove or map one.')
        same.append(each)
    forms = (("complex",), ("real", "imaginary"), ("magnitude", "phase"), ("magnitude",))
    form = next((form for form in forms if set(form) <= set(parts)), None)
    if form is None or (form == ("magnitude",) and len(parts) > 1):
        raise series[0].table.error(
            f'"{series[0].title}" lacks its other half. A field needs re and im, or a magnitude and a phase.'
        )
    theta, phi, values = _aligned([_joined(parts[part]) for part in form], series[0])
    if form[0] == "real":
        field = values[0].astype(complex)
        field.imag = values[1]
        return theta, phi, field, True
    if len(form) == 2:
        return theta, phi, polar(*values), True
    return theta, phi, values[0].astype(complex), form == ("complex",)


def _joined(pieces: list[Series]) -> Column:
    columns = [(each.theta_deg, each.phi_deg, each.values) for each in pieces]
    theta, phi, values = columns[0] if len(pieces) == 1 else map(np.concatenate, zip(*columns, strict=True))
    return theta, phi, values


def _same_angles(one: Series, other: Series) -> bool:
    return np.array_equal(one.theta_deg, other.theta_deg) and np.array_equal(one.phi_deg, other.phi_deg)


def _aligned(columns: list[Column], first: Series) -> tuple[Reals, Reals, list[np.ndarray]]:
    """The values of several columns, over the directions that they must share."""
    theta, phi, _ = columns[0]
    if not all(np.array_equal(theta, each[0]) and np.array_equal(phi, each[1]) for each in columns[1:]):
        orders = [np.lexsort((each[0].round(3), each[1].round(3))) for each in columns]
        columns = [(a[order], b[order], c[order]) for (a, b, c), order in zip(columns, orders, strict=True)]
        theta, phi, _ = columns[0]
        for each in columns[1:]:
            if len(each[0]) != len(theta) or not np.allclose(each[:2], (theta, phi), atol=1e-3):
                raise first.table.error(
                    f'the parts of "{first.title}" are given for different directions '
                    f"({len(theta):,} and {len(each[0]):,} rows). Rows may be missing."
                )
    return theta, phi, [each[2] for each in columns]

"""A network analyser's traces as a table: ``S21(DB)``, ``re:Trc1_S21``, ``S11 Log Mag(dB)``, ``ang_deg(S(2,1))``."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.files import PathLike
from hil.formats.networks.sparameters import SParameters, from_pairs, from_terms
from hil.formats.tables.header import Columns
from hil.formats.tables.reading import Layout, read_tables
from hil.formats.tables.table import FREQUENCY_TITLES, Table, matching
from hil.formats.tables.titles import ANGLES_DEG, FREQUENCIES_HZ, Title

_log = logging.getLogger(__name__)
_FREQUENCY = FREQUENCY_TITLES | {"stimulus"}
_TERM = re.compile(r"\b(db|re|im|mag|ang)?s (?:([1-9])([1-9])|([1-9]\d{0,3}) ([1-9]\d{0,3}))\b")
_NO_MEANING = re.compile(r"\b(?:trc|tr|trace|ch) \d+\b|\b(?:part|u|unwrapped)\b|(?<=db) 20\b")
_PARTS = {
    **dict.fromkeys(("re", "real"), "real part"),
    **dict.fromkeys(("im", "imag", "imaginary"), "imaginary part"),
    **dict.fromkeys(("mag", "magnitude", "lin mag", "linmag", "abs", "amplitude"), "magnitude"),
    **dict.fromkeys(("db", "log mag", "logmag"), "level in dB"),
    **dict.fromkeys(("ang", "angle", "phase", "arg", "cang"), "phase"),
}
_LEAST_HERTZ = 1e6
"""A sweep with no unit that reaches this number can only be in hertz."""

Term = tuple[int, int]


def _trace(title: Title) -> tuple[Term, str] | None:
    if (match := _TERM.search(title.name)) is None:
        return None
    rest = f"{title.name[: match.start()]} {match[1] or ''} {title.name[match.end() :]}"
    rest = " ".join(re.sub(r"\b(deg|rad)\b", "", _NO_MEANING.sub("", rest)).split())
    if rest and rest not in _PARTS:
        return None
    by_unit = "phase" if title.unit in ANGLES_DEG else "level in dB" if title.unit == "db" else None
    part = by_unit or _PARTS.get(rest or title.unit)
    return None if part is None else ((int(match[2] or match[4]), int(match[3] or match[5])), part)


def _lacking(titles: Sequence[Title]) -> str:
    if any(map(_trace, titles)):
        return "frequency column"
    return "column that names its S-parameter and format" * bool(matching(titles, _FREQUENCY))


LAYOUT = Layout(
    "a sweep: a frequency and S-parameters, such as Freq(Hz), S21(DB) and S21(DEG)",
    lambda titles: bool(matching(titles, _FREQUENCY)) and any(map(_trace, titles)),
    _lacking,
    mapping="Retitle the columns, or save the sweep as a Touchstone file.",
)


def read_analyser_csv(
    path: PathLike, columns: Columns | None = None, sheet: str | None = None, phase_needed: bool = True
) -> SParameters:
    """The traces of all the blocks in a file, which must share their frequencies. The reference is 50 ohms."""
    tables = read_tables(path, LAYOUT, columns, sheet)
    frequencies_hz = _frequencies(tables[0])
    traces: dict[Term, dict[str, Reals]] = {}
    for table in tables:
        if table is not tables[0] and not np.array_equal(_frequencies(table), frequencies_hz):
            raise table.error("this block has other frequencies than the first. Save one channel to a file.")
        for column, title in enumerate(table.titles):
            if trace := _trace(title):
                term, part = trace
                if part in traces.setdefault(term, {}):
                    raise table.error(f'"{title.text}" repeats an earlier column. Remove one of them.')
                traces[term][part] = _values(table, column, part)
                table.roles[column] = f"the {part} of S({term[0]},{term[1]})"
    terms = {term: _complex(tables[0], term, parts, phase_needed) for term, parts in traces.items()}
    for table in tables:
        table.report()
    return from_terms(str(path), frequencies_hz, terms, {})


def _frequencies(table: Table) -> Reals:
    column = table.find(_FREQUENCY, "the frequency") or 0
    hertz = table.scaled(column, FREQUENCIES_HZ, "hz" if table.numbers(column)[0].max() >= _LEAST_HERTZ else "")
    if (falling := np.diff(hertz) <= 0).any():
        raise table.error("the frequencies must ascend. Save one sweep to a file.", int(falling.argmax()) + 1)
    return hertz


def _values(table: Table, column: int, part: str) -> Reals:
    if part == "phase":
        # Rohde & Schwarz write degrees, and do not say so.
        in_degrees = table.titles[column].text.startswith("ang:")
        return table.scaled(column, ANGLES_DEG, "deg") if in_degrees else table.degrees(column)
    values = table.scaled(column, dict.fromkeys(("", "db", "u", "linear", *_PARTS), 1.0))
    if part == "magnitude" and values.min() < 0:
        text = table.titles[column].text
        raise table.error(f'"{text}" is negative. If it is in dB, add [dB] to its title.', int(values.argmin()))
    return values


def _complex(table: Table, term: Term, parts: dict[str, Reals], phase_needed: bool) -> Complexes:
    name = f"S({term[0]},{term[1]})"
    if "real part" in parts and "imaginary part" in parts:
        return from_pairs(parts["real part"], parts["imaginary part"], "ri")
    level = next((part for part in ("level in dB", "magnitude") if part in parts), None)
    if level is None or (phase_needed and "phase" not in parts):
        other = {"real part": "imaginary part", "imaginary part": "real part", "phase": "magnitude"}
        absent = "phase" if level else other[next(iter(parts))]
        raise table.error(f"there is no column for the {absent} of {name}. Save the trace as real and imaginary parts.")
    if "phase" not in parts:
        _log.info("%s: there is no phase of %s, so it is taken as 0.", table.sheet.path, name)
    phase = parts.get("phase", np.zeros_like(parts[level]))
    if term[1] > 1 and not (parts[level].any() or phase.any()):
        return phase.astype(complex)  # The zeros of a one-path analyser do not mean 0 dB.
    return from_pairs(parts[level], phase, "ma" if level == "magnitude" else "db")

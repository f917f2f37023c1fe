"""Measured phase shifters and attenuators: a folder with one Touchstone file a state, or a typed table."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.folders import listed_files, natural_key
from hil.formats.limits import within
from hil.formats.tables.gains import complex_gains, has_level, has_parts, has_phase
from hil.formats.tables.header import Columns
from hil.formats.tables.table import ELEMENT_TITLES, FREQUENCY_TITLES, Table, matching, read_table
from hil.formats.tables.titles import FREQUENCIES_HZ, VOLTS, Title
from hil.formats.touchstone import is_touchstone, read_touchstone, touchstone_files
from hil.quantization import StateTable
from hil.quantization.states import MAX_BITS

Part = Literal["phase", "attenuator"]
Missing = Literal["refuse", "interpolate", "skip"]
_log = logging.getLogger(__name__)
_CODE_TITLES = frozenset(
    {"code", "state", "setting", "word", "step", "phase code", "attenuator code", "gain code", "state number"}
)
_VOLTAGE_TITLES = frozenset({"voltage", "control voltage", "control", "bias"})
_REFERENCE = re.compile(r"(?<![a-z])(ref|reference|thru|through)(?![a-z])", re.I)
_LABEL = re.compile(r"0x[0-9a-f]{1,8}|(?:(?<![a-z0-9])-)?[0-9]{1,18}(?:[.,p][0-9]{1,9})?", re.I)


@dataclass(frozen=True)
class Numbering:
    """How the number in a file's name, or in a table's code column, gives the code: (number - first) / step."""

    first: float = 0.0
    step: float = 1.0
    missing: Missing = "refuse"
    """For codes with no data. With "skip", codes count the states that are there, in ascending order."""

    def arrange(self, numbers: Reals, gains: Complexes, places: Sequence[str], source: object) -> Complexes:
        """The gains in the order of their codes."""
        exact = (numbers - self.first) / self.step
        order = np.argsort(exact, kind="stable")
        exact, gains = exact[order], gains[order]
        if len(exact) < 2:
            raise InputError(f"{source}: it holds one state, and a part needs two or more.")
        if (same := np.diff(exact) < 1e-6).any():
            one, other = order[same.argmax() :][:2]
            raise InputError(f"{places[other]}: the state {numbers[other]:g} is also in {places[one]}.")
        if self.missing == "skip":
            return gains
        codes = np.rint(exact)
        if (stray := np.abs(exact - codes) > 0.05).any() or codes[0] != 0:
            which, step = order[stray.argmax()], np.median(np.diff(np.sort(numbers)))
            raise InputError(
                f"{places[which]}: {numbers[which]:g} would be code {exact[stray.argmax()]:g}, and codes are whole "
                f"numbers from 0. If code 0 is {numbers.min():g} and each code adds {step:g}, "
                f"add first = {numbers.min():g}, step = {step:g}."
            )
        within(codes[-1] + 1, 1 << MAX_BITS, "codes", source)
        every = np.arange(codes[-1] + 1)
        absent = np.setdiff1d(every, codes)
        if not absent.size:
            return gains
        listed = ", ".join(f"{code:g} ({self.first + code * self.step:g})" for code in absent[:6])
        listed += f" and {len(absent) - 6} more" if len(absent) > 6 else ""
        if self.missing == "refuse":
            raise InputError(
                f'{source}: there is no data for code {listed}. Measure it, or add missing = "interpolate" to estimate '
                'it, or missing = "skip" if the controller numbers only the states that are there.'
            )
        turns = np.angle(gains[1:] * gains[:-1].conj())
        if (np.abs(turns[np.diff(codes) > 1]) > np.pi / 2 + 0.2).any() or _aliased(turns, np.diff(codes)):
            raise InputError(f"{source}: the phase turns too far across code {listed} to interpolate. Measure more.")
        _log.info("%s: code %s is interpolated from its neighbours.", source, listed)
        level = np.interp(every, codes, np.log(np.maximum(np.abs(gains), 1e-15)))
        return np.asarray(np.exp(level + 1j * np.interp(every, codes, np.unwrap(np.angle(gains)))))


def _aliased(turns: Reals, gaps: Reals) -> bool:
    """Whether the usual turn for one code would carry the phase half way round within a gap."""
    return bool((gaps == 1).any() and np.median(np.abs(turns[gaps == 1])) * gaps.max() > np.pi)


def read_states(
    path: PathLike,
    part: Part = "phase",
    frequency_hz: float | None = None,
    *,
    numbering: Numbering | None = None,
    reference: PathLike | None = None,
    columns: Columns | None = None,
    sheet: str | None = None,
) -> StateTable:
    """Each code's S21. A folder of folders, or an ``element`` column, gives each element a table of its own."""
    numbering = numbering or Numbering()
    if Path(path).is_file() and not is_touchstone(path):
        tables = _typed(path, part, frequency_hz, numbering, columns, sheet)
    else:
        folders = [Path(path)]
        if Path(path).is_dir() and not any(map(is_touchstone, listed_files(path))):
            inner = [each for each in Path(path).iterdir() if each.is_dir() and not each.name.startswith((".", "__"))]
            folders = sorted(inner, key=natural_key) or folders
        tables = [_measured(folder, frequency_hz, numbering, reference) for folder in folders]
    if len({len(table) for table in tables}) > 1:
        raise InputError(f"{path}: the elements have different numbers of states: {[len(each) for each in tables]}.")
    through = 1 if reference is None else _transmission(Path(reference), frequency_hz)
    return StateTable(np.array(tables[0] if len(tables) == 1 else tables) / through)


def _transmission(file: Path, frequency_hz: float | None) -> complex:
    if frequency_hz is None:
        raise InputError(f"{file}: measured states need a frequency. Add frequency_hz beside the key file.")
    data = read_touchstone(file)
    if data.ports != 2 or not data.s[:, 1, 0].any():
        raise InputError(f"{file}: it has no S21. A state is measured from port 1 to port 2 of a two-port file.")
    return complex(data.at(frequency_hz)[1, 0])


def _measured(folder: Path, frequency_hz: float | None, numbering: Numbering, reference: PathLike | None) -> Complexes:
    files = [file for file in touchstone_files(folder) if reference is None or file != Path(reference)]
    if states := [file for file in files if not _REFERENCE.search(file.stem)]:
        for file in sorted(set(files) - set(states)):
            _log.info("%s is not a state, and is left out. The key reference divides every state by it.", file)
        files = states
    labels = [_LABEL.findall(file.stem) for file in files]
    for file, found in zip(files, labels, strict=True):
        if not found:
            raise InputError(f"{file}: its name holds no code or voltage. Move it, or name it as the reference.")
    varying = [column for column in zip(*labels, strict=False) if len(set(column)) > 1]
    if len(varying) != 1:
        raise InputError(
            f"{folder}: each state needs a file, and the names must differ in just one number, as in state_12.s2p."
        )
    gains = np.array([_transmission(file, frequency_hz) for file in files])
    numbers = _in_other_base(varying[0])
    if numbers is None:
        numbers = np.array([float(re.sub("[,pP]", ".", label)) for label in varying[0]])
    return numbering.arrange(numbers, gains, list(map(str, files)), folder)


def _in_other_base(labels: Sequence[str]) -> Reals | None:
    """Codes written as 0x1F, or as bits. A spreadsheet may have dropped the leading zeros of those."""
    if any(label.lower().startswith("0x") for label in labels):
        if not all(re.fullmatch(r"0x[0-9a-f]{1,8}", label, re.I) for label in labels):
            raise InputError(f"The codes {', '.join(labels[:4])}, ... are partly hexadecimal. Write them all one way.")
        return np.array([int(label, 16) for label in labels], dtype=float)
    if len(set(labels)) > 3 and all(re.fullmatch("(0b)?[01]{1,16}", label) for label in labels):
        return np.array([int(label, 2) for label in labels], dtype=float)
    return None


def _typed(
    path: PathLike,
    part: Part,
    frequency_hz: float | None,
    numbering: Numbering,
    columns: Columns | None,
    sheet: str | None,
) -> list[Complexes]:
    def recognized(titles: Sequence[Title]) -> bool:
        has_values = has_parts(titles) or (has_phase if part == "phase" else has_level)(titles)
        return has_values and bool(matching(titles, _CODE_TITLES | _VOLTAGE_TITLES))

    needs = f"the columns code and {'phase_deg' if part == 'phase' else 'attenuation_db'}"
    table = read_table(path, recognized, needs, columns, sheet)
    if not has_parts(table.titles) and not (has_level(table.titles) and has_phase(table.titles)):
        absent = "gain_db" if part == "phase" else "phase_deg"
        if sum(bool(title.text) for title in table.titles) > 2:
            _log.info("%s: no column is titled like %s, so that is taken as 0.", path, absent)
    column = (matching(table.titles, _CODE_TITLES) or matching(table.titles, _VOLTAGE_TITLES))[0]
    numbers = _in_other_base(table.texts(column))
    if numbers is None:
        numbers = table.scaled(column, {"": 1.0, "db": 1.0, "deg": 1.0, **VOLTS})
    gains, wanted = complex_gains(table), _at_frequency(table, frequency_hz)
    element = table.find({name for name in ELEMENT_TITLES if name.startswith(("elem", "ch", "port", "ant"))})
    elements = np.ones(len(table)) if element is None else table.scaled(element, {"": 1.0})
    present = np.unique(elements)
    if len(present) > 1 and ((np.diff(present) != 1).any() or present[0] not in (0, 1)):
        raise table.error("the elements must be numbered from 1, with none left out.")
    tables = []
    for each in present:
        rows = np.flatnonzero(wanted & (elements == each))
        tables.append(numbering.arrange(numbers[rows], gains[rows], [table.place(row) for row in rows.tolist()], path))
    return tables


def _at_frequency(table: Table, frequency_hz: float | None) -> np.ndarray:
    column = table.find(FREQUENCY_TITLES)
    if column is None:
        return np.ones(len(table), dtype=bool)
    listed = table.scaled(column, FREQUENCIES_HZ)
    wanted: np.ndarray = np.isclose(listed, listed[0] if frequency_hz is None else frequency_hz, rtol=1e-4)
    if not (wanted.all() if frequency_hz is None else wanted.any()):
        held = ", ".join(f"{each:.6g}" for each in np.unique(listed)[:8])
        raise table.error(f"the table holds {held} Hz. Choose one with frequency_hz, beside the key file.")
    return wanted

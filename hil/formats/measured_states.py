"""Measured phase shifters and attenuators: a folder with one sweep a state, a CITI file or a typed table."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.folders import listed_files, natural_key
from hil.formats.networks.citi import read_citi
from hil.formats.tables.gains import complex_gains, filled_in, has_level, has_parts, has_phase
from hil.formats.tables.header import Columns
from hil.formats.tables.reading import Layout, read_table
from hil.formats.tables.table import ELEMENT_TITLES, FREQUENCY_TITLES, Table, matching
from hil.formats.tables.titles import FREQUENCIES_HZ, VOLTS, Title
from hil.formats.touchstone import SParameters, is_citi, is_touchstone, network_files, read_network, sweeps_among
from hil.limits import within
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
            which = order[stray.argmax()]
            raise InputError(
                f"{places[which]}: {numbers[which]:g} would be code {exact[stray.argmax()]:g}, and codes are whole "
                f"numbers from 0. {self._advice(numbers)}"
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

    def _advice(self, numbers: Reals) -> str:
        """A first number and a step are advised only if they fit every state."""
        first = numbers.min() if self.step > 0 else numbers.max()
        step = np.copysign(np.median(np.diff(np.sort(numbers))), self.step)
        codes = (numbers - first) / step
        if np.abs(codes - np.rint(codes)).max() > 0.05:
            return 'The states are not evenly spaced. Add missing = "skip" if the controller numbers them in order.'
        return f"If code 0 is {first:g} and each code adds {step:g}, add first = {first:g}, step = {step:g}."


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

    def transmission(file: Path) -> complex:
        return _transmission(read_network(file, columns, sheet, phase_needed=part == "phase"), frequency_hz)

    if Path(path).is_file() and is_citi(path):
        sweeps = read_citi(path)
        gains = np.array([_transmission(each, frequency_hz) for each in sweeps.values()])
        tables = [numbering.arrange(np.array([each or 0 for each in sweeps]), gains, [str(path)] * len(gains), path)]
    elif Path(path).is_file() and not is_touchstone(path):
        tables = _typed(path, part, frequency_hz, numbering, columns, sheet)
    else:
        folders = [Path(path)]
        if Path(path).is_dir() and not sweeps_among(listed_files(path), columns):
            inner = [each for each in Path(path).iterdir() if each.is_dir() and not each.name.startswith((".", "__"))]
            folders = sorted(inner, key=natural_key) or folders
        tables = [_measured(folder, columns, transmission, numbering, reference) for folder in folders]
    if len({len(table) for table in tables}) > 1:
        raise InputError(f"{path}: the elements have different numbers of states: {[len(each) for each in tables]}.")
    through = 1 if reference is None else transmission(Path(reference))
    return StateTable(np.array(tables[0] if len(tables) == 1 else tables) / through)


def _transmission(data: SParameters, frequency_hz: float | None) -> complex:
    if frequency_hz is None:
        raise InputError(f"{data.source}: measured states need a frequency. Add frequency_hz beside the key file.")
    if data.ports != 2 or not data.s[:, 1, 0].any():
        raise InputError(f"{data.source}: it has no S21. A state is measured from port 1 to port 2 of a two-port file.")
    return complex(data.at(frequency_hz)[1, 0])


def _measured(
    folder: Path,
    columns: Columns | None,
    transmission: Callable[[Path], complex],
    numbering: Numbering,
    reference: PathLike | None,
) -> Complexes:
    files = [file for file in network_files(folder, columns) if reference is None or file != Path(reference)]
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
    gains = np.array([transmission(file) for file in files])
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
    value_title = "phase_deg" if part == "phase" else "attenuation_db"

    def absent(titles: Sequence[Title]) -> list[str]:
        has_values = has_parts(titles) or (has_phase if part == "phase" else has_level)(titles)
        return ["code"] * (not matching(titles, _CODE_TITLES | _VOLTAGE_TITLES)) + [value_title] * (not has_values)

    layout = Layout(
        f"the columns code and {value_title}",
        lambda titles: not absent(titles),
        lambda titles: f"{absent(titles)[0]} column" if len(absent(titles)) == 1 else "",
    )
    table = read_table(path, layout, columns, sheet)
    column = _code_column(table, part)
    numbers = _in_other_base(table.texts(column))
    if numbers is None:
        numbers = table.scaled(column, {"": 1.0, "db": 1.0, "deg": 1.0, **VOLTS})
    gains, wanted = complex_gains(table), _at_frequency(table, frequency_hz)
    element = table.find(
        {name for name in ELEMENT_TITLES if name.startswith(("elem", "ch", "port", "ant"))}, "the element"
    )
    elements = np.ones(len(table)) if element is None else table.scaled(element, {"": 1.0})
    present = np.unique(elements)
    if len(present) > 1 and ((np.diff(present) != 1).any() or present[0] not in (0, 1)):
        raise table.error("the elements must be numbered from 1, with none left out.")
    assumed = filled_in(table, strict=False)
    table.report(assumed)
    tables = []
    for each in present:
        rows = np.flatnonzero(wanted & (elements == each))
        tables.append(numbering.arrange(numbers[rows], gains[rows], [table.place(row) for row in rows.tolist()], path))
    return tables


def _code_column(table: Table, part: Part) -> int:
    """The title that is surest to mean the code. A step or a state may be a mere count of the rows."""
    mapped = {title.name for title in table.titles if title.mapped} & (_CODE_TITLES | _VOLTAGE_TITLES)
    own = {"phase code"} if part == "phase" else {"attenuator code", "gain code"}
    choices = (mapped, own, {"code"}, {"word"}, _CODE_TITLES - {"step"}, _CODE_TITLES, _VOLTAGE_TITLES)
    return next(column for names in choices if (column := table.find(names, "the code")) is not None)


def _at_frequency(table: Table, frequency_hz: float | None) -> np.ndarray:
    column = table.find(FREQUENCY_TITLES, "the frequency")
    if column is None:
        return np.ones(len(table), dtype=bool)
    listed = table.scaled(column, FREQUENCIES_HZ)
    wanted: np.ndarray = np.isclose(listed, listed[0] if frequency_hz is None else frequency_hz, rtol=1e-4)
    if not (wanted.all() if frequency_hz is None else wanted.any()):
        held = ", ".join(f"{each:.6g}" for each in np.unique(listed)[:8])
        raise table.error(f"the table holds {held} Hz. Choose one with frequency_hz, beside the key file.")
    return wanted

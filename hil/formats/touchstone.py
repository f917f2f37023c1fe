"""Touchstone files, through scikit-rf's text reader. Its ``Network(file)`` would try to unpickle, so is not used."""

import io
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.extras import import_extra
from hil.files import PathLike, read_text
from hil.formats.folders import listed_files
from hil.formats.limits import MAX_FILE_BYTES, MAX_FREQUENCIES, MAX_PORTS, within

_SUFFIX = re.compile(r"\.(?:[syz](\d{1,9})p|ts)", re.I)
_SAME_FREQUENCY = 1e-6


@dataclass(frozen=True, eq=False)
class SParameters:
    source: str
    frequencies_hz: Reals
    s: Complexes
    """Shape (frequencies, ports, ports). ``s[f, m, n]`` is the wave out of port m for a unit wave into port n."""
    reference_ohm: Complexes
    """Shape (frequencies, ports)."""
    port_names: tuple[str, ...] = ()

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    def covers(self, frequency_hz: float) -> bool:
        lowest, highest = self.frequencies_hz[[0, -1]]
        return bool(lowest * (1 - _SAME_FREQUENCY) <= frequency_hz <= highest * (1 + _SAME_FREQUENCY))

    def at(self, frequency_hz: float, reference_ohm: float | None = None) -> Complexes:
        """The matrix at one frequency, on the file's own reference unless another is given.

        Magnitude and phase are interpolated apart, because a cable's delay would dent a straight line.
        """
        known = self.frequencies_hz
        if not self.covers(frequency_hz):
            raise InputError(
                f"{self.source}: it has no data at {frequency_hz:.6g} Hz, only {known[0]:.6g} to {known[-1]:.6g} Hz."
            )
        position = float(np.interp(frequency_hz, known, np.arange(len(known))))
        low, high, share = self.s[math.floor(position)], self.s[math.ceil(position)], position % 1
        turn = np.angle(high * low.conj())
        polar = ((1 - share) * np.abs(low) + share * np.abs(high)) * np.exp(1j * (np.angle(low) + share * turn))
        # Where the magnitude jumps, the path passes near zero and its phase means little.
        steady = np.minimum(np.abs(low), np.abs(high)) > 0.5 * np.maximum(np.abs(low), np.abs(high))
        matrix: Complexes = np.where(steady & (share > 0), polar, (1 - share) * low + share * high)
        own = self.reference_ohm[round(position)]
        if reference_ohm is None or np.allclose(own, reference_ohm):
            return matrix
        if not (own.real > 0).all():
            raise InputError(f"{self.source}: a reference impedance is not above zero. Export it on 50 ohms.")
        from skrf.network import renormalize_s

        return np.asarray(renormalize_s(matrix[None], own[None], reference_ohm, s_def="traveling")[0])


def is_touchstone(path: PathLike) -> bool:
    return _SUFFIX.fullmatch(Path(path).suffix) is not None


def read_s_matrix(path: PathLike, frequency_hz: float, reference_ohm: float = 50.0) -> Complexes:
    """An array's S-matrix on ``reference_ohm``, whatever the file's own reference, shape (ports, ports).

    ``path`` is one file, or a folder or wildcard of two-port files with their two port numbers in each name.
    """
    if Path(path).is_file():
        return read_touchstone(path).at(frequency_hz, reference_ohm)
    files = touchstone_files(path)
    if len(files) == 1:
        return read_touchstone(files[0]).at(frequency_hz, reference_ohm)
    pairs = _port_pairs(files)
    labels = sorted({label for pair in pairs for label in pair})
    within(len(labels), MAX_PORTS, "ports", path)
    total, counts = np.zeros((len(labels),) * 2, dtype=complex), np.zeros((len(labels),) * 2)
    for file, pair in zip(files, pairs, strict=True):
        data = read_touchstone(file)
        if data.ports != 2:
            raise InputError(f"{file}: it has {data.ports} ports, and a folder of pairs needs two-port files.")
        # A one-path analyser writes zeros for what it does not measure.
        measured = data.s.any(axis=0)
        cells = np.ix_(*[[labels.index(label) for label in pair]] * 2)
        total[cells] += data.at(frequency_hz, reference_ohm) * measured
        counts[cells] += measured
    total, counts = np.where(counts > 0, total, total.T), np.where(counts > 0, counts, counts.T)
    if not counts.all():
        row, column = np.argwhere(counts == 0)[0]
        raise InputError(f"{path}: no file holds S({labels[row]},{labels[column]}). Measure every pair of ports.")
    return np.asarray(total / counts)


def touchstone_files(path: PathLike) -> list[Path]:
    files = [file for file in listed_files(path) if is_touchstone(file)]
    if not files:
        raise InputError(f"{path}: there is no Touchstone file (.s2p, .s4p, ...) there.")
    return files


def read_touchstone(path: PathLike) -> SParameters:
    """Version 1 or 2, with S, Y or Z parameters."""
    reader = import_extra("skrf.io.touchstone", "touchstone", f"{path}: a Touchstone file").Touchstone
    text = read_text(path, MAX_FILE_BYTES)[0]
    stream = io.StringIO(_checked(text, path))
    stream.name = Path(path).name.lower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = reader(stream)
            frequencies_hz, s = file.get_sparameter_arrays()
    except Exception as error:  # scikit-rf raises whatever its parsing runs into.
        raise InputError(f"{path}: it is not a valid Touchstone file: {str(error).strip()}") from None
    if not np.isfinite(s).all() or np.shape(file.z0) != s.shape[:2]:
        raise InputError(f"{path}: its values or port impedances do not give a finite S-matrix.")
    names = tuple(name.strip() for name in file.port_names or ())
    return SParameters(str(path), frequencies_hz, s, np.asarray(file.z0, dtype=complex), names)


def _checked(text: str, path: PathLike) -> str:
    """The text, with decimal points. Faults are found here first, because scikit-rf names no line."""
    suffix = _SUFFIX.fullmatch(Path(path).suffix)
    if suffix is None:
        raise InputError(f"{path}: a Touchstone file's name ends in .s2p, .s4p and so on, or in .ts.")
    ports, claimed, full, has_options = int(suffix[1] or 0), None, True, False
    within(ports, MAX_PORTS, "ports", path)
    lines, filled, last, records, previous_hz, skipping = text.split("\n"), 0, 1, 0, -1.0, False
    for number, line in enumerate(lines, 1):
        code, place = line.partition("!")[0].strip().lower(), f"{path}, line {number}"
        if keyword := re.match(r"\[(.*?)\]\s*(\S*)", code):
            name, value = keyword.groups()
            skipping, full = name != "network data", full and value not in ("upper", "lower")
            if name == "number of ports" and value.isdecimal():
                within(float(value), MAX_PORTS, "ports", place)
                ports = int(value)
            elif name == "number of frequencies" and value.isdecimal():
                within(float(value), MAX_FREQUENCIES, "frequencies", place)
                claimed = int(value)
        has_options |= code.startswith("#")
        if not code or skipping or code[0] in "#[":
            continue
        if not has_options:
            raise InputError(f'{place}: a Touchstone file starts with an option line, such as "# GHz S MA R 50".')
        if "," in code:
            lines[number - 1] = code = re.sub(r"(?<=\d),(?=\d)", ".", code) if "." not in code else code
        values = _values(code, place)
        size = 1 + (2 * ports**2 if full else ports * (ports + 1))
        if not filled and values[0] <= previous_hz:
            if ports == 2 and len(values) == 5:
                break  # Noise parameters follow.
            raise InputError(f"{place}: the frequencies must ascend. A value may be missing above this line.")
        if not filled:
            previous_hz, records = values[0], records + 1
        if filled + len(values) > size or len(values) % 2 == (filled > 0):
            raise InputError(f"{place}: its {len(values)} values do not fit a matrix of {ports} ports.")
        filled, last = (filled + len(values)) % size, number
    if not records:
        raise InputError(f"{path}, line 1: it holds no Touchstone data.")
    if filled or claimed not in (None, records):
        stated = f" It states {claimed} frequencies and holds {records}." if claimed not in (None, records) else ""
        raise InputError(f"{path}, line {last}: the data is cut short.{stated} Export or copy it again.")
    return "\n".join(line.strip() for line in lines)


def _values(code: str, place: str) -> list[float]:
    try:
        values = [float(word) for word in code.split()]
    except ValueError:
        raise InputError(f"{place}: it should hold only numbers, but reads {code[:60]!r}.") from None
    if not math.isfinite(sum(values)):
        raise InputError(f"{place}: it holds NaN or infinity.")
    return values


def _port_pairs(files: list[Path]) -> list[tuple[int, int]]:
    numbers = [re.findall(r"[0-9]{1,9}", file.stem) for file in files]
    if all(len(each) == len(numbers[0]) for each in numbers):
        varying = [index for index in range(len(numbers[0])) if len({each[index] for each in numbers}) > 1]
        if len(varying) == 1 and all(len(each[varying[0]]) == 2 for each in numbers):
            numbers, varying = [list(each[varying[0]]) for each in numbers], [0, 1]
        if len(varying) == 2:
            pairs = [(int(each[varying[0]]), int(each[varying[1]])) for each in numbers]
            if all(first != second for first, second in pairs):
                return pairs
    raise InputError(
        f"{files[0].parent}: the names do not say which two ports each file joins. "
        "Name them like pair_1_2.s2p, with a file for every pair."
    )

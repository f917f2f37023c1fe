"""CITI files, as Keysight's analysers and ADS write them."""

import logging
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.files import GUESSED_ENCODING, PathLike
from hil.formats.networks.sparameters import PairFormat, SParameters, check_size, from_pairs, from_terms
from hil.formats.number_text import Text
from hil.limits import MAX_FREQUENCIES, MAX_S_VALUES, within

_log = logging.getLogger(__name__)
_FORMATS: dict[str, PairFormat] = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}
_TERM = re.compile(r"S\[(\d{1,4}),(\d{1,4})\]|S(\d)(\d)")
_PORT_IMPEDANCE = re.compile(r"PORTZ\[(\d{1,4})\]")


@dataclass
class _Package:
    counts: dict[str, int] = field(default_factory=dict)
    """Of each variable. The last runs fastest."""
    variables: list[Reals] = field(default_factory=list)
    formats: dict[str, str] = field(default_factory=dict)
    arrays: list[Complexes] = field(default_factory=list)


def read_citi(path: PathLike) -> dict[float | None, SParameters]:
    """The sweep under the key None; or, in a file with a second variable such as a state, one for each value."""
    text = Text(Path(path))
    text.comment = "!"
    package = _package(text)
    if text.lines.guessed:
        _log.info("%s: %s", path, GUESSED_ENCODING)
    names = list(package.counts)
    axis = next((index for index, name in enumerate(names) if name.startswith("FREQ")), None)
    if axis is None or len(names) > 2:
        raise InputError(f"{path}: its variables are {', '.join(names)}. FREQ is needed, and at most one other.")
    if len(package.variables) != len(names):
        raise InputError(f"{path}: it does not list its frequencies or states. Save the data with them, or as .s2p.")
    frequencies_hz = package.variables[axis]
    if (np.diff(frequencies_hz) <= 0).any():
        raise InputError(f"{path}: the frequencies must ascend.")
    terms, ohms, unused = {}, {}, []
    for name, flat in zip(package.formats, package.arrays, strict=True):
        values = np.moveaxis(flat.reshape(list(package.counts.values())), axis, -1).reshape(-1, len(frequencies_hz))
        if match := _TERM.fullmatch(name):
            terms[int(match[1] or match[3]), int(match[2] or match[4])] = values
        elif match := _PORT_IMPEDANCE.fullmatch(name):
            ohms[int(match[1])] = values
        else:
            unused.append(name)
    if not terms:
        raise InputError(f"{path}: it holds {', '.join(unused[:8])}, and no S-parameter such as S[2,1].")
    if unused:
        _log.info("%s: these arrays are not used: %s.", path, ", ".join(unused[:8]))
    keys: list[float | None] = package.variables[1 - axis].tolist() if len(names) == 2 else [None]
    if len(set(keys)) < len(keys):
        raise InputError(f"{path}: a value of {names[1 - axis]} occurs twice.")
    ports = max(map(max, terms))
    check_size(len(frequencies_hz), ports, path)
    within(len(package.arrays[0]) * ports**2, MAX_S_VALUES, "S-parameter values", path)
    return {
        key: from_terms(
            str(path),
            frequencies_hz,
            {term: values[index] for term, values in terms.items()},
            {port: values[index] for port, values in ohms.items()},
        )
        for index, key in enumerate(keys)
    }


def _package(text: Text) -> _Package:
    package = _Package()
    while line := text.peek():
        text.cursor += 1
        word, *rest = re.sub(r",\s+", ",", line.upper()).split()
        if word == "CITIFILE" and package.arrays:
            raise text.error("a second package starts here. Save one channel to a file.")
        if word == "VAR":
            if len(rest) != 3 or not re.fullmatch("[0-9]{1,18}", rest[2]) or rest[0] in package.counts:
                raise text.error("a variable is declared once, as in VAR FREQ MAG 201.")
            package.counts[rest[0]] = text.count(int(rest[2]), "points", MAX_FREQUENCIES)
        elif word == "DATA":
            if len(rest) != 2 or rest[1] not in _FORMATS or rest[0] in package.formats:
                raise text.error("each array is declared once, with its phase: as RI, MAGANGLE or DBANGLE.")
            package.formats[rest[0]] = rest[1]
        elif word in ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
            if len(package.variables) >= len(package.counts):
                raise text.error("this list has no VAR line above it.")
            count = list(package.counts.values())[len(package.variables)]
            package.variables.append(text.block(count, 1)[:, 0] if word[0] == "V" else _segments(text, count))
            _expect(text, word.replace("BEGIN", "END"))
        elif word == "BEGIN":
            if len(package.arrays) >= len(package.formats) or not package.counts:
                raise text.error("this block has no DATA and VAR line above it.")
            pairs = text.block(math.prod(package.counts.values()), 2)
            form = _FORMATS[list(package.formats.values())[len(package.arrays)]]
            package.arrays.append(from_pairs(pairs[:, 0], pairs[:, 1], form))
            _expect(text, "END")
        elif word[0] in "+-.0123456789":
            raise text.error("these numbers stand outside any list or block.")
    if not package.arrays or len(package.arrays) < len(package.formats):
        raise text.error("the file ends before all its data. Export or copy it again.")
    return package


def _segments(text: Text, count: int) -> Reals:
    values: list[float] = []
    while len(values) <= count and (match := re.fullmatch(r"SEG\s+(\S+)\s+(\S+)\s+(\d{1,6})", text.peek(), re.I)):
        start, stop, points = text.row(" ".join(match.groups()), 3, text.cursor)
        values += np.linspace(start, stop, int(points)).tolist()
        text.cursor += 1
    if len(values) != count:
        raise text.error(f"the segments hold {len(values):,} points, and the VAR line states {count:,}.")
    return np.array(values)


def _expect(text: Text, word: str) -> None:
    if text.take(word).upper() != word:
        raise text.error(f"{word} should stand here. There are more values than the VAR line states.")

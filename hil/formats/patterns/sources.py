"""Which files a path stands for, which format each is in, and their patterns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.files import GUESSED_ENCODING, PathLike, file_errors
from hil.formats.folders import listed_files, name_shape, natural_key
from hil.formats.number_text import Text, parse_numbers
from hil.formats.pattern_store import is_store
from hil.formats.patterns.cst_ascii import TITLES, read_cst_ascii
from hil.formats.patterns.cst_source import read_cst_source
from hil.formats.patterns.far_field import FarField
from hil.formats.patterns.feko import read_feko
from hil.formats.patterns.grasp import read_grasp
from hil.formats.patterns.grasp_grid import read_grasp_grid
from hil.formats.patterns.hfss import read_hfss
from hil.formats.patterns.hfss_index import Index, index_kind, lists_patterns, read_index
from hil.formats.patterns.nec import read_nec
from hil.formats.patterns.options import PatternOptions
from hil.formats.patterns.planet import read_planet
from hil.formats.patterns.table_columns import is_pattern_header
from hil.formats.patterns.tabulated import read_tabulated
from hil.formats.tables.header import find_header
from hil.formats.tables.sheets import WORKBOOK_MARKS, Sheet, read_sheets
from hil.formats.touchstone import is_citi, is_touchstone
from hil.limits import MAX_PORTS, MAX_SAMPLES, within

STORE, TABLE, INDEX, MSI = "pattern store", "table", "HFSS index", "MSI Planet"
_READERS: dict[str, Callable[[Text, PatternOptions], list[FarField]]] = {
    "CST farfield source": lambda text, _: read_cst_source(text),
    "CST ASCII export": read_cst_ascii,
    "FEKO far field": lambda text, _: read_feko(text),
    "HFSS far field": lambda text, _: read_hfss(text),
    "NEC-2 output": lambda text, _: read_nec(text),
    "GRASP cuts": read_grasp,
    "GRASP grid": read_grasp_grid,
    MSI: lambda text, _: read_planet(text),
}
_AS_TABLE = (
    "Export or copy the angles and values to a plain table, with titles such as theta_deg, phi_deg and gain_dbi."
)
_NOT_READ = {
    "MININEC output": re.compile(r"MINI-NUMERICAL ELECTROMAGNETICS|^[\s*]*MININEC\b", re.M),
    "an NSI listing": re.compile(r"^\W*NSI ?(?:2000|97)\b|Data starts on next line", re.M),
    "a Satimo (MVG) export": re.compile(r"\b(?:satimo|satenv)\b|Frequency\s+E(?:phi|theta)\s*\. ", re.I),
}
"""Formats that are known by their text. A file that merely mentions one, and reads as a table, is a table."""
_SUFFIXES = {
    ".ffs": "CST farfield source",
    ".ffe": "FEKO far field",
    ".ffd": "HFSS far field",
    ".cut": "GRASP cuts",
    ".grd": "GRASP grid",
    **dict.fromkeys((".msi", ".pln"), MSI),
    **dict.fromkeys((".nout", ".4out"), "NEC-2 output"),
    ".hilp": STORE,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
_HEAD_BYTES = 1 << 13


@dataclass(frozen=True)
class Sources:
    format: str
    files: tuple[Path, ...]
    index: Index | None = None
    touchstones: tuple[Path, ...] = ()
    """The S-parameter files that came with the patterns."""

    def read(self, options: PatternOptions) -> list[FarField]:
        if self.format == TABLE:
            try:
                return read_tabulated(self.files, options)
            except InputError:
                if not options.columns:
                    _refuse_known_format(self.files[0])
                raise
        described = {source.path: source for source in self.index.sources} if self.index else {}
        fields: list[FarField] = []
        samples = 0
        for path in self.files:
            found = _READERS[self.format](text := Text(path), options)
            found = [each.noting(GUESSED_ENCODING) for each in found] if text.lines.guessed else found
            fields += map(described[path].describe, found) if described else found
            samples += sum(each.grid.field.size // 2 for each in found)
            within(samples, MAX_SAMPLES, "samples in all", path)
        return fields


def find_sources(paths: Sequence[PathLike], options: PatternOptions) -> Sources:
    listed = sorted({file for path in paths for file in listed_files(path)}, key=natural_key)
    within(len(listed), 16 * MAX_PORTS, "files", paths[0])
    if len(paths) == 1 and Path(paths[0]).is_file():
        kind = _format(listed[0], options, alone=True)
        return _indexed(read_index(listed[0])) if kind == INDEX else Sources(kind or TABLE, tuple(listed))
    kinds = {file: _format(file, options) for file in listed}
    if indexes := [file for file in listed if kinds[file] == INDEX]:
        return _indexed(_richest(indexes))
    found = set(filter(None, kinds.values()))
    # A store or a table beside a solver's files was made from them.
    found = found - {STORE, TABLE} or found - {STORE} or found
    if not found:
        raise InputError(
            f"{paths[0]}: there is no pattern file there. Name one file to learn why it is not read. "
            "Subfolders need a wildcard, as in */*.ffs."
        )
    if len(found) > 1:
        raise InputError(
            f"{paths[0]}: it holds {' and '.join(sorted(found))} files. Choose with a wildcard, as in *.ffs."
        )
    kind = found.pop()
    shapes = {name_shape(file) for file in listed if kinds[file] == kind}
    # A file that is named like the others is one of them, however empty or damaged.
    files = tuple(file for file in listed if kinds[file] == kind or (name_shape(file) in shapes and not kinds[file]))
    if kind == STORE and len(files) > 1:
        raise InputError(f"{paths[0]}: it holds {len(files)} pattern stores. Name one.")
    index = _index_beside(files, options) if kind == "HFSS far field" and len(files) > 1 else None
    if index is not None:
        files = tuple(source.path for source in index.sources if source.path in files)
    return Sources(kind, files, index, tuple(filter(is_touchstone, listed)))


def _head(start: bytes) -> str:
    """Dropping the zeros makes the ASCII of UTF-16 and UTF-32 legible."""
    return start.replace(b"\0", b"").decode("ascii", "ignore").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_known_format(path: Path) -> None:
    with file_errors(path, "read"), path.open("rb") as file:
        head = _head(file.read(_HEAD_BYTES))
    name = next((name for name, marks in _NOT_READ.items() if marks.search(head)), None)
    name = name or {".nsi": "an NSI scan", ".trx": "a Satimo (MVG) scan"}.get(path.suffix.lower())
    if name is not None:
        raise InputError(f"{path}, line 1: it is {name}, which is not read. {_AS_TABLE}") from None


def _richest(indexes: list[Path]) -> Index:
    """Indexes of one set differ in what they tell: the text form has no powers."""
    read = sorted(map(read_index, indexes), key=lambda index: not index.sources[0].powers_w)
    if len({tuple(source.path for source in index.sources) for index in read}) > 1:
        raise InputError(
            f"{indexes[0].parent}: {indexes[0].name} and the other indexes list different files. Name one."
        )
    return read[0]


def _indexed(index: Index) -> Sources:
    with file_errors(index.path, "read"):
        absent = [source.path.name for source in index.sources if not source.path.is_file()]
    if absent:
        raise InputError(
            f"{index.path}: {len(absent)} of the {len(index.sources)} files that it lists are not beside it, "
            f"first {absent[0]}. Copy them there, or name one .ffd file to read it alone."
        )
    beside = [index.touchstone] if index.touchstone else filter(is_touchstone, listed_files(index.path.parent))
    return Sources("HFSS far field", tuple(source.path for source in index.sources), index, tuple(beside))


def _index_beside(files: Sequence[Path], options: PatternOptions) -> Index | None:
    """A wildcard such as *.ffd leaves the index out, and the phases are wrong without it."""
    beside = [file for file in listed_files(files[0].parent) if file.suffix.lower() in (".json", ".xml", ".txt")]
    indexes = [file for file in beside if _format(file, options) == INDEX]
    index = _richest(indexes) if indexes else None
    return index if index and set(files) <= {source.path for source in index.sources} else None


def _format(path: Path, options: PatternOptions, alone: bool = False) -> str | None:
    """By content, and failing that by name. A file that is ``alone`` is tried as a table in the end."""
    suffix = path.suffix.lower()
    with file_errors(path, "read"), path.open("rb") as file:
        start = file.read(1 << 26 if suffix == ".json" else _HEAD_BYTES)
    if start.startswith(b"arrayhil") and is_store(path):
        return STORE
    if alone and (is_touchstone(path) or is_citi(path) or suffix == ".nec"):
        what = "a NEC deck. Run NEC on it, and name its output" if suffix == ".nec" else "S-parameters, not a pattern"
        raise InputError(f"{path}, line 1: it holds {what}.")
    if start.startswith(WORKBOOK_MARKS):
        return TABLE if alone or (suffix in _TABLE_SUFFIXES and _has_table(read_sheets(path), options)) else None
    head = _head(start)
    if index_kind(head) or (suffix == ".txt" and lists_patterns(head, path)):
        return INDEX
    if suffix == ".nec" or is_touchstone(path):
        return None
    if alone and "MINI-NUMERICAL" in head[:2000]:
        _refuse_known_format(path)
    if kind := _by_content(head) or _SUFFIXES.get(suffix):
        return kind
    if alone:
        if suffix == ".out":
            _refuse_known_format(path)
        return "NEC-2 output" if suffix == ".out" else TABLE
    try:
        return TABLE if suffix in _TABLE_SUFFIXES and _has_table(read_sheets(path), options) else None
    except InputError:
        return None


def _by_content(head: str) -> str | None:
    start = head[:2000]
    if re.match(r"\s*//\s*CST Farfield Source", start, re.I):
        return "CST farfield source"
    if re.search(r"^##\s*File Type:", start, re.M):
        return "FEKO far field"
    if re.search("(?<!MINI-)NUMERICAL ELECTROMAGNETICS CODE", start) or "- STRUCTURE SPECIFICATION -" in head:
        return "NEC-2 output"
    if re.match(r"\s*TAG +SEG +VOLTAGE \(VOLTS\)", start):
        return "NEC-2 output"
    if re.search(r"^\+{4}\s*\n\s*1\s*\n", head, re.M):
        return "GRASP grid"
    if re.search(r"^(HORIZONTAL|VERTICAL)[ \t]+\d+\s*\n\s*-?\d", start, re.M | re.I):
        return MSI
    if "bs(" in start.lower() and TITLES.search(start):
        return "CST ASCII export"
    lines = start.split("\n", 4)[:4]
    counts = [len(parse_numbers(line) or ()) for line in lines if "," not in line]
    if counts[:2] == [3, 3] and len(counts) > 2 and (counts[2] == 4 or lines[2].lower().startswith("freq")):
        return "HFSS far field"
    return "GRASP cuts" if counts in ([0, 7, 4, 4], [0, 7, 6, 6]) else None


def _has_table(sheets: list[Sheet], options: PatternOptions) -> bool:
    return any(find_header(sheet, is_pattern_header, options.columns) for sheet in sheets)

"""Finding the row of titles, and the separator, among whatever stands above a table."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from hil.formats.tables.cells import is_number
from hil.formats.tables.sheets import HEAD_LINES, Sheet
from hil.formats.tables.titles import Title, is_unit, unit_name
from hil.limits import MAX_COLUMNS, within

Columns = Mapping[str, str | int]
"""From a title that the reader knows to the file's own title, or to a column number that counts from 1."""
Recognizer = Callable[[Sequence[Title]], bool]

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\[[^\]]*\]|\([^)]*\)|[^\s"])+(?: ?\[[^\]]*\]| ?\([^)]*\))*)')
FILLER = re.compile(r"""[\s,;|"':=+_*-]*$|\s*(```|~~~)|(BEGIN( CH\d+_DATA)?|END)[\s,;]*$""")
"""Empty rows, rules, code fences, and the lines with which a network analyser encloses its data."""
_LABEL = re.compile(r"\s*#[A-Z]*\d")
COMMENT = re.compile(r"\s*(?:#+|%+|!|//)\s*")


@dataclass(frozen=True)
class Header:
    titles: tuple[Title, ...]
    separator: str
    line: int
    first_row: int
    labelled: bool = False
    """Whether the first column holds names, and not numbers."""

    @cached_property
    def titled(self) -> int:
        """The number of columns up to the last that has a title."""
        return max((index for index, title in enumerate(self.titles) if title.text), default=0) + 1


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def is_blank(line: str) -> bool:
    """Empty rows, rules, code fences and comments."""
    return bool(FILLER.match(line) or COMMENT.match(line))


def find_header(sheet: Sheet, recognized: Recognizer, columns: Columns) -> Header | None:
    """The first row of known titles that has numbers below it; failing that, the last without."""
    fallback = None
    for index in range(min(len(sheet.head), HEAD_LINES)):
        for separator in ("\t",) if sheet.name else _SEPARATORS:
            if header := header_at(sheet, index, separator, recognized, columns):
                rows = [
                    split(sheet.line(each), separator) for each in islice(_rows_from(sheet, header.first_row, True), 2)
                ]
                # Titles such as "Az [deg],Amp [dB]" also come apart at their spaces, but the rows below do not.
                if separator == SPACES and rows and len(rows[0]) == 1 < len(header.titles):
                    continue
                # With no titles, the first row may be spoilt, and is then named as such.
                if any(_holds_numbers(cells, columns) for cells in rows[: 1 + (header.line == header.first_row)]):
                    return header
                fallback = header
    return fallback


def header_at(sheet: Sheet, index: int, separator: str, recognized: Recognizer, columns: Columns) -> Header | None:
    line = sheet.line(index)
    alone = separator == "\t" and not re.search("[,;|]", line)
    if not (separator in line or alone) or FILLER.match(line) or len(line) > 256 * MAX_COLUMNS:
        return None
    if (mark := COMMENT.match(line)) and line[mark.end() : mark.end() + 1] != separator:
        line = line[mark.end() :]
    cells, first_row = split(line, separator), index + 1
    # A first row with a spoilt cell must not pass for the titles.
    numbered = [cells[each - 1] for each in columns.values() if isinstance(each, int) and 0 < each <= len(cells)]
    if any(map(is_number, numbered or cells[:64])) and 2 * sum(map(is_number, cells[:64])) >= len(cells[:64]):
        if not any(isinstance(each, int) for each in columns.values()):
            return None
        cells, first_row = [""] * len(cells), index
    within(len(cells), MAX_COLUMNS, "columns", sheet.place(index))
    titles = _grouped([Title.parse(cell) for cell in cells], sheet, index, separator)
    if first_row > index and (below := next(_rows_from(sheet, first_row), None)) is not None:
        units = split(sheet.line(below), separator)
        if any(map(is_unit, units)) and not any(map(is_number, units)):
            units += [""] * len(titles)
            titles = [_with_unit(title, unit) for title, unit in zip(titles, units, strict=False)]
            first_row = below + 1
    mapped = _mapped(titles, columns)
    if not mapped or not recognized(mapped):
        return None
    rows = (split(sheet.line(each), separator) for each in islice(_rows_from(sheet, first_row), 3))
    labelled = not any(cells and is_number(cells[0]) for cells in rows)
    return Header(tuple(mapped), separator, index, first_row, labelled)


def likely_titles(sheet: Sheet) -> int:
    """For errors: the line above the first row of numbers."""
    rows = list(islice(_rows_from(sheet, 0), HEAD_LINES))
    numeric = (
        place
        for place, index in enumerate(rows)
        if sum(map(is_number, re.split(r'[\s,;|"]+', sheet.line(index)[:400]))) > 1
        and not re.match(r"\s*\"?[^\W\d]{4}", sheet.line(index))
    )
    return rows[max(next(numeric, 0) - 1, 0)] if rows else 0


def title_readings(sheet: Sheet, index: int, columns: Columns) -> Iterator[Sequence[Title]]:
    """For errors: the titles that a line would have with each separator."""
    headers = (header_at(sheet, index, separator, lambda _: True, columns) for separator in _SEPARATORS)
    return (header.titles for header in headers if header)


def _rows_from(sheet: Sheet, start: int, labels: bool = False) -> Iterator[int]:
    """With ``labels``, also the lines that begin with a label such as #1 or #A2."""
    return (index for index, line in sheet.lines_from(start) if not is_blank(line) or (labels and _LABEL.match(line)))


def _holds_numbers(cells: list[str], columns: Columns) -> bool:
    numbered = [each for name, each in columns.items() if isinstance(each, int) and not name.startswith("pol")]
    if numbered:
        return all(each <= len(cells) and is_number(cells[each - 1]) for each in numbered)
    return any(map(is_number, cells[:64]))


def _with_unit(title: Title, cell: str) -> Title:
    """A unit that contradicts the title's is kept beside it, so that neither is accepted."""
    unit = unit_name(cell).strip("-")
    if title.unit and (unit == title.unit or not is_unit(cell)):
        return title
    return replace(title, unit=f"{title.unit} or {unit}" if title.unit else unit)


def _grouped(titles: list[Title], sheet: Sheet, index: int, separator: str) -> list[Title]:
    """Titles that repeat take the name of their group from the row above, as under merged cells."""
    names = [title.text for title in titles if title.text]
    if len(set(names)) == len(names) or not index or separator == SPACES:
        return titles
    above = split(sheet.line(index - 1), separator) + [""] * len(titles)
    groups: list[str] = []
    for cell in above:
        groups.append(cell or (groups[-1] if groups else ""))
    return [
        Title.parse(f"{group} {title.text}") if names.count(title.text) > 1 else title
        for group, title in zip(groups, titles, strict=False)
    ]


def _mapped(titles: list[Title], columns: Columns) -> list[Title] | None:
    """The titles with the user's names put in; None if a column that the user names is not there."""
    result = list(titles)
    for name, theirs in columns.items():
        if isinstance(theirs, int):
            found = [(theirs - 1, name)] if 1 <= theirs <= len(titles) else []
        else:
            shape = re.compile(re.escape(" ".join(theirs.split())).replace(r"\*", "(.*)", 1), re.I)
            found = []
            for index, title in enumerate(titles):
                if match := shape.fullmatch(" ".join(title.text.split())) or shape.fullmatch(title.name):
                    found.append((index, name.replace("*", f" {match[1]} ") if match.groups() else name))
        if not found:
            return None
        for index, new_name in found:
            own, new = titles[index], Title.parse(new_name)
            result[index] = Title(own.text or f"column {index + 1}", new.words, new.unit or own.unit, mapped=True)
    return result

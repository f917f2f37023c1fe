"""The one reader of tables: positions, weights, states, sweeps and patterns all come through it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.arrays.types import Reals
from hil.errors import InputError
from hil.files import PathLike, file_errors
from hil.formats.lines import plain_numbers
from hil.formats.tables.cells import is_number
from hil.formats.tables.header import (
    Columns,
    Header,
    Recognizer,
    find_header,
    header_at,
    is_blank,
    likely_titles,
    split,
    title_readings,
)
from hil.formats.tables.sheets import Sheet, read_sheets
from hil.formats.tables.table import Table
from hil.formats.tables.titles import Title
from hil.limits import MAX_FILE_BYTES, MAX_TABLE_CELLS, within

_WORD_FIRST = re.compile(r'\s*"?[^\W\d]')
_DECIMALS = {mark: re.compile(rf"{re.escape(mark)}(?:\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE]|(?<=\D0.)\d)") for mark in ".,"}
"""Numbers in which the mark cannot separate thousands."""
_LOOSE_COMMA = re.compile(r",(?!\d)")


@dataclass(frozen=True)
class Layout:
    """The columns that make a table one of its kind."""

    needs: str
    """For errors, as in "the columns x_m and y_m"."""
    recognized: Recognizer
    lacking: Callable[[Sequence[Title]], str]
    """The column that is missing from titles which have some of the others; otherwise empty."""
    reduced: Recognizer | None = None
    """Fewer columns that will do, if no row has them all."""
    mapping: str = "Retitle the columns, or map them with `columns` in the rig file."
    max_bytes: int = MAX_FILE_BYTES


def read_tables(
    path: PathLike, layout: Layout, columns: Columns | None = None, sheet: str | None = None
) -> list[Table]:
    """Every table in a file: one on each sheet, and a new one wherever the titles change."""
    with file_errors(path, "read"):
        within(Path(path).stat().st_size, layout.max_bytes, "bytes", path)
    sheets, columns = read_sheets(path, sheet), columns or {}
    for recognized in filter(None, (layout.recognized, layout.reduced)):
        headers = [(each, header) for each in sheets if (header := find_header(each, recognized, columns))]
        if headers:
            break
    else:
        raise _no_titles(path, sheets, layout, columns)
    tables = [table for each, header in headers for table in _tables(each, header, recognized, columns)]
    for table in tables:
        if not len(table):
            raise table.error("there are no rows below the titles.")
    return tables


def read_table(path: PathLike, layout: Layout, columns: Columns | None = None, sheet: str | None = None) -> Table:
    """The table of a file that must hold just one."""
    first, *others = read_tables(path, layout, columns, sheet)
    if others:
        raise others[0].error(
            f"a second table starts here, after that at {first.place()}. Keep one, or name its sheet."
        )
    return first


def _no_titles(path: PathLike, sheets: list[Sheet], layout: Layout, columns: Columns) -> InputError:
    sheet = next((each for each in sheets if not all(is_blank(line) for _, line in each.lines_from(0))), None)
    if sheet is None:
        return InputError(f"{path}, line 1: it is empty. It needs {layout.needs}.")
    index = likely_titles(sheet)
    lacking = next(filter(None, map(layout.lacking, title_readings(sheet, index, columns))), "")
    asked = "".join(f' "{name}" is mapped to "{theirs}".' for name, theirs in columns.items())
    advice = f"There is no {lacking}. Add it, unless it is there under another title. " if lacking else ""
    return InputError(
        f"{sheet.place(index)}: no row has the titles of {layout.needs}. "
        f"This one reads {sheet.line(index).strip()[:160]!r}.{asked} {advice}{layout.mapping}"
    )


def _tables(sheet: Sheet, header: Header, recognized: Recognizer, columns: Columns) -> Iterator[Table]:
    start = next((index for index, line in sheet.lines_from(header.first_row) if line), header.first_row)
    stream = None if sheet.whole else sheet.text
    plain = _plain([sheet.lines[start:]] if stream is None else stream.pieces(start), header)
    if plain is not None:
        yield Table(sheet, header, len(sheet.head) if stream is None else stream.seen, plain)
        return
    within(len(sheet.lines) * max(len(header.titles), 3), MAX_TABLE_CELLS, "cells", sheet.place(header.line))
    for index, line in sheet.lines_from(header.first_row):
        if index < header.first_row or not _WORD_FIRST.match(line) or line == sheet.line(header.line):
            continue
        if not any(map(is_number, reversed(split(line, header.separator)))) and (
            following := header_at(sheet, index, header.separator, recognized, columns)
        ):
            yield Table(sheet, header, index, _plain([sheet.lines[header.first_row : index]], header))
            header = following
    yield Table(sheet, header, len(sheet.lines))


def _plain(pieces: Iterable[list[str]], header: Header) -> Reals | None:
    """The cells at NumPy's speed, if all are numbers with one decimal mark that cannot be a thousands separator."""
    seen: set[str] = set()
    # Where semicolons are the custom, so is 1.250 for a thousand and a quarter.
    proven = {","} if header.separator == ";" else {"."}

    def with_points() -> Iterator[list[str]]:
        for piece in pieces:
            text = "\n".join(piece)
            marks = {mark for mark in ".," if mark in text}
            seen.update(marks)
            proven.update([mark for mark in marks - proven if _DECIMALS[mark].search(text)])
            yield text.replace(",", ".").split("\n") if "," in marks and not _LOOSE_COMMA.search(text) else piece

    values = plain_numbers(pieces if header.separator == "," else with_points(), header.separator.strip(" ") or None)
    if values is None or values.shape[1] != len(header.titles) or len(seen) > 1 or seen - proven:
        return None
    return values

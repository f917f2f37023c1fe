"""The one reader of tables: positions, weights, states and patterns all come through it."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays.types import Integers, Reals
from hil.errors import InputError
from hil.files import PathLike
from hil.formats.lines import LARGEST, Lines, plain_numbers
from hil.formats.tables.cells import DecimalMark, decimal_mark, is_number, parse_cell
from hil.formats.tables.header import (
    Columns,
    Header,
    Recognizer,
    find_header,
    header_at,
    is_blank,
    likely_titles,
    split,
)
from hil.formats.tables.sheets import Sheet, read_sheets
from hil.formats.tables.titles import ANGLES_DEG, Title

_WORD_FIRST = re.compile(r'\s*"?[^\W\d]')
_ELEMENT_WORDS = "element|elem|port|channel|ch|antenna|ant|index|idx|number|no|nr|n"
ELEMENT_TITLES = frozenset(
    f"{word} {ending}".strip()
    for word in _ELEMENT_WORDS.split("|")
    for ending in ("", "number", "no", "nr", "index", "id")
)
FREQUENCY_TITLES = frozenset({"frequency", "freq", "f", "frequenz"})


def matching(titles: Sequence[Title], names: Collection[str]) -> list[int]:
    """The columns with one of these names. One that the user has mapped hides the others."""
    found = [index for index, title in enumerate(titles) if title.name in names]
    return [index for index in found if titles[index].mapped] or found


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    header: Header
    stop: int
    """The line after the last row."""
    plain: Reals | None = None
    """All the cells, when all are plain numbers."""

    @property
    def titles(self) -> tuple[Title, ...]:
        return self.header.titles

    def __len__(self) -> int:
        return len(self._lines if self.plain is None else self.plain)

    def place(self, row: int | None = None) -> str:
        """By default, the titles."""
        return self.sheet.place(self.header.line if row is None else self._lines[row])

    @property
    def end(self) -> str:
        """The place of the last row."""
        return self.sheet.place(self.stop - 1)

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def find(self, names: Collection[str]) -> int | None:
        found = matching(self.titles, names)
        if len(found) > 1:
            first, second = (self.titles[index].text for index in found[:2])
            raise self.error(f'the columns "{first}" and "{second}" mean the same. Remove or rename one.')
        return found[0] if found else None

    def texts(self, column: int) -> list[str]:
        return [cells[column] for cells in self._rows]

    def numbers(self, column: int, allow_empty: bool = False) -> tuple[Reals, list[str]]:
        """A column's numbers, NaN where empty, and the unit in each cell if any cell has one."""
        if self.plain is not None:
            return self.plain[:, column], []
        texts = self.texts(column)
        if self._mark == "." and "_" not in "".join(texts):
            try:
                values = np.array(texts, dtype=float)
                if np.abs(values).max() < LARGEST:
                    return values, []
            except ValueError:
                pass
        parsed = [self._cell(text, row, column, allow_empty) for row, text in enumerate(texts)]
        units = [unit for _, unit in parsed]
        return np.array([value for value, _ in parsed]), units if any(units) else []

    def unit(self, column: int) -> str:
        """From the title, or else from the cells."""
        return self.titles[column].unit or next(filter(None, self.numbers(column, allow_empty=True)[1]), "")

    def scaled(self, column: int, units: Mapping[str, float], default: str = "", allow_empty: bool = False) -> Reals:
        """A column times the factor of its unit. ``units`` has the key "" if the column needs none."""
        values, in_cells = self.numbers(column, allow_empty)
        title = self.titles[column]
        names = [each or title.unit or default for each in in_cells or [""]]
        if len(set(names)) > 1 and "" in names and not math.isnan(values[names.index("")]):
            raise self.error(f'"{title.text}" has a unit in other rows and none here.', names.index(""))
        for name in set(names) - set(units) - ({""} if any(names) else set()):
            problem = f'has the unit "{name}"' if name else "has no unit"
            choices = ", ".join(filter(None, units)) or "none"
            raise self.error(f'the column "{title.text}" {problem}. Its title can give one of: {choices}.')
        return np.asarray(values * np.array([units.get(name, 1.0) for name in names]))

    def degrees(self, column: int, allow_empty: bool = False) -> Reals:
        """With no unit, angles are degrees, unless they would be just as good as radians."""
        values = self.scaled(column, {**ANGLES_DEG, "": 1.0}, allow_empty=allow_empty)
        if not self.unit(column) and (values % 1 > 0).any() and np.nanmax(np.abs(values)) < 6.3:
            text = self.titles[column].text
            raise self.error(f'"{text}" could be in degrees or radians. Title it "{text} [deg]" or "{text} [rad]".')
        return values

    def element_order(self) -> Integers:
        """The rows in the order of their element numbers, if there are any."""
        found = matching(self.titles, ELEMENT_TITLES)
        # A running index may stand beside the element's number.
        named = [each for each in found if self.titles[each].words[0] in ("element", "elem")] or found
        orders = []
        for column in named:
            labels = [re.sub(r"^[^\W\d]+[ _#]*", "", text) for text in self.texts(column)]
            stems = {text.removesuffix(label) for text, label in zip(self.texts(column), labels, strict=True) if label}
            if len(stems) == 1 and any(map(is_number, labels)):
                numbers = [self._cell(label, row, column, False)[0] for row, label in enumerate(labels)]
                orders.append(self._order(np.array(numbers), self.titles[column].text))
        if any((order != orders[0]).any() for order in orders):
            raise self.error('two columns number the rows in different orders. Title the one that counts "element".')
        return orders[0] if orders else np.arange(len(self))

    def _order(self, numbers: Reals, title: str) -> Integers:
        order = np.argsort(numbers, kind="stable")
        wanted = np.arange(len(numbers)) + (numbers.min() != 0)
        if (wrong := numbers[order] != wanted).any():
            first = int(wrong.argmax())
            found = numbers[order[first]]
            problem = f"{found:g} twice" if first and found == wanted[first - 1] else f"no {wanted[first]}"
            raise self.error(f'"{title}" has {problem}. Number the elements from 1, each once.', int(order[first]))
        return order

    def _cell(self, text: str, row: int, column: int, allow_empty: bool) -> tuple[float, str]:
        title = self.titles[column].text
        if allow_empty and text.lower() in ("", "nan"):
            return math.nan, ""
        if not text:
            raise self.error(f'"{title}" is empty, and needs a number.', row)
        try:
            value, unit = parse_cell(text, self._mark)
        except ValueError as error:
            raise self.error(f'"{title}" is "{text[:40]}", {error}.', row) from None
        if not abs(value) < LARGEST:
            raise self.error(f'"{title}" is "{text[:40]}", which is too large to be real.', row)
        return value, unit

    @cached_property
    def _lines(self) -> list[int]:
        lines, titles = self.sheet.lines, self.sheet.lines[self.header.line]
        repeats = titles if self.header.first_row > self.header.line else None
        rows = range(self.header.first_row, self.stop)
        return [index for index in rows if lines[index] != repeats and not is_blank(lines[index])]

    @cached_property
    def _rows(self) -> list[list[str]]:
        rows, width = [], len(self.titles)
        for row, index in enumerate(self._lines):
            cells = split(self.sheet.lines[index], self.header.separator)
            # Only a workbook, or a row with separators to spare, shows which cells are the extra or missing ones.
            shifted = self.header.separator == "," and len(cells) > width and any(cells[self._titled :])
            if not self.sheet.name and (shifted or any(cells[width:]) or self._is_short(cells)):
                advice = " With decimal commas, separate the columns by semicolons." if shifted else ""
                raise self.error(f"it has {len(cells)} cells, and there are {self._titled} titles.{advice}", row)
            rows.append(cells + [""] * (width - len(cells)))
        return rows

    def _is_short(self, cells: list[str]) -> bool:
        return self.header.separator == " " and len(cells) < len(self.titles)

    @cached_property
    def _titled(self) -> int:
        return max(index for index, title in enumerate(self.titles) if title.text) + 1

    @cached_property
    def _mark(self) -> DecimalMark:
        if self.header.separator != ";" and not any("," in cell for cells in self._rows for cell in cells):
            return "."
        return decimal_mark((cell for cells in self._rows for cell in cells), self.header.separator == ";")


def read_tables(
    path: PathLike, recognized: Recognizer, needs: str, columns: Columns | None = None, sheet: str | None = None
) -> list[Table]:
    """Every table in a file: one on each sheet, and a new one wherever the titles change.

    ``needs`` says, for the error, which columns make a table ``recognized``.
    """
    sheets, columns = read_sheets(path, sheet), columns or {}
    tables: list[Table] = []
    for each in sheets:
        if header := find_header(each, recognized, columns):
            tables += _tables(each, header, recognized, columns)
    if not tables:
        filled = [each for each in sheets if not all(map(is_blank, each.lines))]
        if not filled:
            raise InputError(f"{path}, line 1: it is empty. It needs {needs}.")
        index = likely_titles(filled[0])
        asked = "".join(f' "{name}" is mapped to "{theirs}".' for name, theirs in columns.items())
        raise InputError(
            f"{filled[0].place(index)}: no row has the titles of {needs}. "
            f"This one reads {filled[0].lines[index].strip()[:160]!r}.{asked} "
            "Retitle the columns, or map them: `columns` in a rig file, or --column for hil patterns."
        )
    for table in tables:
        if not len(table):
            raise table.error("there are no rows below the titles.")
    return tables


def read_table(
    path: PathLike, recognized: Recognizer, needs: str, columns: Columns | None = None, sheet: str | None = None
) -> Table:
    first, *others = read_tables(path, recognized, needs, columns, sheet)
    if others:
        raise others[0].error(
            f"a second table starts here, after that at {first.place()}. Keep one, or name its sheet."
        )
    return first


def _tables(sheet: Sheet, header: Header, recognized: Recognizer, columns: Columns) -> Iterator[Table]:
    stream = Lines(sheet.path)
    start = next((index for index, line in sheet.lines_from(header.first_row) if line), header.first_row)
    plain = _plain([sheet.lines[start:]] if sheet.whole else stream.pieces(start), header)
    # Where semicolons are the custom, so is 1.250 for a thousand and a quarter.
    if plain is not None and (header.separator != ";" or _first_rows_mark(sheet, header) == "."):
        yield Table(sheet, header, len(sheet.head) if sheet.whole else stream.seen, plain)
        return
    for index, line in sheet.lines_from(header.first_row):
        if index < header.first_row or not _WORD_FIRST.match(line) or line == sheet.line(header.line):
            continue
        if not any(map(is_number, split(line, header.separator))) and (
            following := header_at(sheet, index, header.separator, recognized, columns)
        ):
            yield Table(sheet, header, index, _plain([sheet.lines[header.first_row : index]], header))
            header = following
    yield Table(sheet, header, len(sheet.lines))


def _first_rows_mark(sheet: Sheet, header: Header) -> DecimalMark:
    return decimal_mark((cell for line in sheet.head[header.first_row :][:20] for cell in line.split(";")), True)


def _plain(pieces: Iterable[list[str]], header: Header) -> Reals | None:
    values = plain_numbers(pieces, header.separator.strip(" ") or None)
    return values if values is not None and values.shape[1] == len(header.titles) else None

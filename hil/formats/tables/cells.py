"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Collection
from typing import Literal

from hil.formats.tables.titles import is_unit, unit_name

DecimalMark = Literal[".", ",", "unknown"]
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010", "-"))
_CELL = re.compile(r"([+-]?) ?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)? ?(\D*)")
_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _parts(cell: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", cell.replace("º", "°")).translate(_DASHES).strip().removeprefix("'")
    return _CELL.fullmatch(text.removeprefix('="').removesuffix('"'))


def is_number(cell: str) -> bool:
    match = _parts(cell)
    return match is not None and (not match[4] or is_unit(match[4]))


def decimal_mark(cells: Collection[str], semicolons: bool) -> DecimalMark:
    """The mark that the cells prove, for those like 1,234 that could be read either way."""
    proven, seen = set(), set()
    for mark in ".,":
        for cell in cells:
            match = _parts(cell) if mark in cell else None
            if match and (not match[4] or is_unit(match[4])) and re.findall("[.,]", match[2])[-1:] == [mark]:
                seen.add(mark)
                if match[2].count(mark) == 1 and (match[3] or not _EITHER.fullmatch(match[2].strip())):
                    proven.add(mark)
                    break
    if proven == {"."} or not ("," in seen or semicolons):
        return "."
    return "," if proven == {","} or (semicolons and seen == {","}) else "unknown"


def parse_cell(cell: str, mark: DecimalMark) -> tuple[float, str]:
    """A cell's number, and its unit if it has one. The ``ValueError`` says what is wrong.

    >>> parse_cell("-1.250,5 mm", ","), parse_cell("1,5e-3", ".")
    ((-1250.5, 'mm'), (0.0015, ''))
    """
    match = _parts(cell)
    if match is None or (match[4] and not is_unit(match[4])):
        raise ValueError("which is not a number")
    digits = match[2].strip()
    marks = re.findall("[.,]", digits)
    if not match[3] and _EITHER.fullmatch(digits) and marks[0] != mark:
        raise ValueError(
            f'in which "{marks[0]}" could mark decimals or thousands. '
            "Use one decimal mark and no thousands separator, or add a 0 to the decimals"
        )
    whole, fraction = digits.rsplit(marks[-1], 1) if marks and marks.count(marks[-1]) == 1 else (digits, "")
    if not re.fullmatch(r"\d*|" + "|".join(_GROUPED % each for each in (r"\.", ",", "'", " ")), whole) or (
        fraction and not fraction.isdecimal()
    ):
        raise ValueError("which is not a number")
    return float(match[1] + re.sub(r"\D", "", whole) + f".{fraction}0{match[3] or ''}"), unit_name(match[4])

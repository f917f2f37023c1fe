"""A text file or a workbook as lines of text, so that one reader serves both."""

import io
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError, suggest
from hil.files import PathLike, file_errors, read_text
from hil.formats.limits import MAX_FILE_BYTES, MAX_WORKBOOK_BYTES, within

_EXCEL_ROWS = 1 << 20


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    lines: list[str]
    name: str = ""
    """Empty for a text file. In a workbook, tabs separate the cells."""

    def place(self, index: int) -> str:
        return f'{self.path}, sheet "{self.name}", row {index + 1}' if self.name else f"{self.path}, line {index + 1}"


def is_workbook(path: PathLike) -> bool:
    with file_errors(path, "read"), Path(path).open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(path: PathLike, name: str | None = None) -> list[Sheet]:
    if not is_workbook(path):
        return [Sheet(Path(path), read_text(path, MAX_FILE_BYTES)[0].split("\n"))]
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f'{path}: Excel files need openpyxl. Save it as CSV, or in a clone of arrayhil run: pip install ".[excel]"'
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            within(sum(each.file_size for each in archive.infolist()), MAX_WORKBOOK_BYTES, "bytes unpacked", path)
        within(Path(path).stat().st_size, MAX_WORKBOOK_BYTES, "bytes", path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # openpyxl parses with defusedxml whenever that is installed, as it is here.
            book = openpyxl.load_workbook(io.BytesIO(Path(path).read_bytes()), read_only=True, data_only=True)
            if name is not None and name not in book.sheetnames:
                raise InputError(f'{path}: it has no sheet "{name}". {suggest(name, book.sheetnames)}')
            sheets = []
            for sheet in book.worksheets:
                if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()
                    lines: list[str] = []
                    size = 0
                    for row in sheet.iter_rows(values_only=True):
                        lines.append("\t".join(map(_text, row)).rstrip("\t"))
                        size += len(lines[-1]) + len(row)
                        within(len(lines), _EXCEL_ROWS, "rows", path)
                        within(size, MAX_WORKBOOK_BYTES, "bytes unpacked", path)
                    sheets.append(Sheet(Path(path), lines, sheet.title))
            return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in any of several libraries.
        raise InputError(
            f"{path}: it is no readable .xlsx workbook ({error}). It may be damaged, locked with a password, "
            "or in the .xls or .ods format. Save it as .xlsx or CSV."
        ) from None


def _text(value: object) -> str:
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text

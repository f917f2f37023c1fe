"""Reading text as editors save it, and writing files so that nothing is lost."""

import codecs
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from hil.errors import InputError
from hil.limits import MAX_FILE_BYTES, MAX_LINES, within

PathLike = str | os.PathLike[str]
_log = logging.getLogger(__name__)
GUESSED_ENCODING = "The file is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def file_errors(path: PathLike, action: str) -> Iterator[None]:
    """Turn an operating-system error into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot {action} it: {error.strerror or error}.") from error


def read_text(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> tuple[str, bool]:
    """A file's text with LF line ends, and whether its encoding is certain.

    A file that is not Unicode is read as Windows-1252. That is a guess, and is safe only for its ASCII.
    """
    with file_errors(path, "read"), Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe or a device states no size, and may never end.
        data = b"" if size > max_bytes else file.read() if size else file.read(max_bytes + 1)
        if max(size, len(data)) > max_bytes:
            raise InputError(f"{path}: it is larger than {max_bytes:,} bytes, the limit for this kind of file.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        _log.info("%s: it has no byte-order mark, and is read as %s.", path, encoding.upper())
    try:
        text, certain = data.decode(encoding), True
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: it starts as {encoding} text but is damaged at byte {error.start}.") from None
        text, certain = data.decode("cp1252", errors="replace"), False
    if "\0" in text:
        raise InputError(f"{path}: it is a binary file, and text is needed.")
    if not certain:
        _log.info("%s: %s", path, GUESSED_ENCODING)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    within(text.count("\n"), MAX_LINES, "lines", path)
    return text.lstrip("\ufeff").rstrip("\x1a"), certain


@contextmanager
def atomic_file(path: PathLike, *, replace: bool = False) -> Iterator[BinaryIO]:
    """A file to write, such that a crash leaves either the old contents or all of the new.

    An earlier file of that name is kept as ``name.1.ext``. ``replace`` is for a new edition of the same record.
    """
    target = Path(path)
    partial = target.parent / f".{target.name}.{os.getpid()}.part"
    with file_errors(path, "write"):
        _refuse_other_than_a_file(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not replace:
                _keep_earlier(target)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: str | bytes, *, replace: bool = False) -> Path:
    """Write ``content`` through ``atomic_file``."""
    with atomic_file(path, replace=replace) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return Path(path)


def _keep_earlier(target: Path) -> None:
    if not (target.is_file() and target.stat().st_size):
        return
    names = (target.with_name(f"{target.stem}.{number}{target.suffix}") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        # With a second name for the old file, there is no moment at which a rig's calibration is missing.
        kept.hardlink_to(target)
    except (OSError, NotImplementedError):
        target.rename(kept)
    _log.warning("%s was already there, and is kept as %s.", target, kept)


def check_writable(path: PathLike) -> None:
    """It tries, because permissions say nothing of a read-only share or a full disk. Nothing is left behind."""
    target = Path(path)
    with file_errors(path, "write"):
        _refuse_other_than_a_file(target)
        folder = next(each for each in target.absolute().parents if each.exists())
        if not folder.is_dir():
            raise InputError(f"{path}: cannot write it: {folder} is not a folder.")
        # The name is as long as that of the file which an atomic write begins with.
        with tempfile.NamedTemporaryFile(dir=folder, prefix=f".{target.name}.", suffix=".part", buffering=0) as trial:
            trial.write(b"\n")


def _refuse_other_than_a_file(target: Path) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: it is a folder or a device. Give the name of a file.")

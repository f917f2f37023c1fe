"""The files of a folder or a wildcard, in the order in which people number them."""

import glob
import re
from pathlib import Path

from hil.errors import InputError
from hil.files import PathLike, file_errors


def natural_key(name: PathLike) -> list[tuple[str, int]]:
    """Sorts port 2 before port 10.

    >>> sorted(["port10", "Port2", "port1"], key=natural_key)
    ['port1', 'Port2', 'port10']
    """
    return [(word, int(digits or -1)) for word, digits in re.findall(r"([^0-9]*)([0-9]{0,18})", str(name).lower())]


def name_shape(file: Path) -> str:
    """A name without its numbers, which the files of one set share."""
    return re.sub(r"\d+", "0", file.name.lower())


def listed_files(path: PathLike) -> list[Path]:
    """The visible files in a folder or that match a wildcard; or the one file of this name."""
    given = Path(path)
    with file_errors(path, "read"):
        if given.is_file():
            return [given]
        if given.is_dir():
            found = list(given.iterdir())
        else:
            # CST puts port numbers in brackets, so these are first taken as they stand.
            names = glob.glob(str(path).replace("[", "[[]")) or glob.glob(str(path))  # noqa: PTH207
            found = [Path(name) for name in names]
            if not found:
                raise InputError(f"{path}: there is no such file or folder.")
        files = [each for each in found if not each.name.startswith((".", "~$")) and not each.is_dir()]
    return sorted(files, key=natural_key)

"""Finding out that a result cannot be saved before readings are spent on it."""

import tempfile
from pathlib import Path

from hil.errors import InputError
from hil.files import PathLike, file_errors


def check_writable(path: PathLike) -> None:
    """It tries, because permissions say nothing of a read-only share or a full disk. Nothing is left behind."""
    target = Path(path)
    with file_errors(path, "write"):
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: it is a folder or a device. Give the name of a file.")
        folder = next(each for each in target.absolute().parents if each.exists())
        if not folder.is_dir():
            raise InputError(f"{path}: cannot write it: {folder} is not a folder.")
        # The name is as long as that of the file which an atomic write begins with.
        with tempfile.NamedTemporaryFile(dir=folder, prefix=f".{target.name}.", suffix=".part", buffering=0) as trial:
            trial.write(b"\n")

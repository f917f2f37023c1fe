"""What the JSON Lines formats share: a header that names the format and its version, then one record a line."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files import PathLike, file_errors, read_text
from hil.version import __version__


@dataclass(frozen=True)
class Lines:
    header: dict[str, Any]
    records: list[tuple[int, dict[str, Any]]]
    """Each with the number of its line, from 1."""
    cut_line: int | None
    """The last line, if it was cut off in mid-write. It is not among the records."""


@dataclass(frozen=True)
class LinesFormat:
    name: str
    """As messages call it, such as "wire trace"."""
    version: int

    def header(self, **more: Any) -> dict[str, Any]:
        return {
            "format": f"arrayhil {self.name}",
            "format_version": self.version,
            "software_version": __version__,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            **more,
        }

    def read(self, path: PathLike, if_foreign: str, if_damaged: str = "") -> Lines:
        """The two sentences of advice end the errors for another kind of file, and for a line that is no record."""
        lines = [
            (number, _parsed(line)) for number, line in enumerate(read_text(path)[0].split("\n"), 1) if line.strip()
        ]
        header = (lines[0][1] if lines else None) or {}
        if header.get("format") != f"arrayhil {self.name}":
            raise InputError(f"{path}: it is not a {self.name}. {if_foreign}")
        if (version := header.get("format_version")) not in range(1, self.version + 1):
            raise InputError(
                f"{path}: it is a version {version!r} {self.name}, and this release reads up to version "
                f"{self.version}. Upgrade arrayhil if the file is newer."
            )
        cut_line = lines.pop()[0] if lines[-1][1] is None else None
        records = []
        for number, record in lines[1:]:
            if record is None:
                raise InputError(f"{path}, line {number}: it is damaged. {if_damaged}".rstrip())
            records.append((number, record))
        return Lines(header, records, cut_line)


def as_line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, default=str).encode() + b"\n"


def append_line(path: Path, record: Mapping[str, Any], *, sync: bool = False) -> None:
    """The line survives a kill, and with ``sync`` a power cut."""
    with file_errors(path, "write"), path.open("ab") as file:
        file.write(as_line(record))
        if sync:
            file.flush()
            os.fsync(file.fileno())


def _parsed(line: str) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None

"""Wire traces: JSON Lines with a header, then one line for each thing that happened on a link."""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from hil.errors import InputError
from hil.files import PathLike, file_errors, set_aside
from hil.json_lines import LinesFormat, append_line

_FORMAT = LinesFormat("wire trace", 1)
Kind = Literal["open", "close", "sent", "received", "unasked", "silence", "broke", "flushed"]
"""``unasked`` bytes were found by a look that did not wait. ``flushed`` says that no late reply can follow."""


@dataclass(frozen=True)
class Event:
    kind: Kind
    data: bytes
    """The bytes that crossed; for ``open`` the link's address, and for ``broke`` the reason."""
    line: int
    """Its line in the file, from 1."""


@dataclass(frozen=True)
class Trace:
    path: Path
    command: str
    links: Mapping[int, tuple[Event, ...]]
    """By link, which are numbered from 1 in the order of the rig's sections."""


class TraceWriter:
    """The file begins with the first event. Each line is written at once, so a killed run leaves its trace."""

    def __init__(self, path: PathLike, command: str = "") -> None:
        self.path, self._command = Path(path), command or " ".join(sys.argv)
        if self.path.suffix == ".toml" or self.path.is_dir():
            raise InputError(f"{path}: a trace needs a file name of its own, such as wire.jsonl.")
        self._started: float | None = None

    def add(self, link: int, kind: Kind, data: bytes = b"") -> None:
        if self._started is None:
            set_aside(self.path)
            with file_errors(self.path, "write"):
                self.path.parent.mkdir(parents=True, exist_ok=True)
            append_line(self.path, _FORMAT.header(command=self._command))
            self._started = time.monotonic()
        record: dict[str, Any] = {"time_s": round(time.monotonic() - self._started, 6), "link": link, "event": kind}
        if data:
            record.update({"text": data.decode()} if is_text(data) else {"hex": data.hex(" ").upper()})
        append_line(self.path, record)


def is_text(data: bytes) -> bool:
    """Whether bytes read better as text than as hexadecimal."""
    return len(data) > 1 and data.isascii() and data.translate(None, b"\r\n\t").decode().isprintable()


def read_trace(path: PathLike) -> Trace:
    lines = _FORMAT.read(path, "Record one with --trace FILE.")
    links: dict[int, list[Event]] = {}
    for number, record in lines.records:
        try:
            data = bytes.fromhex(record["hex"]) if "hex" in record else record.get("text", "").encode()
            if record["event"] not in get_args(Kind):
                raise ValueError(f'there is no event "{record["event"]}"')
            links.setdefault(int(record["link"]), []).append(Event(record["event"], data, number))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
            raise InputError(f"{path}, line {number}: this is no event of a wire trace ({reason}).") from None
    return Trace(Path(path), str(lines.header.get("command", "")), {link: tuple(each) for link, each in links.items()})

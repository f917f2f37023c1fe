"""Lists in a command's JSON that may grow for hours, kept on disk until they are printed."""

import json
import secrets
import tempfile
from typing import Any, cast

from hil.cli.output import jsonable, printer
from hil.cli.streams import Forgiving


class SpooledList:
    """Put ``mark`` in the result's data. When the JSON is printed, the items take its place."""

    def __init__(self) -> None:
        self.mark, shown = secrets.token_hex(16), printer.get()
        self._file = tempfile.TemporaryFile("w+", encoding="ascii") if shown.as_json else None  # noqa: SIM115
        self._stream, self._separator = shown.stream, ""
        shown.stream = cast(Forgiving, self)

    def append(self, item: Any) -> None:
        if self._file is not None:
            self._file.write(self._separator + json.dumps(jsonable(item)))
            self._separator = ", "

    def write(self, text: str) -> int:
        """Stands in for standard output, to which it passes everything on."""
        before, mark, after = text.partition(json.dumps(self.mark))
        if self._file is None or not mark:
            return self._stream.write(text)
        self._stream.write(before + "[")
        with self._file as file:
            file.seek(0)
            while piece := file.read(1 << 16):
                self._stream.write(piece)
        self._stream.write("]" + after)
        return len(text)

    @property
    def failure(self) -> Exception | None:
        return self._stream.failure

"""Standard output and standard error, either of which may be closed, full or gone at any moment."""

import os
from contextlib import suppress
from typing import Any, TextIO


class Forgiving:
    """A stream that never raises. A progress line that cannot be shown is no reason to abandon a run."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self.failure: Exception | None = None
        """What ended the writing, if anything has."""

    def write(self, text: str) -> int:
        if self._stream is not None and self.failure is None:
            try:
                self._stream.write(text)
                self._stream.flush()
            except (OSError, ValueError) as error:
                self.failure = error
                # Python would complain again, and change the exit status, when it flushes the stream at exit.
                with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)

    def flush(self) -> None:
        """Every write has been flushed already."""

    def isatty(self) -> bool:
        return self._stream is not None and self.failure is None and self._stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

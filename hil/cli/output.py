"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from hil.arrays import Direction


@dataclass(frozen=True)
class Result:
    """What a command returns."""

    data: Mapping[str, Any]
    """Printed under ``--json``."""
    text: str
    """Printed otherwise."""
    shortfall: str | None = None
    """What was asked and not reached, if anything. It makes the exit status 4."""


@dataclass
class Printer:
    stream: TextIO
    as_json: bool
    printed: bool = False

    def show(self, data: Mapping[str, Any], text: str) -> None:
        """Only the first call prints, so that standard output is exactly one JSON object."""
        if not self.printed and (self.as_json or text):
            try:
                print(json.dumps(jsonable(data)) if self.as_json else text, file=self.stream, flush=True)
            except BrokenPipeError:
                # The reader, such as head, has had enough. Python would complain again when it flushes at exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
        self.printed = True


printer: ContextVar[Printer] = ContextVar("printer")


def announce(result: Result) -> None:
    """Print a result now, for a command that goes on running afterwards."""
    printer.get().show(result.data, result.text)


def jsonable(value: Any) -> Any:
    """Complex numbers become [re, im], directions [theta, phi], paths absolute, and what is not finite null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, Direction):
        return [value.theta_deg, value.phi_deg]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value.resolve()) if isinstance(value, Path) else value


def table(rows: Iterable[Sequence[object]], align: str = "<") -> str:
    """Rows as aligned text. ``align`` has < or > for each column; the rest are aligned right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = align.ljust(len(widths), ">")
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=False)).rstrip()
        for row in cells
    )


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[str], None]]:
    """Gives a function to call, with a note, after each step: a bar on a terminal, else a line each tenth."""
    if sys.stderr.isatty():
        columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        note = TextColumn("{task.description}", markup=False)
        with Progress(*columns, note, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            yield lambda text: bar.update(task, advance=1, description=text)
        return
    done = 0

    def step(text: str) -> None:
        nonlocal done
        done += 1
        if 10 * done // total > 10 * (done - 1) // total:
            print(f"{title} {done}/{total}  {text}".rstrip(), file=sys.stderr, flush=True)

    yield step


@contextmanager
def deferred_progress(title: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to call, with the total, after each step. A request that is refused shows no progress."""
    with ExitStack() as stack:
        step = None

        def show(total: int) -> None:
            nonlocal step
            step = step or stack.enter_context(progress(title, total))
            step("")

        yield show

"""Arguments that several commands share."""

import re
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Literal

import typer

from hil.devices import Rig
from hil.errors import InputError
from hil.formats.driver_section import Wire
from hil.rig import load_rig

RigPath = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Makes the run repeatable.")]
Readings = Annotated[int, typer.Option(metavar="N", help="A hard cap on meter readings, first and last included.")]
Elements = Annotated[
    str | None, typer.Option(metavar="1-4,29-32", help="The elements that may change, counting from 1.")
]

command_wire: ContextVar[Wire | None] = ContextVar("command_wire", default=None)
"""What --dry-run, --trace, --replay and --leave-on ask of the command that is running."""


def command_rig(path: Path, *, calibration: Literal["required", "optional"] = "required") -> Rig:
    """The rig of a command. Every command loads its rig here."""
    return load_rig(path, wire=command_wire.get(), calibration=calibration)


def parse_elements(text: str | None, count: int) -> list[int] | None:
    """``"1-4,32"``, which counts from 1, as indices that count from 0."""
    if text is None:
        return None
    indices: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", part)
        if not match:
            raise InputError(f'--elements: "{part}" is neither a number nor a range. Write it like 1-4,29-32.')
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= count:
            raise InputError(f'--elements: "{part.strip()}" must run upwards within 1 to {count}.')
        indices += range(first - 1, last)
    return indices

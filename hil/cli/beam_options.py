"""Signed angles and --taper, which every command that uses a rig understands in the same way."""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from hil.arrays import Direction
from hil.arrays.broadside import Broadside
from hil.errors import InputError, suggest
from hil.rig.loading import load_array

TAPERS = {"uniform": 0, "hann": 0, "hamming": 0, "blackman": 0, "chebyshev": 1, "taylor": 2}
"""Each name, and how many numbers may follow it."""
_DEFAULT_SIDELOBE_DB = 30.0
_DIRECTIONS = ("look", "null", "analog_null", "source", "align_source", "constraint", "null_sector")


def parse_taper(text: str) -> dict[str, Any]:
    """``"hann"``, ``"chebyshev:25"`` or ``"taylor:30:5"``, as the ``taper`` of an [array] section."""
    name, *numbers = (part.strip() for part in text.lower().split(":"))
    if name not in TAPERS:
        raise InputError(f'--taper: there is no taper "{name}". {suggest(name, TAPERS)}')
    try:
        sidelobe_db = abs(float(numbers[0])) if numbers else _DEFAULT_SIDELOBE_DB
        nbar = int(numbers[1]) if numbers[1:] else 4
    except ValueError:
        sidelobe_db, nbar = math.nan, 0
    if len(numbers) > TAPERS[name] or not (0 < sidelobe_db <= 200 and 1 <= nbar <= 100):
        raise InputError(f'--taper cannot be "{text}". Write it like hann, chebyshev:25 or taylor:30:5.')
    return {"kind": name, **dict([("sidelobe_db", sidelobe_db), ("nbar", nbar)][: TAPERS[name]])}


def with_signed_angles(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """A command's options with each angle from broadside rewritten as ``T,P``, and the names for ``as_typed``."""
    names: dict[str, str] = {}

    @cache
    def line() -> Broadside:
        frame = Broadside.of(*load_array(Path(options["rig_file"])))
        if not frame.line:
            raise InputError("One angle is no direction unless the array is a line. Give theta,phi, such as 30,90.")
        return frame

    changed = dict(options)
    for name in _DIRECTIONS:
        if isinstance(given := options.get(name), str):
            changed[name] = _rewritten(given, line, names)
        elif given and name == "null_sector":
            changed[name] = [sector for text in given for sector in _sectors(text, line)]
        elif given and isinstance(given, list | tuple):
            changed[name] = [_rewritten(text, line, names) for text in given]
    return changed, names


def as_typed(text: str, names: dict[str, str]) -> str:
    """A command's text, with the directions that were typed as signed angles shown as such. Columns stay aligned."""
    for printed, typed in names.items():
        text = text.replace(printed + "  ", typed.ljust(len(printed)) + "  ").replace(printed, typed)
    return text


def _angle(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _rewritten(text: str, line: Callable[[], Broadside], names: dict[str, str]) -> str:
    where, colon, rest = text.partition(":")
    if (angle := _angle(where)) is None:
        return text
    exact = line().at_angle(angle)
    direction = Direction(round(exact.theta_deg, 9), round(exact.phi_deg, 9))
    names[str(direction)] = f"{angle:+zg} deg"
    return f"{direction.theta_deg},{direction.phi_deg}{colon}{rest}"


def _sectors(text: str, line: Callable[[], Broadside]) -> list[str]:
    """A sector is a box in theta and phi, so one that passes over a pole becomes two."""
    ends = [_angle(part) for part in text.split(":")]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        return [text]
    low, high = sorted((ends[0], ends[1]))
    over_pole = low < 0 < high and abs(line().normal[2]) > 1 - 1e-9
    pieces = [(low, 0.0), (0.0, high)] if over_pole else [(low, high)]
    return [_box(*(line().at_angle(each) for each in (start, (start + stop) / 2, stop))) for start, stop in pieces]


def _box(first: Direction, middle: Direction, last: Direction) -> str:
    turns = [(each.phi_deg - middle.phi_deg + 180) % 360 - 180 for each in (first, last)]
    turns = [turn * (1e-6 < each.theta_deg < 180 - 1e-6) for turn, each in zip(turns, (first, last), strict=True)]
    level = max(abs(each.theta_deg - middle.theta_deg) for each in (first, last)) < 1e-6
    if not level and max(map(abs, turns)) > 1e-6:
        raise InputError("With this look_deg, a sector of signed angles is no box in theta and phi. Give T,P:T,P.")
    corners = zip((first, last), turns, strict=True)
    return ":".join(f"{round(each.theta_deg, 9)},{round(middle.phi_deg + turn, 9)}" for each, turn in corners)

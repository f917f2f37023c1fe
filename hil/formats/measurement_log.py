"""The log of a turntable measurement: JSON Lines, a header and then one line for each position. It is what resumes."""

import json
import os
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays.types import Complexes
from hil.errors import InputError
from hil.files import PathLike, file_errors, read_text, set_aside, write_atomically
from hil.version import __version__

FORMAT = "arrayhil measurement log"
FORMAT_VERSION = 1
_RESTART = "Give --restart to set it aside and begin again, or choose another name."


class MeasurementLog:
    """Nothing is written before the first position, so a run that fails to start leaves the files as they were."""

    def __init__(self, path: PathLike, plan: Mapping[str, Any], rig: Mapping[str, Any], *, restart: bool) -> None:
        """An unfinished log at ``path`` is taken up, provided that its ``plan`` is the same."""
        self.path, self._plan = Path(path), json.loads(json.dumps(plan))
        self._planned_deg = np.array(plan["positions_deg"])
        self.positions_deg: list[tuple[float, float]] = []
        """As the turntable reported them."""
        self.readings: list[Complexes] = []
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software_version": __version__,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "rig": dict(rig),
            "plan": plan,
        }
        self._head: list[str] | None = [json.dumps(header, default=str)]
        """The lines that the file must hold before another is added."""
        if self.path.exists() and not restart:
            self._take_up()

    def add(self, position_deg: tuple[float, float], readings: Complexes) -> None:
        pairs = np.stack([readings.real, readings.imag], axis=-1).tolist()
        self._append({"azimuth_deg": position_deg[0], "elevation_deg": position_deg[1], "readings": pairs})
        self.positions_deg.append(position_deg)
        self.readings.append(readings)

    def finish(self) -> None:
        self._append({"finished": True})

    def _append(self, record: Mapping[str, Any]) -> None:
        if self._head is not None:
            if not self.readings:
                set_aside(self.path)
            write_atomically(self.path, "".join(line + "\n" for line in self._head))
            self._head = None
        with file_errors(self.path, "write"), self.path.open("ab") as file:
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _take_up(self) -> None:
        lines = [line.strip() for line in read_text(self.path)[0].split("\n") if line.strip()]
        if lines[1:] and not lines[-1].endswith("}"):
            lines.pop()  # It was cut off in mid-write, and its position is measured again.
        records = [self._parsed(line, number) for number, line in enumerate(lines, 1)]
        if not records or records[-1].get("finished"):
            return
        header = records[0]
        if header.get("format") != FORMAT or not isinstance(header.get("plan"), dict):
            raise InputError(f"{self.path}: it is in the way, and is no measurement log. {_RESTART}")
        if header.get("format_version") != FORMAT_VERSION:
            raise InputError(
                f"{self.path}: it is a version {header.get('format_version')!r} measurement log, which this release "
                "cannot resume. Upgrade arrayhil."
            )
        if changed := [key for key, value in self._plan.items() if header["plan"].get(key) != value]:
            raise InputError(
                f"{self.path}: it holds an unfinished measurement that differs in {', '.join(changed)}. "
                f"To resume it, ask for what was asked then. {_RESTART}"
            )
        for number, record in enumerate(records[1:], 2):
            try:
                position = float(record["azimuth_deg"]), float(record["elevation_deg"])
                readings = np.array(record["readings"], dtype=float).reshape(len(self._plan["settings"]), 2) @ [1, 1j]
                if not np.isfinite([*position, *readings]).all() or not self.is_next(position):
                    raise ValueError
            except (KeyError, TypeError, ValueError):
                raise self._damaged(number) from None
            self.positions_deg.append(position)
            self.readings.append(readings)
        self._head = lines if self.readings else self._head

    def is_next(self, position_deg: tuple[float, float]) -> bool:
        """Whether no planned position is nearer than the next. A lost line would shift all later ones in angle."""
        distances = np.abs(self._planned_deg - position_deg).max(axis=1)
        index = len(self.readings)
        return index < len(distances) and bool(distances[index] <= distances.min() + 1e-9)

    def _parsed(self, line: str, number: int) -> dict[str, Any]:
        try:
            return dict(json.loads(line))
        except (ValueError, TypeError):
            raise self._damaged(number) from None

    def _damaged(self, number: int) -> InputError:
        return InputError(f"{self.path}, line {number}: it is damaged. Delete the lines from there on. {_RESTART}")

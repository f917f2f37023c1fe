"""The log of a turntable measurement: JSON Lines, a header and then one line for each position. It is what resumes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays.types import Complexes
from hil.errors import InputError
from hil.files import PathLike, read_text, set_aside, write_atomically
from hil.json_lines import LinesFormat, append_line, as_line

_FORMAT = LinesFormat("measurement log", 1)
_RESTART = "Give --restart to set it aside and begin again, or choose another name."
_MEND = f"Delete the lines from there on. {_RESTART}"


class MeasurementLog:
    """Nothing is written before the first position, so a run that fails to start leaves the files as they were."""

    def __init__(self, path: PathLike, plan: Mapping[str, Any], rig: Mapping[str, Any], *, restart: bool) -> None:
        """An unfinished log at ``path`` is taken up, provided that its ``plan`` is the same."""
        self.path, self._plan = Path(path), json.loads(json.dumps(plan))
        self._planned_deg = np.array(plan["positions_deg"])
        self.positions_deg: list[tuple[float, float]] = []
        """As the turntable reported them."""
        self.readings: list[Complexes] = []
        self._head: list[dict[str, Any]] | None = [_FORMAT.header(rig=dict(rig), plan=plan)]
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
            write_atomically(self.path, b"".join(map(as_line, self._head)))
            self._head = None
        append_line(self.path, record, sync=True)

    def _take_up(self) -> None:
        if not read_text(self.path)[0].strip():
            return
        # The position of a last line that was cut off is measured again.
        lines = _FORMAT.read(self.path, _RESTART, _MEND)
        header = lines.header
        if lines.records and lines.records[-1][1].get("finished"):
            return
        if not isinstance(header.get("plan"), dict):
            raise self._damaged(1)
        if changed := [key for key, value in self._plan.items() if header["plan"].get(key) != value]:
            raise InputError(
                f"{self.path}: it holds an unfinished measurement that differs in {', '.join(changed)}. "
                f"To resume it, ask for what was asked then. {_RESTART}"
            )
        for number, record in lines.records:
            try:
                position = float(record["azimuth_deg"]), float(record["elevation_deg"])
                readings = np.array(record["readings"], dtype=float).reshape(len(self._plan["settings"]), 2) @ [1, 1j]
                if not np.isfinite([*position, *readings]).all() or not self.is_next(position):
                    raise ValueError
            except (KeyError, TypeError, ValueError):
                raise self._damaged(number) from None
            self.positions_deg.append(position)
            self.readings.append(readings)
        self._head = [header, *(record for _, record in lines.records)] if self.readings else self._head

    def is_next(self, position_deg: tuple[float, float]) -> bool:
        """Whether no planned position is nearer than the next. A lost line would shift all later ones in angle."""
        distances = np.abs(self._planned_deg - position_deg).max(axis=1)
        index = len(self.readings)
        return index < len(distances) and bool(distances[index] <= distances.min() + 1e-9)

    def _damaged(self, number: int) -> InputError:
        return InputError(f"{self.path}, line {number}: it is damaged. {_MEND}")

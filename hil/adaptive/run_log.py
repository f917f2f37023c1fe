"""Run logs: JSON Lines, a header and then one line for each reading."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from hil.adaptive.estimate import Estimate
from hil.adaptive.readings import Reading
from hil.arrays import Array, Direction
from hil.arrays.types import Complexes
from hil.devices import Rig
from hil.errors import InputError
from hil.files import PathLike, file_errors, set_aside, write_atomically
from hil.json_lines import LinesFormat
from hil.quantization import Codes, Quantizer, StateTable

_LINES = LinesFormat("run log", 1)
FORMAT = f"arrayhil {_LINES.name}"
_log = logging.getLogger(__name__)


class RunLogWriter:
    """Each line goes to the operating system in one write, so a killed run leaves a readable log.

    The file is made at the first reading, so a run that never gets one leaves nothing behind.
    """

    def __init__(
        self, path: PathLike, header: Mapping[str, Any], earlier: Sequence[Reading] = (), *, same_file: bool = False
    ) -> None:
        """``earlier`` are the readings of the run that goes on, and ``same_file`` says that they came from ``path``."""
        self.path, self._header, self._earlier, self._same_file = Path(path), header, earlier, same_file
        if self.path.suffix == ".toml" or self.path.is_dir():
            raise InputError(f"{path}: a run log needs a name of its own, such as run.jsonl.")
        self._file: FileIO | None = None

    def add(self, reading: Reading) -> None:
        if self._file is None:
            self._file = self._begin()
        line = _line(_record(reading))
        with file_errors(self.path, "write"):
            while line:
                line = line[self._file.write(line) :]

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _begin(self) -> FileIO:
        start = b"".join(map(_line, (self._header, *map(_record, self._earlier))))
        if self._same_file:
            # Written anew, since its last line may be cut off and its budget may have grown.
            write_atomically(self.path, start)
        else:
            set_aside(self.path)
            with file_errors(self.path, "write"):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self.path.write_bytes(start)
        with file_errors(self.path, "write"):
            return self.path.open("ab", buffering=0)


def new_header(rig: Rig, seed: int) -> dict[str, Any]:
    quantizer = rig.quantizer
    return {
        **_LINES.header(),
        "seed": seed,
        "options": {},
        "rig": dict(rig.description),
        "rig_file": str(Path(rig.source).resolve()) if Path(rig.source).is_file() else None,
        "frequency_hz": rig.array.frequency_hz,
        "look_deg": [rig.look.theta_deg, rig.look.phi_deg],
        "positions_m": rig.array.positions_m.tolist(),
        "phase_states": _pairs(quantizer.phase.gains),
        "attenuator_states": _pairs(quantizer.attenuator.gains),
        "channel_gains": _pairs(quantizer.channel_gains),
    }


def _record(reading: Reading) -> dict[str, Any]:
    optional = {
        "discarded": reading.discarded or None,
        "tolerance_db": reading.tolerance_db or None,
        "sinr_db": reading.sinr_db,
        "estimate": reading.estimate and reading.estimate.as_json(),
    }
    return {
        **reading.codes.as_json(),
        "power_dbm": reading.power_dbm,
        "stage": reading.stage,
        "time_s": round(reading.time_s, 6),
        **{key: value for key, value in optional.items() if value is not None},
    }


def _line(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, separators=(",", ":"), allow_nan=False, default=str) + "\n").encode()


@dataclass(frozen=True, eq=False)
class RunLog:
    """A log, read back. It describes the rig well enough to stand without the rig file."""

    header: Mapping[str, Any]
    array: Array
    """The elements' positions, without their model."""
    look: Direction
    quantizer: Quantizer
    readings: tuple[Reading, ...]

    @property
    def finished(self) -> bool:
        return bool(self.readings) and self.readings[-1].stage == "final"

    @property
    def tracked(self) -> bool:
        options = self.header.get("options")
        return isinstance(options, dict) and bool(options.get("track"))

    @property
    def spent(self) -> int:
        """Readings taken, the discarded ones included."""
        return len(self.readings) + (self.readings[-1].discarded if self.readings else 0)

    @property
    def estimate(self) -> Estimate | None:
        """The optimizer's last."""
        return next((each.estimate for each in reversed(self.readings) if each.estimate), None)

    @property
    def result(self) -> Reading:
        """The reading of the setting that was left latched, or the best of a run that was cut short."""
        if not self.readings:
            raise InputError("The log holds no readings: the run stopped before its first one.")
        held = (each for each in reversed(self.readings) if each.stage in ("hold", "final"))
        if self.tracked and (last_held := next(held, None)):
            return last_held
        if not self.finished:
            return min(self.readings, key=lambda reading: reading.power_dbm)
        last = self.readings[-1]
        quiescent = next(each for each in reversed(self.readings) if each.codes == self.readings[0].codes)
        return last if last.power_dbm <= quiescent.power_dbm + last.tolerance_db else quiescent


def read_run_log(path: PathLike) -> RunLog:
    """Read a log. A last line that was cut off in mid-write is left out, with a warning."""
    lines = _LINES.read(path, "Give the file that hil adapt wrote.")
    if lines.cut_line:
        _log.warning("%s, line %d: it was cut off, and is left out.", path, lines.cut_line)
    header, number, readings = lines.header, 1, []
    try:
        array = Array(np.array(header["positions_m"]), header["frequency_hz"])
        look = Direction(*header["look_deg"])
        phase, attenuator = (StateTable(_complex(header[f"{part}_states"])) for part in ("phase", "attenuator"))
        quantizer = Quantizer(array.elements, phase, attenuator, _complex(header["channel_gains"]))
        for number, record in lines.records:  # noqa: B007
            readings.append(_reading(record, quantizer))
    except (ValueError, KeyError, TypeError, IndexError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path}, line {number}: it is damaged: {cause}.") from None
    return RunLog(header, array, look, quantizer, tuple(readings))


def _reading(record: Mapping[str, Any], quantizer: Quantizer) -> Reading:
    codes = Codes(np.array(record["phase_codes"]), np.array(record["attenuator_codes"]))
    quantizer.check(codes)
    power_dbm = float(record["power_dbm"])
    if not np.isfinite(power_dbm):
        raise ValueError(f"power_dbm is {power_dbm}")
    return Reading(
        codes,
        power_dbm,
        str(record.get("stage", "search")),
        float(record.get("time_s", 0)),
        int(record.get("discarded", 0)),
        Estimate.from_json(record["estimate"]) if "estimate" in record else None,
        float(record["sinr_db"]) if "sinr_db" in record else None,
        float(record.get("tolerance_db", 0)),
    )


def _pairs(values: Complexes) -> Any:
    return np.stack([values.real, values.imag], axis=-1).round(9).tolist()


def _complex(pairs: Any) -> Complexes:
    values = np.array(pairs, dtype=float)
    return np.asarray(values[..., 0] + 1j * values[..., 1])

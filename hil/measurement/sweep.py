"""Reading a few settings at each position of the turntable, from wherever an earlier run stopped."""

import cmath
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.adaptive import Measurer
from hil.arrays.types import Complexes
from hil.arrays.units import field_db
from hil.devices import Positioner, Rig, Source, VectorMeter
from hil.errors import BadReplyError, DeviceError, InputError, Interrupted
from hil.formats.measurement_log import MeasurementLog
from hil.mount import Position
from hil.quantization import Codes

_log = logging.getLogger(__name__)
Progress = Callable[[int, int], None]
"""Called with the positions done and their total: once before the first, and then after each."""


@dataclass(frozen=True, eq=False)
class Sweep:
    rig: Rig
    positioner: Positioner
    positions_deg: Sequence[Position]
    settings: Sequence[Codes]
    averages: int
    log: MeasurementLog
    measurer: Measurer

    def run(self, on_position: Progress | None) -> None:
        """Fill the log. The devices must be open."""
        done, total = self.log.readings, len(self.positions_deg)
        report = on_position or (lambda *_: None)
        correction = self._join() if 0 < len(done) < total else 1
        report(len(done), total)
        while len(done) < total:
            readings = correction * self._visit(len(done))
            self.log.add(self._reported_position(), readings)
            report(len(done), total)

    def stopped(self, error: DeviceError | KeyboardInterrupt) -> DeviceError | Interrupted:
        """``error``, with what is saved and how to go on."""
        done, total = len(self.log.readings), len(self.positions_deg)
        saved = f" {done} of {total} positions are in {self.log.path}: run the same again to resume." if done else ""
        kind = DeviceError if isinstance(error, DeviceError) else Interrupted
        return kind(f"{str(error) or 'Interrupted.'}{saved}", positions_done=done, positions=total)

    def _visit(self, index: int) -> Complexes:
        self.positioner.move_to(*self.positions_deg[index])
        readings = np.array(
            [[self.measurer.take(codes, self._read) for _ in range(self.averages)] for codes in self.settings]
        )
        for role, device in self.rig.devices.items():
            if role in ("meter", "generator") and isinstance(device, Source) and not device.holds():
                raise DeviceError(f"The output of [{role}] may have gone off, so the last position is left out.")
        if isinstance(self.rig.meter, VectorMeter):
            return np.asarray(readings.mean(axis=1))
        return np.asarray(np.sqrt((np.abs(readings) ** 2).mean(axis=1)) + 0j)

    def _reported_position(self) -> Position:
        """Refused if it is nearer to another position of the sweep, as when the steps are finer than the table's."""
        position, index = self.positioner.position_deg(), len(self.log.readings)
        if not self.log.is_next(position):
            raise DeviceError(
                "The turntable is at azimuth {:g}, elevation {:g}, and was sent to {:g}, {:g}. ".format(
                    *position, *self.positions_deg[index]
                )
                + "Lower its tolerance_deg, or use steps that it can make."
            )
        return position

    def _read(self) -> complex:
        """The transmission, or from a power meter the amplitude in square-root milliwatts."""
        meter = self.rig.meter
        value = meter.read_complex() if isinstance(meter, VectorMeter) else 10 ** (min(meter.read_dbm(), 999) / 20)
        if not abs(value) < 1e20:
            raise BadReplyError(f"The meter gave {value}, which is no reading.")
        return complex(value)

    def _join(self) -> complex:
        """Read the strongest position again, and give the factor that puts new readings on the old ones' scale."""
        done = self.log.readings
        _log.info("Resuming %s after %d of %d positions.", self.log.path, len(done), len(self.positions_deg))
        index = int(np.argmax([np.linalg.norm(each) for each in done]))
        old, new = done[index], self._visit(index)
        factor = complex(np.vdot(new, old) / np.vdot(new, new)) if new.any() else 0j
        change_db = float(field_db(np.linalg.norm(new)) - field_db(np.linalg.norm(old)))
        change_deg = -math.degrees(cmath.phase(factor))
        unlike = np.linalg.norm(old - factor * new) > 0.3 * np.linalg.norm(old)
        if unlike or abs(change_db) > 3:
            how = "differently from setting to setting" if unlike else f"{change_db:+.1f} dB"
            raise InputError(
                f"{self.log.path}: a position that it holds now reads {how}, so the set-up has changed. "
                "Check the source, the cables and the turntable's zero, or give --restart to begin again."
            )
        if abs(change_db) < 0.5 and abs(change_deg) < 3:
            return 1
        # One or two readings cannot tell a change in the set-up from noise in a sidelobe.
        corrected = len(self.settings) > 2
        outcome = "New readings are corrected for this" if corrected else "The pattern may have a step there"
        _log.warning("A position now reads %+.2f dB and %+.1f degrees from before. %s.", change_db, change_deg, outcome)
        return factor if corrected else 1

"""Going back at intervals to one position of the turntable, to see that the rig and the source are as they were."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from hil.acquisition import Measurer, ReadingsError
from hil.acquisition.contrast import spoiled_beam
from hil.devices import Rig
from hil.errors import UnsteadyError
from hil.measurement.grid import Grid
from hil.quantization import Codes

_log = logging.getLogger(__name__)
_CHECKS, _FEWEST_BETWEEN, _MOST_BETWEEN = 6, 8, 200
"""Each check costs a trip of the turntable, so a sweep has about six, with so many positions between them."""
_REPEATS = 3
_LEAST_DRIFT_DB = 0.1
_NO_RESPONSE = (
    "The power did not follow the codes at the reference position, so the readings cannot tell a missing source "
    "from a dead meter or controller. Run hil check."
)


class Reference:
    """It lies where the beam should peak, so that noise and the table's backlash matter least."""

    def __init__(self, rig: Rig, grid: Grid, measurer: Measurer, settings: Sequence[Codes]) -> None:
        self._measurer, self._monitor = measurer, measurer.monitor
        self._settings = list(dict.fromkeys([rig.quiescent_codes(), *settings, spoiled_beam(rig)[0]]))
        phases = rig.array.geometric_phase(grid.theta_deg[:, None], grid.phi_deg)
        beam = np.abs(phases @ rig.quantizer.excitation(self._settings[0])).round(9)
        self.position_deg = grid.positions_deg[grid.position_of[beam == beam.max()].min()]
        self.interval = min(max(math.ceil(len(grid.positions_deg) / _CHECKS), _FEWEST_BETWEEN), _MOST_BETWEEN)
        """Positions between two checks."""
        self._contrast, self._first_db = self._settings[-1], math.nan
        self._doubted = False

    @property
    def doubt(self) -> str | None:
        """Why the readings should not be trusted, if there is a sign of that."""
        if fault := self._monitor.fault:
            return fault.message
        return None if self._monitor.responds else _NO_RESPONSE

    def begin(self) -> None:
        """Read every setting, and take the strongest as the reference. The turntable must be in position."""
        levels_db = np.array([self._measurer.measure(codes, "reference") for codes in self._settings])
        self._monitor.adopt_strongest()
        self._contrast = self._settings[int(np.abs(levels_db - levels_db.max() + 10).argmin())]
        self._first_db = self._read()
        if not self._monitor.responds:
            self._first_db = self._read()
        self._doubted = bool(self.doubt)
        if self.doubt == _NO_RESPONSE:
            _log.warning("%s", _NO_RESPONSE)

    def drift_db(self) -> float:
        """Read the reference again, and give its change since ``begin``. A change too large for drift is raised."""
        change_db, monitor = self._read() - self._first_db, self._monitor
        if self._doubted:
            return 0.0
        if unsteady := [each for each in monitor.findings if each.kind == "unsteady"]:
            raise UnsteadyError(unsteady[0].message)
        clear_db = max(_LEAST_DRIFT_DB, 3 * (monitor.noise.reading_db or 0), 1.5 * monitor.repeats.step_db)
        return round(change_db, 4) if abs(change_db) > clear_db else 0.0

    def _read(self) -> float:
        levels_db = []
        for _ in range(_REPEATS):
            self._measurer.measure(self._contrast, "reference")
            self._monitor.check()
            self._monitor.conclude()
            if (fault := self._monitor.fault) and fault.device_fault:
                raise ReadingsError(fault)
            levels_db.append(self._monitor.reference_db)
        return float(np.mean(levels_db))

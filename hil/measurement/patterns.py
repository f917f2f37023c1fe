"""Measuring a beam, or each element's embedded pattern, into a pattern store."""

import logging
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hil.acquisition import Measurer, Resting, left_latched
from hil.acquisition.contrast import spoiled_beam
from hil.acquisition.readings import check_averages, check_settling
from hil.arrays import Array, PatternSet, Polarization
from hil.arrays.types import Complexes, Reals
from hil.devices import Positioner, Rig, VectorMeter
from hil.errors import InputError, UnsavedError
from hil.files import PathLike, check_writable
from hil.formats.measurement_log import MeasurementLog
from hil.formats.pattern_store import SUFFIX, write_store
from hil.measurement.grid import Grid
from hil.measurement.reference import Reference
from hil.measurement.separation import Separation
from hil.measurement.sweep import Progress, Sweep
from hil.quantization import Codes
from hil.safety import whole_run

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Measurement:
    theta_deg: Reals
    phi_deg: Reals
    names: tuple[str, ...]
    """Of the patterns: the elements' numbers from 1, or quiescent, adapted and cancellation."""
    responses: Complexes
    """Shape (theta, phi, names): transmission, or from a power meter amplitude in square-root milliwatts."""
    has_phase: bool
    store: Path
    log: Path
    positions: int
    resumed_positions: int
    readings: int
    """Taken in this run."""
    pointing_error_deg: float
    """The furthest that the turntable said it was from where it was sent."""
    noise_db: float | None
    """Of one reading, relative to the rms reading. Known only for elements' patterns."""
    shortfall: str | None
    """Why the result should not be trusted, if there is a sign of that."""


_Solver = Callable[[Grid, Complexes], tuple[Complexes, float | None, str | None]]
"""From readings (positions, settings) to responses (positions, names), their noise and any doubt."""


def measure_beam(
    rig: Rig,
    out: PathLike,
    *,
    theta_deg: ArrayLike | None = None,
    phi_deg: ArrayLike | None = None,
    adapted: Codes | None = None,
    quiescent: Codes | None = None,
    averages: int = 1,
    settle_s: float = 0.0,
    restart: bool = False,
    on_position: Progress | None = None,
) -> Measurement:
    """Measure the quiescent beam, and the ``adapted`` one at the same positions, and write the store ``out``.

    With a vector meter, their difference is the cancellation pattern (Haupt 2010, eq. 5). The angles are the
    source's, in the array's coordinates. An unfinished measurement into ``out`` is resumed, unless ``restart``.
    The turntable ends at zero, and the last of the settings stays latched.
    """
    settings = [quiescent or rig.quiescent_codes(), *([adapted] if adapted else [])]
    for codes in settings:
        rig.quantizer.check(codes)
    names = ("quiescent", "adapted")[: len(settings)]
    if adapted and isinstance(rig.meter, VectorMeter):
        names += ("cancellation",)
    elif adapted:
        _log.warning("A power meter gives no phase, so there will be no cancellation pattern. That needs a VNA.")

    def solve(_: Grid, readings: Complexes) -> tuple[Complexes, None, None]:
        return np.hstack([readings, np.diff(readings)])[:, : len(names)], None, None

    request = _Request(rig, Path(out), theta_deg, phi_deg, averages, settle_s, restart, on_position)
    return request.run(settings, Resting(settings[-1], "adapted" if adapted else "quiescent"), names, solve, None)


def measure_elements(
    rig: Rig,
    out: PathLike,
    *,
    theta_deg: ArrayLike | None = None,
    phi_deg: ArrayLike | None = None,
    averages: int = 1,
    settle_s: float = 0.0,
    restart: bool = False,
    on_position: Progress | None = None,
) -> Measurement:
    """Measure each element's embedded pattern, and write the store ``out``, which a rig's ``patterns`` can name.

    The patterns hold each channel's gain and phase too, so they take the place of a calibration. The arguments
    are those of ``measure_beam``, and the quiescent beam is left latched.
    """
    if not isinstance(rig.meter, VectorMeter):
        raise InputError(f'{rig.source}: elements\' patterns need phase, so [meter] must be a "vna" or a "nanovna".')
    separation = Separation.plan(rig.controller.quantizer)

    def solve(grid: Grid, readings: Complexes) -> tuple[Complexes, float | None, str | None]:
        responses, noise_db = separation.solve(readings)
        doubt = _mirrored(rig.array, grid, responses[grid.position_of])
        if not readings.any() or (noise_db or -math.inf) > -10:
            doubt = "The readings are mostly noise. Check the source and the cables, then raise the level or averages."
        return responses, noise_db, doubt

    names = tuple(str(number + 1) for number in range(rig.array.elements))
    request = _Request(rig, Path(out), theta_deg, phi_deg, averages, settle_s, restart, on_position)
    return request.run(
        separation.settings, Resting(rig.quiescent_codes(), "quiescent"), names, solve, rig.array.positions_m
    )


@dataclass(frozen=True, eq=False)
class _Request:
    rig: Rig
    out: Path
    theta_deg: ArrayLike | None
    phi_deg: ArrayLike | None
    averages: int
    settle_s: float
    restart: bool
    on_position: Progress | None

    def __post_init__(self) -> None:
        if self.out.suffix != SUFFIX or self.out.is_dir():
            raise InputError(f"{self.out}: a pattern store is a file whose name ends in {SUFFIX}.")
        check_writable(self.out)
        check_averages(self.averages)
        check_settling(self.settle_s)

    @whole_run()
    def run(
        self, settings: Sequence[Codes], last: Resting, names: tuple[str, ...], solve: _Solver, places_m: Reals | None
    ) -> Measurement:
        rig, has_phase = self.rig, isinstance(self.rig.meter, VectorMeter)
        positioner = rig.device("positioner", Positioner)  # type: ignore[type-abstract]
        grid = Grid.plan(positioner.mount, self.theta_deg, self.phi_deg)
        plan = {
            "frequency_hz": rig.array.frequency_hz,
            "has_phase": has_phase,
            "averages": int(self.averages),
            "positions_deg": grid.positions_deg,
            "settings": [codes.as_json() for codes in settings],
        }
        log = MeasurementLog(self.out.with_suffix(".measuring.jsonl"), plan, rig.description, restart=self.restart)
        resumed = len(log.readings)
        measurer = Measurer(
            rig.controller,
            rig.meter,
            sys.maxsize,
            averages=self.averages,
            settle_s=self.settle_s,
            contrast=partial(spoiled_beam, rig),
            vector=has_phase,
        )
        reference = Reference(rig, grid, measurer, settings)
        sweep, unsaved = Sweep(rig, positioner, grid.positions_deg, settings, log, measurer, reference), None
        with left_latched(
            rig, ("controller", "meter", "positioner"), lambda: last, monitor=measurer.monitor, progress=sweep.progress
        ):
            sweep.run(self.on_position)
            responses, noise_db, doubt = solve(grid, log.without_drift())
            responses = responses[grid.position_of]
            try:
                # Now, so that a table that sticks on its way home cannot withhold the result.
                self._store(grid, responses, [name + " (no phase)" * (not has_phase) for name in names], places_m)
            except InputError as error:
                unsaved = f"{error} {sweep.progress()[0]}"
            if not positioner.mount.overrun_deg(0, 0):
                positioner.move_to(0, 0)

        result = Measurement(
            theta_deg=grid.theta_deg,
            phi_deg=grid.phi_deg,
            names=names,
            responses=responses,
            has_phase=has_phase,
            store=self.out,
            log=log.path,
            positions=len(grid.positions_deg),
            resumed_positions=resumed,
            readings=measurer.readings,
            pointing_error_deg=float(np.abs(np.subtract(log.positions_deg, grid.positions_deg)).max()),
            noise_db=noise_db,
            shortfall=" ".join(filter(None, [reference.doubt, doubt])) or None,
        )
        if unsaved:
            raise UnsavedError(unsaved, result)
        log.finish()
        return result

    def _store(self, grid: Grid, responses: Complexes, ports: Sequence[str], places_m: Reals | None) -> None:
        array, look = self.rig.array, self.rig.look
        # One polarization was measured. This is the field whose response to it is what was read.
        fields = responses[None, ..., None] * Polarization.named(array.polarization or "theta").arriving.conj()
        frequencies_hz = np.array([array.frequency_hz])
        patterns = PatternSet(grid.theta_deg, grid.phi_deg, frequencies_hz, fields, tuple(ports), places_m)
        if places_m is not None and not patterns.covers(look.theta_deg, look.phi_deg):
            _log.warning("The patterns cover %s, which leaves out the look direction.", patterns.coverage)
        write_store(self.out, patterns)


def _mirrored(array: Array, grid: Grid, responses: Complexes) -> str | None:
    """Compare how the phase between neighbours moves with direction: channel errors and the table's offset drop out."""
    ideal = array.geometric_phase(grid.theta_deg[:, None], grid.phi_deg)
    measured, ideal = (each[..., 1:] * each[..., :-1].conj() for each in (responses, ideal))
    right, mirror = (np.abs((measured * each).sum(axis=(0, 1))).sum() for each in (ideal.conj(), ideal))
    if mirror <= 1.02 * right:
        return None
    return (
        "The phases run the opposite way to the geometry, so these patterns are a mirror image. Check clockwise and "
        "up in [positioner], the order of the elements, and that no mixer inverts the spectrum."
    )

"""``hil calibrate``."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hil.arrays import Direction
from hil.arrays.units import field_db
from hil.calibration import Calibration, CalibrationRun, calibrate, write_calibration
from hil.calibration.calibrating import DEFAULT_TOLERANCE_DEG, METHODS
from hil.calibration.phaser_files import read_phaser_calibration
from hil.calibration.stored import check_destination
from hil.cli.options import Range, RigPath, Seed, Settle, Source, Tolerance, command_rig
from hil.cli.output import Result, deferred_progress, finished, table
from hil.devices import Rig
from hil.errors import InputError
from hil.hardware_state import hardware_now
from hil.rig.loading import calibration_path


def command(
    rig_file: RigPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration file to write.")],
    method: Annotated[
        str, typer.Option(metavar="|".join(METHODS), help="auto is vector with a vector meter, and otherwise power.")
    ] = "auto",
    readings: Annotated[
        int | None,
        typer.Option(metavar="N", help="A hard cap on meter readings.  [default: 8 an element; vector: every state]"),
    ] = None,
    source: Source = None,
    range_m: Range = None,
    tolerance_deg: Tolerance = DEFAULT_TOLERANCE_DEG,
    settle_s: Settle = 0.0,
    seed: Seed = None,
    from_phaser: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Measure nothing: convert the Phaser kit's own .pkl files.")
    ] = None,
) -> Result:
    """Measure each channel's gain and phase from one source, and leave the calibrated beam latched."""
    rig = command_rig(rig_file, calibration="optional")
    direction = None if source is None else Direction.parse(source)
    if from_phaser is not None:
        if range_m is not None:
            raise InputError("--range-m is for a measurement, and --from-phaser measures nothing. Leave one out.")
        return _imported(rig, from_phaser, direction, out)
    with deferred_progress("Reading") as on_reading:
        options: dict[str, Any] = {"method": method, "readings": readings, "tolerance_deg": tolerance_deg, "seed": seed}
        options |= {"range_m": range_m}
        run = finished(
            lambda: calibrate(rig, source=direction, settle_s=settle_s, out=out, on_reading=on_reading, **options)
        )
    calibration = run.calibration
    data = {
        **{key: getattr(run, key) for key in ("channel_gains", "readings", "discarded_readings", "power_dbm")},
        **{key: getattr(calibration, key) for key in ("method", "residual_db", "uncertainty_deg", "uncertainty_db")},
        **{key: getattr(run, key) for key in ("notes", "seed", "file")},
        "dead_elements": [element + 1 for element in calibration.dead_elements],
        "source_deg": calibration.source,
        "range_m": calibration.range_m,
        "rejected": calibration.rejected is not None,
    }
    return Result(data, _text(run, rig, out, assumed=source is None), run.shortfall)


def _imported(rig: Rig, folder: Path, source: Direction | None, out: Path) -> Result:
    check_destination(out)
    calibration = read_phaser_calibration(folder, rig, source)
    write_calibration(out, calibration)
    data = {"channel_gains": calibration.channel_gains, "readings": 0, "method": calibration.method, "file": out}
    return Result(
        data, "\n".join([_gains(calibration), "", f"Written to {out}. No device was opened.", *_use(rig, out)])
    )


def _text(run: CalibrationRun, rig: Rig, out: Path, assumed: bool) -> str:
    calibration = run.calibration
    if calibration.rejected:
        kept = f" It is in {run.file} for study." if run.file else ""
        return f"The result is rejected, so {out} was not written.{kept} {hardware_now().sentence}"
    lost = f", and {run.discarded_readings} discarded" if run.discarded_readings else ""
    rows = [
        ("Method", calibration.method),
        ("Source", f"{calibration.source}" + ", assumed from look_deg. If it is elsewhere, give --source." * assumed),
        ("Range", f"{calibration.range_m:g} m" if calibration.range_m else "far field. If it is near, give --range-m."),
        ("Readings", f"{run.readings}{lost}"),
        ("Residual", f"{calibration.residual_db:.3f} dB rms"),
        ("Uncertainty", f"{calibration.uncertainty_deg:.2f} deg and {calibration.uncertainty_db:.3f} dB rms"),
        ("File", run.file or "not written"),
    ]
    level = "" if run.power_dbm is None else f", and reads {run.power_dbm:.2f} dBm"
    known = hardware_now().name != "unknown"
    state = f"The calibrated beam is latched{level}." if known else hardware_now().sentence
    return "\n".join([_gains(calibration), "", table(rows, "<<"), state, *(_use(rig, out) if run.file else ())])


def _gains(calibration: Calibration) -> str:
    rows = [
        (element + 1, "dead", "")
        if element in calibration.dead_elements
        else (element + 1, f"{field_db(gain):+.2f}", f"{np.angle(gain, deg=True):+.1f}")
        for element, gain in enumerate(calibration.channel_gains)
    ]
    return table([("element", "gain dB", "phase deg"), *rows], ">")


def _use(rig: Rig, out: Path) -> list[str]:
    """How to put the file to use, unless the rig names it already."""
    named, path, folder = calibration_path(rig), out.resolve(), Path(rig.source).resolve().parent
    if named is not None and named.resolve() == path:
        return []
    name = path.relative_to(folder) if path.is_relative_to(folder) else path
    quoted = json.dumps(name.as_posix(), ensure_ascii=False)
    return [f"To use it, put this in {rig.source}:\n\n[calibration]\nfile = {quoted}"]

"""Checking that a logged run can go on with this rig, and in this scene."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.acquisition import Reading
from hil.adaptive.request import Request
from hil.adaptive.run_log import RunLog
from hil.devices import Rig
from hil.errors import InputError
from hil.files import PathLike

_log = logging.getLogger(__name__)
_SAME_SCENE_DB = 1.0
"""The quiescent setting may read this differently after a pause, through drift alone."""


def still_true(log: RunLog, quiescent_dbm: float, step_db: float) -> Sequence[Reading]:
    """The logged readings since the scene last changed, given what the quiescent setting reads now."""
    first = len(log.readings)
    # Each part of a run begins with a quiescent reading, so the parts stand or fall whole.
    for index, reading in reversed(list(enumerate(log.readings))):
        if (ending := log.endings.get(index)) and ending.fault:
            _log.warning("%d earlier readings are not used. %s", first, ending.fault)
            break
        if reading.stage == "quiescent":
            if abs(reading.power_dbm - quiescent_dbm) > _SAME_SCENE_DB + step_db:
                _log.warning(
                    "The quiescent setting read %.1f dBm then and reads %.1f dBm now, so the scene has changed. "
                    "%d earlier readings are not used.",
                    reading.power_dbm,
                    quiescent_dbm,
                    first,
                )
                break
            first = index
    return log.readings[first:]


def continued_request(path: PathLike, log: RunLog, rig: Rig, given: Request, seed: int | None) -> Request:
    """What is left to do of the run in ``log``. Readings from another rig are refused."""
    try:
        _check_rig(log, rig)
        if not isinstance(log.header.get("seed"), int) or log.header["seed"] < 0:
            raise InputError("its header has no seed.")
        if seed not in (None, log.header["seed"]):
            raise InputError(f"the run had seed {log.header['seed']}, not {seed}. Leave the seed out.")
        request = given.continuing(log.header["options"])
        if request.optimizer == "custom" and given.optimizer is None:
            raise InputError("the run used an optimizer of your own. Pass it to hil.adapt again.")
        request = request.completed()
        request.window.space(rig.array, rig.quantizer, rig.quiescent_codes())
        if request.readings is not None and request.readings - log.spent < 2 * (request.averages or 1):
            raise InputError(
                f"the run has used {log.spent} of {request.readings} readings, which leaves too few to go on. "
                "Give a larger total with --readings."
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(f"{path}: the options in its header are damaged. Start a new run.") from None
    return request


def _check_rig(log: RunLog, rig: Rig) -> None:
    pairs: dict[str, tuple[Any, Any]] = {
        "element positions": (log.array.positions_m, rig.array.positions_m),
        "frequency": (log.array.frequency_hz, rig.array.frequency_hz),
        "look direction": (log.look.vector, rig.look.vector),
        "phase shifters": (log.quantizer.phase.gains, rig.quantizer.phase.gains),
        "attenuators": (log.quantizer.attenuator.gains, rig.quantizer.attenuator.gains),
        "calibration": (log.quantizer.channel_gains, rig.quantizer.channel_gains),
    }
    differing = [
        name
        for name, (then, now) in pairs.items()
        if np.shape(then) != np.shape(now) or not np.allclose(then, now, rtol=1e-7, atol=1e-8)
    ]
    if not differing and log.readings and log.readings[0].codes != rig.quiescent_codes():
        differing = ["quiescent codes"]
    if differing:
        raise InputError(f"the run's rig differs from this one in its {differing[0]}. Start a new run.")

"""``adapt``: one call that checks a request, runs the loop and logs it."""

import logging
import math
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from hil.adaptive.guard import DEFAULT_MAX_LOSS_DB, guard_main_beam
from hil.adaptive.loop import Loop
from hil.adaptive.optimizers import DEFAULT_OPTIMIZER, OptimizerFactory, Problem, find_optimizer
from hil.adaptive.readings import Measurer, Reading
from hil.adaptive.run_log import RunLogWriter
from hil.arrays.types import Complexes, Integers
from hil.devices import Rig
from hil.errors import InputError
from hil.files import PathLike
from hil.quantization import Codes, Window

DEFAULT_READINGS = 500
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Adaptation:
    """The result of ``adapt``. ``codes`` is what the hardware now holds."""

    codes: Codes
    quiescent: Codes
    weights: Complexes
    """The weights w that the codes give, as far as the rig's description knows."""
    power_before_dbm: float
    power_after_dbm: float
    readings: int
    discarded_readings: int
    """Attempts lost to link faults. They count against the budget."""
    worst_loss_db: float
    """The most main-beam gain that any setting in the window could have lost."""
    reached: bool
    """False when the target was missed, or the result could not be confirmed."""
    seed: int
    log: Path | None

    @property
    def phase_codes(self) -> Integers:
        return self.codes.phase

    @property
    def attenuator_codes(self) -> Integers:
        return self.codes.attenuator

    @property
    def improved(self) -> bool:
        """Whether a setting measurably better than the quiescent one was found."""
        return self.codes != self.quiescent


def adapt(
    rig: Rig,
    *,
    optimizer: str | OptimizerFactory = DEFAULT_OPTIMIZER,
    phase_lsbs: int | None = None,
    attenuator_lsbs: int | None = None,
    max_phase_deg: float | None = None,
    max_attenuation_db: float | None = None,
    antisymmetric: bool = False,
    elements: Sequence[int] | None = None,
    replace_low_bits: bool = False,
    readings: int = DEFAULT_READINGS,
    target_dbm: float | None = None,
    averages: int = 1,
    settle_s: float = 0.0,
    max_loss_db: float = DEFAULT_MAX_LOSS_DB,
    seed: int | np.random.Generator | None = None,
    log: PathLike | None = None,
    on_reading: Callable[[Reading], None] | None = None,
) -> Adaptation:
    """Null interference by minimizing the array's output power, and leave the result latched.

    The arguments from ``phase_lsbs`` to ``replace_low_bits`` are those of ``Window``. ``readings`` is a hard
    cap on meter readings; each measurement takes ``averages`` of them, ``settle_s`` after its setting is
    latched. The run ends early at ``target_dbm``. A window whose worst-case main-beam loss is above
    ``max_loss_db`` is refused. Devices that are not open are opened, once all of this has been checked.
    """
    controller, meter = rig.controller, rig.meter
    factory = find_optimizer(optimizer) if isinstance(optimizer, str) else optimizer
    _check(readings, averages, settle_s, target_dbm)
    run_seed = seed_number(seed)
    chosen = None if elements is None else np.asarray(list(elements)).tolist()
    window = Window(
        phase_lsbs,
        attenuator_lsbs,
        max_phase_deg,
        max_attenuation_db,
        antisymmetric,
        chosen,
        replace_low_bits,
    )
    space = window.space(rig.array, rig.quantizer, rig.quiescent_codes())
    worst_loss_db = guard_main_beam(rig, space, max_loss_db)
    _log.info("Adapting %s. Worst-case main-beam loss: %.2f dB.", space, worst_loss_db)
    if (weak := rig.quantizer.out_of_range(rig.array.quiescent_weights(rig.look))).size:
        _log.warning("The attenuators cannot go low enough for the taper on %d elements.", weak.size)

    with rig.open("controller", "meter"), ExitStack() as stack:
        listeners = [on_reading] if on_reading else []
        if log is not None:
            options = {
                "optimizer": optimizer if isinstance(optimizer, str) else "custom",
                **asdict(window),
                "elements": None if chosen is None else [element + 1 for element in chosen],
                "readings": readings,
                "averages": averages,
                "settle_s": settle_s,
                "target_dbm": target_dbm,
                "worst_loss_db": worst_loss_db,
            }
            # JSON has no infinity.
            writer = RunLogWriter(log, rig, run_seed, {k: "inf" if v == math.inf else v for k, v in options.items()})
            stack.callback(writer.close)
            listeners.insert(0, writer.add)

        def announce(reading: Reading) -> None:
            for listener in listeners:
                listener(reading)

        measurer = Measurer(controller, meter, readings, averages=averages, settle_s=settle_s, on_reading=announce)
        rng = np.random.default_rng(run_seed)
        outcome = Loop(measurer, space, target_dbm).run(
            lambda quiescent_dbm, count: factory(
                Problem(rig.array, rig.look, rig.quantizer, space, quiescent_dbm, count, rng)
            )
        )
    return Adaptation(
        codes=outcome.codes,
        quiescent=space.quiescent,
        weights=rig.quantizer.weights(outcome.codes),
        power_before_dbm=outcome.before_dbm,
        power_after_dbm=outcome.after_dbm,
        readings=measurer.readings,
        discarded_readings=measurer.discarded,
        worst_loss_db=worst_loss_db,
        reached=outcome.confirmed and (target_dbm is None or outcome.after_dbm <= target_dbm),
        seed=run_seed,
        log=None if log is None else Path(log),
    )


def seed_number(seed: int | np.random.Generator | None) -> int:
    """A seed that can be written down, so that every run can be repeated."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number from 0 up, not {seed!r}.")
    return int(seed)


def _check(readings: int, averages: int, settle_s: float, target_dbm: float | None) -> None:
    if not isinstance(averages, int | np.integer) or averages < 1:
        raise InputError(f"averages must be a whole number from 1 up, but is {averages!r}.")
    if not isinstance(readings, int | np.integer) or readings < 2 * averages:
        raise InputError(
            f"readings must be a whole number from {2 * averages} up, to measure the first and last settings, "
            f"but is {readings!r}."
        )
    if not 0 <= settle_s < math.inf:
        raise InputError(f"settle_s must be zero or more, but is {settle_s:g}.")
    if target_dbm is not None and not math.isfinite(target_dbm):
        raise InputError(f"target_dbm must be a finite number, but is {target_dbm}.")

"""``adapt``: one call that checks a request, runs the loop and logs it."""

import logging
import math
import secrets
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hil.adaptive.advice import window_advice
from hil.adaptive.estimate import Estimate
from hil.adaptive.guard import beam_loss_db, guard_main_beam
from hil.adaptive.journal import Journal
from hil.adaptive.loop import Loop
from hil.adaptive.model.tracker import Tracker
from hil.adaptive.optimizers import find_optimizer
from hil.adaptive.problem import Optimizer, OptimizerFactory, Problem
from hil.adaptive.readings import Measurer, Reading
from hil.adaptive.request import Request
from hil.adaptive.resuming import continued_request
from hil.adaptive.run_log import RunLogWriter, new_header, read_run_log
from hil.adaptive.tracking import Stretch, TrackingLoop
from hil.arrays.types import Complexes, Integers
from hil.devices import Rig, tripped_generator
from hil.errors import InputError
from hil.files import PathLike
from hil.quantization import Codes, Window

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
    resumed_readings: int
    """Those of ``readings`` that came from the log of an earlier run."""
    worst_loss_db: float
    """The most main-beam gain that any setting in the window could have lost."""
    target_dbm: float | None
    fault: str | None
    """Why the readings cannot be trusted, if the rig knows of a reason."""
    reached: bool
    """False when the target was missed, the result could not be confirmed, or there is a ``fault``."""
    estimate: Estimate | None
    """The interferers' directions and strengths, from the "model" optimizer."""
    tracking: tuple[Stretch, ...]
    """A tracking run's estimated SINR against time, in at most 200 stretches."""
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
    optimizer: str | OptimizerFactory | None = None,
    phase_lsbs: int | None = None,
    attenuator_lsbs: int | None = None,
    max_phase_deg: float | None = None,
    max_attenuation_db: float | None = None,
    antisymmetric: bool = False,
    elements: Sequence[int] | None = None,
    replace_low_bits: bool = False,
    readings: int | None = None,
    target_dbm: float | None = None,
    averages: int | None = None,
    settle_s: float | None = None,
    max_loss_db: float | None = None,
    track: bool = False,
    probe_sinr_db: float | None = None,
    seed: int | np.random.Generator | None = None,
    log: PathLike | None = None,
    resume: PathLike | None = None,
    on_reading: Callable[[Reading], None] | None = None,
) -> Adaptation:
    """Null interference from readings of the array's output power, and leave the result latched.

    ``optimizer`` is "model" unless given. The arguments from ``phase_lsbs`` to ``replace_low_bits`` are those of
    ``Window``. ``readings`` is a hard cap on meter readings: by default 100 measurements for "model" and 500 for
    others. Each measurement takes ``averages`` readings (1), ``settle_s`` (0) after its setting is latched. The
    run ends early at ``target_dbm``. A window whose worst-case main-beam loss is above ``max_loss_db`` (10) is
    refused. Devices that are not open are opened, once all of this has been checked.

    ``track`` goes on holding the nulls until the readings are spent, or without ``readings`` until interrupted,
    with probes planned to keep the SINR above ``probe_sinr_db`` (15).

    ``resume`` goes on from the run in that log, with its options, and adds to it unless ``log`` names another.
    ``readings`` is then the cap on the whole run.
    """
    controller, meter = rig.controller, rig.meter
    chosen = None if elements is None else np.asarray(list(elements)).tolist()
    window = Window(
        phase_lsbs, attenuator_lsbs, max_phase_deg, max_attenuation_db, antisymmetric, chosen, replace_low_bits
    )
    name = "custom" if callable(optimizer) else optimizer
    if isinstance(optimizer, str):
        find_optimizer(optimizer)
    request = Request(window, name, readings, averages, settle_s, target_dbm, max_loss_db, track, probe_sinr_db)
    earlier = None
    if resume is None:
        request, header = request.completed(), new_header(rig, seed_number(seed))
    else:
        earlier = read_run_log(resume)
        request = continued_request(resume, earlier, rig, request, None if seed is None else seed_number(seed))
        header, log = dict(earlier.header), log or resume
    factory = optimizer if callable(optimizer) else find_optimizer(str(request.optimizer))
    if request.track:
        factory = partial(Tracker, probe_sinr_db=request.probe_sinr_db or 0.0)
    space = request.window.space(rig.array, rig.quantizer, rig.quiescent_codes())
    worst_loss_db = guard_main_beam(rig, space, request.max_loss_db or 0.0)
    _log.info("Adapting %s. Worst-case main-beam loss: %.2f dB.", space, worst_loss_db)
    if (weak := rig.quantizer.out_of_range(rig.array.quiescent_weights(rig.look))).size:
        _log.warning("The attenuators cannot go low enough for the taper on %d elements.", weak.size)

    before, spent = (earlier.readings, earlier.spent) if earlier else ((), 0)
    journal = Journal(before, partial(window_advice, rig, request.window, request.max_loss_db or 0.0))
    with ExitStack() as stack:
        if log is not None:
            header["options"] = request.as_options() | {
                "worst_loss_db": "inf" if math.isinf(worst_loss_db) else worst_loss_db
            }
            same_file = resume is not None and Path(log).resolve() == Path(resume).resolve()
            writer = RunLogWriter(Path(log).resolve() if same_file else log, header, before, same_file=same_file)
            stack.callback(writer.close)
            journal.listeners.append(writer.add)
        journal.listeners += [on_reading] if on_reading else []
        stack.enter_context(rig.open("controller", "meter"))
        measurer = Measurer(
            controller,
            meter,
            (request.readings or sys.maxsize) - spent,
            averages=request.averages or 1,
            settle_s=request.settle_s or 0.0,
            on_reading=journal.add,
        )
        # A run that goes on must not draw the probes that it began with.
        rng = np.random.default_rng([header["seed"], spent] if spent else header["seed"])

        def make_optimizer(quiescent_dbm: float, count: int) -> Optimizer:
            journal.optimizer = factory(Problem(rig.array, rig.look, rig.quantizer, space, quiescent_dbm, count, rng))
            return journal.optimizer

        journal.loop = (TrackingLoop if request.track else Loop)(
            measurer, space, beam_loss_db(rig), request.target_dbm, before
        )
        outcome = journal.loop.run(make_optimizer)
        fault = tripped_generator(rig)
    return Adaptation(
        codes=outcome.codes,
        quiescent=space.quiescent,
        weights=rig.quantizer.weights(outcome.codes),
        power_before_dbm=outcome.before_dbm,
        power_after_dbm=outcome.after_dbm,
        readings=len(before) + measurer.readings,
        discarded_readings=spent - len(before) + measurer.discarded,
        resumed_readings=len(before),
        worst_loss_db=worst_loss_db,
        target_dbm=request.target_dbm,
        fault=fault,
        reached=not fault
        and outcome.confirmed
        and (request.target_dbm is None or outcome.after_dbm <= request.target_dbm),
        estimate=journal.estimate(),
        tracking=tuple(journal.timeline.stretches),
        seed=header["seed"],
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

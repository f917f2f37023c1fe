"""``hil adapt``."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.adaptive import Adaptation, Reading, adapt
from hil.adaptive.adaptation import DEFAULT_READINGS
from hil.adaptive.guard import DEFAULT_MAX_LOSS_DB
from hil.adaptive.optimizers import DEFAULT_OPTIMIZER, OPTIMIZERS
from hil.cli.options import Elements, Readings, RigPath, Seed, command_rig, parse_elements
from hil.cli.output import Result, progress, table


def command(
    rig_file: RigPath,
    optimizer: Annotated[str, typer.Option(metavar="|".join(OPTIMIZERS), help="The search.")] = DEFAULT_OPTIMIZER,
    phase_lsbs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Phase LSBs that adapt. With no limit of any kind: those spanning 22.5 deg."),
    ] = None,
    attenuator_lsbs: Annotated[int | None, typer.Option(metavar="N", help="Attenuator LSBs that adapt.")] = None,
    max_phase_deg: Annotated[float | None, typer.Option(metavar="X", help="Largest phase change either way.")] = None,
    max_attenuation_db: Annotated[
        float | None, typer.Option(metavar="X", help="Largest gain change either way.")
    ] = None,
    antisymmetric: Annotated[
        bool, typer.Option("--antisymmetric", help="Give opposite elements complementary phase words.")
    ] = False,
    replace_low_bits: Annotated[
        bool, typer.Option("--replace-low-bits", help="Overwrite the low bits, and do not centre the window.")
    ] = False,
    elements: Elements = None,
    readings: Readings = DEFAULT_READINGS,
    target_dbm: Annotated[
        float | None, typer.Option(metavar="X", help="Stop at this power; exit with 4 if it is not reached.")
    ] = None,
    averages: Annotated[int, typer.Option(metavar="N", help="Readings averaged for each setting.")] = 1,
    settle_s: Annotated[float, typer.Option(metavar="X", help="Extra wait between a latch and its reading.")] = 0.0,
    max_loss_db: Annotated[
        float,
        typer.Option(metavar="X", help="Refuse a window that could cost the main beam more. inf allows any."),
    ] = DEFAULT_MAX_LOSS_DB,
    seed: Seed = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The run log.  [default: adapt-DATE-TIME.jsonl]")
    ] = None,
) -> Result:
    """Null interference by minimizing the array's output power, and leave the result latched."""
    rig = command_rig(rig_file)
    with reading_progress(readings) as on_reading:
        result = adapt(
            rig,
            optimizer=optimizer,
            phase_lsbs=phase_lsbs,
            attenuator_lsbs=attenuator_lsbs,
            max_phase_deg=max_phase_deg,
            max_attenuation_db=max_attenuation_db,
            antisymmetric=antisymmetric,
            replace_low_bits=replace_low_bits,
            elements=parse_elements(elements, rig.array.elements),
            readings=readings,
            target_dbm=target_dbm,
            averages=averages,
            settle_s=settle_s,
            max_loss_db=max_loss_db,
            seed=seed,
            log=log or Path(f"adapt-{datetime.now():%Y%m%d-%H%M%S}.jsonl"),
            on_reading=on_reading,
        )
    shortfall = None
    if target_dbm is not None and result.power_after_dbm > target_dbm:
        shortfall = f"The target of {target_dbm:g} dBm was not reached. Allow more readings or a wider window."
    elif not result.reached:
        shortfall = "Link faults used up the readings, so the latched setting is not confirmed."
    return Result(adaptation_data(result), _text(result), shortfall)


@contextmanager
def reading_progress(total: int) -> Iterator[Callable[[Reading], None]]:
    """Shows progress from the first reading on, so that a refused request shows none."""
    with ExitStack() as stack:
        step, lowest_dbm = None, math.inf

        def show(reading: Reading) -> None:
            nonlocal step, lowest_dbm
            step = step or stack.enter_context(progress("Reading", total))
            lowest_dbm = min(lowest_dbm, reading.power_dbm)
            step(f"lowest {lowest_dbm:.2f} dBm")

        yield show


def adaptation_data(result: Adaptation) -> dict[str, Any]:
    keys = "readings discarded_readings power_before_dbm power_after_dbm improved worst_loss_db seed log"
    return {**result.codes.as_json(), **{key: getattr(result, key) for key in keys.split()}}


def _text(result: Adaptation) -> str:
    change_db = result.power_after_dbm - result.power_before_dbm
    lost = f", and {result.discarded_readings} discarded" if result.discarded_readings else ""
    rows = [
        ("Power before", f"{result.power_before_dbm:.2f} dBm"),
        ("Power after", f"{result.power_after_dbm:.2f} dBm ({change_db:+.2f} dB)"),
        ("Readings", f"{result.readings}{lost}"),
        ("Phase codes", " ".join(map(str, result.phase_codes))),
        ("Attenuator codes", " ".join(map(str, result.attenuator_codes))),
        ("Log", f"{result.log} (hil report turns it into a page)"),
    ]
    state = "The adapted setting is latched."
    if not result.improved:
        state = "Nothing was measurably better than the quiescent setting, which is latched."
    return f"{table(rows, '<<')}\n{state}"

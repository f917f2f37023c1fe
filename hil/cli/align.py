"""``hil align``."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hil.arrays import Direction
from hil.arrays.units import field_db
from hil.cli import receiving
from hil.cli.options import RigPath, Tolerance, command_rig
from hil.cli.output import Result, saved, table
from hil.digital import Block, align_channels
from hil.digital.aligning import LEAST_SAMPLES, SIGNALS, AlignmentFit, check_signal
from hil.digital.receiver import Samples
from hil.errors import InputError
from hil.formats.alignment_file import write_alignment

_SECOND_SIGNAL_DB = -13.0


@receiving.with_origin
def command(
    rig_file: RigPath,
    origin: receiving.Origin,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The alignment file to write.")],
    signal: Annotated[
        str, typer.Option(metavar="|".join(SIGNALS), help="Noise, or any wide signal, also shows the delays.")
    ] = "auto",
    source: Annotated[
        str | None, typer.Option(metavar="T,P", help="A far source's direction.  [default: a splitter feeds all alike]")
    ] = None,
    samples: Annotated[
        int, typer.Option(min=LEAST_SAMPLES, max=1 << 22, metavar="N", help="Samples on each channel.")
    ] = 131_072,
    tolerance_deg: Tolerance = 2.0,
) -> Result:
    """Measure each receiver channel's delay, gain and phase from one signal that reaches them all."""
    check_signal(signal)
    if not tolerance_deg > 0:
        raise InputError(f"--tolerance-deg must be above zero, but is {tolerance_deg:g}.")
    rig, direction = command_rig(rig_file), None if source is None else Direction.parse(source)
    if out.is_dir() or out.resolve() in {path.resolve() for path in (rig_file, *(origin.recording or ()))}:
        raise InputError(f"{out}: it is a folder, or one of the files being read. Give --out another name.")
    feed = receiving.Feed(rig, origin, raw=True, any_channels=direction is None)
    if feed.recording is not None:
        if feed.recording.aligned:
            raise InputError(f"{feed.recording.name}: it was aligned as it was captured. Capture it with --raw.")
        feed.recording.calibrating = direction is None and any(each.calibration for each in feed.recording.segments)
    with feed.open():
        run, tuning = _longest_run(feed.blocks(samples)), feed.receiver.tuning()
    data = feed.summary()
    if feed.tally.clipped:
        raise InputError("Clipping would spoil the gains. Weaken the source, and keep the receiver's gain as it is.")
    fit = align_channels(run, tuning, signal=signal, array=rig.array, source=direction)  # type: ignore[arg-type]
    doubt = _doubt(fit, tolerance_deg)
    path = out.with_name(f"{out.stem}.rejected{out.suffix}") if doubt else out
    file = saved(partial(write_alignment, path, fit.alignment))
    data |= {
        **{key: getattr(fit.alignment, key) for key in ("method", "delays_samples")},
        **{key: getattr(fit, key) for key in ("coherence", "uncertainty_deg", "notes")},
        "channel_gains": fit.alignment.gains,
        "samples": run.shape[1],
        "file": file,
    }
    folder, whole = rig_file.resolve().parent, out.resolve()
    name = (whole.relative_to(folder) if whole.is_relative_to(folder) else whole).as_posix()
    use = f'To use it, give --alignment {out}, or name it in [receiver]: alignment = "{name}"'
    text = "\n".join([_table(fit), f"Phases are good to {fit.uncertainty_deg:.2g} degrees rms.", *fit.notes])
    shortfall = doubt and f"{doubt} The result is in {path} for study, and {out} was not written."
    return Result(data, text if doubt or not file else f"{text}\nWrote {out}. {use}", shortfall)


def _longest_run(blocks: Iterable[Block]) -> Samples:
    runs: list[list[Samples]] = [[]]
    for block in blocks:
        runs += [[]] if block.gap else []
        runs[-1].append(block.samples)
    return np.concatenate(max(runs, key=lambda run: sum(part.shape[1] for part in run)), axis=1)


def _doubt(fit: AlignmentFit, tolerance_deg: float) -> str | None:
    if fit.uncertainty_deg > tolerance_deg:
        return f"The phases are good to only {fit.uncertainty_deg:.1f} degrees. Raise the source, or --samples."
    if fit.second_signal_db > _SECOND_SIGNAL_DB:
        return "The channels share more than one signal. Switch the others off, or raise the source."
    return None


def _table(fit: AlignmentFit) -> str:
    rows = [
        (number, f"{delay:+.3f}", f"{field_db(gain):+.2f}", f"{np.angle(gain, deg=True):+.1f}", f"{share:.3f}")
        for number, (delay, gain, share) in enumerate(
            zip(fit.alignment.delays_samples, fit.alignment.gains, fit.coherence, strict=True), 1
        )
    ]
    return table([("channel", "delay, samples", "gain dB", "phase deg", "coherence"), *rows], ">")

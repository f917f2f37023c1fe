"""``hil beamform``."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from hil.arrays import Direction, excitation
from hil.arrays.units import power_db
from hil.cli import receiving
from hil.cli.options import Look, RigPath, command_rig
from hil.cli.output import Result, saved, table
from hil.digital import Beam, Beamformer, Block
from hil.digital.beamformer import DEFAULT_BLOCK_SAMPLES
from hil.digital.beams import BEAM_METHODS
from hil.digital.spectra import MeanSpectrum
from hil.formats.recordings import SigmfWriter
from hil.reports.plot_name import check_plot_name

_log = logging.getLogger(__name__)


@receiving.with_origin
def command(
    rig_file: RigPath,
    origin: receiving.Origin,
    out: Annotated[Path, typer.Option(metavar="NAME", help="Gives NAME.sigmf-meta and its data.")] = Path("beam"),
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(BEAM_METHODS)}.")] = "mvdr",
    look: Look = None,
    null: Annotated[
        list[str] | None, typer.Option(metavar="T,P", help="nsb, lcmv: a direction to null. Repeatable.")
    ] = None,
    pointing_error_deg: Annotated[
        float | None,
        typer.Option(metavar="X", help="A source this near is the wanted one.  [default: half a beamwidth, up to 5]"),
    ] = None,
    reference: Annotated[int, typer.Option(min=1, metavar="N", help="The channel that power inversion holds.")] = 1,
    bits: Annotated[int | None, typer.Option(metavar="N", help="Cut each weight's I and Q to N-bit words.")] = None,
    sub_bands: Annotated[int, typer.Option(metavar="N", help="Weights of their own in N equal bands.")] = 1,
    block_samples: Annotated[int, typer.Option(metavar="N", help="Samples between updates.")] = DEFAULT_BLOCK_SAMPLES,
    forgetting: receiving.Forgetting = 0.8,
    loading: receiving.Loading = 0.0,
    samples: receiving.SampleCount = None,
    duration_s: receiving.Duration = None,
    alignment: receiving.AlignmentFile = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="The spectra.  [default: NAME.png]")] = None,
) -> Result:
    """Form one beam from the rig's receiver or a recording, write it as SigMF, and plot spectra before and after."""
    receiving.check_length(samples, duration_s)
    check_plot_name(plot)
    rig = command_rig(rig_file)
    towards, nulls = rig.look if look is None else Direction.parse(look), tuple(map(Direction.parse, null or ()))
    beam = Beam(towards, method, nulls, forgetting, loading, pointing_error_deg, reference - 1, bits)  # type: ignore[arg-type]
    feed = receiving.Feed(rig, origin, alignment)
    feed.check_output(out)
    # Made once before any device is opened, for its checks.
    asked = feed.receiver.tuning()
    asked = asked if feed.recording else replace(asked, sample_rate_hz=asked.sample_rate_hz or 1.0)
    Beamformer(rig.array, beam, block_samples=block_samples, sub_bands=sub_bands, tuning=asked)
    if feed.recording is not None:
        feed.recording.block_samples = max(block_samples, DEFAULT_BLOCK_SAMPLES)
    with feed.open():
        tuning = feed.receiver.tuning()
        former = Beamformer(rig.array, beam, block_samples=block_samples, sub_bands=sub_bands, tuning=tuning)
        single = replace(tuning, channels=1, gain_db=None)
        with SigmfWriter(out, single, description=f"{method} beam towards {towards}") as writer:
            before, after = form_beam(feed.blocks(samples, duration_s), former, writer)

    from hil.reports.figures import save_figure
    from hil.reports.receiver_figures import spectra_figure

    figure = spectra_figure(before.powers, after.powers, tuning.sample_rate_hz)
    plot = saved(partial(save_figure, figure, plot or writer.meta_path.with_suffix(".png")))
    before_db, after_db = float(power_db(before.mean_power)), float(power_db(after.mean_power))
    applied = excitation(former.weights)
    data = {
        "recording": writer.meta_path,
        "plot": plot,
        "method": method,
        "excitation": applied[0] if sub_bands == 1 else applied,
        "power_before_dbfs": before_db,
        "power_after_dbfs": after_db,
        **feed.summary(),
    }
    rows = [
        ("Before", f"{before_db:.1f} dBFS on channel 1"),
        ("After", f"{after_db:.1f} dBFS, by {method}" + f" towards {towards}" * (method != "power-inversion")),
        ("Output", f"{writer.meta_path}, {writer.samples:,} samples"),
        ("Spectra", plot),
    ]
    if method in ("mvdr", "lcmv") and pointing_error_deg != 0:
        data["wanted_signal_seen"] = former.found_wanted
        if not former.found_wanted:
            _log.warning(
                "No source was seen near %s. That is as it should be for a signal below the noise. A strong one is "
                "cancelled: check its direction with hil doa, and the alignment, or raise --pointing-error-deg.",
                towards,
            )
    return Result(data, table(rows, "<<"))


def form_beam(blocks: Iterable[Block], former: Beamformer, writer: SigmfWriter) -> tuple[MeanSpectrum, MeanSpectrum]:
    """Write the beam, and give the spectra of the first channel and of the output."""
    before, after, gap = MeanSpectrum(), MeanSpectrum(), False

    def put(output: np.ndarray, clipped: bool = False) -> None:
        nonlocal gap
        after.update(output)
        writer.write(Block(output[None], clipped=(0,) * clipped, gap=gap))
        gap &= not len(output)

    for block in blocks:
        if block.gap:
            put(former.flush())
            gap = True
        before.update(block.samples[0])
        put(former.process(block.samples), bool(block.clipped))
    put(former.flush())
    return before, after

"""``hil beamform``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hil.arrays import Direction, excitation
from hil.arrays.units import power_db
from hil.cli import receiving
from hil.cli.options import Look, RigPath, command_rig
from hil.cli.output import Result, saved, table
from hil.digital import Beam
from hil.digital.beamformer import DEFAULT_BLOCK_SAMPLES
from hil.digital.beams import BEAM_METHODS
from hil.reports.plot_name import check_plot_name
from hil.rig.radio import beamform
from hil.rig.radio.recording import form_beam as form_beam


@receiving.grouped(origin=receiving.Origin, first=receiving.FirstAlignment)
def command(
    rig_file: RigPath,
    origin: receiving.Origin,
    first: receiving.FirstAlignment,
    out: Annotated[
        Path, typer.Option(metavar="NAME", help="Gives NAME.sigmf-meta and its data. NAME.cfile is for GNU Radio.")
    ] = Path("beam"),
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(BEAM_METHODS)}.")] = "mvdr",
    look: Look = None,
    null: Annotated[
        list[str] | None, typer.Option(metavar="T,P", help="nsb, lcmv: a direction to null. Repeatable.")
    ] = None,
    analog_null: Annotated[
        list[str] | None,
        typer.Option(metavar="T,P", help="With subarrays: null this with the codes, in every channel. Repeatable."),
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
    check_plot_name(plot)
    rig = command_rig(rig_file)
    towards, nulls = rig.look if look is None else Direction.parse(look), tuple(map(Direction.parse, null or ()))
    beam = Beam(towards, method, nulls, forgetting, loading, pointing_error_deg, reference - 1, bits)  # type: ignore[arg-type]
    with receiving.sample_progress() as progress:
        made = beamform(
            rig,
            out,
            origin.opened(rig),
            beam=beam,
            analog_nulls=[Direction.parse(each) for each in analog_null or ()],
            sub_bands=sub_bands,
            block_samples=block_samples,
            samples=samples,
            duration_s=duration_s,
            alignment=first.instead_of(alignment),
            progress=progress,
        )

    from hil.reports.figures import save_figure
    from hil.reports.receiver_figures import spectra_figure

    figure = spectra_figure(made.before.powers, made.after.powers, made.tuning.sample_rate_hz)
    plot = saved(partial(save_figure, figure, plot or made.data.with_suffix(".png")))
    before_db, after_db = float(power_db(made.before.mean_power)), float(power_db(made.after.mean_power))
    applied = excitation(made.weights)
    data = {
        "recording": made.recording,
        "data": made.data,
        "plot": plot,
        "method": method,
        "excitation": applied[0] if sub_bands == 1 else applied,
        "power_before_dbfs": before_db,
        "power_after_dbfs": after_db,
        "notes": made.notes,
        **made.intake.as_json(),
        **({} if made.wanted_signal_seen is None else {"wanted_signal_seen": made.wanted_signal_seen}),
    }
    if made.element_weights is not None:
        data["element_excitation"] = excitation(made.element_weights[0] if sub_bands == 1 else made.element_weights)
    rows = [
        ("Before", f"{before_db:.1f} dBFS on channel 1"),
        ("After", f"{after_db:.1f} dBFS, by {method}" + f" towards {towards}" * (method != "power-inversion")),
        ("Output", f"{made.data}, {made.samples:,} samples"),
        ("Spectra", plot),
    ]
    return Result(data, "\n".join([table(rows, "<<"), *made.notes]))

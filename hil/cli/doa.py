"""``hil doa``."""

import logging
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hil.arrays import Direction
from hil.arrays.types import Complexes
from hil.cli import receiving
from hil.cli.options import Look, Plot, RigPath, command_rig
from hil.cli.output import Result, saved, table
from hil.digital import find_directions
from hil.digital.covariance import CovarianceAndMean
from hil.digital.doa import DirectionEstimate
from hil.digital.estimators import METHODS, check_request
from hil.digital.regions import Region
from hil.digital.spectra import band_snapshots
from hil.errors import InputError
from hil.formats.covariance_file import read_covariance
from hil.reports.plot_name import check_plot_name

_log = logging.getLogger(__name__)


@receiving.with_origin
def command(
    rig_file: RigPath,
    origin: receiving.Origin,
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE.npy", help="The mean of x x^H, in place of samples.")
    ] = None,
    sources: Annotated[int | None, typer.Option(metavar="N", help="How many to find.  [default: estimated]")] = None,
    method: Annotated[str, typer.Option(metavar="|".join(METHODS), help="The spatial spectrum.")] = "music",
    scan: Annotated[
        str, typer.Option(metavar="auto|phi|theta", help="One angle alone; the other stays that of look_deg.")
    ] = "auto",
    look: Look = None,
    plot: Plot = None,
    samples: receiving.SampleCount = None,
    snapshots: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Snapshots behind --covariance, for counting sources.")
    ] = None,
    alignment: receiving.AlignmentFile = None,
    offset_hz: Annotated[float, typer.Option(metavar="X", help="The middle of --bandwidth-hz, from the centre.")] = 0.0,
    bandwidth_hz: Annotated[float | None, typer.Option(metavar="X", help="Listen to this much of the band.")] = None,
    forgetting: receiving.Forgetting = 1.0,
    loading: receiving.Loading = 0.0,
    forward_backward: Annotated[
        bool, typer.Option("--forward-backward", help="Average with the array turned about its centre.")
    ] = False,
    subarrays: Annotated[
        int, typer.Option(min=1, metavar="N", help="Spatial smoothing, for echoes: subarrays along each axis.")
    ] = 1,
    equalize: Annotated[
        bool | None,
        typer.Option(
            "--equalize/--no-equalize",
            show_default=False,
            help="Scale every channel to the same power.  [default: if it fits better]",
        ),
    ] = None,
    remove_dc: Annotated[bool, typer.Option("--remove-dc", help="Take each channel's mean away.")] = False,
) -> Result:
    """Find the directions of sources, from the rig's receiver, a recording or a covariance."""
    rig = command_rig(rig_file)
    array, towards = rig.array, rig.look if look is None else Direction.parse(look)
    check_request(method, sources, array.elements)
    Region.of(array, towards, scan)
    check_plot_name(plot)
    if offset_hz and bandwidth_hz is None:
        raise InputError("--offset-hz needs --bandwidth-hz.")
    data: dict[str, Any] = {}
    count: float | None = snapshots
    if covariance is not None:
        others = {
            "--samples": samples,
            "--alignment": alignment,
            "--bandwidth-hz": bandwidth_hz,
            "--forgetting": forgetting != 1,
            "--remove-dc": remove_dc,
        }
        if clashing := origin.given() + [name for name, value in others.items() if value]:
            raise InputError(f"{clashing[0]} is for samples, and cannot go with --covariance.")
        matrix = read_covariance(covariance, array.elements, "pass them with --recording")
        if not matrix.imag.any() and np.triu(matrix, 1).any():
            _log.warning("%s is real. If its imaginary part was lost, each source has gained a false twin.", covariance)
    else:
        if snapshots is not None:
            raise InputError("--snapshots describes a --covariance file. To limit what is read, give --samples.")
        feed, running = receiving.Feed(rig, origin, alignment), CovarianceAndMean(array.elements, forgetting)
        with feed.open():
            rate_hz = feed.receiver.tuning().sample_rate_hz
            for block in feed.blocks(samples):
                x = block.samples
                if remove_dc and bandwidth_hz is not None:
                    x = x - x.mean(axis=1, keepdims=True)
                running.update(x if bandwidth_hz is None else band_snapshots(x, offset_hz, bandwidth_hz, rate_hz))
        matrix = _without_offset(running, feed, remove_dc) if bandwidth_hz is None else running.matrix()
        # Under the window, neighbouring bins are only half independent.
        count = max(1, running.snapshots / (1 if bandwidth_hz is None else 2))
        data = feed.summary()
    estimate = find_directions(
        array,
        matrix,
        towards,
        method=method,  # type: ignore[arg-type]
        sources=sources,
        snapshots=count,
        scan=scan,  # type: ignore[arg-type]
        loading=loading,
        forward_backward=forward_backward,
        subarrays=subarrays,
        equalize=equalize,
    )
    if plot is not None:
        from hil.reports.figures import save_figure
        from hil.reports.receiver_figures import direction_figure

        plot = saved(partial(save_figure, direction_figure(estimate), plot))
    return _result(estimate, sources, {**data, "plot": plot}, counted_blind=count is None)


def _without_offset(running: CovarianceAndMean, feed: receiving.Feed, asked: bool) -> Complexes:
    """Writers disagree on whether the zero of cu8 is 127, 127.5 or 128, so a mean within one step is no signal."""
    matrix, step = running.matrix(), feed.recording.step if feed.recording else 0.0
    shows = running.mean_shows()
    chance = 3 * np.sqrt(matrix.diagonal().real / running.snapshots)
    if asked or (shows and step and (np.abs(running.mean()) < 1.5 * step + chance).all()):
        return running.centred()
    if shows:
        _log.warning(
            "The channels have a steady part at 0 Hz, which counts as a source. "
            "If it is the receiver's own offset, add --remove-dc."
        )
    return matrix


def _result(estimate: DirectionEstimate, asked: int | None, more: dict[str, Any], counted_blind: bool) -> Result:
    arrivals = estimate.arrivals
    data = {
        "directions_deg": estimate.directions,
        "levels_db": [each.level_db for each in arrivals],
        "fits": [each.fit for each in arrivals],
        "ambiguous_with_deg": [each.ambiguous_with for each in arrivals],
        "sources": len(arrivals),
        "sources_estimated": asked is None,
        **{key: getattr(estimate, key) for key in ("method", "eigenvalues_db", "notes")},
        **more,
    }
    rows = [
        (
            number,
            f"{each.direction.theta_deg:.2f}",
            f"{each.direction.phi_deg:.2f}",
            f"{each.level_db:.1f}",
            f"{each.fit:.3f}",
            " ".join(f"({twin.theta_deg:.1f}, {twin.phi_deg:.1f})" for twin in each.ambiguous_with[:4])
            + " ..." * (len(each.ambiguous_with) > 4),
        )
        for number, each in enumerate(arrivals, 1)
    ]
    lines = [table([("source", "theta deg", "phi deg", "peak dB", "fit", "or equally"), *rows], ">>>>><")] * bool(rows)
    lines += [f"{len(arrivals)} source(s), counted from the eigenvalues."] * (asked is None)
    lines += [*estimate.notes, *([f"Plot: {more['plot']}"] if more["plot"] else [])]
    shortfall = None
    if asked is None and not arrivals:
        advice = "Give --snapshots, which sharpens the count," if counted_blind else "Take more samples,"
        shortfall = f"No source stands above the noise. {advice} or give --sources."
    elif len(arrivals) < (asked or 0):
        shortfall = f"The spectrum has only {len(arrivals)} distinct peak(s), and {asked} sources were asked for."
    return Result(data, "\n".join(lines), shortfall)

"""What ``hil doa`` prints."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.arrays import Direction
from hil.cli.output import Result, printer, saved, table
from hil.cli.spooling import SpooledList
from hil.digital.compass import Compass
from hil.digital.signals import Signal
from hil.errors import HilError, Interrupted
from hil.formats.bearing_files import BearingFiles, Interval, signal_lists
from hil.rig.radio.directions import Directions
from hil.rig.radio.following import BearingRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = "time s", "track", "bearing deg", "theta deg", "phi deg", "+- deg", "confidence", "SNR dB", "MHz"
_WIDTHS = 10, 5, 11, 9, 8, 6, 10, 6, 11


def _plotted(draw: Callable[[], "Figure"], path: Path | None) -> Path | None:
    if path is None:
        return None
    from hil.reports.figures import save_figure

    return saved(lambda: save_figure(draw(), path))


def _written(plot: Path | None, files: BearingFiles) -> list[str]:
    return [f"Wrote {path}." for path in files.paths.values() if path.exists()] + [f"Plot: {plot}"] * bool(plot)


def _twins(twins: tuple[Direction, ...], compass: Compass) -> str:
    shown = map(compass.corrected, twins[:4])
    return " ".join(f"({each.theta_deg:.1f}, {each.phi_deg:.1f})" for each in shown) + " ..." * (len(twins) > 4)


def answer_result(found: Directions, asked: int | None, plot: Path | None, files: BearingFiles) -> Result:
    """One answer."""
    estimate, bearings, plot = found.estimate, found.bearings_deg, _plotted(found.plot, plot)
    arrivals, angles = estimate.arrivals, found.angles_deg or []
    data = {
        **(signal_lists(found.signals, False) | found.intake.as_json() if found.intake else {}),
        "directions_deg": found.directions,
        **({} if bearings is None else {"bearings_deg": bearings}),
        **({} if found.angles_deg is None else {"angles_deg": angles}),
        "levels_db": [each.level_db for each in arrivals],
        "fits": [each.fit for each in arrivals],
        "ambiguous_with_deg": [list(map(found.compass.corrected, each.ambiguous_with)) for each in arrivals],
        "sources": len(arrivals),
        "sources_estimated": asked is None,
        "method": estimate.method,
        "eigenvalues_db": estimate.eigenvalues_db,
        "moved": found.moved,
        "notes": found.notes,
        "plot": plot,
        **files.paths,
    }
    columns = {
        "source": [str(number + 1) for number in range(len(arrivals))],
        "bearing deg": [f"{each:.2f}" for each in bearings or ()],
        "from broadside": [f"{each:+z.2f}" for each in angles],
        "theta deg": [f"{each.theta_deg:.2f}" for each in found.directions],
        "phi deg": [f"{each.phi_deg:.2f}" for each in found.directions],
        "peak dB": [f"{each.level_db:.1f}" for each in arrivals],
        "fit": [f"{each.fit:.3f}" for each in arrivals],
        "confidence": [f"{each.confidence:.2f}" for each in found.signals],
        "or equally": [_twins(each.ambiguous_with, found.compass) for each in arrivals],
    }
    filled = [(title, *cells) for title, cells in columns.items() if cells]
    lines = [table(zip(*filled, strict=True), ">" * (len(filled) - 1) + "<")] if arrivals else []
    lines += [f"{len(arrivals)} source(s), counted from the eigenvalues."] * (asked is None and not found.moved)
    return Result(data, "\n".join([*lines, *found.notes, *_written(plot, files)]), found.shortfall)


def followed_result(run: BearingRun, plot: Path | None, files: BearingFiles, *, once: bool) -> Result:
    """Print each interval as it comes, and then sum up. A stop still gives all that came before it."""
    track, bursts, shown = SpooledList(), SpooledList(), printer.get()
    headed, stop = run.compass.heading_deg is not None, None
    whole: list[Signal] = []
    last_state = None
    try:
        with closing(run):
            for interval in run:
                track.append(interval.as_json())
                whole += interval.signals if once else ()
                state = _state(interval)
                if not shown.as_json and (interval.signals or state != last_state):
                    print("\n".join([_line(_TITLES, headed)] * (last_state is None) + _lines(interval, state)))
                last_state = state
                if shown.stream.failure:
                    break
    except (KeyboardInterrupt, HilError) as error:
        if not run.intervals:
            raise
        stop = error
    for burst in run.bursts:
        bearing = {"bearing_deg": run.compass.bearing_deg(burst.direction)} if headed else {}
        times = {"start_s": round(burst.start_s, 9), "stop_s": round(burst.stop_s, 9)}
        bursts.append(
            {
                "track": burst.track,
                **times,
                "direction_deg": burst.direction,
                **bearing,
                "frequency_hz": round(burst.frequency_hz),
            }
        )
    plot = _plotted(run.plot, plot)
    data: dict[str, Any] = {
        **(signal_lists(tuple(whole), headed) if once else {}),
        "track": track.mark,
        "bursts": bursts.mark,
        **{key: getattr(run, key) for key in ("tracks", "intervals", "intervals_heard", "intervals_doubtful", "notes")},
        **run.intake.as_json(),
        "plot": plot,
        **files.paths,
    }
    summary = f"{run.intervals_heard} of {run.intervals} interval(s) gave a bearing: "
    summary += f"{run.tracks} track(s), {len(run.bursts)} burst(s)."
    text = "\n".join([summary, *run.notes, *_written(plot, files)])
    if stop is None:
        return Result(data, text, run.shortfall)
    if not shown.as_json:
        print(text)
    kind = type(stop) if isinstance(stop, HilError) else Interrupted
    raise kind(str(stop) or "Interrupted.", **data) from stop


def _state(interval: Interval) -> str:
    """Why an interval has no bearing. Empty if it has one."""
    if interval.signals:
        return ""
    return (
        "a signal, but no bearing that can be trusted"
        if interval.doubtful
        else "silence"
        if interval.samples
        else "no samples"
    )


def _lines(interval: Interval, state: str) -> list[str]:
    time = f"{interval.time_s:.3f}"
    return [
        _line(
            (
                *(
                    time,
                    str(each.track),
                    f"{round(each.bearing_deg or 0, 1) % 360:.1f}",
                    f"{each.direction.theta_deg:.1f}",
                ),
                *(f"{each.direction.phi_deg:.1f}", f"{each.uncertainty_deg:.2f}", f"{each.confidence:.2f}"),
                *(f"{each.snr_db:.1f}", f"{each.frequency_hz / 1e6:.4f}"),
            ),
            interval.has_heading,
        )
        + "  clipped" * interval.clipped
        for each in interval.signals
    ] or [f"{time:>{_WIDTHS[0]}}  {state}"]


def _line(cells: tuple[str, ...], headed: bool) -> str:
    columns = zip(_TITLES, cells, _WIDTHS, strict=True)
    return "  ".join(cell.rjust(width) for title, cell, width in columns if headed or title != "bearing deg")

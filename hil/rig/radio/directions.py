"""The job of ``hil doa`` when it gives one answer."""

import logging
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Direction
from hil.devices import Rig
from hil.digital.cells import Band
from hil.digital.compass import Compass, signed_deg
from hil.digital.doa import TWINS_NOTE, DirectionEstimate
from hil.digital.regions import Region
from hil.digital.signals import Search, Signal, elevation_notes, is_overhead
from hil.digital.single_answer import OFFSET_WARNING, Gathering
from hil.errors import InputError, UnsavedError, UnsteadyError
from hil.files import PathLike, check_writable
from hil.formats.bearing_corrections import add_correction, check_addable, read_corrections
from hil.formats.bearing_files import BearingFiles, BearingWriter, Interval
from hil.formats.covariance_file import read_covariance
from hil.formats.settings import resolve
from hil.rig.radio.feed import AlignmentLike, Feed, Intake, Progress, RecordingLike, check_length
from hil.rig.radio.hybrid import assumed_weights, channel_rig, checked_subarrays, is_live
from hil.rig.radio.twins import analog_search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)
_LEAST_CONFIDENCE = 0.2
"""A direction below this draws a note, and does not go into a table of corrections."""
_MOST_CORRECTION_DEG = 45.0


@dataclass(frozen=True, eq=False)
class Directions:
    """What ``doa`` found."""

    estimate: DirectionEstimate
    """As measured, ahead of any corrections."""
    compass: Compass
    notes: list[str]
    shortfall: str | None
    """Why the answer falls short of what was asked, if it does."""
    signals: tuple[Signal, ...] = ()
    """Each direction's level, frequency and confidence. A covariance gives none."""
    moved: bool = False
    intake: Intake | None = None

    @property
    def directions(self) -> list[Direction]:
        """With the corrections applied."""
        return [self.compass.corrected(each) for each in self.estimate.directions]

    @property
    def angles_deg(self) -> list[float] | None:
        """From broadside, for a line array that was searched from end to end. Otherwise None."""
        region = self.estimate.region
        if region.shape != "line" or region.side is None or not np.allclose(region.frame[0], region.side):
            return None
        return [math.degrees(math.asin(np.clip(each.vector @ region.frame[1], -1, 1))) for each in self.directions]

    @property
    def bearings_deg(self) -> list[float] | None:
        """None if the rig has no heading."""
        bearings = (self.compass.bearing_deg(each) for each in self.directions)
        return None if self.compass.heading_deg is None else [each for each in bearings if each is not None]

    def plot(self) -> "Figure":
        """The spatial spectrum and the eigenvalues; and a compass, if the rig has a heading."""
        from hil.reports.receiver_figures import direction_figure

        return direction_figure(self.estimate, self.compass)


def rig_compass(rig: Rig, corrections: PathLike | bool | None, region: Region) -> Compass:
    """The rig's heading, with the table given, or else the one that the rig names. False stands for no table."""
    section = rig.description.get("array", {})
    heading_deg, path = section.get("heading_deg"), None if isinstance(corrections, bool) else corrections
    if path is None and corrections is not False and "corrections" in section:
        path = resolve(Path(rig.source).parent, section["corrections"])
    if (heading_deg is not None or path) and region.angles == 1 and abs(region.frame[2, 2]) < 0.5:
        _log.warning("This search runs in a vertical plane. Bearings need look_deg near the horizon, at theta 90.")
    return Compass(heading_deg, None if path is None else read_corrections(path, heading_deg))


def listened_band(offset_hz: float, bandwidth_hz: float | None) -> Band | None:
    """The band that the two options describe, or None for all that is sampled."""
    if offset_hz and bandwidth_hz is None:
        raise InputError("--offset-hz needs --bandwidth-hz.")
    return None if bandwidth_hz is None else (offset_hz, bandwidth_hz)


def doa(
    rig: Rig,
    recording: RecordingLike | None = None,
    *,
    covariance: PathLike | ArrayLike | None = None,
    snapshots: int | None = None,
    samples: int | None = None,
    duration_s: float | None = None,
    alignment: AlignmentLike | None = None,
    offset_hz: float = 0.0,
    bandwidth_hz: float | None = None,
    forgetting: float = 1.0,
    remove_dc: bool | None = None,
    corrections: PathLike | bool | None = None,
    files: BearingFiles | None = None,
    look: Direction | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Directions:
    """Find the directions of sources, from the rig's receiver, a recording or a covariance.

    Parameters
    ----------
    rig
        Its receiver is read, unless there is a recording or a covariance. It may be open already.
    recording
        File names, or what ``open_recording`` gave.
    covariance, snapshots
        The mean of x x^H or its .npy file, in place of samples; and the number of snapshots behind it.
    samples, duration_s
        How much to read. The default is a whole recording, or 262,144 samples from a radio.
    alignment
        A file, an ``Alignment`` or an ``AlignFirst``. The default is the file that the rig names.
    offset_hz, bandwidth_hz
        Listen to this band only.
    forgetting
        At each block, the weight of those before.
    remove_dc
        Take each channel's mean away. By default that is done only for the rounding of whole numbers.
    corrections
        A table of corrections by direction. The default is the one that the rig names, and False uses none.
    files
        Where to write the answer.
    look
        In place of the rig's look direction.
    progress
        It is called with the share of a long recording that has been read.
    **options
        ``method``, ``sources``, ``scan``, ``loading``, ``forward_backward``, ``subarrays`` and ``equalize``, as for
        ``find_directions``.

    Returns
    -------
    Directions
        Its ``shortfall`` is None if the answer can be used.
    """
    search, band, files = (
        Search(look or rig.look, **options),
        listened_band(offset_hz, bandwidth_hz),
        files or BearingFiles(),
    )
    if rig.subarrays is not None:
        if files.paths:
            raise InputError("Files of bearings need a channel for each element, and this rig has subarrays.")
        options |= {"covariance": covariance, "snapshots": snapshots, "samples": samples, "duration_s": duration_s}
        options |= {"offset_hz": offset_hz, "bandwidth_hz": bandwidth_hz, "forgetting": forgetting}
        options |= {"remove_dc": remove_dc, "corrections": corrections, "progress": progress, "alignment": alignment}
        return _behind_subarrays(rig, recording, search.look, options)
    compass = rig_compass(rig, corrections, search.region(rig.array))
    check_length(samples, duration_s)
    if covariance is not None:
        others = {"--recording": recording, "--samples": samples, "--duration-s": duration_s, "--alignment": alignment}
        others |= {"--bandwidth-hz": band, "--forgetting": forgetting != 1, "--remove-dc": remove_dc}  # type: ignore[dict-item]
        if clashing := [name for name, value in others.items() if value] + ["A file of bearings"] * bool(files.paths):
            raise InputError(f"{clashing[0]} is for samples, and cannot go with --covariance.")
        return _from_covariance(rig, covariance, snapshots, search, compass)
    if snapshots is not None:
        raise InputError("--snapshots describes a --covariance file. To limit what is read, give --samples.")
    feed = Feed(rig, recording, alignment)
    feed.check_outputs(files.paths.values())
    files.check(compass)
    with feed.open():
        played, count, rate_hz = feed.recording, feed.count(samples, duration_s), feed.receiver.tuning().sample_rate_hz
        total, began_s = feed.total(count), played.began_s if played else time.time()
        gathering = Gathering(feed.array, total, played.longest_run if played else total, rate_hz, band, forgetting)
        gathering.take(feed.blocks(count, progress))
    shows, is_rounding = gathering.offset(played.step if played else 0.0)
    centred = is_rounding if remove_dc is None else remove_dc
    if shows and remove_dc is None and not centred:
        feed.warn(OFFSET_WARNING)
    feed.pass_on_warnings()
    answer = gathering.answer(search, centred=centred)
    notes, moved = [*answer.estimate.notes, *feed.alignment_notes()], bool(answer.change and answer.change.moved)
    if answer.change and not moved:
        feed.warn(answer.change.sentence)
    notes += [answer.change.sentence] if answer.change else []
    for number, each in enumerate(answer.signals, 1):
        notes += [f"Source {number} has a low confidence. Do not rely on it."] * (each.confidence < _LEAST_CONFIDENCE)
        if compass.heading_deg is not None or each.confidence < _LEAST_CONFIDENCE:
            notes += elevation_notes(answer.estimate.region, search.look, each.direction)
        notes += compass.caveats(each.direction, each.frequency_hz)
    shortfall = "The scene moved, so the directions are only averages." if moved else None
    overhead = compass.heading_deg is not None and any(
        is_overhead(answer.estimate.region, search.look, each.direction) for each in answer.signals[:1]
    )
    shortfall = shortfall or ("The strongest signal has no bearing." if overhead else None)
    shortfall = shortfall or _shortfall(answer.estimate, search, "Take more samples,")
    signals = tuple(map(compass.placed, answer.signals))
    result = Directions(answer.estimate, compass, list(dict.fromkeys(notes)), shortfall, signals, moved, feed.intake())
    time_s = (total / 2 + (played.first if played else 0)) / rate_hz if rate_hz else 0.0
    facts = feed.tally.samples, bool(feed.tally.clipped), compass.heading_deg is not None
    try:
        writer = BearingWriter(files, rig.array, compass, {"rig_file": rig.source}, time.time)
        writer.add(Interval(time_s, began_s and began_s + time_s, () if moved or overhead else signals, *facts))
    except InputError as error:
        raise UnsavedError(str(error), result) from error
    return result


def _behind_subarrays(
    rig: Rig, recording: RecordingLike | None, look: Direction, options: dict[str, Any]
) -> Directions:
    """The channels give each direction up to its grating twins, and the analog beam then picks one of those."""
    stored = options["covariance"] if recording is None else recording
    if not is_live(rig, stored):
        centres = checked_subarrays(rig, live=stored is None).centre_array(rig.array, assumed_weights(rig, look), look)
        found = doa(channel_rig(rig, centres), recording, look=look, **options)
        twins = [[each.direction, *each.ambiguous_with] for each in found.estimate.arrivals]
        picks = [sorted(each, key=look.separation_deg) for each in twins]
        note = f"The analog beam is taken to have pointed at {look}. Of each source's twins, the nearest is given."
        return _with_picks(found, picks, note)
    with analog_search(rig, look, options["alignment"]) as search:
        found = doa(search.aim_at_strongest(), look=look, **options)
        picks = [search.settle(found.estimate.directions, index) for index in range(len(found.estimate.arrivals))]
    found = _with_picks(found, picks, "The analog beam was steered to each grating twin, and the strongest is given.")
    if any(len(each) > 1 for each in picks) and not found.shortfall:
        reason = "The analog beam hears about as much at a grating twin. There may be more sources than were found."
        return replace(found, shortfall=reason)
    return found


def _with_picks(found: Directions, picks: list[list[Direction]], note: str) -> Directions:
    """``picks`` holds for each arrival its direction, and then the twins that remain possible."""
    arrivals, signals = found.estimate.arrivals, []
    for signal in found.signals:
        first, *rest = picks[int(np.argmin([signal.direction.separation_deg(each.direction) for each in arrivals]))]
        aliases = min(signal.aliases, len(rest))
        signals.append(found.compass.placed(replace(signal, direction=first, ambiguous_with=(*rest,), aliases=aliases)))
    settled = (replace(each, direction=p[0], ambiguous_with=(*p[1:],)) for each, p in zip(arrivals, picks, strict=True))
    estimate = replace(found.estimate, arrivals=tuple(settled))
    notes = [each for each in found.notes if each != TWINS_NOTE or any(len(p) > 1 for p in picks)]
    return replace(found, estimate=estimate, signals=tuple(signals), notes=[*notes, note])


def _from_covariance(rig: Rig, given: Any, snapshots: int | None, search: Search, compass: Compass) -> Directions:
    named = isinstance(given, str | Path)
    matrix = read_covariance(given, rig.array.elements, "pass them with --recording") if named else np.asarray(given)
    estimate = search.run(rig.array, matrix, snapshots)
    if not matrix.imag.any() and np.triu(matrix, 1).any():
        name = given if named else "The covariance"
        _log.warning("%s is real. If its imaginary part was lost, each source has gained a false twin.", name)
    caveats = (note for each in estimate.directions for note in compass.caveats(each, rig.array.frequency_hz))
    advice = "Take more samples," if snapshots else "Give --snapshots, which sharpens the count,"
    return Directions(
        estimate, compass, [*estimate.notes, *dict.fromkeys(caveats)], _shortfall(estimate, search, advice)
    )


def _shortfall(estimate: DirectionEstimate, search: Search, advice: str) -> str | None:
    if search.sources is None and not estimate.arrivals:
        return f"No source stands above the noise. {advice} or give --sources."
    if (peaks := len(estimate.arrivals)) < (search.sources or 0):
        return f"The spectrum has only {peaks} distinct peak(s), and {search.sources} sources were asked for."
    return None


def measure_correction(
    rig: Rig, table: PathLike, known_bearing_deg: float, recording: RecordingLike | None = None, **options: Any
) -> Directions:
    """Measure one transmitter at a known bearing, and add the point to a table of corrections.

    Parameters
    ----------
    rig
        It needs ``heading_deg``.
    table
        The CSV file. It is begun if it is not there.
    known_bearing_deg
        The transmitter's true compass bearing from the array.
    recording, **options
        As for ``doa``.

    Returns
    -------
    Directions
        As measured, without corrections.

    Raises
    ------
    UnsteadyError
        If the samples do not hold one steady source that fits the array. Nothing is then added.
    """
    if (heading_deg := rig.description.get("array", {}).get("heading_deg")) is None:
        raise InputError(f"{rig.source}: a known bearing needs heading_deg in [array].")
    if not (math.isfinite(known_bearing_deg) and 0 <= known_bearing_deg <= 360):
        raise InputError(f"A bearing runs from 0 to 360 degrees, but is {known_bearing_deg:g}.")
    check_writable(table)
    check_addable(table)
    found = doa(rig, recording, **{**options, "corrections": False})
    if found.shortfall or len(found.signals) != 1 or found.signals[0].confidence < _LEAST_CONFIDENCE:
        raise UnsteadyError(
            f"No point was added: it needs the samples of one steady source that fits the array, and "
            f"{len(found.directions)} were found. {found.shortfall or 'Narrow the band, or give --sources 1.'}"
        )
    signal, true_deg = found.signals[0], heading_deg - known_bearing_deg
    error_deg = float(signed_deg(np.array(signal.direction.phi_deg - true_deg)))
    if abs(error_deg) > _MOST_CORRECTION_DEG:
        raise UnsteadyError(
            f"No point was added: the bearing is {signal.bearing_deg:.1f} degrees, which is too far from "
            f"{known_bearing_deg:g} for a correction. Check heading_deg, the order of the antennas and the alignment."
        )
    try:
        add_correction(table, signal.direction.phi_deg, true_deg, signal.frequency_hz)
    except InputError as error:
        raise UnsavedError(str(error), found) from error
    return replace(found, notes=[*found.notes, f"Added to {table}: bearings here need {error_deg:+.1f} degrees."])

"""What the receiver commands share: where their samples come from, and how many to take."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.arrays import Direction
from hil.cli.options import offer_options, parse_elements
from hil.cli.output import Result, deferred_progress
from hil.devices import Rig
from hil.digital.aligning import SIGNALS
from hil.errors import InputError
from hil.formats.limits import MAX_PORTS
from hil.formats.recordings import Recording, open_recording
from hil.rig.radio.feed import LIVE_SAMPLES, AlignFirst, Progress

Recordings = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="SigMF, WAV, Heimdall frames, .npy, .mat or raw, in the receiver's place. "
        "For a file a channel, repeat it, or give wildcards in quotes.",
    ),
]
AlignmentFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="From hil align.  [default: the one that [receiver] names]")
]
SampleCount = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help=f"Samples on each channel.  [default: all of a recording, or {LIVE_SAMPLES}]"
    ),
]
Duration = Annotated[float | None, typer.Option(metavar="X", help="In place of --samples.")]
Datatype = Annotated[
    str | None, typer.Option(metavar="TYPE", help="The sample type of a raw file: cf32_le, ci16_le, cu8 and so on.")
]
FileChannels = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Channels in a raw file.  [default: one for each element]")
]
Channels = Annotated[str | None, typer.Option(metavar="1-4,6", help="The recording's channels, in element order.")]
Variable = Annotated[str | None, typer.Option(metavar="NAME", help="The matrix to read from a .mat file.")]
SampleRate = Annotated[float | None, typer.Option(metavar="X", help="The rate of a recording that states none.")]
Forgetting = Annotated[float, typer.Option(metavar="X", help="At each block, the weight of those before.")]
Loading = Annotated[float, typer.Option(metavar="X", help="Diagonal loading, as a fraction of the mean power.")]


@dataclass(frozen=True)
class Origin:
    """The options that say where samples come from."""

    recording: Recordings = None
    datatype: Datatype = None
    file_channels: FileChannels = None
    channels: Channels = None
    variable: Variable = None
    sample_rate_hz: SampleRate = None
    planar: Annotated[bool, typer.Option("--planar", help="A raw file holds its channels one after another.")] = False
    header_bytes: Annotated[int, typer.Option(min=0, metavar="N", help="To skip at the start of a raw file.")] = 0
    swap_iq: Annotated[
        bool, typer.Option("--swap-iq", "--invert-spectrum", help="The recording has I and Q swapped, or is inverted.")
    ] = False
    start_s: Annotated[float, typer.Option(metavar="X", help="Begin this far into the recording.")] = 0.0

    def opened(self, rig: Rig) -> Recording | None:
        """The recording, or None for the rig's receiver."""
        options = {key: value for key, value in vars(self).items() if key not in ("recording", "channels")}
        if self.recording:
            array = rig.subarrays.channel_array(rig.array, rig.array.taper) if rig.subarrays else rig.array
            return open_recording(self.recording, array, channels=parse_elements(self.channels, MAX_PORTS), **options)
        if given := [key for key, value in vars(self).items() if value]:
            advice = " For a radio, set swap_iq = true in [receiver]." * (given[0] == "swap_iq")
            raise InputError(f"--{given[0].replace('_', '-')} describes a file, so it needs --recording.{advice}")
        return None


@dataclass(frozen=True)
class FirstAlignment:
    """The options that align a radio and then measure, in one start."""

    align_first: Annotated[
        bool, typer.Option("--align-first", help="Align, pause while you switch the inputs, and then measure.")
    ] = False
    align_signal: Annotated[str, typer.Option(metavar="|".join(SIGNALS), help="As --signal of hil align.")] = "auto"
    align_source: Annotated[str | None, typer.Option(metavar="T,P", help="As --source of hil align.")] = None
    align_tolerance_deg: Annotated[float, typer.Option(min=0, metavar="X", help="As --tolerance-deg of hil align.")] = (
        2.0
    )

    def instead_of(self, stored: Any) -> Any:
        """The alignment for a job: one made now, or else what --alignment gave."""
        if self == FirstAlignment():
            return stored
        if stored or not self.align_first:
            raise InputError("The --align- options need --align-first, which cannot go with --alignment.")
        source = None if self.align_source is None else Direction.parse(self.align_source)
        return AlignFirst(_ask, self.align_signal, source, self.align_tolerance_deg)  # type: ignore[arg-type]


def _ask(request: str) -> None:
    print(request, file=sys.stderr)
    if sys.stdin is None or not sys.stdin.readline():
        raise InputError("--align-first waits for Enter, but standard input is closed. Run it in a terminal.")


def grouped(**groups: type) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Offer the fields of each dataclass as options, and hand them to the command as the parameter of that name."""

    def decorated(command: Callable[..., Result]) -> Callable[..., Result]:
        @wraps(command)
        def gathered(**options: Any) -> Result:
            made = {
                name: kind(**{each.name: options.pop(each.name) for each in fields(kind)})
                for name, kind in groups.items()
            }
            return command(**made, **options)

        for name, kind in groups.items():
            offer_options(gathered, kind, in_place_of=name)
        return gathered

    return decorated


@contextmanager
def sample_progress() -> Iterator[Progress]:
    """Shows the share of the samples that a job has read, if the job reports any."""
    with deferred_progress("Samples, %") as step:
        shown = 0

        def show(share: float) -> None:
            nonlocal shown
            while shown + 1 <= 100 * share:
                shown += 1
                step(100)

        yield show

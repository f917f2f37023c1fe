"""What the receiver commands share: where their samples come from, and how many to take."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.receivers.settings import RigReceiver
from hil.cli.options import offer_options, parse_elements
from hil.cli.output import Result, progress
from hil.devices import Rig
from hil.digital import Block, Receiver, sound_blocks
from hil.digital.offsets import hears
from hil.digital.stream import Tally
from hil.errors import InputError
from hil.formats.limits import MAX_PORTS
from hil.formats.recordings import Recording, open_recording
from hil.formats.recordings.sigmf_writer import sigmf_paths
from hil.formats.recordings.streams import BinaryStream

_log = logging.getLogger(__name__)
LIVE_SAMPLES = 262_144

Recordings = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="SigMF, .npy, .mat or raw, in the receiver's place. Repeat for a file a channel."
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

    def given(self) -> list[str]:
        return [f"--{key.replace('_', '-')}" for key, value in vars(self).items() if value]


def with_origin(command: Callable[..., Result]) -> Callable[..., Result]:
    """Offer the fields of ``Origin`` as options, and hand them to the command as its parameter ``origin``."""

    @wraps(command)
    def gathered(**options: Any) -> Result:
        origin = Origin(**{each.name: options.pop(each.name) for each in fields(Origin)})
        return command(origin=origin, **options)

    offer_options(gathered, Origin, in_place_of="origin")
    return gathered


class Feed:
    """A command's samples. Making one checks all that can be checked before a device is opened."""

    def __init__(
        self, rig: Rig, origin: Origin, alignment: Path | None = None, *, raw: bool = False, any_channels: bool = False
    ) -> None:
        if raw and alignment:
            raise InputError("Give either --raw or --alignment.")
        own = rig.devices.get("receiver")
        bare: Receiver
        if origin.recording:
            bare = open_recording(
                origin.recording,
                rig.array,
                channels=parse_elements(origin.channels, MAX_PORTS),
                **{key: getattr(origin, key) for key in ("datatype", "file_channels", "variable", "sample_rate_hz")},
            )
        elif origin.given():
            raise InputError(f"{origin.given()[0]} describes a file, so it needs --recording.")
        elif own is None:
            raise InputError(f"{rig.source} has no [receiver] section. Add one, or give --recording FILE.")
        else:
            bare = own.bare if isinstance(own, RigReceiver) else rig.device("receiver", Receiver)  # type: ignore[type-abstract]
        named = own.alignment_path if isinstance(own, RigReceiver) else None
        self.receiver = RigReceiver(bare, None if raw else alignment or named)
        self.recording = bare if isinstance(bare, Recording) else None
        self.tally = Tally()
        self._rig = None if origin.recording else replace(rig, devices={**rig.devices, "receiver": self.receiver})
        tuning = bare.tuning()
        if not any_channels and tuning.channels != rig.array.elements:
            raise InputError(
                f"{rig.source}: the receiver has {tuning.channels} channels, but the array has "
                f"{rig.array.elements} elements. This needs a channel for each element."
            )
        if self.recording is None and not hears(tuning, rig.array.frequency_hz):
            _log.warning(
                "The receiver is tuned to %.9g MHz, and the array is taken to hear %.9g MHz through a converter.",
                *((tuning.frequency_hz or 0) / 1e6, rig.array.frequency_hz / 1e6),
            )

    @contextmanager
    def open(self) -> Iterator[None]:
        if self._rig is not None:
            with self._rig.open("receiver"):
                if "generator" in self._rig.devices:
                    # It went on after the receiver had begun to fill its queue.
                    self.receiver.discard()
                yield
            return
        try:
            self.receiver.open()
            yield
        finally:
            self.receiver.close()

    def blocks(self, samples: int | None, duration_s: float | None = None) -> Iterator[Block]:
        """Sound blocks, with progress shown when there are many."""
        if duration_s is not None:
            if (rate_hz := self.receiver.tuning().sample_rate_hz) is None:
                raise InputError("--duration-s needs the sample rate. Give --sample-rate-hz.")
            samples = max(1, round(duration_s * rate_hz))
        samples = samples or (None if self.recording else LIVE_SAMPLES)
        total = min(samples or math.inf, self.recording.length if self.recording else math.inf)
        stream = sound_blocks(self.receiver, samples, self.tally)
        if total <= (1 << 24 if self.recording else LIVE_SAMPLES):
            yield from stream
            return
        with progress("Samples, %", 100) as step:
            shown = 0
            for block in stream:
                yield block
                while shown + 1 <= 100 * self.tally.samples / total:
                    shown += 1
                    step("")

    def check_output(self, out: Path) -> None:
        streams = self.recording.streams if self.recording else ()
        sources = {each.path.resolve() for each in streams if isinstance(each, BinaryStream)}
        if sigmf_paths(out)[1].resolve() in sources:
            raise InputError(f"{out}: it is the recording that is being read. Give --out another name.")

    def summary(self) -> dict[str, Any]:
        """For the command's JSON. What went wrong on the way is also given as warnings."""
        tally = self.tally
        for warning in tally.warnings():
            _log.warning("%s", warning)
        return {
            "samples": tally.samples,
            "gaps": tally.gaps,
            "overflow_blocks": tally.rejected["overflow"],
            "unsynchronized_blocks": tally.rejected["unsynchronized"],
            "clipped_channels": [channel + 1 for channel in sorted(tally.clipped)],
            "aligned": self.receiver.aligned,
        }


def check_length(samples: int | None, duration_s: float | None) -> None:
    if duration_s is not None and (samples is not None or not 0 < duration_s < 1e9):
        raise InputError("Give either --samples, or --duration-s with a time above zero.")

"""``hil capture``."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli import receiving
from hil.cli.options import RigPath, command_rig
from hil.cli.output import Result, table
from hil.digital import Receiver
from hil.errors import DeviceError, Interrupted
from hil.formats.recordings import SigmfWriter


def command(
    rig_file: RigPath,
    out: Annotated[Path, typer.Option(metavar="NAME", help="Gives NAME.sigmf-meta and NAME.sigmf-data.")],
    samples: receiving.SampleCount = None,
    duration_s: receiving.Duration = None,
    alignment: receiving.AlignmentFile = None,
    raw: Annotated[bool, typer.Option("--raw", help="Do not apply the rig's alignment.")] = False,
) -> Result:
    """Record the rig's receiver as SigMF, with the array's geometry. What is written survives any stop."""
    receiving.check_length(samples, duration_s)
    rig = command_rig(rig_file)
    rig.device("receiver", Receiver)  # type: ignore[type-abstract]
    feed = receiving.Feed(rig, receiving.Origin(), alignment, raw=raw, any_channels=True)
    feed.check_output(out)
    with feed.open():
        tuning, name = feed.receiver.tuning(), rig.description.get("name", "")
        writer = SigmfWriter(out, tuning, array=rig.array, aligned=feed.receiver.aligned, description=name)
        try:
            with writer:
                for block in feed.blocks(samples, duration_s):
                    writer.write(block)
        except (KeyboardInterrupt, DeviceError) as stop:
            if not writer.samples:
                raise
            kind = DeviceError if isinstance(stop, DeviceError) else Interrupted
            message = f"{str(stop) or 'Interrupted.'} The first {writer.samples:,} samples are in {writer.meta_path}."
            raise kind(message, recording=str(writer.meta_path.resolve()), samples=writer.samples) from stop
    data = {"recording": writer.meta_path, **vars(tuning), **feed.summary()}
    rows = [
        ("Recording", writer.meta_path),
        ("Samples", f"{writer.samples:,} on each of {tuning.channels} channels"),
        ("Gaps", f"{feed.tally.gaps}, each the start of a capture segment" if feed.tally.gaps else "none"),
        ("Aligned", "yes" if feed.receiver.aligned else "no"),
    ]
    lost = "The receiver lost samples, so the recording is not continuous." if feed.tally.rejected else None
    return Result(data, table(rows, "<<"), lost)

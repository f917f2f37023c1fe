"""The ``hil`` command. Each subcommand is the function ``command`` in the module of its name."""

import io
import sys
from collections.abc import Sequence

from hil.cli.interrupts import Interrupts
from hil.cli.streams import Forgiving
from hil.version import __version__

COMMANDS = {
    "demo": "Null two interferers on a simulated bench, over real links.",
    "init": "Write a commented rig or bench file to start from.",
    "check": "Try a new rig: links, meter noise, dead, stuck and swapped elements.",
    "contract": "Test that a rig's controller and meter behave as drivers must.",
    "calibrate": "Measure each channel's gain and phase from one source.",
    "read": "Set one beam and read the power, once or again and again.",
    "sweep": "Steer the beam past the sources, and plot the power.",
    "monopulse": "Measure a source's angle from the beam, and track it.",
    "weights": "Compute weights for a beam and its nulls, and perhaps apply them.",
    "synthesize": "Place nulls under amplitude, phase and bit limits.",
    "patterns": "Read, check, plot and convert element patterns.",
    "measure": "Measure a pattern, or each element's, on a turntable.",
    "maps": "List firmware maps; encode or decode a word.",
    "capture": "Record a multi-channel receiver to SigMF.",
    "align": "Calibrate a receiver's channels: delay, gain and phase.",
    "doa": "Find the directions of sources.",
    "beamform": "Form a beam from a receiver or a recording.",
    "adapt": "Null interference by minimizing the output power.",
    "report": "Turn a run log into one HTML page.",
    "serve": "Run a simulated bench, and write the rig file that reaches it.",
    "campaign": "Sweep a simulated bench over seeds and settings.",
    "reproduce": "Run the cases of a paper, with plots and a table.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Help and version import nothing heavy."""
    return _main(sys.argv[1:] if argv is None else argv, whole_process=False)


def script() -> int:
    """The ``hil`` program. It is ``main``, except that no late signal can change the exit status."""
    return _main(sys.argv[1:], whole_process=True)


def _main(argv: Sequence[str], whole_process: bool) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        # A name that the console cannot show must not cost the result of a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    as_json, arguments = "--json" in argv, [argument for argument in argv if argument != "--json"]
    out, err, interrupts = Forgiving(sys.stdout), Forgiving(sys.stderr), Interrupts()
    if arguments == ["--version"]:
        print(f'{{"version": "{__version__}"}}' if as_json else f"arrayhil {__version__}", file=out)
        return 0
    if arguments[:1] in ([], ["--help"], ["-h"], ["help"]):
        print(_help(), file=err if as_json else out)
        out.write("{}\n" * as_json)
        return 0
    with interrupts.installed(for_good=whole_process):
        from hil.cli.running import run

        return run(arguments[0], arguments[1:], as_json, out, err, interrupts)


def _help() -> str:
    commands = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    return (
        "Usage: hil COMMAND [OPTIONS]\n\nHardware-in-the-loop control for phased arrays. Start with: hil demo\n\n"
        f"Commands:\n{commands}\n\nEvery command takes --help and --json. hil --version gives the release.\n"
        "Exit status: 0 done, 2 bad input, 3 device fault, 4 goal not reached, 130 interrupted."
    )

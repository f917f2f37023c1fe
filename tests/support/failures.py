"""A transmitting run with one failure injected at one of its writes. benchmarks/switching_off.py tries every write."""

import errno
import io
import json
import logging
import signal
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from drivers.transports.link import Link
from hil.cli import main
from hil.json_lines import LinesWriter
from simulators import Bench, serve

LINE = {"kind": "linear", "elements": 4, "spacing_m": 0.014, "axis": "x"}
KINDS = (
    "Ctrl-C",
    "Ctrl-C at every later write",
    "SIGTERM",
    "hang-up, with both streams gone",
    "standard error gone, then a dropped link",
    "standard output on a full disk",
    "log and trace on a full disk",
    "a log handler that raises, then a dropped link",
    "a dropped link",
    "a ValueError from the back end",
    "a link that is gone for good",
)


class Stream(io.StringIO):
    failure = None

    def write(self, text):
        if self.failure:
            raise OSError(self.failure, "injected")
        return super().write(text)


class Raising(logging.Handler):
    def emit(self, record):
        raise RuntimeError("injected")


@dataclass
class Ended:
    status: int
    writes: int
    still_on: list[str]
    text: str
    data: dict

    @property
    def safe(self):
        """Outputs are on only after exit 0, or when the user has been told that they may be."""
        told = "MAY STILL BE ON" in self.text and len(self.data.get("may_still_be_on", ())) >= len(self.still_on)
        return self.status in (0, 2, 3, 4, 130) and (self.status == 0 or not self.still_on or told)


@contextmanager
def transmitting_bench(folder):
    bench = Bench.example(
        "adar1000",
        array={"geometry": LINE},
        controller={"mode": "tx"},
        instruments={"generator": "scpi"},
        source=[{"direction_deg": [10, 0], "power_dbm": -75, "wanted": True}],
    )
    with serve(bench, timeout_s=0.5) as served:
        for keys in served.rig.values():
            if isinstance(keys, dict) and "visa" in keys:
                keys["visa_library"] = "@py"
        served.write_rig(Path(folder) / "rig.toml")
        yield served


def outputs_on(served):
    (chip,) = served.servers["controller"].emulator.board.chips.values()
    return ["transmitter"] * bool(chip.transmitting) + ["generator"] * served.servers["generator"].emulator.is_on


def run_with_failure(folder, kind, at):
    """Run hil adapt --leave-on, with the failure at write number ``at`` on any of its links."""
    out, err, writes, real_write, gone = Stream(), Stream(), 0, Link.write, set()
    with transmitting_bench(folder) as served, ExitStack() as stack:

        def fail_once(link, error):
            def fail(_):
                del link._write
                raise error

            link._write = fail

        def inject(link):
            if kind.startswith(("hang-up", "standard error")):
                err.failure = errno.EIO
            if kind.startswith(("hang-up", "standard output")):
                out.failure = errno.EIO if "hang-up" in kind else errno.ENOSPC
            if "log and trace" in kind:
                stack.enter_context(patch.object(LinesWriter, "_write", side_effect=OSError(errno.ENOSPC, "injected")))
            if "handler" in kind:
                logging.getLogger("drivers").addHandler(handler := Raising())
                stack.callback(logging.getLogger("drivers").removeHandler, handler)
            if kind.endswith("dropped link"):
                fail_once(link, ConnectionResetError("injected"))
            if "ValueError" in kind:
                fail_once(link, ValueError("injected"))
            if "for good" in kind:
                gone.add(link)
            for name, number in (("Ctrl-C", "SIGINT"), ("SIGTERM", "SIGTERM"), ("hang-up", "SIGHUP")):
                if kind.startswith(name):
                    signal.raise_signal(getattr(signal, number))

        def write(link, data):
            nonlocal writes
            writes += 1
            if writes == at or (writes > at and "every later" in kind):
                inject(link)
            if link in gone:
                fail_once(link, ConnectionResetError("injected"))
            real_write(link, data)

        stack.enter_context(patch.object(Link, "write", write))
        stack.enter_context(patch.dict("os.environ", HIL_TRACEBACK=""))
        for number in (signal.SIGINT, signal.SIGHUP):
            stack.callback(signal.signal, number, signal.signal(number, signal.SIG_DFL))
        files = [word for name in ("log", "trace") for word in (f"--{name}", str(Path(folder) / f"{name}.jsonl"))]
        with redirect_stdout(out), redirect_stderr(err):
            options = ["--optimizer", "ga", "--readings", "3", "--seed", "1", "--leave-on", "--json", *files]
            status = main(["adapt", str(Path(folder) / "rig.toml"), *options])
        return Ended(status, writes, outputs_on(served), err.getvalue(), json.loads(out.getvalue() or "{}"))

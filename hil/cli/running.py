"""Running one subcommand: its arguments, its messages, signals and the exit status."""

import logging
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from importlib import import_module
from typing import Any

import typer

from hil.cli import COMMANDS
from hil.cli.output import Printer, Result, printer
from hil.cli.wire_options import uses_a_rig, with_wire_options
from hil.errors import DeviceError, HilError, InputError, Interrupted, suggest
from hil.rig.shadowing import refuse_shadowed

_EPILOG = "With --json, standard output is one JSON object, and all else goes to standard error."


class _StoppedError(Exception):
    """Carries Ctrl-C past typer, which would swallow the message about the hardware's state."""


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def run(name: str, arguments: list[str], as_json: bool) -> int:
    out = Printer(sys.stdout, as_json)
    printer.set(out)
    try:
        with _messages(), _termination_as_interrupt(), redirect_stdout(sys.stderr if as_json else sys.stdout):
            result = _invoke(name, arguments)
    except (HilError, KeyboardInterrupt) as error:
        status = 130 if isinstance(error, KeyboardInterrupt) else 3 if isinstance(error, DeviceError) else 2
        message = str(error) or "Interrupted."
        print(message if status == 130 else f"error: {message}", file=sys.stderr)
        out.show({"error": message, **getattr(error, "details", {})}, "")
        return status
    if not isinstance(result, Result):
        out.show({}, "")
        return 0
    out.show({**result.data, "shortfall": result.shortfall} if result.shortfall else result.data, result.text)
    if result.shortfall:
        print(result.shortfall, file=sys.stderr)
    return 4 if result.shortfall else 0


def _invoke(name: str, arguments: list[str]) -> object:
    if name not in COMMANDS:
        raise InputError(f'There is no command "{name}". {suggest(name, COMMANDS)}')
    try:
        command = import_module(f"hil.cli.{name}").command
    except ImportError:
        refuse_shadowed("drivers", "firmware_maps", "simulators")
        raise
    if uses_a_rig(command):
        command = with_wire_options(command, shlex.join(["hil", name, *arguments]))

    @wraps(command)
    def guarded(**options: Any) -> Any:
        try:
            with _applying(bool(options.get("apply")) and not options.get("dry_run")):
                return command(**options)
        except KeyboardInterrupt as interrupt:
            raise _StoppedError from interrupt
        except OSError as error:
            # Links report their own failures, so this is about a path, which even looking at can fail.
            if error.filename is None:
                raise
            raise InputError(f"{error.filename}: cannot use it: {error.strerror}.") from error

    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, epilog=_EPILOG, context_settings={"help_option_names": ["-h", "--help"]})(guarded)
    try:
        return typer.main.get_command(app).main(arguments, f"hil {name}", standalone_mode=False)
    except _StoppedError as stopped:
        raise stopped.__cause__ or KeyboardInterrupt from None
    except typer.TyperException as error:
        raise InputError(f"{error.format_message().rstrip('.')}. See hil {name} --help.") from None


@contextmanager
def _applying(applies: bool) -> Iterator[None]:
    """A command with --apply that is cut short says what that means for the hardware."""
    try:
        yield
    except (DeviceError, KeyboardInterrupt) as error:
        details = getattr(error, "details", {})
        if not applies or "hardware" in details:
            raise
        kind = DeviceError if isinstance(error, DeviceError) else Interrupted
        state = "The hardware's state is unknown: it may hold all, part or none of the new setting."
        raise kind(f"{str(error) or 'Interrupted.'} {state}", **details, hardware="unknown") from error


@contextmanager
def _messages() -> Iterator[None]:
    handler, loggers = _Messages(), [logging.getLogger(name) for name in ("hil", "drivers", "simulators")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
            logger.setLevel(logging.NOTSET)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A kill or a closed terminal gets the same orderly stop as Ctrl-C."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)

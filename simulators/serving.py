"""A whole bench behind wires, and the rig file that reaches it."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import tomli_w

from hil.errors import InputError
from hil.files import PathLike, write_atomically
from simulators.bench import Bench
from simulators.emulators.power_meter import PowerMeterEmulator
from simulators.emulators.text_controller import TextControllerEmulator
from simulators.faults import Faults
from simulators.servers import Server, TcpServer, serial_server

RIG_MARK = "# Written for a simulated bench. Its addresses last only while that bench is served.\n"
_PATH_KEYS = ("file", "patterns")
_SECTION_SERVERS = {"instruments": "simulators.instruments", "receiver": "simulators.sdr"}


@dataclass(frozen=True, eq=False)
class ServedBench:
    bench: Bench
    rig: Mapping[str, Any]
    """The contents of the rig file that reaches it."""
    servers: Mapping[str, Server]

    def write_rig(self, path: PathLike) -> Path:
        """Write the rig file. One that somebody else wrote is never replaced."""
        target = Path(path)
        if target.is_file() and target.stat().st_size and not target.read_bytes().startswith(RIG_MARK.encode()):
            raise InputError(f"{path}: it exists, and was not written for a simulated bench. Choose another name.")
        return write_atomically(target, RIG_MARK + tomli_w.dumps(_anchored(self.rig, self.bench.folder.resolve())))


@contextmanager
def serve(
    bench: Bench,
    *,
    over_socket: bool = False,
    host: str = "127.0.0.1",
    meter_port: int = 0,
    timeout_s: float = 1.0,
) -> Iterator[ServedBench]:
    """Serve the controller on a serial port and the meter on a SCPI socket. ``timeout_s`` goes into the rig."""
    hardware, lock = bench.contents.get("hardware", {}), threading.Lock()
    controlled = "phase" in hardware or "attenuator" in hardware
    if not controlled and all(getattr(bench.settings, section) is None for section in _SECTION_SERVERS):
        raise InputError('The bench has nothing to control: [hardware] needs "phase", "attenuator" or both.')

    def faults(link: str) -> Faults:
        return Faults([each for each in bench.settings.fault if each.link == link], bench.random_stream(link + " link"))

    with (
        serial_server(TextControllerEmulator(bench), faults("controller"), lock, over_socket=over_socket) as controller,
        TcpServer(PowerMeterEmulator(bench), faults("meter"), lock, host=host, port=meter_port) as meter,
        ExitStack() as stack,
    ):
        codes = ("{phase}" if "phase" in hardware else "0") + (" {attenuation}" if "attenuator" in hardware else "")
        rig = {
            "version": 1,
            "name": bench.settings.name or "Simulated bench",
            "array": bench.contents["array"],
            "controller": {
                "driver": "text",
                "port": controller.address,
                "baud": 115200,
                "timeout_s": timeout_s,
                **{part: hardware[part] for part in ("phase", "attenuator") if part in hardware},
                "set_element": "SET {element} " + codes,
                "first_element": 1,
                "latch": "LATCH",
                "acknowledge": "OK",
                "settle_s": bench.settings.hardware.settling_s,
            },
            "meter": {
                "driver": "scpi",
                "visa": meter.visa,
                "timeout_s": timeout_s,
                "query": "READ?",
                "unit": "dBm",
            },
        }
        servers: dict[str, Server] = {"controller": controller, "meter": meter}
        if not controlled:
            del rig["controller"], servers["controller"]
        for section, module in _SECTION_SERVERS.items():
            if getattr(bench.settings, section) is not None:
                roles, more = stack.enter_context(import_module(module).serve_section(bench, lock, host))
                rig.update(roles)
                servers.update(more)
        yield ServedBench(bench, rig, servers)


def _anchored(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The bench file's relative paths made absolute, since the rig file may be written elsewhere."""
    return {
        key: _anchored(value, folder)
        if isinstance(value, Mapping)
        else (folder / value).as_posix()
        if key in _PATH_KEYS and isinstance(value, str)
        else value
        for key, value in table.items()
    }

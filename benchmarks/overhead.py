"""What the library adds: to each reading over loopback, and to starting a command."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import serial
from machine import describe

import hil
from hil.driver import Wire
from hil.wire_trace import read_trace

READINGS, ROUNDS = 1000, 7


def run_loop(rig_file, wire=None):
    with hil.open_rig(rig_file, wire=wire) as rig:
        started = time.perf_counter()
        hil.adapt(rig, optimizer="ga", phase_lsbs=4, readings=READINGS, seed=1)
        return time.perf_counter() - started


def run_bare(rig, lines):
    """The same lines through nothing but pyserial and a socket, each waiting for its reply."""
    _, host, port, _ = rig.description["meter"]["visa"].split("::")
    with serial.Serial(rig.description["controller"]["port"], 115200, timeout=1) as controller:
        meter = socket.create_connection((host, int(port)))
        meter.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with meter, meter.makefile("rb") as replies:
            started = time.perf_counter()
            for line in lines:
                if line == b"READ?\n":
                    meter.sendall(line)
                    float(replies.readline())
                else:
                    controller.write(line)
                    assert controller.read(4) == b"OK\r\n"
            return time.perf_counter() - started


def loop_overhead():
    with tempfile.TemporaryDirectory() as folder:
        rig_file, trace = Path(folder) / "rig.toml", Path(folder) / "wire.jsonl"
        command = [sys.executable, "-m", "hil", "serve", "--rig", rig_file, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                server.stdout.readline()
                run_loop(rig_file, Wire(trace=trace))
                events = [event for link in read_trace(trace).links.values() for event in link if event.kind == "sent"]
                lines = [event.data for event in sorted(events, key=lambda event: event.line)]
                rounds = [(run_loop(rig_file), run_bare(hil.load_rig(rig_file), lines)) for _ in range(ROUNDS)]
            finally:
                server.terminate()
    ours, bare = (statistics.median(times) / READINGS * 1e3 for times in zip(*rounds, strict=True))
    print(f"GA loop over loopback: {ours:.2f} ms a reading; bare {bare:.2f} ms; {ours / bare:.2f} times (goal: 2)")


def start_up():
    def seconds(*command):
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    script = Path(sys.executable).with_name("hil.exe" if os.name == "nt" else "hil")
    rounds = [(seconds(script, "--help"), seconds(sys.executable, "-c", "import numpy")) for _ in range(15)]
    ours, numpy = (statistics.median(times) * 1e3 for times in zip(*rounds, strict=True))
    print(f"hil --help: {ours:.0f} ms; importing NumPy {numpy:.0f} ms; {ours / numpy:.2f} times (goal: 2)")


if __name__ == "__main__":
    print(describe("pyserial", "pyvisa-py"))
    loop_overhead()
    start_up()

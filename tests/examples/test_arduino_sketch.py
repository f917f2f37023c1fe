"""The example sketch, compiled with Debian's AVR tools and run on simavr. Only its pins show what it did."""

import os
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

import hil
from hil.quantization import Codes
from tests.support.environment import unavailable
from tests.support.home_built import Room

pytestmark = pytest.mark.needs("avr-g++", "gcc", "simavr")
HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "examples" / "arduino_array" / "arduino_array.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp wiring.c wiring_digital.c wiring_analog.c hooks.c HardwareSerial.cpp HardwareSerial0.cpp Print.cpp"
LATCH, DATA, CLOCK = 1 << 2, 1 << 3, 1 << 5
"""Pins 10, 11 and 13, in port B."""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if not (ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()):
        unavailable("arduino-core-avr or libsimavr-dev is not installed")
    folder, core = tmp_path_factory.mktemp("uno"), ARDUINO / "cores" / "arduino"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
    flags += [f"-I{core}", f"-I{ARDUINO}/variants/standard"]
    sketch = ["-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "-x", "c++", "-c", SKETCH, "-o", "sketch.o"]
    for command in (
        ["avr-g++", *flags, *sketch],
        ["avr-gcc", *flags, "sketch.o", *(core / name for name in CORE.split()), "-o", "sketch.elf"],
        ["gcc", "-O1", HERE / "uno.c", "-lsimavr", "-o", "uno"],
    ):
        subprocess.run(command, cwd=folder, check=True)
    return folder


class Board:
    """A chain of eight 6-bit shift registers on the Uno's pins, and a detector on A0."""

    def __init__(self, room):
        self.room, self.restart_at, self.conversions = room, None, 0

    def follow(self, process):
        pins, chain = 0, 0
        for event in process.stdout:
            if event.startswith("B "):
                rising, pins = int(event[2:]) & ~pins, int(event[2:])
                if rising & CLOCK:
                    chain = chain << 1 | bool(pins & DATA)
                if rising & LATCH:
                    self.room.codes = [chain >> 6 * element & 63 for element in range(8)]
            elif event == "A\n":
                self.conversions += 1
                if restarting := self.conversions == self.restart_at:
                    self.room.codes = [0] * 8
                print(-1 if restarting else self.room.millivolts(), file=process.stdin, flush=True)


@contextmanager
def running(built, room):
    """Gives the board and the path of its serial port."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    command, board = [built / "uno", built / "sketch.elf", str(master)], Board(room)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, pass_fds=[master]) as uno:
        follower = threading.Thread(target=board.follow, args=(uno,), daemon=True)
        follower.start()
        try:
            yield board, os.ttyname(slave)
        finally:
            uno.kill()
            follower.join()
            os.close(master)
            os.close(slave)


def write_rig(hil_cli, port):
    hil_cli("init", "--template", "arduino_detector")
    text = Path("rig.toml").read_text().replace("YOUR_PORT", port).replace("# heartbeat", "heartbeat")
    Path("rig.toml").write_text(text)


def test_the_sketch_sets_codes_reads_its_converter_and_flags_a_restart(built, hil_cli):
    with running(built, Room(bits=6)) as (board, port):
        write_rig(hil_cli, port)
        with hil.open_rig("rig.toml") as rig:
            rig.controller.apply(codes := Codes([1, 2, 4, 8, 16, 32, 63, 21], [0] * 8))
            # One count of the converter is 4.9 mV, which is 0.24 dB.
            assert rig.meter.read_dbm() == pytest.approx(board.room.dbm(), abs=0.4)
            assert board.room.codes == codes.phase.tolist()
            assert rig.controller.holds()

            link = rig.controller._channel
            for line in ("SET 1,2,3", "SET 64,0,0,0,0,0,0,0", "SET 1,,2,3,4,5,6,7", "SET " + "1," * 60, "GO"):
                link.send(line)
                assert link.receive(line) == "ERR"
            assert board.room.codes == codes.phase.tolist()

            board.restart_at = board.conversions + 1
            link.send("ADC?")
            assert link.receive("ADC?") == "READY"
            assert not rig.controller.holds()
            rig.controller.apply(codes)
            assert rig.controller.holds()

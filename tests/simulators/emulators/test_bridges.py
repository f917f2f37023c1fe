import subprocess

import pytest

from simulators.emulators.bus_pirate import BusPirateEmulator
from simulators.emulators.firmata import FirmataEmulator
from simulators.servers import PtyServer


class Probe:
    """Answers each byte with its inverse, and notes what it sees."""

    def __init__(self):
        self.seen = []

    def set_line(self, line, high):
        self.seen.append(f"line {line} {'high' if high else 'low'}")

    def shift(self, byte):
        self.seen.append(byte)
        return byte ^ 0xFF


class Flash:
    """Only the identity of a Winbond W25X10."""

    def set_line(self, line, high):
        self.received = []

    def power_cycle(self):
        self.received = []

    def shift(self, byte):
        self.received.append(byte)
        if self.received[0] == 0x9F and len(self.received) in (2, 3, 4):
            return (0xEF, 0x30, 0x11)[len(self.received) - 2]
        return 0x00 if self.received[0] == 0x05 else 0xFF


def talk(emulator, text):
    return b"".join(emulator.feed(bytes.fromhex(text))).hex(" ").upper()


def notice(reply):
    return bytes.fromhex(reply)[2:-1:2].decode()


@pytest.mark.needs("flashrom")
def test_flashrom_identifies_a_flash_chip_through_the_bus_pirate():
    with PtyServer(BusPirateEmulator(Flash())) as server:
        command = ["flashrom", "-p", f"buspirate_spi:dev={server.address},serialspeed=115200", "-c", "W25X10"]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert 'Found Winbond flash chip "W25X10"' in ran.stdout, ran.stdout + ran.stderr
    assert ran.returncode == 0


def test_the_bus_pirate_wants_20_zeros_and_does_bulk_transfers():
    probe = Probe()
    pirate = BusPirateEmulator(probe)
    assert talk(pirate, "00" * 19) == ""
    assert bytes.fromhex(talk(pirate, "00 00 01")) == b"BBIO1BBIO1SPI1"
    assert talk(pirate, "8A 02 11 0A A5 03") == "01 01 01 F5 5A 01"
    assert probe.seen[-4:] == ["line 0 low", 0x0A, 0xA5, "line 0 high"]
    assert talk(pirate, "04 00 00 00 00") == "00"


def test_firmata_repeats_the_exchanges_seen_with_the_real_firmware():
    probe = Probe()
    board = FirmataEmulator(probe, pins=[9])
    assert talk(board, "F9") == "F9 02 08"
    assert notice(talk(board, "F0 68 00 00 F7")) == "SPI.begin()"
    assert talk(board, "F0 68 01 08 01 40 04 3D 00 00 00 01 09 F7") == ""
    assert probe.seen == ["line 0 low"]
    for sent, answer, clocked in [
        ("F5 09 01", "", []),
        ("F0 68 02 08 01 01 03 00 00 0A 00 25 01 F7", "F0 68 05 08 01 03 7F 01 75 01 5A 00 F7", [0, 0x0A, 0xA5]),
        ("F0 68 03 08 03 01 03 00 00 28 00 01 00 F7", "", [0, 0x28, 1]),
        ("F0 68 07 08 04 01 03 00 00 28 00 01 00 F7", "F0 68 05 08 04 00 F7", [0, 0x28, 1]),
        ("F0 68 04 08 05 01 02 F7", "F0 68 05 08 05 02 7F 01 7F 01 F7", [0, 0]),
        ("F0 68 01 08 09 40 04 3D 00 00 00 01 09 F7 F5 09 01", "", []),
        ("F0 68 02 08 09 01 03 00 14 14 05 F7", "F0 68 05 08 09 03 7F 6B 6B 02 F7", [0, 0x0A, 0xA5]),
    ]:
        probe.seen.clear()
        assert talk(board, sent) == answer
        assert [each for each in probe.seen if isinstance(each, int)] == clocked
        assert probe.seen[-1] == "line 0 high"


def test_firmata_takes_29_bytes_and_drops_30():
    board = FirmataEmulator(Probe(), pins=[9])
    assert "not enabled" in notice(talk(board, "F0 68 04 08 05 01 02 F7"))
    talk(board, "F0 68 00 00 F7 F0 68 01 08 01 40 04 3D 00 00 00 01 09 F7")
    assert talk(board, "F0 68 07 08 01 01 1D" + "00 00" * 29 + "F7") == "F0 68 05 08 01 00 F7"
    assert "out of buffer" in notice(talk(board, "F0 68 07 08 01 01 1E" + "00 00" * 30 + "F7"))

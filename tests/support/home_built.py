"""Home-built hardware, written from the rig files alone. It shares no code with the product or its simulator."""

import cmath
import math
import random
import socketserver
import threading
from contextlib import contextmanager, suppress

CHANNELS = [(0.3, 40), (-0.6, -25), (0.0, 10), (0.8, -50), (-0.2, 30), (0.4, 0), (-0.9, 55), (0.1, -35)]
"""The error of each channel, in dB and degrees."""


class Room:
    """Eight elements along x, half a wavelength apart, whose shifters lag. A wave from +x reaches the last first."""

    def __init__(self, bits, noise_db=0.0):
        self.bits, self.codes, self.noise_db = bits, [0] * 8, noise_db
        self.sources = {90: -42.0}
        """By phi, the dBm on one element."""
        self._random = random.Random(1)

    def shift(self, code):
        return cmath.exp(-2j * math.pi * code / 2**self.bits)

    def gain_db(self, phi_deg):
        step = math.pi * math.cos(math.radians(phi_deg))
        total = sum(
            10 ** (db / 20) * cmath.exp(1j * (math.radians(degrees) + step * n)) * self.shift(code)
            for n, ((db, degrees), code) in enumerate(zip(CHANNELS, self.codes, strict=True))
        )
        return 20 * math.log10(abs(total) + 1e-9)

    def dbm(self):
        milliwatts = 10**-5.6 + sum(10 ** ((dbm + self.gain_db(phi)) / 10) for phi, dbm in self.sources.items())
        return 10 * math.log10(milliwatts) + self._random.gauss(0, self.noise_db)

    def millivolts(self):
        """Of a logarithmic detector that gives 1720 mV at -60 dBm and 600 mV at -5 dBm."""
        return round(1720 - (self.dbm() + 60) * 1120 / 55)

    def sir_db(self, wanted, interferer):
        return self.sources[wanted] + self.gain_db(wanted) - self.sources[interferer] - self.gain_db(interferer)


class Uno:
    """``faults`` maps the number of a reply, from 1, to a function of that reply which gives what is sent."""

    def __init__(self, room, faults=None):
        self.room, self.faults, self.lines = room, faults or {}, []

    def __call__(self, line):
        self.lines.append(line := line.decode().strip())
        reply = b"ERR\r\n"
        if line == "ADC?":
            reply = b"ADC=%d\r\n" % self.room.millivolts()
        elif line.startswith("SET ") and len(codes := line[4:].split(",")) == 8:
            self.room.codes, reply = [int(code) for code in codes], b"OK\r\n"
        return self.faults.get(len(self.lines), bytes)(reply)


class FrameBoard:
    """AA 55, an element from 0 or FF to latch, a code with its low byte first, and the XOR of those three."""

    def __init__(self, room, faults=None):
        self.room, self.faults, self.frames, self.staged = room, faults or {}, [], [0] * 8

    def __call__(self, frame):
        self.frames.append(frame)
        if frame[:2] != b"\xaa\x55" or frame[2] ^ frame[3] ^ frame[4] != frame[5]:
            return b"\x15"
        if frame[2] == 0xFF:
            self.room.codes = list(self.staged)
        else:
            self.staged[frame[2]] = frame[3] + 256 * frame[4]
        return self.faults.get(len(self.frames), bytes)(b"\x06")


@contextmanager
def frame_server(answer, length):
    """Calls answer(frame) for each so many bytes that come, and sends the bytes returned. Gives the port."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                while len(frame := self.rfile.read(length)) == length:
                    self.wfile.write(answer(frame))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()

"""Somebody else's lab: scripted devices and plain physics that share no code with the simulator."""

import cmath
import math
import socketserver
import threading
from contextlib import contextmanager, suppress

RIG = """
[array]
frequency_hz = 2.4e9
geometry = {{ kind = "linear", elements = 16, spacing_wavelengths = 0.5, axis = "x" }}
taper = {{ kind = "chebyshev", sidelobe_db = 25 }}
look_deg = [90, {look_phi}]

[controller]
driver = "text"
{controller}
timeout_s = 1.0
phase = {{ bits = 7, sense = "{sense}" }}
attenuator = {{ bits = 5, step_db = 1.0 }}
set_element = "W{{element}},{{phase:02X}},{{attenuation}}"
first_element = 0
latch = "GO"
acknowledge = "ok"

[meter]
driver = "scpi"
visa = "TCPIP::127.0.0.1::{meter_port}::SOCKET"
query = "MEAS:POW?"
unit = "W"
"""


@contextmanager
def line_server(answer):
    """Calls answer(line) for each line that comes and sends the bytes returned. Gives the port."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                for line in self.rfile:
                    self.wfile.write(answer(line) or b"")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


class Lab:
    """16 isotropic elements. A wave from the +x side reaches the higher-numbered ones first, so they lead."""

    def __init__(self, sense, sources):
        self.sign, self.sources = {"advance": 1, "delay": -1}[sense], sources
        self.staged, self.latched, self.lines, self.queries = {}, {}, [], 0

    def control(self, line):
        self.lines.append(line)
        if line == b"GO\n":
            self.latched = dict(self.staged)
        else:
            element, phase, attenuation = line[1:].split(b",")
            self.staged[int(element)] = (int(phase, 16), int(attenuation))
        return b"ok\r\n"

    def gain(self, phi_deg):
        total = 0
        for n, (phase, attenuation) in self.latched.items():
            turn = math.pi * n * math.cos(math.radians(phi_deg)) + self.sign * 2 * math.pi * phase / 128
            total += 10 ** (-attenuation / 20) * cmath.exp(1j * turn)
        return abs(total) ** 2

    def measure(self, line):
        self.queries += 1
        return b"%.6e\r\n" % sum(watts * self.gain(phi) for phi, watts in self.sources.items())

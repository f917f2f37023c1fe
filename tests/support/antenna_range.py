"""Somebody else's antenna range, with flawed channels. Its physics shares no code with the simulator or the library."""

import cmath
import math
import random
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import hil
from hil.errors import BadReplyError
from tests.support.lab import line_server

RIG = """
[array]
frequency_hz = 2.4e9
geometry = {{ kind = "linear", elements = {count}, spacing_wavelengths = 0.5, axis = "x" }}
look_deg = [90, {phi}]

[controller]
driver = "text"
port = "socket://127.0.0.1:{port}"
timeout_s = {timeout_s}
phase = {{ bits = {bits}, sense = "{sense}" }}
{attenuator}
set_element = "{line}"
first_element = 0
latch = "GO"
acknowledge = "ok"

[meter]
driver = "scpi"
visa = "TCPIP::127.0.0.1::{meter_port}::SOCKET"
error_query = ""
unit = "dBm"
"""


class Range:
    """A line of elements half a wavelength apart. A wave from the +x side reaches the higher-numbered ones first."""

    def __init__(self, count, *, seed=0, bits=6, attenuator_bits=5, sense="delay", phi=65, spread_deg=None, **flaws):
        self.count, self.bits, self.attenuator_bits, self.sense, self.phi = count, bits, attenuator_bits, sense, phi
        self.random = rng = random.Random(seed)
        self.gains = [
            cmath.rect(
                10 ** (rng.gauss(0, 1) / 20),
                rng.uniform(-math.pi, math.pi) if spread_deg is None else math.radians(rng.gauss(0, spread_deg)),
            )
            for _ in range(count)
        ]
        self.sign = {"advance": 1, "delay": -1}[sense]
        self.sources = {phi: 1e-6}
        """Milliwatts at one element, by phi. The first is the one that a vector meter is locked to."""
        self.noise_db, self.floor_mw, self.hard_floor_mw, self.leak, self.resolution_db = 0.05, 0, 0, 0, 1e-4
        self.bit_deg = self.state_deg = self.ripple_db = self.deg_per_db = 0
        self.step_db, self.true_bits, self.lag = 1.0, bits, False
        self.dead, self.stuck, self.swapped = (), (), ()
        """Counting from 0. A stuck bit is (element, part, bit, value)."""
        self.before_reading = lambda number: None
        assert set(flaws) <= set(vars(self))
        vars(self).update(flaws)
        self.sections = [[rng.gauss(0, self.bit_deg) for _ in range(bits)] for _ in range(count)]
        self.quirks = [[rng.gauss(0, self.state_deg) for _ in range(2**bits)] for _ in range(count)]
        self.latched, self.staged, self.queries, self.last_dbm = [(0, 0)] * count, [(0, 0)] * count, 0, -60.0

    def channel(self, n, phase, attenuation):
        codes = {"phase": phase, "attenuator": attenuation}
        for element, part, bit, value in self.stuck:
            if element == n:
                codes[part] = codes[part] & ~(1 << bit) | value << bit
        phase, loss_db = codes["phase"], codes["attenuator"] * self.step_db
        turn_deg = self.sign * 360 * phase / 2**self.true_bits + self.quirks[n][phase] + self.deg_per_db * loss_db
        turn_deg += sum(error * ((phase >> bit & 1) - 0.5) for bit, error in enumerate(self.sections[n]))
        loss_db += self.ripple_db * math.cos(4 * math.pi * phase / 2**self.bits + n)
        return (n not in self.dead) * self.gains[n] * cmath.rect(10 ** (-loss_db / 20), math.radians(turn_deg))

    def field(self, phi, settings=None):
        places = list(range(self.count))
        for first, second in self.swapped:
            places[first], places[second] = second, first
        step = math.pi * math.cos(math.radians(phi))
        return sum(
            self.channel(n, *codes) * cmath.exp(1j * step * places[n])
            for n, codes in enumerate(settings or self.latched)
        )

    def beam_loss_db(self):
        """How far the latched beam is below what its amplitudes could give."""
        most = sum(abs(self.channel(n, *codes)) for n, codes in enumerate(self.latched))
        return 20 * math.log10(most / abs(self.field(self.phi)))

    def errors(self, gains):
        """The rms error of measured gains in degrees and dB, apart from one common factor."""
        ratios = np.array([gains[n] / self.gains[n] for n in range(self.count) if n not in self.dead])
        logs = np.log(ratios / ratios[0])
        return math.degrees(logs.imag.std()), 8.686 * logs.real.std()

    def read_dbm(self):
        self.queries += 1
        self.before_reading(self.queries)
        power = sum(mw * abs(self.field(phi) + self.leak) ** 2 for phi, mw in self.sources.items())
        level = 10 * math.log10(max(power + self.floor_mw, self.hard_floor_mw, 1e-30))
        level = round((level + self.random.gauss(0, self.noise_db)) / self.resolution_db) * self.resolution_db
        stale, self.last_dbm = self.last_dbm, level
        return stale if self.lag else level

    def read_complex(self):
        self.queries += 1
        self.before_reading(self.queries)
        phi, mw = next(iter(self.sources.items()))
        noise = complex(self.random.gauss(0, 1), self.random.gauss(0, 1)) * self.noise_db / 8.686
        return math.sqrt(mw) * (self.field(phi) + self.leak + noise)

    def rig(self, vector=False, **devices):
        """The range as devices in this process."""
        array = hil.Array.linear(self.count, spacing_wavelengths=0.5, frequency_hz=2.4e9)
        meter = _VectorMeter(self) if vector else _Meter(self)
        return hil.Rig(array, hil.Direction(90, self.phi), {"controller": _Controller(self), "meter": meter, **devices})

    @contextmanager
    def served(self, path="rig.toml", extra="", timeout_s=5):
        """The range behind two sockets, and a rig file that reaches them."""
        with line_server(self._control) as port, line_server(lambda _: b"%.4f\n" % self.read_dbm()) as meter_port:
            attenuator = f"attenuator = {{ bits = {self.attenuator_bits}, step_db = 1.0 }}" * bool(self.attenuator_bits)
            line = "W{element},{phase}," + ("{attenuation}" if attenuator else "0")
            keys = {"port": port, "meter_port": meter_port, "attenuator": attenuator, "timeout_s": timeout_s}
            Path(path).write_text(RIG.format(**vars(self), **keys, line=line) + extra)
            yield

    def _control(self, line):
        if line == b"GO\n":
            self.latched = list(self.staged)
        else:
            element, phase, attenuation = map(int, line[1:].split(b","))
            self.staged[element] = (phase, attenuation)
        return b"ok\n"


def settings_of(codes):
    return list(zip(codes.phase.tolist(), codes.attenuator.tolist(), strict=True))


def failing_every(period):
    def before_reading(number):
        if number % period == 0:
            raise BadReplyError("Garbled.")

    return before_reading


class Part:
    """A device with no link."""

    def __init__(self, lab=None):
        self.lab = lab

    def open(self):
        pass

    def close(self):
        pass


class _Controller(Part):
    @property
    def quantizer(self):
        bits = self.lab.attenuator_bits
        attenuator = hil.StateTable.step_attenuator(bits, 1.0) if bits else hil.StateTable.absent()
        return hil.Quantizer(self.lab.count, hil.StateTable.phase_shifter(self.lab.bits, self.lab.sense), attenuator)

    def apply(self, codes, *, everything=False):
        self.lab.latched = settings_of(codes)

    def holds(self):
        return True


class _Meter(Part):
    def read_dbm(self):
        return self.lab.read_dbm()


class _VectorMeter(_Meter):
    def read_complex(self):
        return self.lab.read_complex()

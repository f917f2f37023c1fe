"""NEC-2 as a judge: decks of loaded dipoles, run through nec2c, and a reader of its own for the fields."""

import re
import subprocess
from dataclasses import dataclass

import numpy as np

SEGMENTS = 7


@dataclass
class Dipoles:
    """Each dipole has a 50 ohm load in series with its feed. Positions are in metres."""

    centres_m: np.ndarray
    axes: np.ndarray
    frequency_hz: float
    length_wavelengths: float = 0.46
    ground: bool = False
    """A perfect ground plane at z = 0."""
    load_ohm: float = 50

    def patterns(self, path, theta, phi):
        """Write NEC's output for one excitation a port. Each angle is (start, step, count)."""
        cards = []
        for port in range(len(self.centres_m)):
            cards += [_source(port, 1), f"RP 0 {theta[2]} {phi[2]} 1000 {theta[0]} {phi[0]} {theta[1]} {phi[1]}"]
        self._run(path, cards)
        return path

    def driven(self, path, volts, directions):
        """E_theta and E_phi at each (theta, phi), with these voltages on all ports at once."""
        cards = [_source(port, volt) for port, volt in enumerate(volts) if volt != 0]
        cards += [f"RP 0 1 1 1000 {theta:.6f} {phi:.6f} 0 0" for theta, phi in directions]
        return fields_in(self._run(path, cards))

    def _run(self, path, cards):
        wavelength_m = 299_792_458 / self.frequency_hz
        axes = np.broadcast_to(np.asarray(self.axes, dtype=float), np.shape(self.centres_m))
        deck = ["CM dipoles", "CE"]
        for tag, (centre, half) in enumerate(
            zip(self.centres_m, axes * self.length_wavelengths * wavelength_m / 2, strict=True), 1
        ):
            ends = " ".join(f"{value:.6f}" for value in (*(centre - half), *(centre + half)))
            deck.append(f"GW {tag} {SEGMENTS} {ends} {wavelength_m / 1000:.7f}")
        deck += ["GE 1", "GN 1"] if self.ground else ["GE 0"]
        feed = SEGMENTS // 2 + 1
        deck += [f"LD 4 {tag + 1} {feed} {feed} {self.load_ohm} 0" for tag in range(len(axes))]
        deck += [f"FR 0 1 0 0 {self.frequency_hz / 1e6} 0", "PT -1", *cards, "EN"]
        path.with_suffix(".nec").write_text("\n".join(deck) + "\n")
        # nec2c refuses long paths.
        subprocess.run(
            ["nec2c", "-i", path.stem + ".nec", "-o", path.name], cwd=path.parent, check=True, capture_output=True
        )
        return path.read_text()


def _source(port, volt):
    return f"EX 0 {port + 1} {SEGMENTS // 2 + 1} 0 {np.real(volt):.9f} {np.imag(volt):.9f}"


def pattern_rows(text):
    """The words of each row of the radiation pattern tables."""
    tables = text.split("RADIATION PATTERNS")[1:]
    row = re.compile(r"^ *-?\d+\.\d\d +-?\d+\.\d\d +-?\d+\.\d\d .*E[-+]\d\d +-?\d+\.\d\d *$", re.M)
    return [line.split() for table in tables for line in row.findall(table)]


def fields_in(text):
    values = np.array([row[-4:] for row in pattern_rows(text)], dtype=float)
    return values[:, ::2] * np.exp(1j * np.radians(values[:, 1::2]))

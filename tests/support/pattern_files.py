"""An antenna whose field is known in closed form, written in each solver's layout without the product's help."""

from dataclasses import dataclass

import numpy as np

C_M_S, ETA_OHM = 299_792_458.0, 376.730313412
THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 361, 15.0)


def axes(theta_deg, phi_deg):
    """The radial, theta and phi unit vectors."""
    t, p = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    radial = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    along_theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    return radial, along_theta, np.cross(radial, along_theta)


@dataclass
class Antenna:
    """A small elliptically polarized dipole off the origin, so that no sign or order can hide behind a symmetry."""

    place_m: tuple = (0.03, -0.02, 0.01)
    frequency_hz: float = 1e9
    moment: tuple = (1 + 0.2j, 0.3 - 0.6j, -0.4 + 0.5j)

    @property
    def wavenumber(self):
        return 2 * np.pi * self.frequency_hz / C_M_S

    @property
    def radiated_w(self):
        return float(np.sum(np.abs(self.moment) ** 2) * 8 * np.pi / 3 / (2 * ETA_OHM))

    def along(self, radial, *units):
        phase = np.exp(1j * self.wavenumber * radial @ self.place_m)
        return np.stack([unit @ self.moment * phase for unit in units], -1)

    def field(self, theta_deg, phi_deg, basis="spherical"):
        radial, one, two = axes(theta_deg, phi_deg)
        if "ludwig3" in basis:
            cos, sin = (f(np.radians(phi_deg))[..., None] for f in (np.cos, np.sin))
            one, two = one * cos - two * sin, one * sin + two * cos
        if "circular" in basis:
            one, two = (one + 1j * two) / 2**0.5, (one - 1j * two) / 2**0.5
        return self.along(radial, one, two)


def theta_fastest(theta, phi):
    return np.tile(theta, len(phi)), np.repeat(phi, len(theta))


def parts(field):
    return np.ascontiguousarray(field).view(float).T


def rows(*columns, form="{:16.8e}", separator=" "):
    line = separator.join([form] * len(columns)) + "\n"
    return "".join(line.format(*row) for row in np.column_stack(columns).tolist())


def ffs(*antennas, theta=THETA, phi=PHI, incident_w=0.5, accepted_w=0.4, position="0 0 0", z="0 0 1", x="1 0 0"):
    text = f"// CST Farfield Source File\n \n// Version:\n3.0 \n\n// Data Type\nFarfield \n\n{len(antennas)}\n\n"
    text += f"// Position\n{position}\n\n// zAxis\n{z}\n\n// xAxis\n{x}\n\n// Powers, Frequency\n"
    text += "".join(f"{a.radiated_w}\n{accepted_w}\n{incident_w}\n{a.frequency_hz}\n\n" for a in antennas)
    t, p = theta_fastest(theta, phi)
    for antenna in antennas:
        text += f"\n// >> Totals\n{len(phi)} {len(theta)}\n\n// >> Rows\n" + rows(p, t, *parts(antenna.field(t, p)))
    return text


def cst_rows(angles, names, first, second, field, quantity="V", unit="V", antenna=None):
    magnitude = np.abs(field)
    if quantity != "V":
        field = field * np.exp(-1j * antenna.wavenumber)
    if quantity in ("Dir.", "Gain", "Grlz"):
        magnitude = 4 * np.pi * magnitude**2 / (2 * ETA_OHM)
    if unit.startswith("dB"):
        magnitude = (20 if quantity in "EV" else 10) * np.log10(magnitude + 1e-20)
    phase = np.angle(field, deg=True) % 360
    title = f"{angles[0]:5} [deg.]  {angles[1]:5} [deg.]  Abs({quantity:4})[{unit:6}]   "
    title += "".join(f"Abs({name:5})[{unit:6}]  Phase({name:5})[deg.]  " for name in names) + "Ax.Ratio[      ]  \n"
    zeros = np.zeros(len(field))
    body = rows(first, second, zeros, magnitude[:, 0], phase[:, 0], magnitude[:, 1], phase[:, 1], zeros)
    return title + "-" * 150 + "\n" + body


def cst_ascii(antenna, theta=THETA, phi=PHI[:-1], basis="spherical", names=None, quantity="V", unit="V"):
    t, p = theta_fastest(theta, phi)
    field = antenna.field(t, p, basis)
    if "circular" in basis:
        field, names = field[:, ::-1], ("Left", "Right")
    names = names or (("Horiz", "Verti") if basis == "ludwig3" else ("Theta", "Phi"))
    return cst_rows(("Theta", "Phi"), names, t, p, field, quantity, unit, antenna)


def ffe_block(antenna, configuration="", theta=THETA, phi=PHI, keys="", kind="Directivity", watts=None):
    t, p = theta_fastest(theta, phi)
    field = antenna.field(t, p)
    gain = 4 * np.pi * np.abs(field) ** 2 / (2 * ETA_OHM * (watts or antenna.radiated_w)) + 1e-100
    titles = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    titles += [f"{kind}({name})" for name in ("Theta", "Phi", "Total")]
    return (
        (f"\n#Configuration Name: {configuration}" if configuration else "")
        + f"\n#Request Name: FarField1\n#Frequency:   {antenna.frequency_hz:.8E}\n#Coordinate System: Spherical\n{keys}"
        + f"#No. of Theta Samples: {len(theta)}\n#No. of Phi Samples: {len(phi)}\n#Result Type: {kind}\n"
        + "#No. of Header Lines: 1\n#  "
        + "".join(f'"{title}"' for title in titles)
        + "\n"
        + rows(t, p, *parts(field), *(10 * np.log10([*gain.T, gain.sum(axis=1)])))
    )


def ffe(*blocks):
    return "##File Type: Far field\n##File Format: 7\n** File exported by a test\n" + "".join(blocks)


def ffd(*antennas, theta=THETA, phi=PHI - 180, labelled=True):
    text = "".join(f"{axis[0]:g} {axis[-1]:g} {len(axis)}\n" for axis in (theta, phi))
    text += f"Frequencies {len(antennas)}\n" * labelled
    p, t = theta_fastest(phi, theta)
    for antenna in antennas:
        text += f"Frequency {antenna.frequency_hz:e}\n" * labelled + rows(*parts(antenna.field(t, p)), form="{:.15e}")
    return text


def cut(antenna, theta=THETA, phi=PHI, code=1, conical=False, label="Field data in cuts"):
    basis = {1: "spherical", 2: "circular ludwig3", 3: "ludwig3"}[code]
    along, fixed = (phi, theta) if conical else (theta, phi)
    text = ""
    for angle in fixed:
        same = np.full(len(along), angle)
        field = antenna.field(*((same, along) if conical else (along, same)), basis) * np.sqrt(2 * np.pi / ETA_OHM)
        text += (
            f"{label}\n{along[0]:.10E} {along[1] - along[0]:.10E} {len(along)} {angle:.10E} {code} {1 + conical} 2\n"
        )
        text += rows(*parts(field), form="{:17.10E}")
    return text


def nec(*antennas, theta=THETA, phi=PHI, volts=1 + 0j):
    """As NEC-2D prints it, with each antenna as one port."""
    text = " NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)\n"
    t, p = theta_fastest(theta, phi)
    for tag, antenna in enumerate(antennas, 1):
        card = "".join(f"{each:13.5E}" for each in (theta[0], phi[0], theta[1] - theta[0], phi[1] - phi[0], 0, 0))
        text += f" ***** DATA CARD NO.  1   EX   0 {tag} 3 0\n"
        text += f" ***** DATA CARD NO.  2   RP   0 {len(theta)} {len(phi)} 1000{card}\n"
        text += f"   FREQUENCY= {antenna.frequency_hz / 1e6:.4E} MHZ\n - - - ANTENNA INPUT PARAMETERS - - -\n\n"
        text += " TAG SEG. VOLTAGE\n NO. NO. REAL\n"
        text += f" {tag:5} {tag * 5 - 2:5}{volts.real:12.5E}{volts.imag:12.5E} 1.0E-03\n\n"
        text += (
            f" RADIATED POWER= {antenna.radiated_w * abs(volts) ** 2:.4E} WATTS\n - - - RADIATION PATTERNS - - -\n\n"
        )
        text += "  - - ANGLES - -\n  THETA     PHI\n DEGREES  DEGREES       DB\n"
        field = antenna.field(t, p) * volts
        line = "{:8.2f}{:9.2f}       1.92 -999.99    1.92    0.00000     0.00  {:6}{:15.5E}{:9.2f}{:15.5E}{:9.2f}\n"
        columns = np.column_stack([t, p, np.abs(field), np.angle(field, deg=True)])[:, [0, 1, 2, 4, 3, 5]]
        text += "".join(line.format(a, b, "LINEAR" if a else "", *rest) for a, b, *rest in columns.tolist()) + "\n\n"
    return text + " ***** DATA CARD NO.  3   EN   0 0 0 0\n RUN TIME = 0.040\n"


def report(antenna, theta=THETA, phi=PHI):
    """An HFSS report, in millivolts."""
    t, p = theta_fastest(theta, phi)
    titles = [f"{part}(rE{name}) [mV]" for name in ("Theta", "Phi") for part in ("re", "im")]
    head = ",".join(f'"{title}"' for title in ["Freq [GHz]", "Phi [deg]", "Theta [deg]", *titles])
    frequency = np.full(len(t), antenna.frequency_hz / 1e9)
    return head + "\n" + rows(frequency, p, t, *parts(antenna.field(t, p) * 1e3), form="{:.12g}", separator=",")


WRITERS = {
    "a.ffs": ffs,
    "a.txt": cst_ascii,
    "a.ffe": lambda antenna, **grid: ffe(ffe_block(antenna, **grid)),
    "a.ffd": ffd,
    "a.cut": cut,
    "a.out": nec,
    "a.csv": report,
}


def error_of(patterns, antenna, port=0, plane=0):
    """The largest difference from the true field, over the whole grid."""
    true = antenna.field(*np.meshgrid(patterns.theta_deg, patterns.phi_deg, indexing="ij"))
    return np.abs(patterns.fields[plane, :, :, port] - true).max()


def saved(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path

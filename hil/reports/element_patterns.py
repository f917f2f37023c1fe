"""A plot of a set of element patterns: every port on two cuts, and the first over all directions."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from hil.arrays import PatternSet
from hil.arrays.types import Reals
from hil.arrays.units import power_db
from hil.reports.figures import Figure, panels

_RANGE_DB = 40


def element_patterns_figure(patterns: PatternSet, plane: int, has_phase: bool = True) -> Figure:
    """The cuts pass through the direction in which the ports together are strongest. Only stored values are drawn."""
    strides = [max(1, size // 360) for size in patterns.fields.shape[1:3]]
    theta, phi = patterns.theta_deg[:: strides[0]], patterns.phi_deg[:: strides[1]]
    fields = np.asarray(patterns.fields[plane, :: strides[0], :: strides[1]])
    power = (np.abs(fields) ** 2).sum(axis=-1)
    level_db, total = power_db(power), power.sum(axis=-1)
    row, column = np.unravel_index(total.argmax(), total.shape)
    # At a pole a cut in phi shows nothing.
    inner = np.flatnonzero(np.abs(theta - 90) <= 61)
    cone = inner[np.abs(theta[inner] - theta[row]).argmin()] if inner.size else np.abs(theta - 90).argmin()
    angle, cut = theta, fields[:, column]
    if (opposite := np.flatnonzero(np.abs((phi - phi[column]) % 360 - 180) < 1e-3)).size:
        angle, cut = np.concatenate([-theta[::-1], theta]), np.concatenate([-fields[::-1, opposite[0]], cut])
    cuts = [(angle, cut, f"theta, degrees, at phi = {phi[column]:g}")] * (len(theta) > 1 or len(phi) == 1)
    if len(phi) > 8 or not cuts:
        cuts.append((phi, fields[cone], f"phi, degrees, at theta = {theta[cone]:g}"))
    mapped = len(theta) > 1 and len(phi) > 8
    count = len(cuts) + has_phase + mapped
    figure, axes = panels(count, columns=min(2, count))
    top = float(level_db.max())
    for panel, (angles, values, label) in zip(axes, cuts, strict=False):
        _draw_ports(panel, angles, power_db((np.abs(values) ** 2).sum(axis=-1)))
        panel.set(xlabel=label, ylabel="|rE|, dBV", ylim=(max(top - _RANGE_DB, panel.get_ylim()[0]), top + 2))
    if has_phase:
        angles, values, label = cuts[0]
        component = int((np.abs(values) ** 2).sum(axis=(0, 1)).argmax())
        phase = np.degrees(np.unwrap(np.angle(values[..., component]), axis=0))
        phase -= 360 * np.round(phase[len(phase) // 2] / 360)
        _draw_ports(axes[len(cuts)], angles, phase)
        axes[len(cuts)].set(xlabel=label, ylabel=f"phase of E_{('theta', 'phi')[component]}, degrees")
    if mapped:
        mesh = axes[-1].pcolormesh(phi, theta, level_db[..., 0], vmin=top - _RANGE_DB, vmax=top, rasterized=True)
        axes[-1].set(xlabel="phi, degrees", ylabel="theta, degrees", ylim=(theta[-1], theta[0]))
        figure.colorbar(mesh, ax=axes[-1], label="|rE| of port 1, dBV")
    if 1 < patterns.ports <= 16:
        figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=patterns.ports, fontsize=8, title="port")
    frequency_hz = patterns.frequencies_hz[plane]
    at = "" if np.isnan(frequency_hz) else f" at {frequency_hz / 1e6:.6g} MHz"
    figure.suptitle(f"{patterns.ports} port{'s' * (patterns.ports > 1)}{at}")
    return figure


def _draw_ports(axes: Axes, angle_deg: Reals, values: Reals) -> None:
    ports = values.shape[1]
    colours = colormaps["tab10"](range(ports)) if ports <= 10 else colormaps["turbo"](np.linspace(0.03, 0.97, ports))
    for port, colour in enumerate(colours):
        axes.plot(angle_deg, values[:, port], "-" if len(angle_deg) > 1 else "o", color=colour, lw=1, label=port + 1)
    axes.margins(x=0)

"""A tracking run against time: SINR, output power, and where the interferers were thought to be."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.adaptive import RunLog
from hil.reports.figures import BLUE, GREEN, GREY, ORANGE, Figure, panels

_STAGES = (("search", ORANGE, "searching"), ("probe", GREY, "probes"), ("hold", BLUE, "held setting"))
_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "borderaxespad": 0,
    "frameon": False,
    "fontsize": 8,
    "ncols": 3,
}
"""Readings may lie anywhere in a panel, so legends stand above it."""


def tracking_figure(log: RunLog, true_sinr_db: Mapping[int, float]) -> Figure:
    """``true_sinr_db`` has a simulator's figures for some of the readings, or is empty."""
    figure, axes = panels(4 if true_sinr_db else 3, height=2.3)
    *sinr_axes, power, directions = axes
    time_s = np.array([reading.time_s for reading in log.readings])
    stages = np.array([reading.stage for reading in log.readings])
    curves = {
        "estimated SINR, dB": np.array([reading.sinr_db for reading in log.readings], dtype=float),
        "true SINR, dB": np.array([true_sinr_db.get(index, np.nan) for index in range(len(time_s))]),
    }
    power_dbm = np.array([reading.power_dbm for reading in log.readings])
    for panel, (label, values) in [*zip(sinr_axes, curves.items(), strict=False), (power, ("power, dBm", power_dbm))]:
        for stage, colour, name in _STAGES:
            panel.plot(time_s[stages == stage], values[stages == stage], ".", color=colour, markersize=2, label=name)
        panel.set(ylabel=label)
    axes[0].legend(markerscale=4, **_ABOVE)
    if true_sinr_db:
        axes[1].sharey(axes[0])
        axes[1].autoscale(axis="y")

    seen = [
        (reading.time_s, each.direction.theta_deg, each.direction.phi_deg)
        for reading in log.readings
        if reading.estimate
        for each in reading.estimate.interferers
        if each.direction_known
    ]
    times, theta, phi = np.reshape(seen, (-1, 3)).T
    directions.plot(times, phi, ".", color=BLUE, markersize=4, label="phi")
    directions.plot(times, theta, ".", color=GREEN, markersize=4, label="theta")
    directions.set(xlabel="time, s", ylabel="estimated directions, deg")
    directions.legend(**_ABOVE)
    for panel in axes:
        panel.set_xlim(0, max(time_s[-1], 1e-3))
    return figure

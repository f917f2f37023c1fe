"""Plots of a campaign."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.reports.figures import Figure, panels

_PANELS = {"null_depth_db": "level at the worst interferer, dB from the beam", "sinr_after_db": "SINR, dB"}
Rows = Sequence[Mapping[str, Any]]


def percentile_figure(summary: Rows, axes_of_sweep: Sequence[Sequence[str]]) -> Figure:
    """Medians, with bars from the 10th to the 90th percentile, against the first axis of the sweep.

    Each axis is the settings that change together. The other axes make the series.
    """
    across, *others = axes_of_sweep or [[]]
    ticks = list(dict.fromkeys(_label(row, across, named=False) for row in summary))
    series = _grouped(summary, [name for axis in others for name in axis])
    figure, axes = panels(len(_PANELS), columns=2, height=4)
    for panel, (metric, title) in zip(axes, _PANELS.items(), strict=True):
        for index, (label, rows) in enumerate(series.items()):
            low, middle, high = np.array([[row[f"{metric}_p{p}"] for row in rows] for p in (10, 50, 90)], dtype=float)
            nudge = 0.3 * ((index + 0.5) / len(series) - 0.5)
            places = [ticks.index(_label(row, across, named=False)) + nudge for row in rows]
            panel.errorbar(places, middle, [middle - low, high - middle], marker="o", capsize=3, label=label)
        panel.set_xticks(range(len(ticks)), ticks, rotation=30 if sum(map(len, ticks)) > 50 else 0)
        panel.set(xlabel=", ".join(across), ylabel=title, xlim=(-0.5, len(ticks) - 0.5))
    axes[0].set_title("median, and 10th to 90th percentile", loc="left", fontsize=9)
    if 1 < len(series) <= 12:
        axes[1].legend(fontsize=8)
    return figure


def distribution_figure(trials: Rows, names: Sequence[str]) -> Figure:
    """For each combination of settings, the share of trials that do at least as well as each level."""
    groups = _grouped(trials, names)
    figure, axes = panels(len(_PANELS), columns=2, height=4)
    for panel, (metric, title) in zip(axes, _PANELS.items(), strict=True):
        for index, (label, rows) in enumerate(groups.items()):
            values = sorted((row[metric] for row in rows if row[metric] is not None), reverse="sinr" in metric)
            share = 100 * np.arange(len(values) + 1) / len(rows)
            style = ("-", "--", ":")[index // 10 % 3]
            panel.step(values[:1] + values, share if values else [], style, where="post", label=label)
        panel.set(xlabel=title, ylabel="trials at least this good, %", ylim=(0, 102))
    if 1 < len(groups) <= 20:
        axes[1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _grouped(rows: Rows, names: Sequence[str]) -> dict[str, list[Mapping[str, Any]]]:
    groups: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(_label(row, names, named=True), []).append(row)
    return groups


def _label(row: Mapping[str, Any], names: Sequence[str], named: bool) -> str:
    # A dollar sign would start matplotlib's mathematics.
    return ", ".join(f"{name}={row[name]}" if named else str(row[name]) for name in names).replace("$", r"\$")

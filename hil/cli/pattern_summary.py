"""The figures and tables that ``hil patterns`` shows."""

from typing import Any

import numpy as np

from hil.arrays import Direction, PatternSet
from hil.arrays.units import SPEED_OF_LIGHT_M_S, power_db
from hil.cli.output import table
from hil.formats.patterns.assembly import Import
from hil.formats.patterns.checks import Finding, integrated_power_w
from hil.formats.patterns.far_field import VOLTS_AT_UNIT_GAIN
from hil.formats.patterns.sources import STORE


def phase_origin(found: Import, findings: list[Finding]) -> str | None:
    if found.as_written.ports == 1 or not found.has_phase:
        return None
    if any(finding.check == "phase origin" for finding in findings):
        return "in doubt"
    placed = found.as_written.positions_m is not None and found.sources.format != STORE
    return "per element, moved to one origin" if placed else "shared"


def port_figures(found: Import, plane: int) -> dict[str, Any]:
    patterns = found.as_written
    peak = np.max([(np.abs(row) ** 2).sum(axis=-1).max(axis=0) for row in patterns.fields[plane]], axis=0)
    powers = {"realized gain": found.incident_w, "gain": found.accepted_w, "directivity": found.radiated_w}
    kind = next((name for name, watts in powers.items() if np.isfinite(watts[plane]).all()), None)
    wavenumber = 2 * np.pi * patterns.frequencies_hz[plane] / SPEED_OF_LIGHT_M_S
    located = found.has_phase and np.isfinite(wavenumber) and min(patterns.fields.shape[1:3]) > 4
    return {
        "shown_frequency_hz": patterns.frequencies_hz[plane],
        "peak_v": np.sqrt(peak),
        "peak_dbi": None if kind is None else power_db(peak / VOLTS_AT_UNIT_GAIN**2 / powers[kind][plane]),
        "peak_dbi_is": kind,
        "integrated_w": integrated_power_w(patterns)[plane],
        "radiated_w": found.radiated_w[plane],
        "accepted_w": found.accepted_w[plane],
        "incident_w": found.incident_w[plane],
        "phase_centres_m": patterns.phase_centres(plane) / wavenumber if located else None,
    }


def span(known: np.ndarray) -> str:
    if np.isnan(known).all():
        return "not stated" if len(known) == 1 else f"{len(known)} sets, frequencies not stated"
    return (
        f"{known[0]:.6g} Hz" if len(known) == 1 else f"{len(known)} frequencies, {known[0]:.6g} to {known[-1]:.6g} Hz"
    )


def overview(found: Import, data: dict[str, Any], verdict: str) -> str:
    patterns, files, index = found.as_written, len(found.sources.files), found.sources.index
    rows = [
        (
            "Format",
            f"{found.sources.format}, {files} file{'s' * (files > 1)}{f', by {index.path.name}' if index else ''}",
        ),
        ("Ports", patterns.ports),
        ("Frequency", span(patterns.frequencies_hz)),
        ("Directions", f"{len(patterns.theta_deg)} by {len(patterns.phi_deg)}: {patterns.coverage}"),
        ("Phase origin", data.get("phase_origin")),
        ("Checks", verdict),
    ]
    return table([row for row in rows if row[1]], "<<")


def port_table(found: Import, data: dict[str, Any]) -> str:
    columns = {"port": [str(port + 1) for port in range(data["ports"])], "name": list(data["port_names"])}
    columns["peak V"] = [f"{value:.4g}" for value in data["peak_v"]]
    if data["peak_dbi"] is not None:
        columns[f"{data['peak_dbi_is']} dBi"] = [f"{value:.2f}" for value in data["peak_dbi"]]
    for kind in ("integrated", "radiated"):
        if np.isfinite(data[f"{kind}_w"]).any():
            columns[f"{kind} W"] = [f"{value:.4g}" for value in data[f"{kind}_w"]]
    if data["phase_centres_m"] is not None:
        centres = np.round(data["phase_centres_m"] * 1e3, 1) + 0.0
        columns["phase centre mm"] = [", ".join(f"{value:.1f}" for value in centre) for centre in centres]
    columns = {title: cells for title, cells in columns.items() if cells}
    shown = data["shown_frequency_hz"]
    head = f"At {shown:.6g} Hz:\n" if len(found.as_written.frequencies_hz) > 1 and np.isfinite(shown) else ""
    return head + table([list(columns), *zip(*columns.values(), strict=True)], "><")


def field_table(patterns: PatternSet, direction: Direction, field: np.ndarray) -> str:
    rows: list[list[object]] = [["port", "name", "|E_theta| V", "deg", "|E_phi| V", "deg"]]
    for port, pair in enumerate(field):
        cells = [text for value in pair for text in (f"{abs(value):.6g}", f"{np.angle(value, deg=True):.2f}")]
        rows.append([port + 1, patterns.port_names[port] if patterns.port_names else "", *cells])
    return f"rE at {direction}:\n{table(rows, '><')}"

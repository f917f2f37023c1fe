"""One self-contained HTML page about one run."""

import json
import logging
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from jinja2 import Environment, StrictUndefined
from numpy.typing import ArrayLike

from hil.adaptive import Reading, RunLog
from hil.arrays import Array, Cut, Direction, pattern
from hil.arrays.cuts import covers_area
from hil.arrays.geometry import principal_axes
from hil.arrays.types import Complexes
from hil.arrays.units import field_db
from hil.files import PathLike, write_atomically
from hil.quantization import Codes
from hil.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Figure,
    draw_adaptation,
    mark_directions,
    panels,
    readable_cut,
    render,
)
from hil.reports.tracking_figure import tracking_figure

_log = logging.getLogger(__name__)
_ANOTHER_BENCH = (
    "The bench does not give the readings in this log, so its true figures may be of another scene. "
    "Check the bench file and --seed."
)


class Truth(Protocol):
    """What a simulated bench knows, and a real one does not."""

    readings: int

    def advance(self) -> None: ...

    def field(self, codes: Codes, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes: ...

    def sinr_db(self, codes: Codes) -> float: ...

    def interferers(self) -> list[Direction]: ...


@runtime_checkable
class Windable(Protocol):
    """A truth that can find the moment at which a run began."""

    def wind_to(self, readings: Sequence[Reading]) -> bool: ...


def write_run_report(log: RunLog, path: PathLike, truth: Truth | None = None) -> Path:
    """Without ``truth``, patterns are predicted from the rig's description, and the page says so."""
    last, first = log.result, log.readings[0]
    warnings = [log.ending.fault] if log.ending and log.ending.fault else []
    fresh = truth is not None and not truth.readings
    if fresh and isinstance(truth, Windable) and not truth.wind_to(log.readings):
        _log.warning("%s", _ANOTHER_BENCH)
        warnings.append(_ANOTHER_BENCH)
    before_dbm = (log.ending and log.ending.power_before_dbm) or first.power_dbm
    true_sinr_db = _true_sinr_db(log, truth, fresh) if truth else {}
    change_db = np.diff([field_db(_field(log, truth, each.codes, *_angles(log.look))) for each in (first, last)])[0]
    tiles = [
        ("Output power, measured", f"{before_dbm:.1f} \u2192 {last.power_dbm:.1f} dBm"),
        ("Main-beam gain, " + ("true" if truth else "predicted"), f"{change_db:+.2f} dB"),
        ("Readings", f"{len(log.readings):,} in {log.readings[-1].time_s:.1f} s"),
    ]
    if truth:
        tiles.insert(0, ("SINR, true", f"{true_sinr_db[0]:.1f} \u2192 {truth.sinr_db(last.codes):.1f} dB"))
    rig = log.header.get("rig")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(files("hil.reports").joinpath("run_report.html").read_text(encoding="utf-8")).render(
        name=(rig.get("name") if isinstance(rig, dict) else None) or "Adaptive nulling",
        started=log.header.get("started", ""),
        finished=log.finished,
        predicted=truth is None,
        tiles=tiles,
        warnings=warnings,
        tracked=log.tracked,
        isotropic=log.array.model is None and bool({"model", "patterns"} & set(_section(rig, "array"))),
        estimate=log.estimate,
        convergence=_embedded(
            tracking_figure(log, true_sinr_db) if log.tracked else _convergence(log, true_sinr_db, truth)
        ),
        patterns=_embedded(_patterns(log, truth)),
        changes=_embedded(_changes(log)),
        codes=_code_tables(first.codes, last.codes),
        setup=list(_flattened({key: log.header.get(key) for key in ("software_version", "seed", "options", "rig")})),
    )
    return write_atomically(path, page)


def _section(rig: object, name: str) -> Mapping[str, Any]:
    section = rig.get(name) if isinstance(rig, dict) else None
    return section if isinstance(section, dict) else {}


def _true_sinr_db(log: RunLog, truth: Truth, fresh: bool) -> dict[int, float]:
    """By reading, for those that are drawn. A bench that has not run yet is moved on in step with the log."""
    power_dbm = np.array([reading.power_dbm for reading in log.readings])
    drawn = power_dbm == np.minimum.accumulate(power_dbm)
    if log.tracked:
        # An odd stride meets held settings and probes alike.
        drawn[:: len(drawn) // 2000 * 2 + 1] = True
    # A bench that has run already is at the log's end, and stays there.
    sinr_db, start = {}, truth.readings if fresh else 0
    for index, reading in enumerate(log.readings):
        while truth.readings < start + index + reading.discarded:
            truth.advance()
        if drawn[index]:
            sinr_db[index] = truth.sinr_db(reading.codes)
    return sinr_db


def _angles(direction: Direction) -> tuple[float, float]:
    return direction.theta_deg, direction.phi_deg


def _field(log: RunLog, truth: Truth | None, codes: Codes, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
    if truth:
        return truth.field(codes, theta_deg, phi_deg)
    return pattern(log.array, log.quantizer.weights(codes), theta_deg, phi_deg, outside="nan")


def _convergence(log: RunLog, true_sinr_db: Mapping[int, float], truth: Truth | None) -> Figure:
    figure, axes = panels(2 if truth else 1, columns=2 if truth else 1, height=3.2)
    power_dbm = np.array([reading.power_dbm for reading in log.readings])
    number = np.arange(1, len(power_dbm) + 1)
    lowest = np.minimum.accumulate(power_dbm)
    axes[0].plot(number, power_dbm, ".", color=GREY, markersize=3, label="reading")
    axes[0].step(number, lowest, where="post", color=BLUE, label="lowest so far")
    axes[0].axhline(power_dbm[0], color=RED, linewidth=0.9, linestyle=":", label="quiescent")
    if log.finished:
        axes[0].plot(number[-1], log.result.power_dbm, "o", color=GREEN, label="latched")
    axes[0].set(xlabel="reading", ylabel="output power, dBm")
    axes[0].legend(loc="upper right", fontsize=8)
    if truth:
        records = np.flatnonzero(power_dbm == lowest)
        sinr_db = [true_sinr_db[index] for index in records.tolist()]
        axes[1].step([*number[records], number[-1]], [*sinr_db, sinr_db[-1]], where="post", color=BLUE)
        if log.finished:
            axes[1].plot(number[-1], truth.sinr_db(log.result.codes), "o", color=GREEN)
        axes[1].set(xlabel="reading", ylabel="true SINR of the lowest so far, dB")
    return figure


def _cuts(array: Array, look: Direction, interferers: list[Direction]) -> list[Cut]:
    """One cut shows all of a line array. Others are cut through each interferer, or else in two planes."""
    first = Cut.through(array, look)
    if len(principal_axes(array.positions_m)) < 2 or not covers_area(array, look):
        return [first]
    others = interferers[:4] or [Direction.from_vector(v) for v in (first.towards, np.cross(first.zero, first.towards))]
    return [Cut.through(array, look, other) for other in others]


def _patterns(log: RunLog, truth: Truth | None) -> Figure:
    interferers = truth.interferers() if truth else []
    found = log.estimate.interferers if log.estimate and not truth else ()
    estimated = [each.direction for each in found if each.direction_known]
    cuts = [readable_cut(cut) for cut in _cuts(log.array, log.look, interferers or estimated)]
    figure, axes = panels(len(cuts), height=3.6)
    settings = (log.readings[0].codes, log.result.codes)
    peak = _field(log, truth, settings[0], *_angles(log.look))
    for panel, cut in zip(axes, cuts, strict=True):
        angle = cut.sample(log.array)
        quiescent, adapted = (_field(log, truth, codes, *cut.directions(angle)) / peak for codes in settings)
        mark_directions(panel, cut, estimated, "interferer, estimated")
        draw_adaptation(panel, cut, angle, quiescent, adapted, interferers)
        panel.set_title("true (simulated)" if truth else "predicted, not measured", loc="right", fontsize=9, color=GREY)
    return figure


def _changes(log: RunLog) -> Figure:
    before, after = (log.quantizer.excitation(each.codes) for each in (log.readings[0], log.result))
    changes = {"phase change, degrees": np.angle(after * before.conj(), deg=True)}
    if (log.readings[0].codes.attenuator != log.result.codes.attenuator).any():
        changes["gain change, dB"] = field_db(after) - field_db(before)
    figure, axes = panels(len(changes), height=2.2)
    for panel, (label, values) in zip(axes, changes.items(), strict=True):
        panel.bar(np.arange(1, len(values) + 1), values, color=BLUE)
        panel.set(xlabel="element", ylabel=label, xlim=(0.3, len(values) + 0.7))
        panel.locator_params(axis="x", integer=True)
    return figure


def _code_tables(quiescent: Codes, adapted: Codes) -> list[dict[str, list[int]]]:
    rows = {
        "element": np.arange(1, len(quiescent.phase) + 1),
        "phase, quiescent": quiescent.phase,
        "phase, adapted": adapted.phase,
        "attenuator, quiescent": quiescent.attenuator,
        "attenuator, adapted": adapted.attenuator,
    }
    starts = range(0, len(quiescent.phase), 16)
    return [{name: row[start : start + 16].tolist() for name, row in rows.items()} for start in starts]


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and prefix.count(".") < 2:
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + b64encode(render(figure)).decode()

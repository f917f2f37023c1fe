"""Plots of one beam: cuts, polar cuts and a u-v map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hil.arrays import Array, Cut, Direction, pattern
from hil.arrays.cuts import covers_area, extent_wavelengths, front
from hil.arrays.directions import angles_deg
from hil.arrays.geometry import principal_axes
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import field_db
from hil.errors import InputError, suggest
from hil.reports.figures import BLUE, GREEN, ORANGE, RED, Figure, panels, readable_cut

KINDS = ("cut", "polar", "uv")
_FLOOR_DB, _MOST_CUTS = -80, 6


def draw_beam(
    kind: str, array: Array, beams: Mapping[str, Complexes], look: Direction, nulls: Sequence[Direction]
) -> Figure:
    """One or two labelled sets of weights, each in dB from its own level at ``look``."""
    if kind not in KINDS:
        raise InputError(f'There is no plot "{kind}". {suggest(kind, KINDS)}')
    response = array.response(look.theta_deg, look.phi_deg)
    if any(abs(np.vdot(w, response)) <= 1e-9 * (np.abs(w) @ np.abs(response)) for w in beams.values()):
        raise InputError(f"The pattern has a null at {look}, to which the plot refers. Look at one of its lobes.")
    scaled = {name: w / abs(np.vdot(w, response)) for name, w in beams.items()}
    if kind == "uv":
        return _maps(array, scaled, look, nulls)
    cuts = _cuts(array, look, nulls)
    if kind == "cut":
        figure, axes = panels(len(cuts), height=3.6)
    else:
        columns, rows = min(len(cuts), 3), -(-len(cuts) // 3)
        figure = Figure(figsize=(5.6 * columns, 5.6 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, index + 1, projection="polar") for index in range(len(cuts))]
    for panel, cut in zip(axes, cuts, strict=True):
        _draw_cut(panel, array, scaled, cut, {"look": [look], "null": nulls}, polar=kind == "polar")
    return figure


def _cuts(array: Array, look: Direction, nulls: Sequence[Direction]) -> list[Cut]:
    """One cut shows all of a line array. Others are cut through each null, or else in two planes."""
    first = Cut.through(array, look)
    if len(principal_axes(array.positions_m)) < 2 or not covers_area(array, look):
        return [readable_cut(first)]
    cuts = [] if nulls else [first]
    for other in nulls or [Direction.from_vector(np.cross(first.zero, first.towards))]:
        if len(cuts) < _MOST_CUTS and all(_place(cut, other) is None for cut in cuts):
            cut = Cut.through(array, look, other)
            cuts.append(
                replace(cut, label=f"degrees from {look} towards {other}") if nulls and _place(cut, other) else cut
            )
    return [readable_cut(cut) for cut in cuts]


def _place(cut: Cut, direction: Direction) -> float | None:
    """The angle at which a direction lies on the cut, if it does."""
    angle = (cut.angle_deg(direction) - cut.start_deg + 1e-6) % 360 + cut.start_deg - 1e-6
    on_it = angle <= cut.stop_deg + 1e-6 and np.linalg.norm(cut.vectors(angle) - direction.vector) < 1e-6
    return angle if on_it else None


def _draw_cut(
    axes: Axes,
    array: Array,
    beams: Mapping[str, Complexes],
    cut: Cut,
    marks: Mapping[str, Sequence[Direction]],
    polar: bool,
) -> None:
    places = {name: [_place(cut, each) for each in directions] for name, directions in marks.items()}
    if len(line := principal_axes(array.positions_m)) == 1 and not cut.centre.any():
        # A line hears alike all directions on a cone about it, so each is marked where its cone meets the cut.
        sample = cut.sample(array)
        along = cut.vectors(sample) @ line[0]
        for name, directions in marks.items():
            for index, each in enumerate(directions):
                gap = np.abs(along - each.vector @ line[0])
                if places[name][index] is None and gap.min() < 0.01:
                    places[name][index] = float(sample[gap.argmin()])
    found = {name: [angle for angle in angles if angle is not None] for name, angles in places.items()}
    angle = np.union1d(cut.sample(array), [each for angles in found.values() for each in angles])
    unit, top_db = np.pi / 180 if polar else 1.0, 0.0
    for (name, weights), colour in zip(beams.items(), (BLUE, ORANGE), strict=False):
        level = np.maximum(field_db(pattern(array, weights, *cut.directions(angle), outside="nan")), _FLOOR_DB)
        axes.plot(angle * unit, level, color=colour, linewidth=1.3, label=name)
        top_db = max(top_db, float(np.nanmax(level)))
    for (name, angles), colour in zip(found.items(), (GREEN, RED), strict=True):
        for index, at in enumerate(angles):
            axes.plot([at * unit] * 2, [_FLOOR_DB, top_db + 3], ":", color=colour, lw=1, label="_" if index else name)
    axes.set(xlim=(cut.start_deg * unit, cut.stop_deg * unit), ylim=(_FLOOR_DB, top_db + 3))
    if polar:
        round_axes: Any = axes
        round_axes.set_theta_direction(-1)
        round_axes.set_theta_offset(np.radians(90 + (cut.start_deg + cut.stop_deg) / 2))
        axes.set_yticks(range(_FLOOR_DB + 20, 1, 20))
        axes.set_title(f"{cut.label}\ndB from the look direction", fontsize=9)
    else:
        axes.set(xlabel=cut.label, ylabel="dB from the look direction")
    axes.legend(loc="lower left" if polar else "upper right", fontsize=8, framealpha=0.9)


def _maps(array: Array, beams: Mapping[str, Complexes], look: Direction, nulls: Sequence[Direction]) -> Figure:
    if not covers_area(array, look):
        raise InputError("A u-v map needs element patterns over a solid angle, and these are only cuts.")
    frame = _frame(array, look)
    cosines = np.linspace(-1, 1, 2 * int(np.clip(8 * extent_wavelengths(array), 100, 300)) + 1)
    u, v = np.meshgrid(cosines, cosines)
    visible = u**2 + v**2 <= 1
    angles = angles_deg(np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], axis=-1)[visible] @ frame)
    figure = Figure(figsize=(6.6 * len(beams), 5.6), layout="constrained")
    for index, (name, weights) in enumerate(beams.items(), 1):
        level = np.full(u.shape, np.nan)
        level[visible] = field_db(pattern(array, weights, *angles, outside="nan"))
        axes = figure.add_subplot(1, len(beams), index)
        image = axes.imshow(level, origin="lower", extent=(-1, 1, -1, 1), vmin=-60, vmax=max(0, np.nanmax(level)))
        for label, directions, marker, colour in (("look", [look], "+", "black"), ("null", nulls, "x", RED)):
            points = np.array([frame @ each.vector for each in directions]).reshape(-1, 3)
            if len(points := points[points[:, 2] > -1e-9]):
                axes.plot(points[:, 0], points[:, 1], marker, color=colour, markersize=9, mew=1.6, label=label)
        first, second = (f"({', '.join(f'{part + 0.0:g}' for part in row.round(2))})" for row in frame[:2])
        axes.set(title=name, xlabel=f"u, along {first}", ylabel=f"v, along {second}")
        axes.legend(loc="upper right", fontsize=8)
        figure.colorbar(image, ax=axes, label="dB from the look direction", shrink=0.85)
    return figure


def _frame(array: Array, look: Direction) -> Reals:
    """The axes of u and v, and the middle of the map: a flat array's normal, or else the axis nearest ``look``."""
    normal = front(array, look)
    if not normal.any():
        nearest = np.abs(look.vector).argmax()
        normal = np.eye(3)[nearest] * np.sign(look.vector[nearest])
    first, second = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    across = np.cross(normal, first)
    return np.array([first, across * np.sign(across @ second), normal])

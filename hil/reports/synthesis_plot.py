"""Patterns before and after null synthesis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from hil.arrays import Cut, Direction, pattern
from hil.arrays.directions import unit_vectors
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import field_db
from hil.reports.figures import BLUE, GREY, RED, Figure, panels, readable_cut
from hil.weights.synthesis import NullProblem, Synthesis

_MAX_CUTS = 4


def draw_synthesis(result: Synthesis) -> Figure:
    """One cut for a line array; otherwise one through each of the first few targets."""
    problem = result.problem
    cuts: dict[tuple[float, ...], Cut] = {}
    for theta, phi in problem.sample(16, 400):
        middle = Direction(float(theta[0] + theta[-1]) / 2, float(phi[0] + phi[-1]) / 2)
        cut = Cut.through(problem.array, problem.look, middle)
        if len(problem.main_lobe.chart.axes) == 2:
            cut = replace(cut, label=f"degrees from {problem.look} towards {middle}")
        cuts.setdefault(tuple(np.abs(np.cross(cut.zero, cut.towards)).round(3)), cut)
    figure, axes = panels(min(len(cuts), _MAX_CUTS))
    for panel, cut in zip(axes, cuts.values(), strict=False):
        draw_nulls(panel, problem, readable_cut(cut), {"synthesized": (result.weights, BLUE)})
    axes[0].set_title(f"Nulls {result.null_depth_db:.1f} dB, sidelobes {result.sidelobe_db:.1f} dB")
    return figure


def draw_nulls(
    axes: Axes, problem: NullProblem, cut: Cut, curves: Mapping[str, tuple[Complexes, str]], floor_db: float = -90
) -> None:
    """The quiescent pattern, those of some (weights, colour) pairs, and the targets that lie on the cut."""
    array, look = problem.array, problem.look
    targets = [_angles_on(problem, cut, unit_vectors(*angles)) for angles in problem.sample(64, 4000)]
    targets = [each[each <= cut.stop_deg + 1e-6] for each in targets]
    # A null is narrower than any even grid, so the curves pass through each.
    angle = np.union1d(cut.sample(array, per_lobe=200), np.concatenate([[], *targets[: len(problem.nulls)]]))
    for label, (weights, colour) in {"quiescent": (problem.base.conj(), GREY), **curves}.items():
        field = pattern(array, weights, *cut.directions(angle), outside="nan")
        level = field_db(field / pattern(array, weights, look.theta_deg, look.phi_deg))
        axes.plot(angle, level, color=colour, linewidth=0.9 if colour == GREY else 1.3, label=label)
    label = "null"
    for on_cut in targets:
        if on_cut.size:
            axes.axvspan(on_cut.min(), on_cut.max(), color=RED, alpha=0.13 if np.ptp(on_cut) else 0.6, label=label)
            label = "_"
    axes.set(xlim=(angle[0], angle[-1]), ylim=(floor_db, 3), xlabel=cut.label, ylabel="dB from the beam")
    beam_on_left = (cut.angle_deg(look) - cut.start_deg) % 360 < 0.45 * (cut.stop_deg - cut.start_deg)
    axes.legend(loc="upper right" if beam_on_left else "upper left", fontsize=8, framealpha=0.9)


def _angles_on(problem: NullProblem, cut: Cut, vectors: Reals) -> Reals:
    chart = problem.main_lobe.chart
    if len(chart.axes) == 1 and chart.normal is not None:
        # A line array cannot tell apart the directions on one cone, so each stands on the cut.
        along = vectors @ chart.axes.T
        vectors = along * chart.axes + np.sqrt(np.maximum(1 - along**2, 0)) * chart.normal
    vectors = vectors[np.abs(vectors @ np.cross(cut.zero, cut.towards)) < 0.01]
    angle = np.degrees(np.arctan2(vectors @ cut.towards, vectors @ cut.zero))
    return np.asarray((angle - cut.start_deg + 1e-6) % 360 + cut.start_deg)

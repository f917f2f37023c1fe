"""Large arrays, by SciPy's L-BFGS-B on a smooth stand-in for the highest sidelobe. A step costs two matrix products."""

import numpy as np

from hil.arrays.types import Reals
from hil.weights.synthesis.minimax import SIDELOBE, Minimax

_POWERS = (24, 96, 300)
"""The p-norm of the sidelobes nears their maximum as p grows, and gets harder to minimize."""
_STIFFNESS = 30.0
_WORK = 1.2e9
"""Matrix entries to pass over in all. This, and not a clock, ends the search, so that it is repeatable."""


def descend(task: Minimax, x: Reals) -> Reals:
    """Lower sidelobes, with the other rows held nearly to their bounds by penalties."""
    from scipy.optimize import minimize

    freedom, look = task.freedom, task.freedom.problem.look_row
    rows, sides = task.rows.astype(np.complex64), task.kinds == SIDELOBE
    if not sides.any():
        return x
    unit = float(task.levels(x)[sides].max())

    def cost(z: Reals, power: int) -> tuple[float, Reals]:
        applied = freedom.excitation(z)
        fields, beam = rows @ applied.astype(np.complex64), complex(look @ applied) + 1e-30
        levels = np.abs(fields).astype(float) / abs(beam) + 1e-30
        highest = levels[sides].max()
        terms = (levels[sides] / highest) ** power
        excess = np.maximum(levels[~sides] - task.bounds[~sides], 0) / unit
        loss = max(task.min_gain - abs(beam), 0.0) / unit
        value = np.log(highest) + np.log(terms.sum()) / power + _STIFFNESS * (excess @ excess + loss**2)
        by_level = np.empty(len(levels))
        by_level[sides], by_level[~sides] = terms / terms.sum() / levels[sides], 2 * _STIFFNESS * excess / unit
        by_beam = -(by_level @ levels) / abs(beam) - 2 * _STIFFNESS * loss / unit
        # Subnormal numbers would slow the product a hundredfold.
        pull = np.where(by_level > 1e-12, by_level, 0) * np.exp(-1j * np.angle(fields)) / abs(beam)
        row = pull.astype(np.complex64) @ rows + by_beam * abs(beam) / beam * look
        return float(value), freedom.jacobian(row, z).real

    calls = int(np.clip(_WORK / rows.size / len(_POWERS), 20, 400))
    bounds = list(zip(freedom.lower, freedom.upper, strict=True))
    for power in _POWERS:
        options = {"maxfun": calls, "maxiter": calls, "maxcor": 30}
        x = minimize(cost, x, args=(power,), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return x

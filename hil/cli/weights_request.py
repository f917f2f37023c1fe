"""What ``hil weights`` is asked for, and the solver that answers it."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hil.arrays import Array, Coupled, Direction, compensate
from hil.arrays.near_field import at_range, split_range
from hil.arrays.types import Complexes, Integers, Reals
from hil.errors import InputError, suggest
from hil.weights import Emitter, Noise, lcmv, max_sir, mvdr, null_steering, steer
from hil.weights.band import band_depth_db
from hil.weights.solvers import DEFAULT_INR_DB

METHODS = {
    "steer": {"compensate"},
    "nsb": {"keep_taper", "any_polarization"},
    "mvdr": {"covariance", "loading", "inr_db"},
    "lcmv": {"covariance", "loading", "constraint"},
    "max-sir": {"covariance", "loading", "inr_db", "emitters", "algorithm", "any_polarization"},
}
"""Each method, and the options that it takes."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Scene:
    wanted: Emitter
    interferers: list[Emitter]
    noise: Noise


@dataclass(frozen=True, eq=False)
class Request:
    method: str
    array: Array
    look: Direction
    nulls: list[Direction]
    options: dict[str, Any] = field(default_factory=dict)
    """Those that were given, with files read."""
    bandwidth_hz: float = 0.0

    def depths_db(self, weights: Complexes) -> Reals:
        """The level of each null, at its worst in the band."""
        return band_depth_db(self.array, weights, self.look, self.nulls, self.bandwidth_hz)

    @property
    def scene(self) -> Scene | None:
        return self.options.get("emitters")


def chosen_method(method: str | None, given: set[str], has_nulls: bool) -> str:
    """The method named, or else the simplest that takes the options given. One that it would ignore is an error."""
    if method is None:
        fitting = [name for name, takes in METHODS.items() if given <= takes and not (has_nulls and name == "steer")]
        if "covariance" in given and has_nulls and "lcmv" in fitting:
            return "lcmv"
        method = fitting[0] if fitting else "nsb"
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". {suggest(method, METHODS)}')
    for option in sorted(given - METHODS[method]):
        takers = " or ".join(name for name, takes in METHODS.items() if option in takes)
        raise InputError(f"--{option.replace('_', '-')} does nothing with --method {method}. It is for {takers}.")
    for first, second in (
        ("inr_db", "covariance"),
        ("inr_db", "emitters"),
        ("inr_db", "any_polarization"),
        ("any_polarization", "covariance"),
    ):
        if {first, second} <= given:
            raise InputError(f"--{first} does nothing along with --{second}. Leave one out.".replace("_", "-"))
    if "algorithm" in given and "emitters" not in given:
        raise InputError("--algorithm needs --emitters.")
    if "loading" in given and "covariance" not in given and method != "mvdr":
        raise InputError("--loading needs --covariance.")
    return method


def parse_constraint(text: str) -> tuple[Direction, complex]:
    """``"T,P:DB"`` or ``"T,P:DB:DEG"``, relative to the look direction."""
    where, *parts = text.split(":")
    try:
        level_db, phase_deg = map(float, parts if len(parts) == 2 else [*parts, "0"])
    except ValueError:
        level_db = phase_deg = np.nan
    if not (abs(level_db) <= 300 and np.isfinite(phase_deg)):
        raise InputError(f'--constraint "{text}" should be T,P:DB or T,P:DB:DEG, such as 30,0:-3.')
    return Direction.parse(where), complex(10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg)))


def on_live_channels(request: Request, dead: Integers) -> Request:
    """The request with dead channels deaf, so that no null relies on them."""
    if not dead.size or request.method == "steer":
        return request
    _log.warning(
        "The calibration found no signal on element %s. The weights use the others only.",
        ", ".join(map(str, dead + 1)),
    )
    (array, range_m), options = split_range(request.array), dict(request.options)
    alive = ~np.isin(np.arange(array.elements), dead)
    if (measured := options.get("covariance")) is not None:
        options["covariance"] = measured * np.outer(alive, alive) + np.diag(~alive * measured.diagonal()[alive].mean())
    deaf = Coupled(np.diag(alive).astype(complex), array.model)
    return replace(
        request, array=at_range(replace(array, taper=array.taper * alive, model=deaf), range_m), options=options
    )


def solve(request: Request) -> Complexes:
    array, look, nulls, options = request.array, request.look, request.nulls, request.options
    band_hz = request.bandwidth_hz
    measured = {"covariance": options.get("covariance"), "loading": options.get("loading", 0.0)}
    if request.method == "steer":
        if nulls:
            _log.warning("steer places no nulls. The levels in those directions are only reported.")
        return _compensated(array, look) if options.get("compensate") else steer(array, look)
    if request.method == "lcmv":
        constraints = [(look, 1), *((each, 0) for each in nulls), *options.get("constraint", ())]
        directions, responses = zip(*constraints, strict=True)
        return lcmv(array, directions, responses, bandwidth_hz=band_hz, **measured)
    if (scene := request.scene) is not None:
        interferers = scene.interferers if measured["covariance"] is None else []
        algorithm = options.get("algorithm", "generalized")
        return max_sir(array, scene.wanted, interferers, scene.noise, algorithm=algorithm, **measured)
    if request.method == "nsb" or options.get("any_polarization"):
        quiescent = steer(array, look) if options.get("keep_taper") else None
        weights = null_steering(
            array,
            look,
            nulls,
            quiescent=quiescent,
            any_polarization="any_polarization" in options,
            bandwidth_hz=band_hz,
        )
    else:
        if nulls and measured["covariance"] is not None:
            _log.warning("The covariance decides the nulls. The levels at --null are only reported; lcmv forces them.")
            nulls, band_hz = [], 0.0
        weights = mvdr(
            array, look, nulls, inr_db=options.get("inr_db", DEFAULT_INR_DB), bandwidth_hz=band_hz, **measured
        )
    return np.asarray(weights / np.linalg.norm(weights)) if request.method == "max-sir" else weights


def _compensated(array: Array, look: Direction) -> Complexes:
    """The steered beam of the elements as they would be alone, with the coupling undone."""
    response = array.response(look.theta_deg, look.phi_deg)
    far = split_range(array)[0]
    alone = compensate(far, np.eye(array.elements)).conj() @ response
    weights = compensate(far, array.taper * np.exp(1j * np.angle(alone)))
    if not abs(gain := np.vdot(response, weights)) > 1e-12:
        raise InputError(f"The array has no response towards the look direction {look}.")
    return np.asarray(weights / gain)

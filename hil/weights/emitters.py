"""Maximum-SIR weights for emitters of known power and polarization, on arrays with any mix of ports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.arrays import Array, Direction, Polarization
from hil.arrays.elements import port_pairs
from hil.arrays.patterns import checked_weights, one_set_of_weights
from hil.arrays.polarization import circular_components
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import FREE_SPACE_OHM, power_db
from hil.errors import InputError, suggest
from hil.weights.algebra import without
from hil.weights.covariance import as_covariance
from hil.weights.problems import common_stack, in_problem
from hil.weights.solvers import mvdr

BOLTZMANN_J_K = 1.380649e-23
Algorithm = Literal["traditional", "improved", "generalized"]
ALGORITHMS: tuple[Algorithm, ...] = ("traditional", "improved", "generalized")


@dataclass(frozen=True)
class Emitter:
    """A far transmitter."""

    direction: Direction
    polarization: Polarization | None
    """None if it is unknown or changes. Half its power then arrives in each component, and both are nulled."""
    power_w: float = 1.0
    range_m: float = 1e3
    gain_dbi: float = 0.0
    """Of its antenna, towards the array."""
    bandwidth_hz: float | None = None
    """If this is wider than the receiver's, only that share of its power counts."""

    def __post_init__(self) -> None:
        if self.polarization is not None:
            object.__setattr__(self, "polarization", Polarization.named(self.polarization))
        for name in ("power_w", "range_m", "bandwidth_hz"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"The emitter at {self.direction} has {name} {value:g}, which must be above zero.")
        if not abs(self.gain_dbi) <= 300:
            raise InputError(f"The emitter at {self.direction} has gain_dbi {self.gain_dbi:g}, which is no gain.")


Emitters = Emitter | Sequence[Any]
"""An ``Emitter``, or nested lists of them."""


@dataclass(frozen=True, eq=False)
class Noise:
    """The receiver's thermal noise, independent from port to port."""

    temperature_k: ArrayLike = 290.0
    """One value, or one for each port."""
    bandwidth_hz: float = 1e6

    def powers_w(self, ports: int) -> Reals:
        kelvin = np.asarray(self.temperature_k, dtype=float)
        if kelvin.shape not in ((), (ports,)) or not (np.isfinite(kelvin) & (kelvin > 0)).all():
            raise InputError(f"temperature_k must be above zero: one value, or one for each of the {ports} ports.")
        if not 0 < self.bandwidth_hz < math.inf:
            raise InputError(f"The noise's bandwidth_hz must be above zero, but is {self.bandwidth_hz:g}.")
        return np.broadcast_to(BOLTZMANN_J_K * kelvin * self.bandwidth_hz, ports)


@dataclass(frozen=True)
class Reception:
    """What a weighted array offers one emitter. Gains are for weights of unit norm."""

    total_gain_dbi: float
    effective_gain_dbi: float
    """The total gain less the mismatch loss."""
    mismatch_loss_db: float
    polarization: Polarization | None
    """The array's own in this direction, if it has one."""
    right_gain_dbi: float | None = None
    left_gain_dbi: float | None = None
    """The circular parts of the total gain."""


def max_sir(
    array: Array,
    wanted: Emitters,
    interferers: Emitters = (),
    noise: Noise | None = None,
    *,
    algorithm: Algorithm = "generalized",
    covariance: ArrayLike | None = None,
    loading: float = 0.0,
) -> Complexes:
    """The unit-norm w of highest signal over interference and noise: R^-1 s, scaled.

    ``"generalized"`` weights every port. The other two first join each dual-polarization element's ports in
    quadrature: ``"improved"`` uses the true response of those, and ``"traditional"`` only their total gain and
    position. A measured ``covariance`` may stand in for the interferers and noise, with ``loading`` as in ``mvdr``.

    For a stack of problems, nest ``wanted`` to shape (...) and ``interferers`` to shape (..., interferers).
    """
    if algorithm not in ALGORITHMS:
        raise InputError(f'There is no algorithm "{algorithm}". {suggest(algorithm, ALGORITHMS)}')
    matrix = None if covariance is None else as_covariance(covariance, array.elements)
    signals, others = _scenes(wanted, interferers, covariance=() if matrix is None else matrix.shape[:-2])
    if matrix is None and loading:
        raise InputError("loading needs a covariance. For emitters, raise the noise's temperature_k.")
    if matrix is not None and (others.shape[-1] or algorithm != "generalized"):
        raise InputError("A covariance holds the interferers already, and serves only the generalized algorithm.")
    weights = np.empty((*signals.shape, array.elements), dtype=complex)
    for index, signal in np.ndenumerate(signals):
        try:
            if signal.polarization is None and array.polarized:
                raise InputError("The wanted emitter needs a polarization.")
            if matrix is None:
                weights[index] = _from_emitters(array, signal, list(others[index]), noise or Noise(), algorithm)
            else:
                own = np.broadcast_to(matrix, signals.shape + matrix.shape[-2:])[index]
                tuned = replace(array, polarization=signal.polarization)
                weights[index] = mvdr(tuned, signal.direction, covariance=own, loading=loading)
        except InputError as error:
            raise InputError(f"{in_problem(index)}{error}") from None
    return np.asarray(weights / np.linalg.norm(weights, axis=-1, keepdims=True))


def _scenes(wanted: Emitters, interferers: Emitters, **stacks: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The wanted emitters (...) and their interferers (..., interferers), broadcast with any other stacks."""
    signals, others = np.array(wanted, dtype=object), np.array(interferers, dtype=object, ndmin=1)
    for name, given in (("wanted", signals), ("interferers", others)):
        if not all(isinstance(each, Emitter) for each in given.flat):
            raise InputError(f"{name} must be an Emitter, or equally long lists of them.")
    stack = common_stack(wanted=signals.shape, interferers=others.shape[:-1], **stacks)
    return np.broadcast_to(signals, stack), np.broadcast_to(others, stack + others.shape[-1:])


def _from_emitters(
    array: Array, wanted: Emitter, interferers: Sequence[Emitter], noise: Noise, algorithm: Algorithm
) -> Complexes:
    feed = np.eye(array.elements) if algorithm == "generalized" else _quadrature_feed(array, wanted)
    level = np.sqrt(np.abs(feed) ** 2 @ noise.powers_w(array.elements))

    def seen(emitter: Emitter) -> Complexes:
        if algorithm != "traditional":
            return np.asarray(arrivals(array, emitter, noise) @ feed.T / level)
        total = np.linalg.norm(feed @ _port_fields(array, emitter.direction), axis=-1)
        phase = array.geometric_phase(emitter.direction.theta_deg, emitter.direction.phi_deg)[np.abs(feed).argmax(1)]
        return np.asarray(_amplitude(array, emitter, noise) * total * phase / level)[None]

    signal = seen(wanted)[0]
    if not np.abs(_components(array, wanted)).max() > 1e-12:
        raise InputError(f"The array has no response to the wanted emitter at {wanted.direction} in its polarization.")
    others = np.concatenate([np.empty((0, len(feed)), dtype=complex), *map(seen, interferers)])
    return np.asarray(feed.conj().T @ (without(signal, others, np.linalg.norm(others, axis=-1) ** 2) / level))


def arrivals(array: Array, emitter: Emitter, noise: Noise) -> Complexes:
    """The emitter's signal at each port in square-root watts, shape (1 or 2 independent parts, elements)."""
    return _amplitude(array, emitter, noise) * _components(array, emitter)


def sir_db(array: Array, weights: ArrayLike, wanted: Emitters, interferers: Emitters, noise: Noise) -> Reals:
    """The wanted power at the output, over that of the interferers and noise. Stacks are as for ``max_sir``."""
    stack = checked_weights(array, weights)
    if not stack.any(axis=-1).all():
        raise InputError("Every weight is zero, so there is no beam to measure.")
    signals, others = _scenes(wanted, interferers, weights=stack.shape[:-1])
    stack, ratios = np.broadcast_to(stack, (*signals.shape, array.elements)), np.empty(signals.shape)
    for index, signal in np.ndenumerate(signals):
        w = stack[index]
        power, *rest = (
            np.linalg.norm(arrivals(array, each, noise) @ w.conj()) ** 2 for each in (signal, *others[index])
        )
        ratios[index] = power / (sum(rest) + noise.powers_w(array.elements) @ np.abs(w) ** 2)
    return power_db(ratios)


def reception(array: Array, weights: ArrayLike, emitter: Emitter) -> Reception:
    """Total and effective gain, mismatch loss and polarization of the weighted array towards an emitter."""
    w = one_set_of_weights(array, weights)
    applied = w.conj() * (math.sqrt(array.reference_gain) / np.linalg.norm(w))
    field = applied @ _port_fields(array, emitter.direction)
    total, effective = (float(power_db(np.linalg.norm(f) ** 2)) for f in (field, _components(array, emitter) @ applied))
    if not (array.polarized and field.any()):
        return Reception(total, effective, total - effective, None)
    right, left = power_db(np.abs(circular_components(field)) ** 2).tolist()
    return Reception(total, effective, total - effective, Polarization.of(field), right, left)


def apparent_parameters(
    array: Array, direction: Direction, source_v: float = 1.0, *, circular: bool = False
) -> tuple[Reals, Reals]:
    """Each port's apparent internal attenuation K and delay in seconds, both of shape (elements, 2).

    They describe a port as two ideal antennas at its position, polarized along theta and phi, or else right-
    and left-hand. The fields are taken as rE in volts from a source of amplitude ``source_v``. Each delay is
    the least that is not negative.
    """
    if not 0 < source_v < math.inf:
        raise InputError(f"source_v must be above zero, but is {source_v:g}.")
    angles = direction.theta_deg, direction.phi_deg
    fields = array.fields(*angles) * array.geometric_phase(*angles).conj()[:, None]
    if circular:
        fields = circular_components(fields)
    attenuation = math.sqrt(2) * np.abs(fields) * array.wavelength_m / (FREE_SPACE_OHM * source_v)
    return attenuation, (-np.angle(fields) / (2 * np.pi)).round(12) % 1 / array.frequency_hz


def _amplitude(array: Array, emitter: Emitter, noise: Noise) -> float:
    """Friis's equation, for a port whose response is 1."""
    in_band = min(1.0, noise.bandwidth_hz / (emitter.bandwidth_hz or noise.bandwidth_hz))
    radiated_w = emitter.power_w * in_band * 10 ** (emitter.gain_dbi / 10)
    return math.sqrt(radiated_w * array.reference_gain) * array.wavelength_m / (4 * math.pi * emitter.range_m)


def _port_fields(array: Array, direction: Direction) -> Complexes:
    """Shape (elements, 2), or (elements, 1) for elements with no polarization."""
    angles = direction.theta_deg, direction.phi_deg
    return array.fields(*angles) if array.polarized else array.response(*angles)[:, None]


def _components(array: Array, emitter: Emitter) -> Complexes:
    fields = _port_fields(array, emitter.direction)
    if not array.polarized or emitter.polarization is None:
        return fields.T / math.sqrt(fields.shape[1])
    return (fields @ emitter.polarization.arriving)[None]


def _quadrature_feed(array: Array, wanted: Emitter) -> Complexes:
    """From ports to elements: each pair joined with the quarter turn that suits the wanted emitter better."""
    pairs, response = port_pairs(array), _components(array, wanted)[0]
    first, second = response[pairs.T]
    turn = -1j if np.linalg.norm(first - 1j * second) >= np.linalg.norm(first + 1j * second) else 1j
    feed = np.eye(array.elements, dtype=complex)
    feed[pairs[:, :1], pairs] = np.array([1, turn]) / math.sqrt(2)
    return np.delete(feed, pairs[:, 1], axis=0)

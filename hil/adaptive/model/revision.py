"""Finding how many sources there are, and where: rival scenes are fitted, and the evidence picks one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hil.adaptive.model.fitting import NOISE, RESPONSE, UNEXPLAINED, USUAL_VARIANCES, Fit, Setup
from hil.adaptive.model.scene import Scene, Sources
from hil.arrays.types import Reals

MOST_SOURCES = 9
_STEPS = 7
_CHANCE_NATS = 6.0
_SAME_LOBE = 1.0
LIKELY_NOISE = 0.13
"""Of a reading's natural log: 0.56 dB. A fit that needs more has probably taken a missing source for noise."""


def empty_scene(setup: Setup, now: float) -> Scene:
    """The wanted signal alone, and everything else unexplained."""
    powers, variances = setup.history.amplitudes**2, USUAL_VARIANCES.copy()
    variances[UNEXPLAINED] += powers.var()
    return Scene(_sources(setup, [0], np.median(powers, keepdims=True)), 0.05 * powers.min(), variances, now)


def revised(fit: Fit, rng: np.random.Generator, boldly: bool) -> Fit:
    """The best of ``fit`` and some rivals to it. Only readings of widely differing settings can judge bold ones."""
    for propose in (
        (_with_newcomer, _with_leaker, _with_one_replaced, _afresh, _loosened)
        if boldly
        else (_with_newcomer, _with_one_fewer)
    ):
        for scene in propose(fit, rng):
            rival = Fit(fit.setup, scene).improve(_STEPS, fit.cost)
            # Near a null, two sources look much like one of twice the power.
            if not boldly and _merged(fit, rival):
                continue
            # Asked again and again of readings that show little, chance alone would bring in newcomers.
            if rival.cost + _CHANCE_NATS * (not boldly and propose is _with_newcomer) < fit.cost:
                fit = rival
    return fit


def _merged(fit: Fit, rival: Fit) -> bool:
    """Whether the rival has dropped a source and handed its power to the others."""
    before, after = fit.scene.sources, rival.scene.sources
    if len(after) >= len(before):
        return False
    nearest = np.linalg.norm(after.places[1:, None] - before.places, axis=2).argmin(axis=1)
    return bool((after.powers[1:] > 1.15 * before.powers[nearest]).any())


def _with_newcomer(fit: Fit, rng: np.random.Generator, tries: int = 2) -> Iterator[Scene]:
    setup, scene = fit.setup, fit.scene
    if len(scene.sources) >= min(MOST_SOURCES, len(setup.history) // 3):
        return
    scores, powers = fit.newcomers()
    scores[np.linalg.norm(setup.sky.places - setup.sky.places[0], axis=1) < _SAME_LOBE / 2] = 0
    for _ in range(tries):
        point = int(scores.argmax())
        if scores[point] < 4:
            return
        scores[np.linalg.norm(setup.sky.places - setup.sky.places[point], axis=1) < _SAME_LOBE] = 0
        newcomer = _sources(setup, [point], powers[[point]])
        shape = setup.history.grid_powers[:, point]
        yield _balanced(setup, replace(scene, sources=scene.sources + newcomer), [*fit.unit_powers().T, shape])


def _with_leaker(fit: Fit, rng: np.random.Generator) -> Iterator[Scene]:
    """A source that comes in through the array's errors, more than through the sidelobe that it should have.

    Its power then follows the beat of that leak, of unknown phase, with the changes that the probes make.
    """
    setup, scene, history = fit.setup, fit.scene, fit.setup.history
    if len(history) < 16 or len(scene.sources) >= min(MOST_SOURCES, len(history) // 4):
        return
    usual = history.grid_fields.mean(axis=0)
    swings = history.grid_fields - usual
    scores, factors = fit.beats(swings)
    scores[np.linalg.norm(setup.sky.places - setup.sky.places[0], axis=1) < _SAME_LOBE] = 0
    # Small changes of phase cannot tell a direction from its mirror about the beam, so chance picks one.
    point = int((scores * rng.uniform(0.7, 1, len(scores))).argmax())
    if scores[point] < 9:
        return
    excitation = history.settings.excitations.mean(axis=0)
    size = np.linalg.norm(excitation)
    leak = size * np.sqrt(scene.variances[RESPONSE] + 0.1**2) * factors[point] / abs(factors[point])
    errors = (leak - usual[point]) * excitation.conj()[None] / size**2
    newcomer = replace(_sources(setup, [point], np.abs(factors[[point]] / leak) / 2), response_errors=errors)
    shapes = [*fit.unit_powers().T, np.abs(leak + swings[:, point]) ** 2]
    yield _balanced(setup, replace(scene, sources=scene.sources + newcomer), shapes)


def _with_one_fewer(fit: Fit, rng: np.random.Generator) -> Iterator[Scene]:
    """The weak ones are doubted most."""
    scene, shapes = fit.scene, fit.unit_powers()
    if len(scene.sources) < 2:
        return
    doubt = scene.sources.powers[1:] ** -0.5
    row = 1 + int(rng.choice(len(doubt), p=doubt / doubt.sum()))
    yield _balanced(fit.setup, replace(scene, sources=scene.sources.without(row)), list(np.delete(shapes, row, 1).T))


def _with_one_replaced(fit: Fit, rng: np.random.Generator) -> Iterator[Scene]:
    for fewer in _with_one_fewer(fit, rng):
        yield fewer
        yield from _with_newcomer(Fit(fit.setup, fewer).improve(2), rng, tries=1)


def _afresh(fit: Fit, rng: np.random.Generator) -> Iterator[Scene]:
    """From a fit of the whole sky at once. Powers cannot be negative, and that alone makes it sparse."""
    setup, history = fit.setup, fit.setup.history
    # The weights are jittered so that each call offers something else.
    weights = rng.uniform(0.3, 1, len(history)) / history.amplitudes
    powers = _nonnegative(history.grid_powers * weights[:, None], history.amplitudes**2 * weights)
    points, strengths = [0], [0.0]
    apart = np.linalg.norm(setup.sky.places - setup.sky.places[0], axis=1)
    powers[apart < _SAME_LOBE] = 0
    while len(points) < min(MOST_SOURCES, len(history) // 4, len(fit.scene.sources) + 1) and powers.any():
        found = np.flatnonzero(powers)
        near = np.linalg.norm(setup.sky.places[found, None] - setup.sky.places[found], axis=2) < _SAME_LOBE
        best = int((near @ powers[found] + 0.1 * powers[found]).argmax())
        strength = powers[found[near[best]]].sum()
        if strength < 0.1 * max(strengths):
            break
        points.append(int(found[best]))
        strengths.append(strength)
        powers[found[near[best]]] = 0
    if len(points) > 1:
        variances = fit.scene.variances.copy()
        variances[RESPONSE] = USUAL_VARIANCES[RESPONSE]
        scene = replace(fit.scene, sources=_sources(setup, points, np.array(strengths)), variances=variances)
        yield _balanced(setup, scene, list(history.grid_powers[:, points].T))


def _loosened(fit: Fit, rng: np.random.Generator) -> Iterator[Scene]:
    """Without the geometric prior: the strongest sources alone, with responses free to be anything."""
    scene, history = fit.scene, fit.setup.history
    puzzled = scene.variances[UNEXPLAINED] > (0.03 * np.median(history.amplitudes) ** 2) ** 2
    puzzled |= scene.variances[NOISE] > LIKELY_NOISE**2
    if len(history) < 36 or len(scene.sources) < 2 or not (puzzled or scene.variances[RESPONSE] > 0.2**2):
        return
    strongest = 1 + np.argsort(-scene.sources.powers[1:])[: rng.integers(1, 4)]
    sources, variances = scene.sources.only([0, *strongest]), USUAL_VARIANCES.copy()
    variances[RESPONSE], variances[UNEXPLAINED] = 0.7**2, scene.variances[UNEXPLAINED] / 10
    powers = sources.powers.copy()
    powers[0] = min(powers[0], 0.3 * history.amplitudes.min() ** 2)
    loose = replace(scene, sources=replace(sources, powers=powers), variances=variances, floor=0.1 * powers[0])
    # So many unknowns settle slowly.
    yield Fit(fit.setup, loose).improve(12).scene


def _sources(setup: Setup, points: list[int], powers: Reals) -> Sources:
    return Sources.at(setup.sky.places[points], setup.sky.responses[points], powers, len(setup.controls.levels))


def _balanced(setup: Setup, scene: Scene, shapes: list[Reals]) -> Scene:
    """The scene with the powers that best fit the readings, given what each source adds at unit power."""
    amplitudes, columns = setup.history.amplitudes, np.column_stack(shapes)
    powers = _nonnegative(columns / amplitudes[:, None], amplitudes)
    lowest = amplitudes.min() ** 2
    powers = np.maximum(powers, np.maximum(0.1 * scene.sources.powers, 0.01 * lowest))
    powers[0] = min(powers[0], lowest / max(columns[amplitudes.argmin(), 0], 1e-3))
    variances = scene.variances.copy()
    variances[UNEXPLAINED] += 0.1 * np.median((amplitudes**2 - columns @ powers) ** 2)
    if variances[NOISE] > LIKELY_NOISE**2:
        variances[UNEXPLAINED] += variances[NOISE] * lowest**2
        variances[NOISE] = USUAL_VARIANCES[NOISE]
    sources = replace(scene.sources, powers=powers)
    return replace(scene, sources=sources, floor=min(scene.floor, 0.05 * lowest), variances=variances)


def _nonnegative(columns: Reals, target: Reals) -> Reals:
    from scipy.optimize import nnls

    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    try:
        return np.asarray(nnls(columns / sizes, target)[0] / sizes)
    except RuntimeError:
        # It ran out of iterations. The result only starts a fit, so none will do.
        return np.zeros(len(sizes))

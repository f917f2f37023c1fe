import numpy as np
import pytest

import hil
from hil.quantization import Quantizer, StateTable, Window, search_codes
from hil.quantization.code_search import round_codes
from hil.weights import null_steering
from tests.support.line_pattern import broadside, figures, level_db, line

ARRAY, LOOK, ANGLES = line(), broadside(12), [-20, 41]
NULLS = [broadside(angle) for angle in ANGLES]


def parts(bits, elements=20):
    return Quantizer(elements, StateTable.phase_shifter(bits), StateTable.step_attenuator(6, 0.5))


def nulled(array, look, nulls):
    return null_steering(array, look, nulls, quiescent=array.quiescent_weights(look))


@pytest.mark.parametrize("bits", [4, 5, 6])
def test_two_nulls_are_20_db_deeper_than_rounding_within_4_db_of_its_sidelobes(bits):
    rng, quantizer, changes = np.random.default_rng(bits), parts(bits), []
    for _ in range(5):
        angles = rng.uniform(12, 70, 2) * rng.choice([-1, 1], 2)
        nulls = [broadside(angle) for angle in angles]
        weights = nulled(ARRAY, broadside(0), nulls)
        both = search_codes(ARRAY, quantizer, weights, broadside(0), nulls), quantizer.quantize(weights)
        changes.append(np.subtract(*(figures(quantizer.excitation(codes), angles) for codes in both)))
    assert np.median(changes, axis=0)[0] < -20
    assert np.max(changes, axis=0)[1] < 4


def test_it_searches_measured_tables_in_any_order_and_channel_gains():
    rng = np.random.default_rng(0)

    def errors(*shape):
        return np.exp(0.04 * rng.normal(size=shape) + 0.06j * rng.normal(size=shape))

    phases = (StateTable.phase_shifter(5).gains * errors(20, 32))[:, rng.permutation(32)]
    levels = StateTable.step_attenuator(6, 0.5).gains * np.exp(0.01j * np.arange(64))
    gains = errors(20) ** 3
    codes = search_codes(
        ARRAY, Quantizer(20, StateTable(phases), StateTable(levels), gains), nulled(ARRAY, LOOK, NULLS), LOOK, NULLS
    )
    applied = gains * phases[np.arange(20), codes.phase] * levels[codes.attenuator]
    assert level_db(applied, ANGLES, 12).max() < -62


def test_a_window_keeps_every_other_code_quiescent():
    quantizer, window = parts(7), Window(max_phase_deg=20, elements=range(2, 20))
    quiescent = quantizer.quantize(ARRAY.quiescent_weights(LOOK))
    for find, arguments in ((round_codes, ()), (search_codes, (NULLS,))):
        codes = find(ARRAY, quantizer, nulled(ARRAY, LOOK, NULLS), LOOK, *arguments, window=window)
        assert (codes.attenuator == quiescent.attenuator).all()
        assert codes.changed_from(quiescent).min() >= 2
        assert np.abs(np.angle(quantizer.excitation(codes) / quantizer.excitation(quiescent), deg=True)).max() <= 20
    assert level_db(quantizer.excitation(codes), ANGLES, 12).max() < -55


def test_responses_can_stand_in_for_directions():
    quantizer, weights = parts(5), nulled(ARRAY, LOOK, NULLS)
    responses = [ARRAY.response(each.theta_deg, each.phi_deg) for each in NULLS]
    by_response = search_codes(ARRAY, quantizer, weights, LOOK, [], null_responses=responses)
    assert level_db(quantizer.excitation(by_response), ANGLES, 12).max() < -62
    assert search_codes(ARRAY, quantizer, weights, LOOK, []) == quantizer.quantize(weights)
    with pytest.raises(hil.InputError, match=r"\(count, 20\)"):
        search_codes(ARRAY, quantizer, weights, LOOK, [], null_responses=np.ones((20, 2)))


def test_it_handles_1024_elements():
    array, quantizer = line(1024, hil.Taylor(30)), parts(4, 1024)
    codes = search_codes(array, quantizer, nulled(array, LOOK, NULLS), LOOK, NULLS)
    assert level_db(quantizer.excitation(codes), ANGLES, 12).max() < -95

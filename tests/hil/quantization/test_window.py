import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil import Codes, Quantizer, StateTable, Window


def bench(elements=8, bits=8, sense="delay", angle=0.0):
    array = hil.Array.linear(elements, spacing_wavelengths=0.5, frequency_hz=1e9, taper=hil.Chebyshev(25))
    quantizer = Quantizer(elements, StateTable.phase_shifter(bits, sense), StateTable.step_attenuator(6, 0.5))
    look = hil.Direction.from_broadside(angle)
    return array, quantizer, quantizer.quantize(array.quiescent_weights(look))


benches = st.builds(
    bench, st.integers(2, 11), st.integers(5, 8), st.sampled_from(["delay", "advance"]), st.floats(-60, 60)
)
seeds = st.integers(0, 999)


def draw(space, seed):
    return space.decode(np.random.default_rng(seed).integers(space.levels))


def offsets(codes, quiescent, states):
    return (codes.phase - quiescent.phase + states // 2) % states - states // 2


@given(benches, st.integers(1, 4), seeds)
def test_the_phase_window_is_centred_on_the_steering_code_and_wraps(setup, lsbs, seed):
    space, states = Window(phase_lsbs=lsbs).space(*setup), setup[1].phase.states
    assert space.decode(space.start) == setup[2]
    words = np.random.default_rng(seed).integers(2**lsbs, size=len(space.levels))
    assert (offsets(space.decode(words), setup[2], states) == words - 2 ** (lsbs - 1)).all()
    assert (space.encode(space.decode(words)) == words).all()
    assert (space.decode(words).attenuator == setup[2].attenuator).all()


@pytest.mark.parametrize(("quiescent", "first"), [(0, 0), (2, 0), (20, 16), (62, 56)])
def test_the_attenuator_window_moves_inwards_at_the_ends_and_never_wraps(quiescent, first):
    array, quantizer, _ = bench(1)
    space = Window(attenuator_lsbs=3).space(array, quantizer, Codes([0], [quiescent]))
    assert [space.decode([word]).attenuator[0] for word in range(8)] == list(range(first, first + 8))


@given(benches, st.integers(1, 4), seeds)
def test_replacing_low_bits_keeps_the_high_ones(setup, lsbs, seed):
    codes = draw(Window(phase_lsbs=lsbs, replace_low_bits=True).space(*setup), seed)
    assert (codes.phase >> lsbs == setup[2].phase >> lsbs).all()


def test_1010_gives_0101_on_the_opposite_element():
    array, quantizer, _ = bench(2)
    window = Window(phase_lsbs=4, antisymmetric=True, replace_low_bits=True)
    codes = window.space(array, quantizer, Codes([0b0011_0000, 0b1100_1111], [0, 0])).decode([0b1010])
    assert codes.phase.tolist() == [0b0011_1010, 0b1100_0101]


@given(benches, st.integers(1, 4), seeds)
def test_antisymmetric_words_are_complements_and_a_centre_element_keeps_its_phase(setup, lsbs, seed):
    codes = draw(Window(phase_lsbs=lsbs, attenuator_lsbs=2, antisymmetric=True).space(*setup), seed)
    moved, half = offsets(codes, setup[2], setup[1].phase.states), setup[0].elements // 2
    words = moved + 2 ** (lsbs - 1)
    assert (words[:half] ^ words[::-1][:half] == 2**lsbs - 1).all()
    assert not moved[half : len(moved) - half].any()
    assert (codes.attenuator == codes.attenuator[::-1]).all()


def test_antisymmetry_pairs_elements_through_the_centre_of_a_plane():
    array = hil.Array.rectangular((2, 3), spacing_m=0.1, frequency_hz=1e9)
    space = Window(2, antisymmetric=True).space(
        array, Quantizer(6, StateTable.phase_shifter(6)), Codes([0] * 6, [0] * 6)
    )
    assert [gene.elements for gene in space.genes] == [(0, 5), (1, 4), (2, 3)]


@given(benches, st.sets(st.integers(0, 1), min_size=1), seeds)
def test_elements_outside_the_subset_never_move(setup, chosen, seed):
    codes = draw(Window(3, 3, elements=list(chosen)).space(*setup), seed)
    assert set(codes.changed_from(setup[2])) <= chosen


@given(benches, st.floats(12, 170), st.floats(0.5, 9), st.booleans(), seeds)
def test_limits_in_degrees_and_db_hold_and_are_used_up(setup, degrees, decibels, antisymmetric, seed):
    quantizer = setup[1]
    space = Window(max_phase_deg=degrees, max_attenuation_db=decibels, antisymmetric=antisymmetric).space(*setup)
    ratio = quantizer.excitation(draw(space, seed)) / quantizer.excitation(setup[2])
    assert abs(np.angle(ratio, deg=True)).max() <= degrees + 1e-6
    assert abs(20 * np.log10(abs(ratio))).max() <= decibels + 1e-6
    assert space.levels[0] == 2 * int(degrees * quantizer.phase.states / 360 + 1e-9) + 1


def test_a_shifter_that_does_not_span_the_circle_does_not_wrap():
    quantizer = Quantizer(1, StateTable(np.exp(1j * np.radians(np.linspace(0, 264, 44)))))
    assert Window(3).space(bench(1)[0], quantizer, Codes([1], [0])).genes[0].codes.tolist() == [list(range(8))]


@pytest.mark.parametrize("window", [Window(2), Window(1, 2, antisymmetric=True), Window(3, 1, elements=[0, 1])])
def test_the_worst_case_loss_bounds_every_setting_and_is_tight(window):
    array, quantizer, quiescent = bench(4, bits=4, angle=25)
    space, response = window.space(array, quantizer, quiescent), array.response(25, 0)
    settings = itertools.product(*map(range, space.levels))
    lowest = min(abs(quantizer.excitation(space.decode(words)) @ response) for words in settings)
    worst_db = 20 * np.log10(abs(quantizer.excitation(quiescent) @ response) / lowest)
    assert worst_db - 1e-9 <= space.worst_loss_db(quantizer, response) <= worst_db + 0.5


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (Window(9), "has 8 bits"),
        (Window(0), "nothing to adapt"),
        (Window(max_phase_deg=1), "nothing to adapt"),
        (Window(2, elements=[8]), "no element 8"),
        (Window(2, elements=[0, 1, 7], antisymmetric=True), "element 7 does not"),
    ],
)
def test_an_impossible_window_is_refused(window, message):
    with pytest.raises(hil.InputError, match=message):
        window.space(*bench())


def test_antisymmetry_is_refused_on_an_array_without_a_centre():
    array = hil.Array.circular(5, radius_m=1, frequency_hz=1e9)
    with pytest.raises(hil.InputError, match="not symmetric"):
        Window(2, antisymmetric=True).space(array, *bench(5)[1:])

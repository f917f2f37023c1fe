import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil import Codes, Quantizer, StateTable

senses = st.sampled_from(["delay", "advance"])


@pytest.mark.parametrize(("sense", "code"), [("advance", 32), ("delay", 224)])
def test_a_45_degree_lead_gets_the_code_of_its_sense(sense, code):
    weights = hil.excitation([np.exp(1j * np.pi / 4)])
    assert Quantizer(1, StateTable.phase_shifter(8, sense)).quantize(weights).phase == [code]


def test_three_lsbs_of_the_papers_attenuator_span_0_0273():
    assert 1 - StateTable.linear_attenuator(8).gains[7].real == pytest.approx(0.0273, abs=5e-5)


@given(st.integers(1, 10), senses, st.integers(0, 999))
def test_rounding_errs_by_at_most_half_a_step(bits, sense, seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.1, 1, 9) * np.exp(2j * np.pi * rng.random(9))
    quantizer = Quantizer(9, StateTable.phase_shifter(bits, sense), StateTable.step_attenuator(6, 0.5))
    ratio = quantizer.weights(quantizer.quantize(7 * weights)) / (weights / abs(weights).max())
    assert abs(np.angle(ratio)).max() <= np.pi / 2**bits + 1e-9
    assert abs(20 * np.log10(abs(ratio))).max() <= 0.26


@given(st.integers(1, 8), senses, st.integers(0, 999))
def test_quantizing_what_codes_give_returns_the_codes(bits, sense, seed):
    rng = np.random.default_rng(seed)
    quantizer = Quantizer(6, StateTable.phase_shifter(bits, sense), StateTable.linear_attenuator(5))
    codes = Codes(rng.integers(2**bits, size=6), [0, *rng.integers(32, size=5)])
    assert quantizer.quantize(quantizer.weights(codes)) == codes


def test_measured_gains_and_an_attenuator_that_turns_the_phase_are_made_up_for():
    levels = StateTable(10 ** (-np.arange(16) / 20) * np.exp(0.05j * np.arange(16)))
    quantizer = Quantizer(3, StateTable.phase_shifter(8), levels, channel_gains=[1, 2j, -1.4])
    applied = quantizer.excitation(quantizer.quantize([1, 1, 1]))
    assert applied == pytest.approx([1, 1, 1], abs=0.02)


def test_a_dead_channel_does_not_turn_the_others_down():
    quantizer = Quantizer(3, StateTable.phase_shifter(4), StateTable.step_attenuator(6, 0.5), [1, 1e-4, 1])
    assert quantizer.quantize([1, 1, 1]).attenuator.tolist() == [0, 0, 0]


def test_amplitudes_below_the_attenuators_range_are_named():
    quantizer = Quantizer(3, StateTable.phase_shifter(4), StateTable.step_attenuator(3, 1))
    assert quantizer.out_of_range([1, 0.5, 0.1]).tolist() == [2]


@pytest.mark.parametrize(
    ("phase", "message"), [([0, 16], "Element 2 .* code 16"), ([-1, 0], "code -1"), ([0.5, 1], "whole")]
)
def test_a_code_that_the_part_lacks_is_refused_and_not_wrapped(phase, message):
    with pytest.raises(hil.InputError, match=message):
        Quantizer(2, StateTable.phase_shifter(4)).excitation(Codes(phase, [0, 0]))

"""Searched codes against rounded ones: two nulls in random directions, complex control, 0.5 dB attenuator steps.

python benchmarks/code_search.py
"""

import time

import numpy as np

import hil
from hil.quantization import Quantizer, StateTable, search_codes
from hil.weights.synthesis import NullProblem, synthesize

LOOK = hil.Direction(0, 0)


def trial(array, bits, rng):
    """Depth and sidelobes of the rounded codes, the same of the searched ones, and the search's CPU time."""
    quantizer = Quantizer(array.elements, StateTable.phase_shifter(bits), StateTable.step_attenuator(6, 0.5))
    nulls = [hil.Direction.from_broadside(angle) for angle in rng.uniform(12, 70, 2) * rng.choice([-1, 1], 2)]
    weights = synthesize(NullProblem(array, LOOK, nulls)).weights
    began = time.process_time()
    codes = search_codes(array, quantizer, weights, LOOK, nulls)
    seconds = time.process_time() - began
    rounded, searched = (
        [hil.null_depth_db(array, w, LOOK, nulls).max(), hil.sidelobe_db(array, w, LOOK)]
        for w in map(quantizer.weights, (quantizer.quantize(weights), codes))
    )
    return [rounded[0], searched[0], searched[1] - rounded[1], seconds]


def main():
    print("elements  bits  trials  rounded dB  searched dB  sidelobe rise dB (worst)  CPU s")
    for elements, taper, all_bits, count in ((20, hil.Chebyshev(30), (4, 5, 6), 40), (1024, hil.Taylor(30), (4,), 3)):
        array = hil.Array.linear(elements, spacing_wavelengths=0.5, frequency_hz=1e9, taper=taper)
        for bits in all_bits:
            rng = np.random.default_rng(0)
            trials = np.array([trial(array, bits, rng) for _ in range(count)])
            rounded, searched, rise, seconds = np.median(trials, axis=0)
            print(
                f"{elements:8}  {bits:4}  {count:6}  {rounded:10.1f}  {searched:11.1f}  "
                f"{rise:16.1f} ({trials[:, 2].max():5.1f})  {seconds:5.2f}"
            )


if __name__ == "__main__":
    main()

from functools import cache
from pathlib import Path

import numpy as np

from hil.reproduce import haupt


@cache
def merit(figure):
    runs = [haupt.run_case(haupt.CASES[figure], seed).figures_of_merit() for seed in range(3)]
    return {key: np.median([run[key] for run in runs]) for key in runs[0]}


def test_one_bit_cannot_null_and_three_or_four_can():
    assert merit("5a")["null_db"] > merit("5a")["quiescent_db"] - 5
    assert max(merit("5b")["null_db"], merit("5c")["null_db"]) < -60


def test_the_cancellation_peak_at_90_degrees_vanishes_with_centred_antisymmetry():
    assert merit("8")["cancellation_at_90_db"] < merit("5c")["cancellation_at_90_db"] - 12
    assert merit("8")["null_db"] < -50


def test_subsets_null_and_a_phase_limit_lessens_the_distortion():
    assert max(merit(figure)["null_db"] for figure in ("10a", "11", "12")) < merit("11")["quiescent_db"] - 10
    assert merit("11")["beam_loss_db"] < merit("10a")["beam_loss_db"]
    assert merit("11")["sidelobe_rise_db"] < merit("10a")["sidelobe_rise_db"]


def test_amplitude_only_nulling_costs_main_beam_gain():
    assert merit("15")["null_db"] < -50
    assert merit("15")["beam_loss_db"] > 1 > merit("5c")["beam_loss_db"]


def test_the_command_writes_every_case(hil_cli, monkeypatch):
    run_case = haupt.run_case
    monkeypatch.setattr(haupt, "run_case", lambda case, seed: run_case(case, seed, readings=20))
    made = hil_cli("reproduce", "haupt", "--seeds", 1, "--json").json
    assert [row["figure"] for row in made["tables"]["closed-loop"]] == list(haupt.CASES)
    assert [Path(name).stat().st_size > 500 for name in made["files"]] == [True] * 4

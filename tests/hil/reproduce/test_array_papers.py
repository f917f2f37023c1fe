import numpy as np
import pytest

import hil
from hil.reproduce import dual_pol, embedded


def test_table_2_follows_from_the_papers_printed_field():
    for row in dual_pol.table_2():
        assert row["ours"] == pytest.approx(row["paper"], rel=1e-7), row["quantity"]


@pytest.mark.parametrize("entry", [entry for row in dual_pol.PAPER_TABLE_4.values() for entry in row])
def test_table_4s_mismatch_losses_follow_from_axial_ratio_and_sense(entry):
    total_db, effective_db, printed_db, ratio, tilt_deg, sense = entry
    low, high = sorted(
        hil.Polarization(ratio + rounding, tilt_deg, {"R": "right", "L": "left"}[sense]).mismatch_loss_db(
            hil.Polarization.named("rhcp")
        )
        for rounding in (-0.0005, 0.0005)
    )
    assert low - 0.011 <= total_db - effective_db <= high + 0.011
    # 39.94 is a misprint for 36.93.
    assert (low - 0.006 <= printed_db <= high + 0.006) == (printed_db != 39.94)


def test_on_the_cylinder_true_patterns_null_far_better_and_both_ports_better_still():
    rows = dual_pol.table_4(hil.built_in_array("cylinder_4x4"))
    wanted, *others = (row for row in rows if row["quantity"] == "effective_gain_dbi")
    assert wanted["traditional"] < wanted["improved"] < wanted["generalized"]
    assert all(row["improved"] < row["traditional"] - 15 for row in others)
    assert max(row["generalized"] for row in others) < max(row["improved"] for row in others)


def test_the_sweep_slides_a_row_of_signals_over_the_sector():
    sets = embedded.combinations(8, 3)
    assert sets.shape == (9 * 15 * 3, 3, 2)
    assert sets[0].tolist() == [[90, -45], [98, -37], [106, -29]]
    assert sets.max(axis=(0, 1)).tolist() == [146, 41]
    assert len(np.unique(sets.reshape(len(sets), -1), axis=0)) == len(sets)


def test_embedded_patterns_put_nulls_where_ideal_vectors_do_not_and_beat_the_swarm():
    study, angles = embedded.Study(hil.built_in_array("ground_8x8")), embedded.combinations(8, 3)[::40]
    ours, ideal = (study.sweep(angles, 10, "NSB", conventional) for conventional in (False, True))
    assert ours["null_theta"] < 0.02 < 0.5 < ideal["null_theta"]
    assert ours["sinr"] > ideal["sinr"] + 3
    nsb, mvdr, *swarms = (row["sinr"] for row in embedded.baseline(study, 3))
    assert mvdr >= nsb - 1e-3
    assert all(mvdr - 6 < each < mvdr for each in swarms)


def test_coupling_fills_the_nulls_and_compensation_restores_them(hil_cli, tmp_path):
    rows = hil_cli("reproduce", "coupling", "--json").json["tables"]["patterns"]
    chebyshev, coupled = rows[:2]
    assert chebyshev["sidelobe_db"] == pytest.approx(-30, abs=0.01)
    assert (coupled["lobe_1_db"], coupled["lobe_3_db"]) == pytest.approx((-29.3, -31.2), abs=0.3)
    for ideal, coupled, compensated in zip(rows[3::3], rows[4::3], rows[5::3], strict=True):
        assert compensated["null_db"] == pytest.approx(ideal["null_db"], abs=0.01)
        assert coupled["null_db"] > ideal["null_db"] + 5
    assert (tmp_path / "hil-reproduce" / "coupling-patterns.png").stat().st_size > 10_000

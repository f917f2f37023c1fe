"""Corrections, detector laws and analog curves go through the shared table reader."""

import logging

import numpy as np
import pytest

from drivers.instruments.detector_law import LawFileSection
from hil.errors import InputError
from hil.formats.analog_curves import read_curves
from hil.formats.bearing_corrections import read_corrections


def test_a_law_names_the_columns_that_it_used(tmp_path, caplog):
    (tmp_path / "law.csv").write_text("value,power_dbm,serial\n1720,-60,7\n600,-5,7\n")
    with caplog.at_level(logging.INFO, "hil"):
        assert LawFileSection(file="law.csv").build(tmp_path).dbm(1160, "COM3") == -32.5
    assert '"power_dbm" as the power' in caplog.text
    assert "not used: serial" in caplog.text


def test_corrections_name_the_columns_that_they_used(tmp_path, caplog):
    (path := tmp_path / "c.csv").write_text("measured_phi_deg,true_phi_deg\n10,12\n130,128\n250,251\n")
    with caplog.at_level(logging.INFO, "hil"):
        read_corrections(path)
    assert '"true_phi_deg" as the true phi' in caplog.text


def test_corrections_do_not_advise_a_mapping_that_they_lack(tmp_path):
    (path := tmp_path / "c.csv").write_text("seen,real\n10,12\n")
    with pytest.raises(InputError, match=r"Retitle the columns\.$"):
        read_corrections(path)


def test_a_curve_warns_once_of_a_row_that_is_left_out(tmp_path, caplog):
    rows = "".join(f"{volts},{40 * volts}\n" for volts in range(6))
    (path := tmp_path / "curve.csv").write_text(f"voltage,phase_deg\n{rows}Total,600\n")
    read_curves(path, "phase", 1e9, None, {}, None)
    assert caplog.text.count("Left out") == 1


def test_one_citi_file_holds_a_curve(tmp_path):
    volts = [0, 1.5, 3, 4.5, 6]
    lines = ["CITIFILE A.01.00", "NAME DATA", "VAR V MAG 5", "VAR FREQ MAG 2", "DATA S[2,1] DBANGLE"]
    lines += ["VAR_LIST_BEGIN", *map(str, volts), "VAR_LIST_END", "VAR_LIST_BEGIN", "1e9", "2e9", "VAR_LIST_END"]
    lines += ["BEGIN", *(f"-1,{20 * each}" for each in volts for _ in range(2)), "END"]
    (path := tmp_path / "shifter.cti").write_text("\n".join(lines) + "\n")
    (curve,) = read_curves(path, "phase", 1e9, None, {}, None)
    np.testing.assert_allclose(curve.volts, volts)
    np.testing.assert_allclose(curve.phase_deg, 20 * curve.volts, atol=1e-9)

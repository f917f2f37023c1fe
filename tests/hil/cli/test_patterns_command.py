from dataclasses import replace

import numpy as np
import pytest

from tests.support import pattern_files as files
from tests.support.pattern_files import Antenna, saved

ONE, OTHER = Antenna(), Antenna((-0.1, 0.05, 0.0), moment=(0.2, 1j, 0.5))


def field(result):
    return np.stack([np.array(result.json[key]) @ [1, 1j] for key in ("e_theta", "e_phi")], axis=-1)


def test_at_keeps_each_files_scale_and_the_store_has_a_common_drive(hil_cli, tmp_path):
    saved(tmp_path / "set" / "1.out", files.nec(ONE))
    saved(tmp_path / "set" / "2.out", files.nec(OTHER, volts=2j))
    result = hil_cli("patterns", "set", "--at", "37,201", "--out", "set/all.hilp", "--json")
    true = np.array([ONE.field(37, 201), OTHER.field(37, 201)])
    assert (result.status, result.json["ports"], result.json["frequencies_hz"]) == (0, 2, [1e9])
    assert field(result) == pytest.approx(true * [[1], [2j]], abs=1e-3)
    assert field(hil_cli("patterns", "set/all.hilp", "--at", "37,201", "--json")) == pytest.approx(true, abs=1e-3)
    assert "NEC-2 output, 2 files" in hil_cli("patterns", "set").out


def test_several_frequencies_need_a_choice(hil_cli, tmp_path):
    higher = replace(ONE, frequency_hz=2e9)
    saved(tmp_path / "a.ffd", files.ffd(ONE, higher))
    assert "--frequency-hz" in hil_cli("patterns", "a.ffd", "--at", "30,45").err
    result = hil_cli("patterns", "a.ffd", "--at", "30,45", "--frequency-hz", "2e9", "--json")
    assert field(result)[0] == pytest.approx(higher.field(30, 45))
    assert hil_cli("patterns", "a.ffd", "--frequency-hz", "3e9").status == 2


def test_findings_change_the_status_only_with_check(hil_cli, tmp_path):
    saved(tmp_path / "a.ffs", files.ffs(ONE).replace(str(ONE.radiated_w), "0.001"))
    assert [hil_cli("patterns", "a.ffs", *extra).status for extra in ([], ["--check"])] == [0, 4]


def test_gain_without_phase_is_summarized_and_plotted_but_not_converted(hil_cli, tmp_path):
    saved(tmp_path / "log.csv", "Winkel;Gewinn\n-10;1,5\n0;3\n10;2\n")
    arguments = ("patterns", "log.csv", "--column", "theta=Winkel", "--column", "gain_dbi=2", "--json")
    result = hil_cli(*arguments, "--plot", "a.svg")
    assert (result.json["has_phase"], result.json["peak_dbi"]) == (False, [pytest.approx(3)])
    assert "|rE|, dBV" in (tmp_path / "a.svg").read_text()
    for extra in (("--out", "a.hilp"), ("--at", "0,0")):
        assert "no phase" in hil_cli(*arguments, *extra).json["error"]


def test_a_store_never_overwrites_another_kind_of_file(hil_cli, tmp_path):
    path = saved(tmp_path / "a.ffs", files.ffs(ONE))
    assert hil_cli("patterns", "a.ffs", "--out", "a.ffs").status == 2
    assert path.read_text() == files.ffs(ONE)

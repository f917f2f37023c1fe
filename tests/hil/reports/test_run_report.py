import re
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.arrays import CoupledDipoles, PatternSet
from hil.formats.pattern_store import write_store
from simulators import Bench

ATTACK = '<script>alert("x")</script>$\\frac{'


def test_the_page_stands_alone_escapes_users_text_and_marks_predictions(hil_cli):
    geometry = {"kind": "rectangular", "elements": [4, 4], "spacing_wavelengths": 0.5, "plane": "xz"}
    bench = Bench.reference(name=ATTACK, array={"geometry": geometry}, true_array=None)
    hil.adapt(bench.rig(), optimizer="ga", phase_lsbs=3, attenuator_lsbs=1, readings=30, seed=1, log="run.jsonl")
    Path("cut.jsonl").write_text("".join(Path("run.jsonl").read_text().splitlines(keepends=True)[:-5]))
    page = Path(hil_cli("report", "cut.jsonl", "--json").json["report"]).read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 3
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    assert "Patterns (predicted)" in page
    assert "did not finish" in page


def test_a_log_without_readings_is_refused(hil_cli):
    header = (Path(__file__).parents[2] / "data" / "run_log_v1.jsonl").read_text().splitlines()[0]
    Path("run.jsonl").write_text(header)
    ran = hil_cli("report", "run.jsonl")
    assert ran.status == 2
    assert "no readings" in ran.err


@pytest.mark.parametrize("theta_deg", [np.arange(40.0, 141, 5), np.array([90.0])], ids=["sector", "cut"])
def test_embedded_patterns_that_cover_part_of_the_sphere_are_nulled_and_drawn(hil_cli, tmp_path, theta_deg):
    phi_deg = np.arange(10.0, 171, 5)
    array = hil.Array.rectangular(
        (6, 2), spacing_wavelengths=0.55, frequency_hz=2.4e9, plane="xz", model=CoupledDipoles()
    )
    # Ports of mixed phase, which a model of isotropic elements could not describe.
    fields = array.response(theta_deg[:, None], phi_deg) * np.exp(2j * np.arange(12))
    write_store("a.hilpat", PatternSet(theta_deg, phi_deg, np.array([2.4e9]), np.stack([fields, 0 * fields], -1)[None]))
    geometry = {"kind": "rectangular", "elements": [6, 2], "spacing_wavelengths": 0.55, "plane": "xz"}
    bench = Bench.reference(
        array={"geometry": geometry, "patterns": str(tmp_path / "a.hilpat"), "polarization": "theta", "taper": None},
        true_array=None,
        source=[
            {"direction_deg": [90, 90], "power_dbm": -80, "wanted": True},
            {"direction_deg": [90, 135], "power_dbm": -55},
        ],
    )
    result = hil.adapt(bench.rig(), phase_lsbs=6, readings=50, seed=1, log="run.jsonl")
    assert bench.sinr_db() > bench.sinr_db(result.quiescent) + 20
    assert result.estimate.interferers[0].direction.separation_deg(hil.Direction(90, 135)) < 3
    page = Path(hil_cli("report", "run.jsonl", "--json").json["report"]).read_text(encoding="utf-8")
    assert "Interferers, estimated" in page
    assert "isotropic" not in page

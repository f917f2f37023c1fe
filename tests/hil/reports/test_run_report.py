import re
from pathlib import Path

import hil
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

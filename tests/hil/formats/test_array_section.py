import tomllib
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.adaptive import read_run_log
from hil.formats.array_section import ArraySection
from hil.formats.pattern_store import write_store
from hil.formats.settings import validate
from hil.reports.run_report import write_run_report
from simulators import Bench

PAIR = 'geometry = { kind = "linear", elements = 2, spacing_wavelengths = 0.4 }\n'
PATCH = 'element = { kind = "patch", boresight = "z", axis = "x" }\n'
THETA, PHI = np.arange(0.0, 91, 5), np.arange(0.0, 360, 5)


def table(keys):
    return {"frequency_hz": 1e9, "look_deg": [20, 30], **tomllib.loads(keys)}


def build(keys, folder):
    return validate(ArraySection, table(keys), "rig.toml", "array").build(folder)


def store(path, array):
    return write_store(path, hil.PatternSet(THETA, PHI, [array.frequency_hz], array.fields(THETA[:, None], PHI)[None]))


def test_patterns_of_mixed_ports_give_the_array_that_made_them(tmp_path):
    mixed = 'dual_polarized = [2]\npolarization = { axial_ratio = 2, tilt_deg = 10, sense = "left" }\n'
    made = build(PAIR + PATCH + mixed, tmp_path)
    store(tmp_path / "a.hilp", made)
    read = build(PAIR + mixed + 'patterns = "a.hilp"', tmp_path)
    assert read.positions_m[:, 0] / read.wavelength_m == pytest.approx([-0.2, 0.2, 0.2])
    np.testing.assert_allclose(
        read.response(33, 71), made.fields(33, 71) @ hil.Polarization(2, 10, "left").arriving, atol=1e-6
    )


def test_touchstone_on_another_reference_and_a_typed_z_matrix_agree(tmp_path):
    pytest.importorskip("skrf")
    z = np.array([[70 + 10j, 8 - 35j], [8 - 35j, 60]])
    s = (z - 75 * np.eye(2)) @ np.linalg.inv(z + 75 * np.eye(2))
    (tmp_path / "a.s2p").write_text("# GHz S RI R 75\n1 " + " ".join(f"{x.real} {x.imag}" for x in s.T.ravel()) + "\n")
    from_file = build(PAIR + 'coupling = { file = "a.s2p", load_ohm = [40, 5] }', tmp_path)
    typed = build(
        PAIR + "coupling = { z_ohm = [[[70, 10], [8, -35]], [[8, -35], 60]], loads_ohm = [[40, 5], [40, 5]] }", tmp_path
    )
    for array in (from_file, typed):
        np.testing.assert_allclose(array.model.matrix, hil.Coupled.from_z(z, 40 + 5j).matrix, atol=1e-9)


@pytest.mark.parametrize(("name", "ports"), [("dipole_line", 32), ("ground_8x8", 64), ("cylinder_4x4", 32)])
def test_a_built_in_array_serves_as_a_bench(name, ports):
    array = {"geometry": {"kind": "built_in", "name": name}, "look_deg": [60, 20], "taper": None}
    sources = [{"direction_deg": [60, 20], "power_dbm": -80, "wanted": True}]
    bench = Bench.reference(array=array, true_array=None, source=sources, errors=None)
    codes = bench.rig().quiescent_codes()
    assert len(codes.phase) == ports
    assert abs(bench.field(codes, 60, 20)) == pytest.approx(
        np.abs(hil.built_in_array(name).response(60, 20)).sum(), rel=0.01
    )


def test_false_drops_a_key_and_outward_faces_away_from_the_centre(tmp_path):
    ring = 'geometry = { kind = "circular", elements = 4, radius_wavelengths = 1 }\nmodel = false\n'
    array = build(ring + 'element = { kind = "cosine", boresight = "outward", axis = "-z" }', tmp_path)
    assert np.abs(array.response(90, 180)) == pytest.approx([0, 0, 1, 0], abs=1e-9)


def test_files_take_their_readers_options(tmp_path):
    (tmp_path / "places.csv").write_text("east,north,up\n-0.2,0,0\n0.2,0,0\n")
    made = build(PAIR + PATCH, tmp_path)
    store(tmp_path / "a.hilp", made)
    places = (
        'kind = "positions", file = "places.csv", unit = "wavelengths", columns = { x = "east", y = "north", z = "up" }'
    )
    array = build(f'geometry = {{ {places} }}\npatterns = {{ file = "a.hilp" }}\npolarization = "phi"', tmp_path)
    np.testing.assert_allclose(array.positions_m, made.positions_m)
    np.testing.assert_allclose(array.response(10, 40), replace(made, polarization="phi").response(10, 40), atol=1e-6)


@pytest.mark.parametrize(
    ("theta", "phi"), [(THETA, PHI), (THETA[2:9], PHI[2:12]), (THETA, [30, 210])], ids=["hemisphere", "sector", "cut"]
)
def test_a_bench_with_partial_patterns_adapts_and_reports(tmp_path, theta, phi):
    square = 'geometry = { kind = "rectangular", elements = [12, 2], spacing_wavelengths = 0.5 }\n'
    made = build(square + PATCH, tmp_path)
    path = write_store(tmp_path / "a.hilp", hil.PatternSet(theta, phi, [1e9], made.fields(theta[:, None], phi)[None]))
    array = {**table(square), "patterns": str(path), "polarization": "theta", "taper": None}
    sources = [
        {"direction_deg": [20, 30], "power_dbm": -80, "wanted": True},
        {"direction_deg": [40, 30], "power_dbm": -40},
    ]
    bench = Bench.reference(array=array, true_array=None, source=sources)
    result = hil.adapt(bench.rig(), phase_lsbs=4, readings=60, seed=1, log=tmp_path / "run.jsonl")
    assert result.power_after_dbm < result.power_before_dbm - 2
    page = write_run_report(read_run_log(tmp_path / "run.jsonl"), tmp_path / "run.html", bench).read_text(
        encoding="utf-8"
    )
    assert page.count("data:image/png") >= 3
    assert "nan dB" not in page


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('patterns = "a.hilp"', "need the array's polarization"),
        ('patterns = "a.hilp"\npolarization = "rhc"', 'Did you mean "rhcp"'),
        ('patterns = "a.hilp"\npolarization = "phi"\nlook_deg = [120, 0]', "outside the element patterns"),
        ('patterns = "a.hilp"\npolarization = "phi"\nfrequency_hz = 2e9', "no data at 2e.09 Hz"),
        ('patterns = "a.hilp"\ndual_polarized = true', "2 ports, but the geometry has 4"),
        ('patterns = "a.hilp"\n' + PATCH, 'both "element" and "patterns"'),
        (PATCH + "dual_polarized = true", "need the array's polarization"),
        (PATCH + "dual_polarized = [3]", "among the array's 2"),
        ("dual_polarized = true", "needs element or patterns"),
        (PATCH + "polarization = { axial_ratio = 2 }", "needs sense"),
        ('model = { kind = "dipoles" }\ncoupling = { z_ohm = [[50]] }', "hold their coupling already"),
        ("coupling = { z_ohm = [[50]] }", "1 ports, but there are 2"),
        ("coupling = { z_ohm = [[50, 1], [1]] }", "square"),
        ('model = { kind = "dipoles", height_wavelengths = 0.25 }', "needs both"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(tmp_path, keys, message):
    store(tmp_path / "a.hilp", build(PAIR + PATCH, tmp_path))
    with pytest.raises(hil.InputError, match=message):
        build(PAIR + keys, tmp_path)


def test_a_frequency_in_gigahertz_draws_a_warning(caplog):
    Bench.example(
        "room", array={"frequency_hz": 2.4}, source=[{"direction_deg": [90, 90], "power_dbm": -80, "wanted": True}]
    )
    assert "For 2.4 GHz, write 2.4e9" in caplog.text

"""Other people's files, against values that were computed from them by other means."""

import numpy as np
import pytest

from hil.formats.patterns import read_patterns
from hil.formats.touchstone import read_s_matrix
from tests.support.pattern_files import C_M_S, axes, saved


def level_db(difference, reference):
    return 20 * np.log10(np.abs(difference).max() / np.abs(reference).max())


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("feko_ffe/memacs/patch.ffe", "radiated_w", 0.017873),
        ("feko_ffe/memacs/Dip45sector.ffe", "peak_dbi", 2.1713),
        ("feko_ffe/sunem/strip_dipole.ffe", "peak_dbi", 2.09924),
        ("feko_ffe/sunem/bow_tie_antenna_willieveldA.ffe", "peak_dbi", 2.23273),
        ("grasp_cut/memacs/FFcut_1freq.cut", "peak_dbi", 11.88),
        ("hfss_ffd/pyaedt_1_of_20/element_1_1.ffd", "integrated_w", 1.044),
        ("nec2/plot_antenna/diphalf.nout", "peak_v", 1.4435),
        ("nec2/plot_antenna/dip-4n.4out", "peak_v", 0.279076),
        ("cst_txt/memacs/test_sph_dirLin.txt", "peak_dbi", 6.797),
    ],
)
def test_summaries(samples, hil_cli, name, key, value):
    result = hil_cli("patterns", samples / name, "--json", "--check")
    assert (result.status, result.json[key]) == (0, [pytest.approx(value, rel=2e-3 if key == "integrated_w" else 5e-4)])


@pytest.mark.parametrize(
    ("name", "direction", "frequency_hz", "e_theta"),
    [
        ("cst_ffs/memacs/CircWG_origin.ffs", (0, 0), 1e9, 11.3334 - 3.0835j),
        ("cst_txt/oskar/dipole_CST.txt", (0, 0), None, -1),
        ("feko_ffe/memacs/patch.ffe", (0, 0), 1e9, 2.10555295 - 1.92484186j),
        ("grasp_cut/memacs/FFcut_1freq.cut", (0, 0), None, -3.926310952 * 59.9585**0.5),
        ("hfss_ffd/pyaedt_2x2_full/exportfield_1.ffd", (0, -180), 26e9, -0.5085 + 0.5051j),
        ("hfss_ffd/pyaedt_misc/test.ffd", (-180, 0), None, -1.483427722 - 0.859265529j),
    ],
)
def test_fields(samples, name, direction, frequency_hz, e_theta):
    assert read_patterns(samples / name).at(*direction, frequency_hz)[0, 0] == pytest.approx(e_theta, rel=1e-4)


def test_the_three_sets_of_a_reflector(samples):
    patterns = read_patterns(samples / "grasp_cut/graspfile", frequencies_hz=[1e9, 2e9, 3e9])
    gain = (np.abs(patterns.fields) ** 2).sum(axis=-1) / 59.9585
    assert 10 * np.log10(gain.max()) == pytest.approx(42.20, abs=0.01)


def test_seven_cst_exports_agree_with_the_source_file(samples):
    source = read_patterns(samples / "cst_ffs/memacs/CircWG_origin.ffs").fields[0]
    exports = sorted((samples / "cst_txt/memacs").iterdir())
    assert len(exports) == 7
    for path in exports:
        # Directivity is scaled to 1 W, and the header states 0.481 W.
        scale = 0.4810441**0.5 if "dBi" in path.read_text()[:200] or "dirLin" in path.name else 1
        field = read_patterns(path, frequency_hz=1e9).fields[0] * scale
        assert level_db(field - source, source) < -67, path.name


def test_a_moved_antenna_gains_the_phase_of_the_convention(samples):
    here, moved = (read_patterns(samples / f"cst_ffs/memacs/CircWG_{name}.ffs") for name in ("origin", "shift"))
    phase = 2j * np.pi * 1e9 / C_M_S * axes(here.theta_deg[:, None], here.phi_deg)[0] @ [0.025, -0.05, 0.125]
    residual = here.fields[0] * np.exp(phase)[..., None, None] - moved.fields[0]
    assert np.linalg.norm(residual) < 0.15 * np.linalg.norm(moved.fields[0])


def test_the_eleven_ports_raise_no_alarm(samples, hil_cli):
    result = hil_cli("patterns", samples / "cst_ffs/aalto_bowtie_11port", "--json", "--check")
    assert (result.status, result.err, result.json["findings"]) == (0, "", [])
    peaks = [-8.46, -0.37, -4.57, -4.88, -3.81, -3.24, -3.57, -4.57, -4.56, -0.37, -8.00]
    assert result.json["peak_dbi"] == pytest.approx(peaks, abs=0.01)
    assert any("agree with MWS-run-0001.s11p" in note for note in result.json["notes"])


def test_nulls_from_the_eleven_ports_hold_in_the_files_own_rows(samples, hil_cli, tmp_path):
    folder = samples / "cst_ffs/aalto_bowtie_11port"
    saved(
        tmp_path / "rig.toml",
        f"[array]\nfrequency_hz = 5e9\npatterns = '{folder}'\npolarization = 'phi'\nlook_deg = [10, 0]\n"
        "geometry = { kind = 'linear', elements = 11, spacing_m = 0.01 }\n",
    )
    result = hil_cli("weights", "rig.toml", "--method", "nsb", "--null", "40,0", "--null", "30,180", "--json")
    rows = [np.loadtxt(folder / f"farfield_source_(f=5)_[{port}].ffs", skiprows=31) for port in range(1, 12)]
    total = np.array(result.json["excitation"]) @ [1, 1j] @ (np.array(rows)[:, :, 4:] @ [1, 1j])
    look, *nulls = (total[phi // 2 * 91 + theta // 2] for theta, phi in ((10, 0), (40, 0), (30, 180)))
    assert level_db(nulls, look) < -100


@pytest.mark.parametrize("name", ["", "hfss_metadata.xml", "pyaedt_antenna_metadata.json"])
def test_only_the_first_file_of_the_two_by_two_set_is_flagged(samples, hil_cli, name):
    result = hil_cli(
        "patterns", samples / "hfss_ffd/pyaedt_2x2_full" / name, "--frequency-hz", 26e9, "--check", "--json"
    )
    assert result.status == 4
    assert [(each["port"], each["file"][-17:]) for each in result.json["findings"]] == [(1, "exportfield_0.ffd")]
    assert result.json["peak_dbi"][1:] == pytest.approx([3.06, 3.87, 3.30], abs=0.01)


def test_s_matrices(samples):
    matrix = read_s_matrix(samples / "cst_ffs/aalto_bowtie_11port/MWS-run-0001.s11p", 5e9)
    assert matrix[[0, 10], 0] == pytest.approx([-0.06972 - 0.02458j, 0.60309 + 0.64690j], abs=1e-5)
    for name, frequency_hz, s11_db in (("aalto", 4e9, -0.85), ("pyaedt", 30e9, -1.86)):
        s11 = read_s_matrix(samples / "touchstone" / name, frequency_hz)[0, 0]
        assert 20 * np.log10(abs(s11)) == pytest.approx(s11_db, abs=0.01)

from pathlib import Path

import numpy as np
import pytest

from hil.errors import InputError
from hil.formats.patterns import read_patterns
from hil.formats.patterns.loading import import_patterns
from hil.formats.patterns.options import PatternOptions
from tests.support import pattern_files as files
from tests.support.pattern_files import PHI, THETA, Antenna, error_of, parts, saved

ONE = Antenna()
VOLTS = 59.9584916**0.5


def imported(tmp_path, text, name="a.csv", **options):
    return import_patterns([saved(tmp_path / name, text)], PatternOptions(**options))


@pytest.mark.parametrize(
    "title",
    ["Pol Angle (deg)", "Angle (deg)", "Antenna angle", "Rx 1 (deg)", "Vertical angle", "Pol (deg) 2", "Tilt angle"],
)
def test_a_positioners_angle_is_no_phase(tmp_path, title):
    found = imported(tmp_path, f"Azimuth (deg),Amplitude (dB),{title}\n0,-30,90\n10,-40,90\n")
    assert (found.has_phase, found.as_written.theta_deg.tolist()) == (False, [90])
    assert f"These columns are not used: {title}." in found.notes


@pytest.mark.parametrize("titles", ["mag,ang", "Port 1 mag,Port 1 angle", "Port 1 (dB),Port 1 (deg)", "E,ang E"])
def test_an_angle_with_its_own_magnitude_is_a_phase(tmp_path, titles):
    assert np.angle(imported(tmp_path, f"phi,{titles}\n0,1,90\n").for_beamforming().at(90, 0)[0, 0]) == np.pi / 2


@pytest.mark.parametrize(("rule", "value"), [("mean", 0.91 + 0.2j), ("first", 0.9 + 0.1j), ("last", 0.92 + 0.3j)])
def test_repeated_angles_name_their_lines_and_can_be_merged(hil_cli, rule, value):
    Path("cut.csv").write_text("pan,re00,im00\n0,1,0\n10.0,0.9,0.1\n9.99999999999999,0.92,0.3\n20,0.8,0.2\n")
    assert "cut.csv, lines 3 and 4: " in hil_cli("patterns", "cut.csv").err
    field = hil_cli("patterns", "cut.csv", "--repeats", rule, "--at", "90,10", "--json").json["e_theta"][0]
    assert complex(*field) == pytest.approx(value)


def test_repeats_that_disagree_are_a_warning(tmp_path):
    found = imported(tmp_path, "phi,re,im\n0,1,0\n10,1,0\n360,-1,0\n", repeats="mean")
    assert "lines 2 and 4" in found.warnings[0]


@pytest.mark.parametrize("labels", [("PH", "PV"), ("H", "V"), ("H-pol", "Pol V"), ("0", "90")])
def test_a_free_running_turntable_is_binned_by_power(tmp_path, labels):
    readings = {
        labels[0]: [(0.4, 0), (359.8, -10), (9.8, -1), (20.1, -2)],
        labels[1]: [(0.1, -9), (9.9, -8), (19.7, -7)],
    }
    text = "Pegel [dB];phi;theta;Polarisation\n" + "".join(
        f"{db:.2f};{phi};{theta};{label}\n"
        for label, rows in readings.items()
        for theta in (80, 90)
        for phi, db in rows
    )
    if named := {"0": "phi", "90": "theta"} if "0" in labels else {}:
        with pytest.raises(InputError, match='--polarization "0=theta"'):
            imported(tmp_path, text)
    patterns = imported(tmp_path, text, round_deg=10, polarizations=named).as_written
    assert (patterns.theta_deg.tolist(), patterns.phi_deg.tolist()) == ([80, 90], pytest.approx([0, 10, 20]))
    expected = np.array([[-9, 10 * np.log10(0.55)], [-8, -1], [-7, -2]])
    assert 20 * np.log10(np.abs(patterns.fields[0, 0, :, 0])) == pytest.approx(expected)


def test_ph_and_pv_may_title_columns(tmp_path):
    field = imported(tmp_path, "phi,PH (dB),PV (dB)\n0,-20,0\n").as_written.fields.ravel()
    assert field == pytest.approx([1, 0.1])


def polarizations(v_phi, h_phi):
    return "theta,phi,pol,re,im\n" + "".join(
        f"{theta},{phi},{label},{(value := ONE.field(theta, phi)[index]).real},{value.imag}\n"
        for index, (label, angles) in enumerate((("V", v_phi), ("H", h_phi)))
        for theta in (50, 60)
        for phi in angles
    )


def test_two_polarizations_at_different_angles_are_interpolated(tmp_path):
    found = imported(tmp_path, polarizations(np.arange(0, 360, 4), np.arange(1.3, 360, 3)))
    assert len(found.as_written.phi_deg) == 90
    assert error_of(found.as_written, ONE) < 0.01


def test_rows_that_one_polarization_lacks_are_named(tmp_path):
    text = polarizations([0, 10, 20], [0, 10])
    with pytest.raises(InputError, match=r"lines 4 and 7: .*--skip-empty-rows"):
        imported(tmp_path, text)
    assert imported(tmp_path, text, skip_empty_rows=True).as_written.phi_deg.tolist() == [0, 10]


def test_a_port_that_lacks_a_row_is_named(tmp_path):
    with pytest.raises(InputError, match='port "North", and "NORTH" on line 2') as error:
        imported(tmp_path, "port,theta,phi,re,im\nNORTH,80,0,1,0\nNorth,80,45,1,0\nNorth,90,0,1,0\nNorth,90,45,1,0\n")
    assert "cut short" not in str(error.value)


def test_a_guessed_encoding_is_stated(tmp_path):
    (tmp_path / "a.csv").write_bytes("port,phi,re,im\nЮж,80,1,0\n".encode("cp1251"))
    assert "Windows-1252" in " ".join(import_patterns([tmp_path / "a.csv"], PatternOptions()).notes)


def grid_file(limits, size, field, code=1, kind=7, radial=None, centre="0 0"):
    columns = [*parts(field.reshape(-1, 2) / VOLTS)]
    columns += [] if radial is None else [columns[0] * radial] * 2
    head = f"Field data in grid\nFREQUENCIES [GHz]:\n 0.1000000000E+01\n++++\n1\n1 {code} {len(columns) // 2} {kind}\n"
    return f"{head}{centre}\n{limits}\n{size} 0\n" + files.rows(*columns, form="{:.10E}")


@pytest.mark.parametrize(("code", "basis", "radial"), [(1, "spherical", None), (3, "ludwig3", 1e-9)])
def test_a_grasp_grid_on_theta_and_phi(tmp_path, code, basis, radial):
    field = ONE.field(*np.meshgrid(THETA, PHI, indexing="ij"), basis)
    text = grid_file(f"{PHI[0]} {THETA[0]} {PHI[-1]} {THETA[-1]}", f"{len(PHI)} {len(THETA)}", field, code, 7, radial)
    patterns = read_patterns(saved(tmp_path / "beam.txt", text))
    assert (patterns.frequencies_hz.tolist(), error_of(patterns, ONE) < 1e-6) == ([1e9], True)


@pytest.mark.parametrize(("code", "basis"), [(1, "spherical"), (3, "ludwig3")])
def test_a_grasp_grid_on_u_and_v_with_its_centre_moved(tmp_path, code, basis):
    u, v = np.meshgrid(np.arange(-18, 23) / 50, np.arange(-25, 26) / 50)
    field = ONE.field(np.degrees(np.arcsin(np.hypot(u, v))), np.degrees(np.arctan2(v, u)), basis)
    patterns = read_patterns(
        saved(tmp_path / "a.grd", grid_file("-.4 -.5 .4 .5", "41 51", field, code, 1, None, "2 0"))
    )
    assert 19 < patterns.theta_deg[-1] < 21.2
    assert error_of(patterns, ONE) < 2e-3


def test_a_third_component_must_be_that_of_a_far_field(tmp_path):
    text = "Field data in cuts\n0.0 10.0 2 0.0 1 1 3\n1 0 0 0 0 0\n0.9 0 0 0.5 {} 0\n"
    assert read_patterns(saved(tmp_path / "a.cut", text.format(0))).at(10, 0)[0] / VOLTS == pytest.approx([0.9, 0.5j])
    with pytest.raises(InputError, match="near field"):
        read_patterns(saved(tmp_path / "a.cut", text.format(0.2)))


def test_nec2pp_results_with_commas(tmp_path):
    text = (
        "| NUMERICAL ELECTROMAGNETICS CODE (nec2++) |\n*****  DATA CARD N0.   3 RP 0 2 1 0  0.0 0.0 10.0 0.0\n"
        "FREQUENCY= 1.4500E+02 MHZ\n ---- ANGLES -----   ----- POWER GAINS -----\n DEGREES   DEGREES\n"
        "  30.00, 5.00, 2.00, -999.99, 2.00, 0.0000, 0.00,LINEAR, 4.0000E-01, 90.00, 2.0000E-01, 0.00\n"
        "  40.00, 5.00, -999.99, -999.99, -999.99, 0.0000, 0.00,      , 0.0000E+00, 0.00, 0.0000E+00, 0.00\n"
    )
    assert read_patterns(saved(tmp_path / "a.out", text)).at(30, 5)[0] == pytest.approx([0.4j, 0.2])


def test_an_msi_file_keeps_its_two_cuts(tmp_path):
    angles = np.arange(360)
    text = "NAME panel\nFREQUENCY 900\nGAIN 10\n"
    for name, scale in (("HORIZONTAL", 1), ("VERTICAL", 2)):
        loss = 10 - 10 * np.cos(np.radians(angles)) + scale * np.sin(np.radians(angles)) ** 3
        text += f"{name} 360\n" + files.rows(angles, loss, form="{:.3f}")
    found = imported(tmp_path, text, "panel.txt")
    gains = 20 * np.log10(np.abs(found.as_written.at([90, 90, 90, 150, 30], [0, -90, 90, 0, 180])[:, 0, 0]) / VOLTS)
    assert 12.15 - gains == pytest.approx([0, 11, 9, 5 + 1.299, 15 - 1.299], abs=2e-3)
    assert (found.has_phase, found.as_written.frequencies_hz.tolist()) == (False, [900e6])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.out", "MINI-NUMERICAL ELECTROMAGNETICS CODE\nMININEC\n80 0 2.0\n", "MININEC output"),
        ("a.txt", "NSI2000 V4\n\nTheta(deg) Phi(deg) Amp Phase P-pol Data starts on next line:\n0 0 -1 10\n", "an NSI"),
        ("a.txt", "SATIMO SatEnv\nx y\n1 2\n", "a Satimo"),
    ],
)
def test_formats_that_are_not_read_are_named_and_the_advice_works(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{message}.* not read.*theta_deg, phi_deg and gain_dbi"):
        imported(tmp_path, text, name)
    assert imported(tmp_path, "From Satimo\ntheta_deg,phi_deg,gain_dbi\n0,0,1\n").as_written.ports == 1


@pytest.mark.parametrize(
    ("step", "scale", "status", "coarse"), [(4, 1, 0, True), (0.5, 1, 0, False), (0.5, 2, 4, False)]
)
def test_a_grid_too_coarse_for_its_beam_is_a_note_and_no_finding(hil_cli, step, scale, status, coarse):
    sigma = np.radians(1)
    Path("beam.cut").write_text(
        "".join(
            f"cut\n0 30 12 {theta} 3 2 2\n" + f"{scale * 2**0.5 / sigma * np.exp(-(theta**2) / 4):.8e} 0 0 0\n" * 12
            for theta in np.arange(0, 8.1, step)
        )
    )
    ran = hil_cli("patterns", "beam.cut", "--check")
    assert (ran.status, "too coarse" in ran.out) == (status, coarse)


def test_nec2pp_results_alone_keep_their_sources(tmp_path):
    text = "".join(
        f"  TAG   SEG       VOLTAGE (VOLTS)\n  NO.   NO.     REAL      IMAGINARY\n"
        f"   {tag},    6, {tag}.0000E+00, 0.0000E+00,"
        " 1.0E-02\n\n ---- ANGLES -----   ----- POWER GAINS -----\n DEGREES   DEGREES\n"
        "  30.00, 5.00, 2.00, -999.99, 2.00, 0.0000, 0.00,LINEAR, 4.0000E-01, 0.00, 0.0000E+00, 0.00\n"
        for tag in (1, 2)
    )
    patterns = read_patterns(saved(tmp_path / "a.txt", text), frequency_hz=3e8)
    assert patterns.at(30, 5)[:, 0] == pytest.approx([0.4, 0.2])

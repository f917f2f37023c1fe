import numpy as np
import openpyxl
import pytest

from hil.errors import InputError
from hil.formats.patterns import read_patterns
from tests.support import pattern_files as files
from tests.support.pattern_files import PHI, THETA, Antenna, error_of, parts, saved

ONE, OTHER = Antenna(), Antenna((-0.1, 0.05, 0.0), moment=(0.2, 1j, 0.5))
T, P = files.theta_fastest(THETA[::2], PHI[::2])
FIELD = ONE.field(T, P)
MAGNITUDE, DEGREES = np.abs(FIELD).T, np.angle(FIELD, deg=True).T


def csv(titles, *columns):
    return titles + "\n" + files.rows(*columns, form="{:.12g}", separator=",")


@pytest.mark.parametrize(
    "text",
    [
        csv("theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im", T, P, *parts(FIELD)),
        csv("theta,phi,Et_re,Et_im,Ep_re,Ep_im", T, P, *parts(FIELD)),
        csv("theta,phi,Eth real part,Eth imaginary part,Eph real part,Eph imaginary part", T, P, *parts(FIELD)),
        csv("El [deg],Az [deg],V-pol I,V-pol Q,H-pol I,H-pol Q", 90 - T, P, *parts(FIELD)),
        csv(
            "theta,phi,EV Log Mag (dB),EH Log Mag (dB),EV Ph (deg),EH Ph (deg)",
            T,
            P,
            *(20 * np.log10(MAGNITUDE)),
            *DEGREES,
        ),
        csv("THETA,PHI,RE(ETHETA),IM(ETHETA),RE(EPHI),IM(EPHI)", T, P, *parts(FIELD)),
        csv("θ (°),φ (°),Re Eθ,Im Eθ,Re Eφ,Im Eφ", T, P, *parts(FIELD)),
        csv("Elevation,Azimuth,EthetaReal,EthetaImag,EphiReal,EphiImag", 90 - T, P, *parts(FIELD)),
        csv("theta [rad],phi [rad],re theta,im theta,re phi,im phi", *np.radians([T, P]).round(4), *parts(FIELD)),
        csv(
            "Theta[deg],Phi[deg],mag(rETheta)[mV],mag(rEPhi) [uv],ang_rad(rETheta) [rad],cang_deg(rEPhi) [deg]",
            *(T, P, MAGNITUDE[0] * 1e3, MAGNITUDE[1] * 1e6, np.radians(DEGREES[0]), DEGREES[1]),
        ),
        csv(
            "Theta [deg],Phi [deg],dB20(rETheta) [],dB(rEPhi) [],ang_deg(rETheta) [deg],ang_deg(rEPhi) [deg]",
            *(T, P, *(20 * np.log10(MAGNITUDE)), *DEGREES),
        ),
        csv(
            "Theta [deg],Phi [deg],rETheta [V],rEPhi [V],arg(rETheta) [deg],arg(rEPhi) [deg],dB(GainTotal) []",
            *(T, P, *MAGNITUDE, *DEGREES, 0 * T),
        ),
        csv(
            "theta,phi,GainTheta [],Gain Phi (dBi),Phase Theta,Phase Phi",
            *(T, P, MAGNITUDE[0] ** 2 / 59.9584916, 10 * np.log10(MAGNITUDE[1] ** 2 / 59.9584916), *DEGREES),
        ),
        csv("theta,phi,re(rEL3X),im(rEL3X),re(rEL3Y),im(rEL3Y)", T, P, *parts(ONE.field(T, P, "ludwig3"))),
        csv("theta,phi,re co,im co,re cross,im cross", T, P, *parts(ONE.field(T, P, "ludwig3"))),
        csv("theta,phi,re(rERHCP),im(rERHCP),re(rELHCP),im(rELHCP)", T, P, *parts(ONE.field(T, P, "circular"))),
        "Theta [deg],Phi [deg],rETheta [V],rEPhi [V]\n"
        + "".join(
            f"{t},{p},{a.real} + {abs(a.imag)}i,{b}\n".replace(" + ", " - " if a.imag < 0 else " + ")
            for t, p, (a, b) in zip(T, P, FIELD, strict=True)
        ),
        "theta,phi,pol,amplitude,phase\n"
        + "".join(
            f"{t},{p},{name},{MAGNITUDE[index, row]},{DEGREES[index, row]}\n"
            for row, (t, p) in enumerate(zip(T, P, strict=True))
            for index, name in enumerate("VH")
        ),
    ],
    ids=range(18),
)
def test_columns_and_units_are_recognized(tmp_path, text):
    assert error_of(read_patterns(saved(tmp_path / "a.csv", text)), ONE) < 1e-6


def test_long_and_wide_tables_give_the_same_ports(tmp_path):
    fields = {10: OTHER.field(T, P), 2: FIELD}
    long = "element,theta,phi,re theta,im theta,re phi,im phi\n"
    long += "".join(files.rows(0 * T + n, T, P, *parts(f), separator=",") for n, f in fields.items())
    names = [f"Port {n} {part} {axis}" for n in fields for axis in ("theta", "phi") for part in ("re", "im")]
    columns = (T, P, *parts(fields[10]), *parts(fields[2]))
    grouped = ",,Element 10,,,,Element 2,,,\ntheta,phi" + ",re theta,im theta,re phi,im phi" * 2
    for text in (long, csv(",".join(["theta", "phi", *names]), *columns), csv(grouped, *columns)):
        patterns = read_patterns(saved(tmp_path / "a.csv", text))
        assert patterns.port_names == ("2", "10")
        assert max(error_of(patterns, ONE, 0), error_of(patterns, OTHER, 1)) < 1e-6


def test_hfss_sweeps_in_the_titles(tmp_path):
    titles, columns = ['"Theta [deg]"'], [THETA]
    for phi in (0, 90):
        for name, values in zip(
            ("re(rETheta)", "im(rETheta)", "re(rEPhi)", "im(rEPhi)"), parts(ONE.field(THETA, phi)), strict=True
        ):
            titles.append(f"\"{name} [mV] - Freq='1GHz' Phi='{phi}deg'\"")
            columns.append(values * 1e3)
    patterns = read_patterns(saved(tmp_path / "a.csv", csv(",".join(titles), *columns)))
    assert (patterns.frequencies_hz.tolist(), patterns.phi_deg.tolist()) == ([1e9], [0, 90])
    assert error_of(patterns, ONE) < 1e-9


def test_units_change_at_each_repeated_title_row(tmp_path):
    second = files.report(ONE, phi=PHI[10:]).replace("[mV]", "[V]").split("\n")[0]
    t, p = files.theta_fastest(THETA, PHI[10:])
    text = files.report(ONE, phi=PHI[:10]) + csv(second, 0 * t + 1, p, t, *parts(ONE.field(t, p)))
    assert error_of(read_patterns(saved(tmp_path / "a.csv", text)), ONE) < 1e-9


def test_magnitude_and_phase_may_come_in_separate_files(tmp_path):
    for port, antenna in enumerate((ONE, OTHER), 1):
        for name, values in zip(("rETheta", "rEPhi"), antenna.field(T, P).T, strict=True):
            for part, unit, column in (("mag", "V", np.abs(values)), ("ang_rad", "rad", np.angle(values))):
                order = slice(None, None, 1 if part == "mag" else -1)
                text = csv(f"Theta [deg],Phi [deg],{part}({name}) [{unit}]", T[order], P[order], column[order])
                saved(tmp_path / f"{part}_{name}_{port}.csv", text)
    patterns = read_patterns(tmp_path)
    assert max(error_of(patterns, ONE, 0), error_of(patterns, OTHER, 1)) < 1e-9


def test_a_workbook_may_hold_one_sheet_a_port(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    for name, antenna in (("Port 2", OTHER), ("Port 1", ONE)):
        sheet = book.create_sheet(name)
        sheet.append(["theta", "phi", "re theta", "im theta", "re phi", "im phi"])
        for row in np.column_stack([T, P, *parts(antenna.field(T, P))]).tolist():
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert error_of(read_patterns(tmp_path / "a.xlsx"), OTHER, port=1) < 1e-9
    assert error_of(read_patterns(tmp_path / "a.xlsx", sheet="Port 2"), OTHER) < 1e-9


def test_empty_cells_are_refused_unless_their_rows_may_go(tmp_path):
    path = saved(tmp_path / "a.csv", "pan,I00,Q00,I01,Q01\n-10,1,2,3,4\n0,,,,\n10,5,6,7,8\n")
    columns = {"re *": "I*", "im *": "Q*"}
    with pytest.raises(InputError, match='line 3: "I00" is empty'):
        read_patterns(path, columns=columns)
    assert read_patterns(path, columns=columns, skip_empty_rows=True).at(90, 10)[:, 0].tolist() == [5 + 6j, 7 + 8j]


def test_a_log_without_titles_is_mapped_by_number_and_rounded(tmp_path):
    path = saved(tmp_path / "a.txt", "Range 2\n0.02 0.01 1 0\n9.97 0.01 2 0\n-0.01 90.03 3 0\n10.01 89.98 4 0\n")
    columns = {"theta_deg": 1, "phi_deg": 2, "re": 3, "im": 4}
    assert read_patterns(path, columns=columns, round_deg=1).fields[0, :, :, 0, 0].tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta,dB(GainTotal) []\n0,3\n10,2\n", "no phase"),
        ("theta,re\n0,3\n10,2\n", "other half"),
        ("theta,amplitude,phase\n0,-3,10\n10,-2,20\n", r"line 2: .* If it is in dB"),
        ("theta,gain,phase\n0,3,10\n10,2,20\n", "dB or a ratio"),
        ("theta,mag,phase\n0,3,1.5\n10,2,-2.5\n", "degrees or radians"),
        ("theta,re [A],im [A]\n0,3,1\n", 'the unit "a"'),
        ("freq,theta,re,im\n2.4,0,3,1\n", '"freq" has no unit'),
        ("theta,re,im\n0,3,1\n0,2,1\n", "more than once"),
        ("theta,phi,re,im\n0,0,1,1\n10,0,1,1\n0,10,1,1\n", r"line 4: .* none for \(10, 10\)"),
        ("Winkel,re,im\n0,3,1\n", r"line 1: no row has the titles .*Winkel"),
    ],
)
def test_what_is_ambiguous_or_incomplete_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_patterns(saved(tmp_path / "a.csv", text))


def test_a_field_under_unknown_titles_is_not_passed_over(tmp_path):
    path = saved(tmp_path / "a.csv", csv("theta,phi,re,im,quer_re,quer_im", T, P, *parts(FIELD)))
    with pytest.raises(InputError, match=r"quer_re.* and .*quer_im"):
        read_patterns(path)
    assert error_of(read_patterns(path, columns={"re theta": 3, "im theta": 4, "re phi": 5, "im phi": 6}), ONE) < 1e-6


def test_unknown_titles_with_spaces_are_blamed_and_not_the_rows(tmp_path):
    path = saved(tmp_path / "a.csv", csv("Lauf Nr,Az [deg] ,Kopol Amp [dB] ,Kopol Phase", T, P, T, P))
    with pytest.raises(InputError, match="line 1: no row has the titles"):
        read_patterns(path)

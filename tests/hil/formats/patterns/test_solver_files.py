from dataclasses import replace

import numpy as np
import pytest

from hil.errors import InputError
from hil.formats.patterns import read_patterns
from tests.support import pattern_files as files
from tests.support.nec import Dipoles
from tests.support.pattern_files import PHI, THETA, WRITERS, Antenna, error_of, saved

ONE, OTHER = Antenna(), Antenna((-0.1, 0.05, 0.0), moment=(0.2, 1j, 0.5))
RANGES = {
    "closed": (THETA, PHI),
    "about zero": (THETA, PHI[:-1] - 180),
    "through the pole": (np.arange(-180, 180, 15.0), np.arange(-90, 91, 15.0)),
    "sphere twice": (np.arange(-180, 181, 15.0), PHI - 180),
    "theta to 360": (np.arange(0, 360, 15.0), np.arange(0, 180, 15.0)),
    "negative theta": (THETA - 180, PHI),
    "descending": (THETA[::-1], PHI[::-1]),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("angles", RANGES)
def test_every_format_and_range_of_angles_gives_the_same_sphere(tmp_path, name, angles):
    theta, phi = RANGES[angles]
    patterns = read_patterns(saved(tmp_path / name, WRITERS[name](ONE, theta=theta, phi=phi)))
    assert patterns.theta_deg.tolist() == THETA.tolist()
    assert patterns.phi_deg.tolist() == PHI[:-1].tolist()
    assert error_of(patterns, ONE) < (2e-4 if name == "a.out" else 1e-6)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_formats_are_known_by_content_in_any_encoding(tmp_path, name, encoding):
    (tmp_path / "export.dat").write_bytes(WRITERS[name](ONE).replace("\n", "\r\n").encode(encoding))
    assert error_of(read_patterns(tmp_path / "export.dat"), ONE) < 2e-4


def test_a_sector_across_phi_zero_stays_one_piece(tmp_path):
    patterns = read_patterns(saved(tmp_path / "a.ffd", files.ffd(ONE, theta=THETA[2:9], phi=np.arange(-45, 46, 15.0))))
    assert patterns.coverage == "theta 30 to 120; phi -45 to 45"
    assert np.allclose(patterns.at(50, 353)[0], ONE.field(50, 353), atol=1e-3)


def test_a_lopsided_cut_keeps_a_rectangle_and_says_so(tmp_path, caplog):
    caplog.set_level("INFO")
    patterns = read_patterns(saved(tmp_path / "a.cut", files.cut(ONE, np.arange(-75, 91, 15.0), np.zeros(1))))
    assert (patterns.coverage, error_of(patterns, ONE) < 1e-8) == ("theta 0 to 75; phi 0, 180", True)
    assert "left out" in caplog.text


@pytest.mark.parametrize("basis", ["spherical", "ludwig3", "circular", "circular ludwig3"])
@pytest.mark.parametrize(
    ("quantity", "unit"),
    [("V", "V"), ("V", "dBV"), ("E", "V/m"), ("E", "dB(V/m)"), ("Dir.", "dBi"), ("Dir.", ""), ("Grlz", "dB")],
)
def test_cst_units_and_bases_all_give_re_without_the_delay(tmp_path, basis, quantity, unit):
    path = saved(tmp_path / "a.txt", files.cst_ascii(ONE, basis=basis, quantity=quantity, unit=unit))
    assert error_of(read_patterns(path, frequency_hz=1e9), ONE) < 1e-6


def test_cst_copolar_lies_along_y(tmp_path):
    path = saved(tmp_path / "a.txt", files.cst_ascii(ONE, basis="ludwig3", names=("Cross", "Copol")))
    assert error_of(read_patterns(path), ONE) < 1e-6


@pytest.mark.parametrize("system", ["azimuth over elevation", "elevation over azimuth"])
def test_cst_ludwig_2_grids_are_turned_onto_theta_and_phi(tmp_path, system):
    first, second = files.theta_fastest(np.arange(-90, 91, 10.0), np.arange(-180, 180, 10.0))
    a, b = np.radians(first), np.radians(second)
    radial = np.stack([np.cos(a) * np.sin(b), np.sin(a), np.cos(a) * np.cos(b)], -1)
    along_first = np.stack([-np.sin(a) * np.sin(b), np.cos(a), -np.sin(a) * np.cos(b)], -1)
    along_second = np.stack([np.cos(b), 0 * b, -np.sin(b)], -1)
    if system == "azimuth over elevation":
        titles, field = (("Elev.", "Azim."), ("Azimu", "Eleva")), ONE.along(radial, along_second, along_first)
    else:
        swapped = (each[:, [1, 0, 2]] for each in (radial, along_first, along_second))
        titles, field = (("Alpha", "Epsi."), ("Alpha", "Epsil")), ONE.along(*swapped)
    patterns = read_patterns(saved(tmp_path / "a.txt", files.cst_rows(*titles, first, second, field)))
    assert patterns.coverage == "theta 0 to 180; phi all"
    assert error_of(patterns, ONE) < 1e-4


def test_cst_source_allows_comments_after_values_and_unknown_powers(tmp_path):
    text = files.ffs(ONE, incident_w=-1).replace("3.0 \n", "3.0 // version\n").replace("e+00", "e+000")
    assert error_of(read_patterns(saved(tmp_path / "a.ffs", text)), ONE) < 1e-6
    with pytest.raises(InputError, match=r'line 7: the data type is "Multipoles"'):
        read_patterns(saved(tmp_path / "b.ffs", text.replace("Farfield \n", "Multipoles\n")))


def test_cst_sources_in_different_frames_are_brought_into_one(tmp_path):
    saved(tmp_path / "1.ffs", files.ffs(ONE))
    # The second file's x is the global y, and its origin lies at (0.05, 0, 0).
    local = Antenna((0.05, 0.15, 0.0), moment=(1j, -0.2, 0.5))
    saved(tmp_path / "2.ffs", files.ffs(local, position="0.05 0 0", x="0 1 0"))
    assert error_of(read_patterns(tmp_path), OTHER, port=1) < 1e-6


def test_feko_blocks_are_ports_by_configuration_and_frequency(tmp_path):
    antennas = [[replace(each, frequency_hz=hz) for hz in (1e9, 1.1e9)] for each in (ONE, OTHER)]
    for names in (("Left", "Right"), ("", "")):
        blocks = [files.ffe_block(antennas[port][plane], names[port]) for plane in (1, 0) for port in (0, 1)]
        patterns = read_patterns(saved(tmp_path / "a.ffe", files.ffe(*blocks)))
        assert patterns.frequencies_hz.tolist() == [1e9, 1.1e9]
        assert max(error_of(patterns, antennas[p][f], p, f) for p in (0, 1) for f in (0, 1)) < 1e-6


def test_feko_requests_for_two_cuts_make_one_port(tmp_path):
    blocks = [files.ffe_block(ONE, "A", phi=np.array([phi])) for phi in (0.0, 90.0)]
    patterns = read_patterns(saved(tmp_path / "a.ffe", files.ffe(*blocks)))
    assert (patterns.ports, patterns.phi_deg.tolist()) == (1, [0, 90])


def test_feko_origin_and_axes_are_undone(tmp_path):
    keys = "#Origin: (0.05, 0, 0)\n#U-Vector: (0, 1, 0)\n#V-Vector: (-1, 0, 0)\n"
    block = files.ffe_block(Antenna((0.05, 0.15, 0.0), moment=(1j, -0.2, 0.5)), keys=keys)
    assert error_of(read_patterns(saved(tmp_path / "a.ffe", files.ffe(block))), OTHER) < 1e-6


def test_feko_realised_gain_puts_ports_on_one_incident_power(tmp_path):
    twice = replace(OTHER, moment=tuple(2 * np.array(OTHER.moment)))
    blocks = [files.ffe_block(a, f"P{w}", kind="Realised Gain", watts=w) for a, w in ((ONE, 1), (twice, 4))]
    assert error_of(read_patterns(saved(tmp_path / "a.ffe", files.ffe(*blocks))), OTHER, port=1) < 1e-6


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("Frequencies", "Freq"),
        lambda text: text.replace("Frequencies 1\n", ""),
        lambda text: text.replace("Frequencies 1\nFrequency", "freq"),
        lambda text: text.lower().replace(" ", ", "),
        lambda text: text.replace(" ", ";"),
        lambda text: text.replace("1.000000e+09", "1GHz").rstrip(),
    ],
)
def test_hfss_allows_other_keywords_and_separators(tmp_path, change):
    patterns = read_patterns(saved(tmp_path / "a.ffd", change(files.ffd(ONE))))
    assert (patterns.frequencies_hz.tolist(), error_of(patterns, ONE) < 1e-9) == ([1e9], True)


@pytest.mark.parametrize("code", [1, 2, 3])
@pytest.mark.parametrize("conical", [False, True])
@pytest.mark.parametrize("label", ["Field data", "", "1 2 3"])
def test_grasp_polarizations_cut_types_and_text_lines(tmp_path, code, conical, label):
    path = saved(tmp_path / "a.cut", files.cut(ONE, code=code, conical=conical, label=label))
    assert error_of(read_patterns(path), ONE) < 1e-8


def test_grasp_sets_are_frequencies_or_ports(tmp_path):
    path = saved(tmp_path / "a.cut", files.cut(ONE) + files.cut(OTHER))
    assert error_of(read_patterns(path, frequencies_hz=[2e9, 1e9]), OTHER, plane=0) < 1e-8
    assert error_of(read_patterns(path, sets="ports"), OTHER, port=1) < 1e-8
    short = files.cut(ONE, label="").replace(" 1 1 2\n", " 1\n")
    saved(path, f"Export\n900 MHz{short}1000.0MHz{short}")
    assert read_patterns(path).frequencies_hz.tolist() == [9e8, 1e9]


def test_nec_ports_with_other_voltages_are_put_on_the_firsts(tmp_path):
    saved(tmp_path / "port2.out", files.nec(ONE))
    saved(tmp_path / "port10.out", files.nec(OTHER, volts=-2 - 1j))
    assert error_of(read_patterns(tmp_path), OTHER, port=1) < 2e-4


@pytest.mark.needs("nec2c")
@pytest.mark.parametrize("ground", [False, True])
def test_nulls_from_nec_patterns_hold_when_fed_back_as_voltages(tmp_path, ground):
    centres = np.array([[0.4 * index, 0.1 * index**2, 0.3] for index in range(4)])
    dipoles = Dipoles(centres, [0, 0, 1], 299.792458e6, ground=ground)
    patterns = read_patterns(dipoles.patterns(tmp_path / "a.out", (0, 10, 19), (0, 10, 36)))
    directions = [(80, 90), (70, 20), (50, 140)]
    volts = np.linalg.pinv(np.array([patterns.at(*each)[:, 0] for each in directions])) @ [1, 0, 0]
    field = np.abs(dipoles.driven(tmp_path / "b.out", volts, directions)[:, 0])
    assert field[0] == pytest.approx(1, abs=1e-3)
    assert field[1:].max() < 10 ** (-70 / 20)


@pytest.mark.needs("nec2c")
def test_nec_sweeps_and_a_range_on_the_card(tmp_path):
    import subprocess

    read = []
    for range_m in (0, 123.4):
        deck = "CM\nCE\nGW 1 7 .2 0 -.23 .2 0 .23 .001\nGE 0\nFR 0 3 0 0 290.001 10\nEX 0 1 4 0 1 0\n"
        saved(tmp_path / "a.nec", f"{deck}RP 0 5 4 1001 10 0 20 30 {range_m}\nEN\n")
        subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
        read.append(read_patterns(tmp_path))
    assert read[0].frequencies_hz.tolist() == [290.001e6, 300.001e6, 310.001e6]
    assert np.allclose(read[0].fields, read[1].fields, atol=5e-4)

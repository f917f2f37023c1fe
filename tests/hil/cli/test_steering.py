import numpy as np
import pytest
from scipy.signal import windows

from simulators import serve
from tests.support.steering import bench, sin, source

RIG = """[array]
frequency_hz = 1e9
look_deg = {}
geometry = {{ kind = "{}", elements = {}, spacing_wavelengths = 0.5 }}
"""


def excitation(ran):
    return np.array(ran.json["excitation"]) @ [1, 1j]


def level_db(applied, angles_deg):
    return 20 * np.log10(abs(np.exp(1j * np.pi * np.outer(sin(angles_deg), np.arange(len(applied)))) @ applied))


@pytest.mark.parametrize(("look", "direction"), [([0, 0], [20, 180]), ([90, 90], [90, 110]), ([90, 270], [90, 250])])
def test_one_signed_angle_is_a_direction_in_the_half_plane_of_the_look(hil_cli, tmp_path, look, direction):
    (tmp_path / "rig.toml").write_text(RIG.format(look, "linear", 8))
    ran = hil_cli("weights", "rig.toml", "--look", "-20", "--null", "35", "--json")
    assert ran.json["look_deg"] == pytest.approx(direction)
    beam_db, null_db = level_db(excitation(ran), [-20, 35])
    assert null_db < beam_db - 100
    text = hil_cli("weights", "rig.toml", "--look", "-20", "--null", "35").out
    assert "for a beam at -20 deg" in text
    assert "\n+35 deg  " in text


def test_a_sector_of_signed_angles_may_cross_broadside(hil_cli, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG.format([0, 0], "linear", 16))
    options = "--control", "complex", "--look", "40", "--null-sector", "-8:3", "--depth-db", "-50", "--json"
    applied = excitation(hil_cli("synthesize", "rig.toml", *options))
    assert level_db(applied, np.linspace(-8, 3, 45)).max() < level_db(applied, [40])[0] - 49


def test_a_flat_array_refuses_one_angle(hil_cli, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG.format([0, 0], "rectangular", [4, 4]))
    assert "unless the array is a line" in hil_cli("weights", "rig.toml", "--look", "20").err


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Hann", windows.hann(10)[1:-1]),
        ("hamming", windows.hamming(8)),
        ("blackman", windows.blackman(10)[1:-1]),
        ("taylor:25:3", windows.taylor(8, 3, 25)),
    ],
)
def test_a_taper_is_named_on_the_command_line(hil_cli, tmp_path, name, expected):
    (tmp_path / "rig.toml").write_text(RIG.format([0, 0], "linear", 8))
    amplitudes = abs(excitation(hil_cli("weights", "rig.toml", "--taper", name, "--json")))
    assert amplitudes / amplitudes.max() == pytest.approx(expected / expected.max())
    assert hil_cli("weights", "rig.toml", "--taper", name + ":1").status == 2


def test_sweep_and_read_over_the_wire(hil_cli, tmp_path):
    with serve(bench(source(-22.5)), over_socket=True) as served:
        served.write_rig("rig.toml")
        swept = hil_cli("sweep", "rig.toml", "--step-deg", 5, "--csv", "s.csv", "--apply", "--json")
        read = hil_cli("read", "rig.toml", "--look", "-22.5", "--count", 3, "--json")
        probed = hil_cli("sweep", "rig.toml", "--probes", 10, "--seed", 1, "--json")
    assert (swept.status, swept.json["hardware"], read.json["hardware"]) == (0, "applied", "quiescent")
    assert [swept.json["peak_deg"], probed.json["peak_deg"]] == pytest.approx([-22.5] * 2, abs=0.5)
    rows = np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1)
    assert rows[:, :2].T.tolist() == [swept.json["angles_deg"], swept.json["power_dbm"]]
    assert read.json["powers_dbm"] == pytest.approx([-60 + 20 * np.log10(8)] * 3, abs=0.1)


def test_monopulse_logs_its_track_and_says_when_it_is_lost(hil_cli, tmp_path):
    with serve(bench(source(-22.5, last_reading=32)), over_socket=True) as served:
        served.write_rig("rig.toml")
        ran = hil_cli("monopulse", "rig.toml", "--track", "--count", 4, "--csv", "t.csv", "--json")
    assert (ran.status, ran.json["hardware"], ran.json["lost"]) == (4, "quiescent", True)
    assert ran.json["track"][0]["angle_deg"] == pytest.approx(-22.5, abs=0.2)
    assert (tmp_path / "t.csv").read_text().splitlines()[0].startswith("time_s,lost,sum_db,beam_deg,angle_deg")

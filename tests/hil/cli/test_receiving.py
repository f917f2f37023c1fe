"""hil capture, align, doa, beamform and demo sdr, as a user runs them."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import sigmf

import hil
from simulators import Bench, serve
from simulators.settings import example_text, merged
from tests.support.waves import errors_deg, snapshots, true_covariance

SOURCES = [(25, 300, 10), (60, 100, 25)]


@pytest.fixture
def array(hil_cli):
    """A rig with an irregular flat array and no devices."""
    positions = np.random.default_rng(3).uniform(-0.2, 0.2, (7, 3)) * [1, 1, 0]
    np.savetxt("positions.csv", positions, delimiter=",", header="x_m,y_m,z_m", comments="")
    geometry = 'geometry = { kind = "positions", file = "positions.csv" }'
    Path("rig.toml").write_text(f"[array]\nfrequency_hz = 1575.42e6\n{geometry}\nlook_deg = [0, 0]\n")
    array = hil.Array(positions, 1575.42e6)
    np.save("x.npy", snapshots(array, SOURCES, 4000, np.random.default_rng(0)))
    np.save("r.npy", true_covariance(array, SOURCES))
    return array


@pytest.mark.parametrize("given", [("--recording", "x.npy"), ("--covariance", "r.npy", "--method", "capon")])
def test_doa_needs_only_an_array(hil_cli, array, given):
    found = hil_cli("doa", "rig.toml", *given, "--json").json["directions_deg"]
    assert len(found) == 2
    assert errors_deg(found, SOURCES).max() < 0.3


def test_doa_can_listen_to_one_band_of_a_recording_that_the_rig_names(hil_cli, array):
    tone = 3 * np.outer(array.response(40, 200), np.exp(2j * np.pi * 0.2 * np.arange(4000)))
    np.save(
        "x.npy", 1e-2 * snapshots(array, [], 4000, np.random.default_rng(0)) + tone + 9 * array.response(9, 9)[:, None]
    )
    with Path("rig.toml").open("a") as file:
        file.write('[receiver]\ndriver = "recording"\nfile = "x.npy"\nsample_rate_hz = 1e6\n')
    ran = hil_cli("doa", "rig.toml", "--offset-hz", 2e5, "--bandwidth-hz", 5e4, "--plot", "a.png", "--json")
    assert ran.json["directions_deg"] == [pytest.approx([40, 200], abs=0.01)]
    assert Path("a.png").stat().st_size > 10_000


def test_doa_exits_with_4_when_there_is_only_noise(hil_cli, array):
    np.save("x.npy", snapshots(array, [], 1000, np.random.default_rng(0)))
    ran = hil_cli("doa", "rig.toml", "--recording", "x.npy", "--json")
    assert (ran.status, ran.json["directions_deg"]) == (4, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("doa rig.toml", "--recording FILE"),
        ("doa rig.toml --covariance x.npy", "pass them with --recording"),
        ("doa rig.toml --recording r.npy", "with --covariance"),
        ("doa rig.toml --recording x.npy --covariance r.npy", "cannot go with"),
        ("doa rig.toml --recording x.npy --sources 7", "1 to 6"),
        ("doa rig.toml --recording x.npy --alignment none.toml", "hil align"),
        ("doa rig.toml --recording x.npy --bandwidth-hz 1e3", "sample rate"),
        ("beamform rig.toml --recording x.npy --sub-bands 4", "sample rate"),
        ("beamform rig.toml --recording x.npy --method nsb --null 0,0", "look direction"),
        ("capture rig.toml --out a", "no [receiver]"),
        ("align rig.toml --recording x.npy --out x.npy", "being read"),
    ],
)
def test_bad_requests_exit_with_2_and_write_nothing(hil_cli, array, arguments, message):
    before = set(Path().iterdir())
    ran = hil_cli(*arguments.split())
    assert (ran.status, set(Path().iterdir())) == (2, before)
    assert message in ran.err


def test_beamform_writes_the_sum_of_the_channels_times_the_excitation(hil_cli, array):
    ran = hil_cli("beamform", "rig.toml", "--recording", "x.npy", "--look", "26,301", "--bits", 12, "--json").json
    output = sigmf.fromfile(ran["recording"]).read_samples()
    np.testing.assert_allclose(output, np.array(ran["excitation"]) @ [1, 1j] @ np.load("x.npy"), atol=1e-4)
    assert ran["power_after_dbfs"] == pytest.approx(10, abs=0.3)


def test_align_rejects_a_scene_with_two_sources(hil_cli, array):
    np.save("x.npy", snapshots(array, [(25, 300, 20), (60, 100, 15)], 4000, np.random.default_rng(0)))
    ran = hil_cli("align", "rig.toml", "--recording", "x.npy", "--source", "25,300", "--out", "a.toml")
    assert (ran.status, Path("a.toml").exists()) == (4, False)


def test_a_live_receiver_is_aligned_recorded_and_held_to_its_tuning(hil_cli):
    truth = [(90, 42), (90, 155)]
    contents = merged(tomllib.loads(example_text("sdr")), {"receiver": {"input": "noise", "block_samples": 4096}})
    with serve(Bench(contents)) as served:
        rig = served.write_rig("rig.toml")
        rig.write_text(rig.read_text().replace("[receiver]\n", '[receiver]\nalignment = "a.toml"\n'))
        aligned = hil_cli("align", rig, "--out", "a.toml", "--samples", 16384, "--json").json
        served.servers["receiver"].front_end.input = "antennas"
        assert hil_cli("capture", rig, "--out", "done", "--duration-s", 0.005, "--json").json["samples"] == 12_000
        assert hil_cli("capture", rig, "--out", "raw", "--samples", 12_000, "--raw").status == 0
    np.testing.assert_allclose(aligned["delays_samples"], contents["receiver"]["delays_samples"], atol=0.005)
    for name in ("done", "raw"):
        found = hil_cli("doa", rig, "--recording", name, "--scan", "phi", "--json").json["directions_deg"]
        assert errors_deg(found, truth).max() < 1
    rig.write_text(rig.read_text().replace("gain_db = 20.7", "gain_db = 28.0"))
    ran = hil_cli("doa", rig)
    assert (ran.status, "one tuning only" in ran.err) == (2, True)


def test_the_demo_recovers_qpsk_within_1_db_of_the_optimum(hil_cli):
    ran = hil_cli("demo", "sdr", "--json")
    assert ran.status == 0
    assert ran.json["sinr_before_db"] < -20
    assert abs(ran.json["sinr_after_db"] - ran.json["sinr_optimum_db"]) < 1
    assert (ran.json["symbol_errors_after"], Path(ran.json["report"]).is_file()) == (0, True)


@pytest.mark.parametrize("template", ["kraken", "ad9361", "soapy"])
def test_the_templates_load(hil_cli, template):
    hil_cli("init", "--template", template)
    rig = hil.load_rig("rig.toml")
    assert rig.devices["receiver"].tuning().channels == rig.array.elements


def test_an_offset_at_0_hz_draws_a_warning_and_can_be_removed(hil_cli, array):
    np.save("x.npy", np.load("x.npy") + 2)
    assert "--remove-dc" in hil_cli("doa", "rig.toml", "--recording", "x.npy").err
    assert hil_cli("doa", "rig.toml", "--recording", "x.npy", "--remove-dc", "--json").json["sources"] == 2


@pytest.mark.parametrize("zero", [127, 127.5, 128])
def test_the_zero_of_unsigned_samples_is_no_source(hil_cli, array, zero):
    (np.ascontiguousarray(np.load("x.npy").T, dtype=complex).view(float) + zero).round().astype("u1").tofile("x.cu8")
    ran = hil_cli("doa", "rig.toml", "--recording", "x.cu8", "--json")
    assert ran.json["sources"] == 2
    assert "--remove-dc" not in ran.err

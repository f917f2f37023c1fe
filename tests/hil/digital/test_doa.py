import csv
from dataclasses import replace

import numpy as np
import pytest

from hil.arrays import Array, CoupledDipoles, Direction
from hil.digital import Covariance, find_directions, spatial_spectrum
from hil.errors import InputError
from tests.support.waves import cramer_rao_deg, errors_deg, gaussian, snapshots, steering, true_covariance

HZ, UP = 299_792_458.0, Direction(0, 0)  # A wavelength is a metre.
LINE = Array.linear(8, spacing_m=0.5, frequency_hz=HZ)
RING = Array.circular(5, radius_m=0.4, frequency_hz=HZ)


def scattered(height, count=10, seed=1):
    return Array(np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * [1.2, 1.2, height], HZ)


def pairs(directions):
    return [(each.theta_deg, each.phi_deg) for each in directions]


def estimate(array, sources, look=UP, count=2000, seed=0, given=None, **options):
    x = snapshots(array, sources, count, np.random.default_rng(seed))
    return find_directions(array, x @ x.conj().T / count, look, snapshots=count, sources=given, **options)


@pytest.mark.parametrize("method", ["music", "capon", "bartlett"])
@pytest.mark.parametrize(
    ("array", "look", "source"),
    [
        (LINE, (0, 0), (23.37, 180)),
        (LINE, (90, 90), (90, 61.13)),
        (LINE, (90, 270), (90, 301.13)),
        (RING, (180, 0), (131.7, 200.4)),
        (Array.rectangular((4, 4), spacing_m=0.5, frequency_hz=HZ, plane="yz"), (130, 30), (70.2, 335.6)),
        (scattered(0), (0, 0), (0.3, 77)),
        (scattered(0.02), (180, 0), (140.3, 359.9)),
        (scattered(1), (0, 0), (140.3, 12.3)),
    ],
)
def test_one_source_is_placed_between_grid_points(array, look, source, method):
    found = find_directions(array, true_covariance(array, [(*source, 10)]), Direction(*look), method=method)
    assert len(found.directions) == 1
    assert errors_deg(pairs(found.directions), [source])[0] < 1e-3


@pytest.mark.parametrize("method", ["music", "capon"])
@pytest.mark.parametrize("height", [0, 0.005, 0.04, 0.07, 0.15, 1])
def test_a_mirror_image_never_displaces_a_weaker_source(height, method):
    sources = [(20, 40, 30), (55, 170, 15), (70, 280, 5)]
    found = estimate(scattered(height), sources, method=method)
    assert found.sources == 3
    assert errors_deg(pairs(found.directions), sources).max() < 0.7


def test_a_flat_array_gives_the_side_of_look_and_names_the_mirror():
    (arrival,) = find_directions(RING, true_covariance(RING, [(130, 25, 10)]), UP).arrivals
    assert pairs([arrival.direction, *arrival.ambiguous_with]) == [pytest.approx((50, 25)), pytest.approx((130, 25))]


def test_a_grating_lobe_is_reported_and_is_not_a_second_source():
    wide = Array.linear(6, spacing_m=1.0, frequency_hz=HZ)
    found = estimate(wide, [(10, 0, 20), (25, 180, 5)])
    assert errors_deg(pairs(found.directions), [(10, 0), (25, 180)]).max() < 0.1
    grating_deg = np.degrees(np.arcsin(1 - np.sin(np.radians(10))))
    assert errors_deg(pairs(found.arrivals[0].ambiguous_with), [(grating_deg, 180)])[0] < 0.1


def test_music_parts_sources_closer_than_its_grid():
    array, sources = scattered(0), [(30, 40, 40), (30.9, 40, 40)]
    found = find_directions(array, true_covariance(array, sources), UP, sources=2)
    assert errors_deg(pairs(found.directions), sources).max() < 1e-3


def test_a_ring_that_looks_along_its_plane_finds_sources_on_it_and_above_it():
    sources = [(90, 33.3, 10), (60, 200, 10)]
    for seed in range(4):
        assert errors_deg(pairs(estimate(RING, sources, Direction(90, 0), seed=seed).directions), sources).max() < 0.5


@pytest.mark.parametrize(("scan", "source"), [("phi", (60, 213.4)), ("theta", (41.3, 210))])
def test_a_scan_in_one_angle_keeps_the_other(scan, source):
    found = find_directions(RING, true_covariance(RING, [(*source, 10)]), Direction(60, 30), scan=scan)
    assert pairs(found.directions) == [pytest.approx(source)]


def test_coupling_in_the_model_is_allowed_for():
    coupled = replace(Array.linear(6, spacing_m=0.3, frequency_hz=HZ), model=CoupledDipoles())
    a = coupled.response(90, [40, 65])
    matrix, truth = a.T @ a.conj() + 1e-3 * np.eye(6), [(90, 40), (90, 65)]
    errors = [
        errors_deg(pairs(find_directions(each, matrix, Direction(90, 90), sources=2).directions), truth).max()
        for each in (coupled, replace(coupled, model=None))
    ]
    assert errors[0] < 1e-3 < 0.5 < errors[1]


@pytest.mark.parametrize("options", [{"subarrays": 3}, {"forward_backward": True}])
@pytest.mark.parametrize("array", [LINE, Array.rectangular((5, 5), spacing_m=0.5, frequency_hz=HZ)])
def test_averaging_separates_a_source_from_its_echo(array, options):
    a = steering(array, 20, 0) + 0.8j * steering(array, 35, 180)
    matrix = 100 * np.outer(a, a.conj()) + np.eye(array.elements)
    assert find_directions(array, matrix, UP).sources == 1
    found = find_directions(array, matrix, UP, **options)
    assert errors_deg(pairs(found.directions), [(20, 0), (35, 180)]).max() < 1e-3


@pytest.mark.parametrize("options", [{"subarrays": 2}, {"forward_backward": True}])
def test_averaging_is_refused_where_the_geometry_does_not_allow_it(options):
    with pytest.raises(InputError, match="identical elements"):
        find_directions(RING, np.eye(5), UP, **options)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("count", [0, 1, 3, 6])
def test_sources_of_unequal_power_are_counted(count, known):
    sources = [(10, 0, 40), (40, 180, 3), (50, 0, 20), (12, 180, 10), (30, 0, 10), (70, 180, 15)][:count]
    x = snapshots(LINE, sources, 500, np.random.default_rng(count))
    assert len(find_directions(LINE, x @ x.conj().T, UP, snapshots=500 if known else None).directions) == count


def test_a_dead_channel_is_left_out():
    matrix = true_covariance(LINE, [(20, 0, 10), (30, 180, 10)])
    matrix[2] = matrix[:, 2] = 0
    found = find_directions(LINE, matrix, UP)
    assert errors_deg(pairs(found.directions), [(20, 0), (30, 180)]).max() < 1e-3
    assert "Channel 3" in found.notes[0]


def test_errors_come_within_2_db_of_the_cramer_rao_bound():
    sources = [(20, 0, 10), (5, 180, 10)]
    errors = [errors_deg(pairs(estimate(LINE, sources, count=200, seed=n).directions), sources) for n in range(60)]
    excess_db = 10 * np.log10(np.mean(np.square(errors) / cramer_rao_deg(LINE, sources, 200, angles=1) ** 2))
    assert -2 < excess_db < 2


def test_spectra_match_their_textbook_formulas():
    matrix, theta = true_covariance(LINE, [(20, 0, 10)]), np.array([0, 18.0, 50])
    a = np.array([steering(LINE, each, 0) for each in theta])
    noise = np.linalg.eigh(matrix)[1][:, :-1]
    forms = {"bartlett": (matrix, 1), "capon": (np.linalg.inv(matrix), -1), "music": (noise @ noise.conj().T, -1)}
    for method, (form, power) in forms.items():
        expected = np.einsum("di,ij,dj->d", a.conj(), form, a).real ** power
        found = spatial_spectrum(LINE, matrix, theta, 0, method=method, sources=1)
        np.testing.assert_allclose(found, expected / expected.max())


def test_the_running_covariance_is_the_weighted_mean_of_its_blocks():
    old, new = gaussian(np.random.default_rng(0), 2, 3, 30_000)
    running = Covariance(3, forgetting=0.25).update(old).update(new)
    np.testing.assert_allclose(running.matrix(), (0.25 * old @ old.conj().T + new @ new.conj().T) / 37_500)
    with pytest.raises(InputError, match="transpose"):
        running.update(old.T)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((8, 100)), {}, "snapshots"),
        (np.triu(np.ones((8, 8))), {}, "Hermitian"),
        (np.full((8, 8), np.nan), {}, "NaN"),
        (np.zeros((8, 8)), {}, "zeros"),
        (np.eye(8), {"sources": 8}, "1 to 7"),
        (np.eye(8), {"method": "musik"}, 'mean "music"'),
    ],
)
def test_bad_requests_are_explained(matrix, options, message):
    with pytest.raises(InputError, match=message):
        find_directions(LINE, matrix, UP, **options)


@pytest.mark.parametrize(("method", "sources"), [("music", 3), ("capon", 3), ("music", None)])
def test_lofar_sees_cassiopeia_a_cygnus_a_and_the_sun(samples, method, sources):
    folder = samples / "iq" / "lofar_rs509"
    table = (folder / "CalTable-509-LBA_SPARSE_EVEN-10_90.dat").read_bytes()[-512 * 96 * 16 :]
    gains = np.frombuffer(table, "<c16").reshape(512, 96)[350]
    both = np.fromfile(folder / "20170621_072634_sb350_xst.dat", "<c16").reshape(96, 96) / np.outer(gains.conj(), gains)
    with (folder / "etrs-antenna-positions.csv").open() as file:
        rows = {int(row[2]): row[3:6] for row in csv.reader(file) if row[:2] == ["RS509", "LBA"]}
    earth = np.array([rows[n + 48 * (n % 2)] for n in range(48)], dtype=float)
    up = earth[0] / [1, 1, 1 - 0.00669438]  # The normal to the ellipsoid.
    axes = np.array([east := np.cross([0, 0, 1], up), np.cross(up, east), up])
    array = Array((earth - earth[0]) @ (axes.T / np.linalg.norm(axes, axis=1)), 68.359375e6)
    matrix = np.nan_to_num(both[::2, ::2] + both[1::2, 1::2])
    found = find_directions(array, matrix, UP, sources=sources, method=method)
    sky = [(90 - elevation, 90 - azimuth) for azimuth, elevation in ((300.0, 68.9), (296.0, 32.6), (97.6, 35.2))]
    assert errors_deg(pairs(found.directions), sky).max() < 1.5


def test_rounding_in_a_noiseless_covariance_is_not_counted_as_sources():
    matrix = (true_covariance(LINE, [(20, 0, 10), (33, 180, 0)]) - np.eye(8)).astype(np.complex64)
    assert find_directions(LINE, matrix, UP).sources == 2


def test_channels_that_are_out_of_step_draw_a_warning():
    x = snapshots(RING, [(50, 40, 30)], 4000, np.random.default_rng(0))
    x = np.array([np.roll(row + np.roll(row, 1) + np.roll(row, 2), n) for n, row in enumerate(x)])
    assert "hil align" in " ".join(find_directions(RING, x @ x.conj().T, UP, snapshots=4000).notes)


@pytest.mark.parametrize("method", ["music", "capon", "bartlett"])
def test_heights_that_are_only_survey_errors_do_not_flip_or_double_a_source(method):
    sources = [(20, 40, 10), (55, 170, 10)]
    for seed in range(3):
        matrix = true_covariance(scattered(0, 14, seed), sources)
        found = find_directions(scattered(0.08, 14, seed), matrix, UP, sources=2, method=method)
        assert errors_deg(pairs(found.directions), sources).max() < 5


def test_two_real_sources_that_mirror_each_other_are_both_found():
    array, sources = scattered(0.08), [(30, 40, 20), (150, 40, 20)]
    assert errors_deg(pairs(estimate(array, sources).directions), sources).max() < 0.5


TWO = [(25, 0, 10), (50, 180, 10)]
UNEVEN = 10 ** (np.array([0, 1.5, -1, 0.5, -2, 1, -0.5, 2]) / 20)


@pytest.mark.parametrize("count", [20_000, None])
def test_unequal_gains_are_evened_out_unless_that_is_declined(count):
    matrix = true_covariance(LINE, TWO) * np.outer(UNEVEN, UNEVEN)
    found, kept = (find_directions(LINE, matrix, UP, snapshots=count, equalize=each) for each in (None, False))
    assert "--no-equalize" in found.notes[0]
    assert errors_deg(pairs(found.directions), TWO).max() < 1e-3 < errors_deg(pairs(kept.directions), TWO).max()


def test_unequal_powers_that_come_from_correlated_sources_are_kept():
    a = np.array([steering(LINE, theta, phi) for theta, phi, _ in TWO]).T
    found = find_directions(LINE, a @ [[10, 8j], [-8j, 10]] @ a.conj().T + np.eye(8), UP)
    assert errors_deg(pairs(found.directions), TWO).max() < 1e-3


@pytest.mark.parametrize("sources", [[], TWO, [*TWO, (5, 0, -10)]])
def test_noisier_channels_are_not_counted_as_sources(sources):
    matrix = true_covariance(LINE, sources) + np.diag(UNEVEN**2 - 1)
    assert find_directions(LINE, matrix, UP, snapshots=100_000).sources == len(sources)


@pytest.mark.parametrize("count", [4, 8, 12])
@pytest.mark.parametrize("sources", [[], [(25, 0, 25), (50, 180, 25)]])
def test_sources_are_counted_from_few_snapshots(sources, count):
    assert estimate(LINE, sources, count=count).sources == len(sources)


def test_a_covariance_of_low_rank_draws_a_question_about_its_snapshots():
    x = snapshots(LINE, TWO, 5, np.random.default_rng(0))
    assert "--snapshots 5" in " ".join(find_directions(LINE, x @ x.conj().T, UP).notes)

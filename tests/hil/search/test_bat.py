import numpy as np
import pytest

from hil import InputError
from hil.search import Bat, BatSettings, bat_search
from hil.search.bat import Colony

GOAL = np.array([3, 12, 7, 0, 15, 9, 1, 5])


def bowl(x):
    return ((x - GOAL / 15) ** 2).sum(axis=-1)


def fly(**options):
    return bat_search(bowl, np.zeros(8), np.ones(8), **{"seed": 1, **options})


def run(search, measure, count):
    for _ in range(count):
        words = search.ask()
        search.tell(words, float(measure(words / 15)))
    return search.best()


def test_it_finds_an_optimum_on_the_bounds_and_its_history_never_rises():
    flight = fly()
    assert flight.position == pytest.approx(GOAL / 15, abs=2e-3)
    assert flight.cost == bowl(flight.position)
    assert len(flight.history) == 101
    assert (np.diff(flight.history) <= 0).all()


def test_the_threshold_ends_the_search():
    history = fly(threshold=0.01).history
    assert history[-1] <= 0.01 < history[-2]


def test_the_start_is_one_of_the_first_bats():
    assert fly(start=GOAL / 15, iterations=0).cost == 0


def test_a_better_move_is_taken_up_and_makes_its_bat_quieter_and_faster():
    colony = Colony(np.zeros((2, 1)), np.ones(2), BatSettings(), np.random.default_rng(0))
    colony.accept(np.array([[5.0], [6.0]]), np.array([0.5, 2.0]), iteration=2)
    assert colony.positions.tolist() == [[5], [0]]
    assert colony.loudness.tolist() == [0.9, 1]
    assert colony.pulse_rates == pytest.approx([0.5 * (1 - np.exp(-1.8)), 0])


def test_velocity_grows_by_the_distance_from_the_best_times_the_frequency():
    colony = Colony(np.array([[3.0]]), np.ones(1), BatSettings(frequency=(0.5, 0.5)), np.random.default_rng(0))
    colony.pulse_rates[:] = 1
    assert [colony.propose(np.array([1.0])).item() for _ in range(2)] == [4, 5]


@pytest.mark.parametrize(
    "call",
    [
        lambda: bat_search(bowl, [1] * 8, [0] * 8),
        lambda: bat_search(lambda x: 1.0, [0], [1]),
        lambda: bat_search(lambda x: x[:, 0] * np.nan, [0], [1]),
        lambda: fly(start=[2] * 8),
        lambda: fly(population=1),
        lambda: BatSettings(pulse_rate=2),
        lambda: Bat([4, 4]).tell([4, 0], 1.0),
        lambda: Bat([4, 4]).tell([0, 0], np.nan),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()


def test_over_words_it_finds_an_optimum_that_random_search_misses():
    assert bowl(np.random.default_rng(0).integers(16, size=(600, 8)) / 15).min() > 20 / 225
    for seed in range(3):
        assert (run(Bat([16] * 8, seed=seed), bowl, 600) == GOAL).all()


def test_a_lucky_reading_does_not_win_for_good():
    search, fluke = Bat([16] * 8, seed=1), np.full(8, 8)
    run(search, bowl, 200)
    search.tell(fluke, -1000.0)
    assert (search.best() == fluke).all()
    assert bowl(run(search, bowl, 15) / 15) < 20 / 225


def test_it_follows_an_optimum_that_moves():
    search = Bat([16] * 8, seed=1)
    run(search, lambda x: bowl(1 - x) - 50, 400)
    assert bowl(run(search, bowl, 900) / 15) <= 2 / 225

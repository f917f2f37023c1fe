import numpy as np

from hil.search import Genetic

GOAL = np.array([3, 12, 7, 0, 15, 9, 1, 5])


def cost(words):
    return float(((words - GOAL) ** 2).sum())


def run(search, measure, count):
    for _ in range(count):
        words = search.ask()
        search.tell(words, measure(words))
    return search.best()


def test_it_finds_a_known_optimum_that_random_search_misses():
    rng = np.random.default_rng(0)
    assert min(cost(rng.integers(16, size=8)) for _ in range(600)) > 20
    assert [cost(run(Genetic([16] * 8, seed=seed), cost, 600)) for seed in range(3)] == [0, 0, 0]


def test_a_lucky_reading_does_not_win_for_good():
    search, fluke = Genetic([16] * 8, seed=1), np.full(8, 8)
    run(search, cost, 200)
    search.tell(fluke, -1000.0)
    assert (search.best() == fluke).all()
    assert cost(run(search, cost, 15)) < 20


def test_it_follows_an_optimum_that_moves():
    search = Genetic([16] * 8, seed=1)
    run(search, lambda words: cost(15 - words) - 50, 400)
    assert cost(run(search, cost, 900)) <= 2


def test_it_goes_on_asking_in_a_space_smaller_than_its_population():
    assert run(Genetic([2], seed=0), lambda words: -float(words[0]), 30) == [1]
